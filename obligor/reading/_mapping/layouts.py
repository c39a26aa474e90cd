"""The columns of each kind of input."""

from dataclasses import dataclass
from functools import partial

from obligor.reading._values.codes import CLOSED, CLOSED_IF_BLANK, DISTRESS
from obligor.settings import ContractSource, Source

STATEMENT_ITEMS = (
    "total_assets",
    "total_liabilities",
    "current_assets",
    "current_liabilities",
    "cash",
    "receivables",
    "inventory",
    "intangible_assets",
    "revenue",
    "pretax_income",
    "ebitda",
    "interest_expense",
    "operating_cash_flow",
    "debt_service",
)
SINGLE_LENDER = "lender"
DUE_DATES = {
    "next_due_date": ("next_payment_due_date", "oldest_unpaid_due_date"),
    "paid_through_date": ("paid_through", "paid_thru_date", "paid_thru"),
}
"""The dates that can give a history's lateness, each with its other names."""


@dataclass(frozen=True)
class Field:
    """One of our columns."""

    name: str
    type: str
    is_required: bool = False
    """A row without a value is rejected."""
    aliases: tuple[str, ...] = ()
    is_descriptive: bool = False
    """It says neither whose row it is, nor when, nor what became of it. So a bad cell is only blanked."""
    is_past: bool = False
    """A date that cannot lie in the future."""
    is_stand_in: bool = False
    """Unless it is mapped, it is read only from a file that has no other column of its group in `needs`."""
    is_term: bool = False
    """Only the allowance reads it."""


@dataclass(frozen=True)
class Layout:
    """A kind of table. `sql/reading/<name>.sql` gives its rows their final form."""

    name: str
    fields: tuple[Field, ...]
    needs: tuple[tuple[str, ...], ...]
    """A file must have at least one column of each group."""
    rules: tuple[tuple[str, str, str], ...] = ()
    """The condition, reason and wording of each way in which a readable row can still be wrong."""


_IDS = (Field("lender_id", "name", True), Field("obligor_id", "id", True), Field("contract_id", "id", True))
_ATTRIBUTES = (
    Field("event", "event"),
    Field("naics", "naics", aliases=("naics_code",), is_descriptive=True),
    Field("sector", "category", is_descriptive=True),
    Field("region", "category", is_descriptive=True),
    Field("score", "number", is_descriptive=True),
)
_term = partial(Field, is_descriptive=True, is_term=True)
TERMS = (
    _term("maturity_date", "date"),
    _term("term_months", "integer"),
    _term("interest_rate", "number"),
    _term("instalment", "money", aliases=("installment",)),
    _term("credit_limit", "money"),
    _term("loss_given_default", "number", aliases=("lgd",)),
    _term("written_off_amount", "money"),
    _term("recovered_amount", "money"),
)
"""What a history or a tape may say of a contract's terms and losses."""
_PUBLISHERS_DATES = ("observation_date", "period_start_date", "sasdate")  # FRED, ALFRED and FRED-MD
_MACRO_DATE = Field(
    "date", "date", True, (*_PUBLISHERS_DATES, "period", "time_period", "quarter", "month", "year")
)
_MACRO_KEYS = (
    _MACRO_DATE,
    Field("region", "category"),
    Field("available_on", "date", aliases=("realtime_start_date", "realtime_start", "vintage_date")),
)

