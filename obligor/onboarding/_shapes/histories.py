"""A history: one row per contract and report date."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from obligor._sql import literal
from obligor.onboarding import _codes as codes
from obligor.onboarding._draft import UNKNOWN, Draft, named, read_day
from obligor.onboarding._leaks import Outcomes
from obligor.onboarding._shapes.keys import contract_key
from obligor.reading import Profile, words_of

ATTRIBUTES = ("naics", "sector", "region", "score")
_DUE_DATES = ("next_due_date", "paid_through_date")
LATENESS = ("days_past_due", "months_past_due", "lateness_code", *_DUE_DATES)
# A code is one that ends a contract if this share of the rows that follow it have it too.
_LASTING_SHARE = 0.99
_MOST_CODES = 30


def draft_history(draft: Draft, period: Profile | None) -> None:
    """`period` dates the rows. Without one, the names of the files do."""
    draft.shape = "a history, with one row per contract and report date"
    draft.take("origination_date")
    if period is None:
        draft.shape = "snapshots, each dated by its name"
    elif period.dates is not None:
        draft.map("report_date", period.name)
    else:
        _date_numbered_months(draft, period)
    map_standing(draft, period)


def map_standing(draft: Draft, period: Profile | None) -> None:
    """Map what changes from month to month, and the contract's attributes."""
    contracts = order_rows(draft, period)
    lateness = draft.likely(*LATENESS)
    draft.used += lateness.values()
    status = draft.likely("event").get("event")
    if status and lateness.keys() <= set(_DUE_DATES) and codes.tells_lateness(draft[status]):
        lateness, status = lateness | {"lateness_code": status}, None
    _map_events(draft, draft[status] if status else None, contracts)
    _map_lateness(draft, lateness, contracts)
    _map_balance(draft)
    draft.take(*ATTRIBUTES)
    note_outcomes(draft, contracts)


def order_rows(draft: Draft, period: Profile | None) -> pd.Series:
    """Give the draft the contract of each row, in the order of contract and time."""
    order = draft.table.part if period is None else period.dates if period.is_dated else period.numbers
    rows = pd.DataFrame({"contract": contract_key(draft), "order": order}).sort_values(["contract", "order"])
    draft.contracts = rows["contract"]
    return draft.contracts


def note_outcomes(draft: Draft, contracts: pd.Series) -> None:
    """Judge each contract from its first row, unless it was in default by then."""
    is_default = np.broadcast_to(draft.is_default, len(contracts))[contracts.index]
    age = contracts.groupby(contracts).cumcount()
    first_default = age.where(is_default).groupby(contracts).min().to_numpy()
    is_judged = first_default != 0
    rows = contracts.index[age == 0].to_numpy()
    draft.outcomes = Outcomes(rows[is_judged], first_default[is_judged] > 0, first_default[is_judged])


def _date_numbered_months(draft: Draft, period: Profile) -> None:
    assert period.numbers is not None
    words, number = set(words_of(period.name)), f"number({named(period.name)})::integer"
    unit, months = ("quarter", f"3 * {number}") if "quarter" in words else ("month", number)
    opened = draft.columns.get("origination_date")
    if opened and period.numbers.min() >= 0 and {"mob", "age", "book", "books"} & words:
        draft.map("report_date", f"last_day(date({named(opened)}) + to_months({months}))", period.name)
        draft.assumptions += [f"{period.name} counts the {unit}s since {opened}."]
        return
    first, last = int(period.numbers.min()), int(period.numbers.max())
    text = (
        f"The rows have no dates, but {period.name} numbers their {unit}s, from {first} to {last}. "
        f"Which month is number {last}? Write it as 2024-12."
    )
    end = draft.ask("last_month", "columns.report_date", text, read_day)
    day = "????-??-01" if end is None else f"{end:%Y-%m}-01"
    since_last = f"{months} - {last * (3 if unit == 'quarter' else 1)}" if last else months
    draft.map("report_date", f"last_day(date {literal(day)} + to_months({since_last}))", period.name)
    if end is not None:
        draft.caveats += [f"The files have no dates. {period.name} {last} is taken as {end:%B %Y}."]


