"""The plain words for a factor, and the topics under which related factors make one reason."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from obligor._rows import Labels, Rows
from obligor.firms import DISTANCE, RATIOS
from obligor.model._scoring import Scorer
from obligor.model._use.shortfalls import Factor

_PAST_LATENESS = {"recent_days_past_due": "in the last year", "worst_days_past_due": "in the past"}
_LATENESS = ("days_past_due", "days_past_due_change", "payment_score_change", *_PAST_LATENESS)
_CHANGES = ("days_past_due_change", "payment_score_change", "score_change")

# A column that is not listed is a topic of its own. The capitals keep these apart from any column's name.
_TOPICS = (
    dict.fromkeys((*_LATENESS, "payment_score"), "Lateness")
    | dict.fromkeys(("score", "score_change"), "Score")
    | dict.fromkeys(("months_on_book", "vintage"), "History")
    | dict.fromkeys(("balance", "log_balance"), "Balance")
    | {name: ratio.category.title() for name, ratio in RATIOS.items()}
)
# Blanks with one cause: a new relationship has no past, and a firm without statements has no ratios.
_TOPICS_OF_BLANKS = dict.fromkeys((*_LATENESS, *_CHANGES), "History") | dict.fromkeys(RATIOS, "Statements")

_BLANKS = (
    dict.fromkeys(_LATENESS, "no payment record")
    | dict.fromkeys(_CHANGES, "no record from last quarter")
    | dict.fromkeys(RATIOS, "financial statements missing or incomplete")
    | dict.fromkeys(("months_on_book", "vintage"), "length of the relationship not known")
    | {
        "score": "no score",
        "paydown": "no record of paying the balance down",
        "other_lenders_days_past_due": "no record with other lenders",
        DISTANCE: "no share price from which to value the firm",
    }
)


@dataclass(frozen=True)
class _Measure:
    """A number's name in a reason, and how it is shown: `plain`, as a `share`, or as the `log` of money."""

    name: str
    form: str = "plain"

    def shown(self, value: float) -> str:
        if self.form == "share":
            return f"{_figure(100 * value)}%"
        return _figure(math.exp(min(value, _LARGEST_LOG)) if self.form == "log" else value)


_YOUNG_MONTHS = 24
_LARGEST_LOG = 700.0  # beyond which an exponential overflows
_MEASURES = {
    "log_balance": _Measure("balance", "log"),
    "contracts": _Measure("number of contracts"),
    "asset_growth": _Measure("yearly growth of assets", "share"),
    "log_total_liabilities": _Measure("total debt and other liabilities", "log"),
    "liabilities_to_assets": _Measure("ratio of liabilities to assets", "share"),
    "cash_use_ratio": _Measure("ratio of operating cash flow to current liabilities", "share"),
    "debt_service_coverage": _Measure("ratio of earnings to debt payments"),
    "receivable_days": _Measure("number of days that customers take to pay"),
    "net_quick_ratio": _Measure("surplus of cash and receivables over current liabilities", "share"),
    "working_capital_to_tangible_assets": _Measure("ratio of working capital to tangible assets", "share"),
    "pretax_margin": _Measure("profit margin before tax", "share"),
    DISTANCE: _Measure("distance to default implied by the share price"),
    "lender_id": _Measure("lender"),
}


def topic(column: str, *, is_blank: bool) -> str:
    usual = _TOPICS.get(column, column)
    return _TOPICS_OF_BLANKS.get(column, usual) if is_blank else usual


def blanks(rows: Rows, column: str) -> np.ndarray:
    values = rows.columns.get(column)
    return values.codes < 0 if isinstance(values, Labels) else np.isnan(rows.numbers(column))


@dataclass(frozen=True)
class Borrower:
    """One of some rows."""

    rows: Rows
    place: int
    earlier: Rows | None = None
    """The same rows a quarter earlier, if the reason is for a rise since then."""

    def before(self, column: str) -> float:
        return math.nan if self.earlier is None else Borrower(self.earlier, self.place).number(column)

    def number(self, column: str) -> float:
        values = self.rows.columns.get(column)
        return values.item(self.place) if isinstance(values, np.ndarray) else math.nan

    def label(self, column: str) -> str | None:
        values = self.rows.columns.get(column)
        if isinstance(values, Labels) and values.codes[self.place] >= 0:
            return values.levels[values.codes[self.place]]
        return None

    def days(self, column: str) -> int:
        """Whole days, and none for a blank."""
        value = self.number(column)
        return round(value) if math.isfinite(value) else 0