WIDE_MACRO = Layout("macro", _MACRO_KEYS, (("date",),))
LONG_MACRO = Layout(
    "macro",
    (
        *_MACRO_KEYS,
        Field("series", "name", True, ("series_id",)),
        Field("value", "number", aliases=("obs_value",)),
    ),
    (("date",), ("value",)),
)
_SCORES = Layout(
    "scores",
    (
        Field("lender_id", "name"),
        Field("obligor_id", "id", True),
        Field("date", "date", True, ("score_date", "report_date", "as_of", "quarter"), is_past=True),
        Field("score", "number"),
    ),
    (("obligor_id",), ("date",), ("score",)),
)
_FINANCIALS = Layout(
    "financials",
    (
        Field("obligor_id", "id", True),
        Field("period_end", "date", True, is_past=True),
        Field("filing_date", "date"),
        Field("period_months", "integer"),
        *(Field(item, "number", is_descriptive=True) for item in STATEMENT_ITEMS),
    ),
    (("obligor_id",), ("period_end",), STATEMENT_ITEMS),
    (
        ("filing_date < period_end", "filed_before_period_end", "filing_date is before period_end"),
        (
            "period_months not between 1 and 24",
            "unreadable_period_months",
            "period_months is not from 1 to 24",
        ),
    ),
)
_MARKET_VALUE = "coalesce(market_value, share_price * shares_outstanding)"
_EQUITY = Layout(
    "equity",
    (
        Field("obligor_id", "id", True),
        Field("date", "date", True, is_past=True),
        *(Field(name, "number") for name in ("market_value", "share_price", "shares_outstanding")),
        Field("risk_free_rate", "number", is_descriptive=True),
    ),
    (("obligor_id",), ("date",), ("market_value", "share_price"), ("market_value", "shares_outstanding")),
    (
        (
            f"{_MARKET_VALUE} is null",
            "missing_market_value",
            "there is no market value, or no price and shares",
        ),
        (
            f"{_MARKET_VALUE} <= 0 or share_price < 0",
            "market_value_not_positive",
            "the market value is not positive",
        ),
        (
            "abs(risk_free_rate) >= 1",
            "unreadable_risk_free_rate",
            "risk_free_rate must be a fraction: 0.03 for 3%",
        ),
    ),
)


def layouts_of(kind: str, source: Source) -> tuple[Layout, ...]:
    """The layouts that a file in an inbox can have. The first that fits is taken."""
    if not isinstance(source, ContractSource):
        others = {"scores": _SCORES, "financials": _FINANCIALS, "equity": _EQUITY}
        return (LONG_MACRO, WIDE_MACRO) if kind == "macro" else (others[kind],)
    covariates = tuple(Field(name, type_, is_descriptive=True) for name, type_ in source.covariates.items())
    due_dates = [name for name in DUE_DATES if name not in source.covariates]
    terms = [field for field in TERMS if field.name not in source.covariates]
    history = Layout(
        "history",
        (
            *_IDS,
            Field("report_date", "date", True, is_past=True),
            Field("balance", "money"),
            Field("days_past_due", source.delinquency_unit),
            Field("months_past_due", "months"),
            *(Field(name, "date", aliases=DUE_DATES[name], is_stand_in=True) for name in due_dates),
            Field("origination_date", "start_date", is_descriptive=True, is_past=True),
            *_ATTRIBUTES,
            *covariates,
            *terms,
        ),
        (("contract_id",), ("report_date",), ("balance",), ("days_past_due", "months_past_due", *due_dates)),
    )
    tape = Layout(
        "tape",
        (
            *_IDS,
            Field("opening_date", "start_date", True, ("origination_date",), is_past=True),
            Field("approval_date", "start_date", is_descriptive=True, is_past=True),
            Field("amount", "money", True),
            Field("closing_date", "date"),
            Field("event_date", "date", is_past=True),
            Field("observed_until", "date", is_descriptive=True, is_past=True),
            *_ATTRIBUTES,
            *covariates,
            *terms,
        ),
        # A tape whose outcome columns went unrecognised would pass for a book without defaults.
        (
            ("contract_id", "obligor_id"),
            ("opening_date",),
            ("amount",),
            ("event",),
            ("event_date", "closing_date"),
        ),
        (
            (
                f"event not in {(CLOSED, CLOSED_IF_BLANK, DISTRESS)} "
                "and coalesce(event_date, closing_date) is null",
                "missing_event_date",
                "the event has no date",
            ),
            (
                "event_date is not null and _has_no_event",
                "missing_event",
                "there is an event date, but no event",
            ),
        ),
    )
    return history, tape