def _map_events(draft: Draft, status: Profile | None, contracts: pd.Series) -> None:
    if status is not None and (not draft.changes(status) or _is_final(status, contracts)):
        draft.columns["event"] = "null"
        status = None
    if status is not None:
        is_lasting = _lasts(status, contracts)
        commonest = status.cells.mode().get(0)
        codes.read_status(
            draft, status, lambda code: "none" if code == commonest or not is_lasting(code) else "closed"
        )
    dated = draft.likely("event_date").get("event_date")
    says_defaults = set(draft.events.values()) & set(codes.DEFAULTS)
    event = codes.status_meaning(dated.replace("_", " ")) if dated else None
    report_date = draft.columns.get("report_date", "")
    if dated and event in codes.DEFAULTS and not says_defaults and draft[dated].filled:
        has_come = f"{named(dated)} is not null"
        if report_date in draft.table.columns:
            has_come = f"date({named(dated)}) <= date({named(report_date)})"
        draft.is_default |= _has_come(draft[dated], draft.table.columns.get(report_date))
        otherwise = f" else {named(status.name)}::text" if status else ""
        draft.map("event", f"case when {has_come} then '{event}'{otherwise} end", dated)
        draft.assumptions += [f"A contract defaults in its first report on or after {dated}."]


def _has_come(day: Profile, period: Profile | None) -> np.ndarray:
    if period is None or period.dates is None or day.dates is None:
        return day.is_filled
    return (day.dates <= period.dates).to_numpy()


def _is_final(status: Profile, contracts: pd.Series) -> bool:
    """Whether a status is the one that each contract ended with, copied to all of its rows."""
    is_default = pd.Series(codes.rows_meaning(status, codes.plain_meanings(status), *codes.DEFAULTS))
    by_contract = is_default.groupby(contracts).agg(["any", "all", "size"]).query("any and size > 1")
    return bool(by_contract["all"].mean() > 0.5)


def _lasts(column: Profile, contracts: pd.Series) -> Callable[[str], bool]:
    """Tells whether contracts keep a code to their end, once they have it."""
    own = column.codes[contracts.index]
    goes_on = contracts.to_numpy()[1:] == contracts.to_numpy()[:-1]

    def is_lasting(code: str) -> bool:
        place = column.values.get_loc(code)
        following = own[1:][goes_on & (own[:-1] == place)]
        is_reached = np.any(goes_on & (own[:-1] != place) & (own[1:] == place))
        return bool(is_reached and np.sum(following == place) >= _LASTING_SHARE * len(following))

    return is_lasting


def _map_lateness(draft: Draft, found: dict[str, str], contracts: pd.Series) -> None:
    name = next((name for name in LATENESS if name in found), None)
    column = found.get(name or "")
    draft.used = [other for other in draft.used if other not in found.values()]
    if name in _DUE_DATES and column:
        draft.map(name, column)
        draft.assumptions += [f"The days past due are worked out from {column}."]
        period, due = draft.table.columns.get(draft.columns.get("report_date", "")), draft[column].dates
        if period and period.dates is not None and due is not None:
            codes.note_lateness(draft, (period.dates - due).dt.days - (0 if name == "next_due_date" else 30))
        return
    if name == "months_past_due" and column:
        draft.map(name, column)
        months = draft[column].numbers
        codes.note_lateness(draft, None if months is None else 30 * months + 1)
        return
    has_defaults = "case" in draft.columns.get("event", "") or set(draft.events.values()) & set(
        codes.DEFAULTS
    )
    if column is None and not has_defaults:
        choices = [c for c in _changing(draft) if c.is_whole or len(c.values) <= _MOST_CODES]
        choices.sort(key=lambda column: -column.cells.value_counts(normalize=True).max())
        column = draft.ask_column("days_past_due", "the days past due, or a code for them", choices)
    if column:
        codes.read_lateness(draft, draft[column], _lasts(draft[column], contracts))
    elif draft.columns.get("days_past_due") != UNKNOWN:
        draft.columns["days_past_due"] = "0"
        draft.caveats += ["The files have no days past due, so only their events count as defaults."]


def _map_balance(draft: Draft) -> None:
    if draft.take("balance") or draft.take_as(
        "balance", "amount", "The original amount stands for the balance."
    ):
        return
    choices = [column for column in _changing(draft) if column.numbers is not None]
    choices.sort(key=lambda column: -len(column.values))
    if choices and (column := draft.ask_column("balance", "the balance", choices, "to count each as 1")):
        draft.map("balance", column)
        return
    draft.columns["balance"] = "1"
    draft.caveats += ["The files have no balances, so every open contract has a balance of 1."]


def _changing(draft: Draft) -> list[Profile]:
    """The unused columns that are no dates, and differ between a contract's rows if it has several."""
    return [
        column for column in draft.unused if column.filled and draft.changes(column) and not column.is_dated
    ]
