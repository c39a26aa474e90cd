"""The columns of a ledger's files: instalments, the terms that stand in for them, and payments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from obligor.reading._formats.grids import Grid
from obligor.reading._mapping.choosing import Mapper, Match
from obligor.reading._mapping.layouts import Field, Layout

LEDGER_LAYOUTS = ("schedule", "terms", "payments")

_WHOSE = (Field("lender_id", "name", True), Field("contract_id", "id", True, ("loan_id",)))
# What either kind of file in inbox/schedules can say about a contract as a whole.
_ABOUT_THE_LOAN = (
    Field("obligor_id", "id"),
    Field("schedule_date", "start_date", aliases=("reschedule_date", "rescheduled_on"), is_past=True),
    Field("origination_date", "start_date", aliases=("opening_date",), is_descriptive=True, is_past=True),
    Field("closing_date", "date"),
    Field("event", "event"),
    Field("event_date", "date", is_past=True),
    Field("naics", "naics", aliases=("naics_code",), is_descriptive=True),
    Field("sector", "category", is_descriptive=True),
    Field("region", "category", is_descriptive=True),
    Field("score", "number", is_descriptive=True),
    Field("interest_rate", "number", aliases=("annual_rate", "rate"), is_descriptive=True),
)
_ATTRIBUTES = "obligor_id lender_id sector event closing_date naics region score origination_date"
_EVENT_IS_DATED = (
    "event is not null and coalesce(event_date, closing_date) is null",
    "missing_event_date",
    "the event has no date",
)
_SCHEDULE = Layout(
    "schedule",
    (*_WHOSE, Field("due_date", "date", True), Field("amount_due", "money", True), *_ABOUT_THE_LOAN),
    (("contract_id",), ("due_date",), ("amount_due",)),
    (_EVENT_IS_DATED, ("amount_due < 0", "negative_amount_due", "amount_due is negative")),
)
_TERMS = Layout(
    "terms",
    (
        *_WHOSE,
        Field("first_due_date", "date", aliases=("first_payment_date",)),
        Field("instalment", "money", aliases=("installment", "monthly_payment")),
        Field("amount", "money", aliases=("loan_amount", "principal")),
        Field("term_months", "integer", aliases=("term",)),
        Field("instalments_per_year", "integer", aliases=("installments_per_year",)),
        *_ABOUT_THE_LOAN,
    ),
    (
        ("contract_id",),
        ("first_due_date", "origination_date"),
        ("instalment", "amount"),
        ("instalment", "interest_rate"),
        ("term_months",),
    ),
    (
        _EVENT_IS_DATED,
        (
            "coalesce(first_due_date, schedule_date, origination_date) is null",
            "missing_first_due_date",
            "there is neither a first due date nor an origination date",
        ),
        ("term_months is null", "missing_term_months", "the term is blank"),
        ("term_months not between 1 and 1200", "unreadable_term_months", "the term is not 1 to 1,200 months"),
        (
            "instalments_per_year not in (1, 2, 3, 4, 6, 12, 13, 26, 52)",
            "unreadable_instalments_per_year",
            "instalments_per_year is none of 1, 2, 3, 4, 6, 12, 13, 26 and 52",
        ),
        (
            "not coalesce(instalment > 0 or (amount > 0 and interest_rate >= 0), false)",
            "missing_instalment",
            "there is no instalment, and no amount and interest rate from which to work it out",
        ),
    ),
)
_PAYMENTS = Layout(
    "payments",
    (
        *_WHOSE,
        Field("payment_date", "date", True, ("paid_on", "date_paid"), is_past=True),
        Field("amount_paid", "money", aliases=("payment_amount",)),
        Field("payment_id", "id"),
        Field("balance", "money"),
        Field("event", "event"),
    ),
    (("contract_id",), ("payment_date",), ("amount_paid",)),
    (
        (
            "amount_paid is null and balance is null and event is null",
            "missing_amount_paid",
            "amount_paid is blank",
        ),
    ),
)


def ledger_layouts(kind: str, covariates: Mapping[str, str]) -> tuple[Layout, ...]:
    """The layouts of inbox/schedules or inbox/payments. The first that fits is taken."""
    if kind == "payments":
        return (_PAYMENTS,)
    terms = _with_covariates(_TERMS, covariates)
    attributes = dict.fromkeys([*_ATTRIBUTES.split(), *covariates])
    contracts = replace(terms, needs=(("contract_id",), tuple(attributes)), rules=(_EVENT_IS_DATED,))
    return _with_covariates(_SCHEDULE, covariates), terms, contracts


def only_describes(layout: Layout) -> bool:
    """Whether it is that of a table of contracts, which is stored as terms that have no instalments."""
    return layout.name == "terms" and layout.rules != _TERMS.rules


class LedgerMapper(Mapper):
    """A table of contracts needs so little that a schedule whose columns have yet to be mapped would fit."""

    def _matches(self, grids: Sequence[Grid]) -> list[Match]:
        matches = super()._matches(grids)
        if not only_describes(matches[-1].layout):
            return matches
        schedule, terms, contracts = matches
        has_instalments = len(schedule.lacking(self.proposals(schedule, grids[0]))) < 2
        has_terms = not terms.lacking(self.proposals(terms, grids[0]))
        return [schedule, terms] if has_instalments or has_terms or contracts.missing else matches


def _with_covariates(layout: Layout, covariates: Mapping[str, str]) -> Layout:
    """A covariate that is named like one of the layout's own columns, as interest_rate may be, is that."""
    own = {field.name for field in layout.fields}
    further = [Field(name, kind, is_descriptive=True) for name, kind in covariates.items() if name not in own]
    return Layout(layout.name, (*layout.fields, *further), layout.needs, layout.rules)