class Wording:
    """Words a factor for a borrower. "The usual" is the median of the `book`."""

    def __init__(self, scorer: Scorer, book: Rows, default_days: int) -> None:
        """A past default is recorded as `default_days` late."""
        self.book, self.default_days = book, default_days
        self.unclassified = scorer.about["sectors"]["unclassified"]
        self.signs = {term.column: term.sign for term in scorer.default.basis.row_terms if not term.by}
        self._usual = cache(self._median)

    def reason(self, factor: Factor, borrower: Borrower) -> str:
        if factor.is_excess and (group := borrower.label(factor.column)):
            return f"recent defaults of others whose {_measure(factor.column).name} is {group}"
        words = self._words(factor.column, borrower)
        return f"{words}, given that {_fact(factor.by, borrower)}" if factor.by else words

    def _words(self, column: str, borrower: Borrower) -> str:
        if (label := borrower.label(column)) is not None:
            return self._category(column, label)
        value = borrower.number(column)
        if math.isnan(value):
            return _BLANKS.get(column) or f"{_measure(column).name} not known"
        if column in _LATENESS:
            return self._lateness(column, borrower)
        match column:
            case "payment_score":
                return "payment record as a whole"
            case "score_change":
                return _score_change(borrower.number("score"), value)
            case "other_lenders_days_past_due" if borrower.days(column) > 0:
                return f"{self._late_or_in_default(borrower.days(column))} with another lender"
            case "other_lenders_days_past_due":
                return "also borrows from another lender"
            case "months_on_book":
                return _age(round(value), is_young=value < min(self._usual(column), _YOUNG_MONTHS))
            case "paydown":
                return _paydown(value, is_little=value < self._usual(column))
            case "log_balance" if math.isfinite(borrower.number("balance")):
                return self._compared("balance", borrower)
        return self._compared(column, borrower)

    def _category(self, column: str, label: str) -> str:
        if column == "sector":
            return (
                "sector not known" if label == self.unclassified else f"default rates in the sector {label}"
            )
        if column == "vintage":
            return f"relationship began in {label}"
        return f"{_measure(column).name} is {label}"

    def _compared(self, column: str, borrower: Borrower) -> str:
        """With the borrower's own earlier value where the reason is for a rise, and else with the usual."""
        measure, value = _measure(column), borrower.number(column)
        own = f"{measure.name} is {measure.shown(value)}"
        if math.isfinite(borrower.before(column)):
            return own + _moved(value, borrower.before(column), measure.shown)
        usual = self._usual(column)
        # A value on the safe side of the median can still fall short of the mean.
        is_safe_side = self.signs.get(column, 0) * (value - usual) < 0
        if is_safe_side or math.isnan(usual) or measure.shown(usual) == measure.shown(value):
            return own
        return f"{own}, {'above' if value > usual else 'below'} the usual {measure.shown(usual)}"

    def _lateness(self, column: str, borrower: Borrower) -> str:
        """Today's lateness, and an earlier one where that was worse and is what counts."""
        now = borrower.days("days_past_due")
        change = borrower.days("days_past_due_change")
        recent, worst = (borrower.days(name) for name in _PAST_LATENESS)
        is_long_ago = worst > recent and (column == "worst_days_past_due" or recent <= 0)
        peak = "worst_days_past_due" if is_long_ago else "recent_days_past_due"
        past = f"{self._late_or_in_default(borrower.days(peak))} {_PAST_LATENESS[peak]}"
        if now > 0:
            words = _late(now) + _moved(now, now - change)
            was_worse = column in _PAST_LATENESS and borrower.days(peak) > max(now, now - change)
            return f"{words}, and {past}" if was_worse else words
        if borrower.days(peak) > 0:
            return past
        if column == "payment_score_change" and borrower.number(column) < 0:
            return "not late, but age, balance and repayment score worse than last quarter"
        return "not late, but the pattern of payments scores worse than average"

    def _late_or_in_default(self, days: int) -> str:
        return f"in default or {_late(days)}" if days == self.default_days else _late(days)

    def _median(self, column: str) -> float:
        values = self.book.numbers(column)
        known = values[np.isfinite(values)]
        return float(np.median(known)) if len(known) else math.nan


@cache
def _measure(column: str) -> _Measure:
    return _MEASURES.get(column) or _Measure(column.replace("_", " "))


def _fact(column: str, borrower: Borrower) -> str:
    measure, value = _measure(column), borrower.number(column)
    shown = "not known" if math.isnan(value) else measure.shown(value)
    return f"{measure.name} is {borrower.label(column) or shown}"


def _figure(value: float) -> str:
    """Three significant digits, or the whole number if that has more."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def _late(days: int) -> str:
    return "1 day late" if days == 1 else f"{days:,} days late"


def _moved(now: float, before: float, shown: Callable[[float], str] = _figure) -> str:
    if shown(now) == shown(before):
        return ""
    return f", {'up' if now > before else 'down'} from {shown(before)}"


def _score_change(score: float, change: float) -> str:
    if math.isnan(score):
        return f"score changed by {_figure(change)} since last quarter"
    return f"score is {_figure(score)}{_moved(score, score - change) or ', as it was last quarter'}"


def _age(months: int, is_young: bool) -> str:
    if months < 1:
        return "new relationship"
    age = "1 month" if months == 1 else f"{months} months"
    return f"relationship only {age} old" if is_young else f"relationship {age} old, a riskier age than most"


def _paydown(share: float, is_little: bool) -> str:
    if round(100 * share) == 0:
        return "balance at its peak"
    return f"{'only ' if is_little else ''}{share:.0%} of the peak balance paid down"
