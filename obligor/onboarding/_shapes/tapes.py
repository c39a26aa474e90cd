"""A tape: one row per contract, with its opening and what became of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor.onboarding import _codes as codes
from obligor.onboarding._draft import Draft, is_among, named, read_day
from obligor.onboarding._leaks import Outcomes
from obligor.onboarding._shapes.histories import ATTRIBUTES
from obligor.reading import Profile

_DAYS_OF_ENDING = ("event_date", "last_payment_date", "closing_date")
ENDINGS = (*_DAYS_OF_ENDING, "maturity_date", "term_months")
# A loan that is not paid is usually charged off at 120 days past due.
_MONTHS_TO_CHARGE_OFF = 4
_NEARLY_ALL = 0.9
_RECENT_DAYS = 20


@dataclass(frozen=True)
class _Fates:
    """Which rows defaulted and which were paid, as flags and as conditions on the file's columns."""

    is_default: np.ndarray
    is_closed: np.ndarray
    if_default: str | None
    if_closed: str | None
    """None if no status says which loans were paid."""


def draft_tape(draft: Draft) -> None:
    draft.shape = "a tape, with one row per contract"
    draft.is_tape = True
    if not draft.take("opening_date"):
        dated = [column for column in draft.unused if column.is_dated]
        dated.sort(
            key=lambda column: (-column.filled, column.dates.mean() if column.dates is not None else 0)
        )
        if column := draft.ask_column("opening_date", "the day on which a loan opened", dated):
            draft.map("opening_date", column)
    _map_amount(draft)
    stated_end = draft.take("observed_until")
    endings = {name: draft[column] for name, column in draft.likely(*ENDINGS).items() if draft[column].filled}
    fates = _map_event(draft, endings)
    lag = _date_defaults(draft, endings, fates)
    if not stated_end:
        _map_end(draft, endings, fates, lag)
    _date_closings(draft, endings, fates)
    if "contract_id" not in draft.columns and draft.columns.get("obligor_id", "null") == "null":
        draft.columns["contract_id"] = "row_number() over (order by " + ", ".join(_openings(draft)) + ")"
        draft.assumptions += ["The file has no ids, so its rows are numbered, and each is its own obligor."]
    draft.take(*ATTRIBUTES)
    draft.outcomes = _outcomes(draft, endings, fates)


def _outcomes(draft: Draft, endings: dict[str, Profile], fates: _Fates) -> Outcomes:
    opened, amount = (draft.table.columns.get(draft.columns[name]) for name in ("opening_date", "amount"))
    ends = [endings[name] for name in _DAYS_OF_ENDING if _covers(endings.get(name), fates.is_default)]
    days = np.full(len(fates.is_default), np.nan)
    if ends and ends[0].dates is not None and opened and opened.dates is not None:
        days = (ends[0].dates - opened.dates).dt.days.where(fates.is_default).to_numpy(float)
    is_ended = fates.is_default | (fates.is_closed if fates.if_closed else _is_dated_as_closed(endings))
    return Outcomes(
        rows=np.arange(len(days)),
        is_default=fates.is_default,
        time_to_default=days,
        amount=amount.numbers.to_numpy() if amount and amount.numbers is not None else None,
        is_open=~is_ended if np.any(is_ended != fates.is_default) else None,
    )


def _is_dated_as_closed(endings: dict[str, Profile]) -> np.ndarray | bool:
    return "closing_date" in endings and _has_date(endings["closing_date"])


def _openings(draft: Draft) -> list[str]:
    """Orders the rows in the same way whenever the file is read, the oldest first."""
    opened = draft.columns["opening_date"]
    others = [named(name) for name in draft.table.columns if name != opened]
    return [f"date({named(opened)})", *others[:8]]


def _map_amount(draft: Draft) -> None:
    if draft.take("amount"):
        return
    choices = [column for column in draft.unused if column.numbers is not None and not column.is_dated]
    choices.sort(key=lambda column: -column.numbers.median() if column.numbers is not None else 0)
    if choices and (column := draft.ask_column("amount", "the amount lent", choices, "to count each as 1")):
        draft.map("amount", column)
        return
    draft.columns["amount"] = "1"
    draft.caveats += ["The files have no amounts, so every open contract has a balance of 1."]


def _map_event(draft: Draft, endings: dict[str, Profile]) -> _Fates:
    none = np.zeros(len(draft.table.part), bool)
    status, dated = draft.likely("event").get("event"), endings.get("event_date")
    event = codes.status_meaning(dated.name.replace("_", " ")) if dated else None
    if not status and dated and event in codes.DEFAULTS:
        condition = f"date({named(dated.name)}) is not null"
        draft.map("event", f"case when {condition} then '{event}' end", dated.name)
        draft.assumptions += [f"A loan has defaulted if it has a date in {dated.name}."]
        return _Fates(_has_date(dated), none, condition, None)
    choices = sorted((c for c in draft.unused if 1 < len(c.values) <= 12), key=lambda c: len(c.values))
    status = status or draft.ask_column("event", "what became of a loan, such as its status", choices)
    if status is None:
        return _Fates(none, none, None, None)
    column = draft[status]
    meanings = codes.read_status(draft, column, _suggester(column, endings))

    def condition_for(*wanted: str) -> str | None:
        own = [code for code, meaning in meanings.items() if meaning in wanted]
        return is_among(column, own) if own else None

    return _Fates(
        codes.rows_meaning(column, meanings, *codes.DEFAULTS),
        codes.rows_meaning(column, meanings, codes.CLOSED),
        condition_for(*codes.DEFAULTS),
        condition_for(codes.CLOSED),
    )


def _suggester(status: Profile, endings: dict[str, Profile]) -> Callable[[str], str]:
    """Suggests a bare code's meaning by the dates that its rows have. Else the rarest is a default."""
    has_default = set(codes.plain_meanings(status).values()) & set(codes.DEFAULTS)
    rarest = status.cells.value_counts().index[-1] if status.filled else None

    def suggest(code: str) -> str:
        rows = (status.cells == code).to_numpy()
        shares = {
            name: _has_date(endings[name])[rows].mean()
            for name in ("event_date", "closing_date")
            if name in endings
        }
        tells_defaults = "event_date" in endings and not _has_date(endings["event_date"]).all()
        if tells_defaults and shares["event_date"] >= _NEARLY_ALL:
            return "charge_off"
        if not tells_defaults and not has_default and code == rarest:
            return "charge_off"
        return codes.CLOSED if shares.get("closing_date", 0) >= _NEARLY_ALL else codes.NONE

    return suggest


def _has_date(column: Profile) -> np.ndarray:
    return column.is_filled if column.dates is None else column.dates.notna().to_numpy()


def _covers(column: Profile | None, rows: np.ndarray) -> bool:
    return column is not None and bool(rows.any()) and _has_date(column)[rows].mean() > 0.5


def _date_defaults(draft: Draft, endings: dict[str, Profile], fates: _Fates) -> int | None:
    """Map the event's date. If that is so many months after the last payment, return them."""
    dated, paid = endings.get("event_date"), endings.get("last_payment_date")
    if dated and (_covers(dated, fates.is_default) or not fates.is_default.any()):
        draft.map("event_date", dated.name)
    elif not fates.if_default or _covers(endings.get("closing_date"), fates.is_default):
        draft.assumptions += ["A default is dated by the loan's closing."] if fates.if_default else []
    elif paid:
        text = (
            "No column dates the defaults. How many months after the last payment, which is in "
            f"{paid.name}, does a loan default?"
        )
        lag: int = draft.ask(
            "months_to_default", "columns.event_date", text, _read_months, str(_MONTHS_TO_CHARGE_OFF)
        )
        last_paid = f"coalesce(date({named(paid.name)}), date({named(draft.columns['opening_date'])}))"
        draft.map(
            "event_date",
            f"case when {fates.if_default} then {last_paid} + interval {lag} month end",
            paid.name,
        )
        draft.caveats += [f"The files do not date a default. It is put {lag} months after the last payment."]
        return lag
    else:
        planned = endings.get("maturity_date")
        choices = [
            c for c in draft.unused if c is not planned and c.is_dated and _covers(c, fates.is_default)
        ]
        if column := draft.ask_column(
            "event_date", "the day of a default, without which there is no PD over time", choices
        ):
            draft.map("event_date", f"case when {fates.if_default} then date({named(column)}) end", column)
    return None


def _read_months(reply: str) -> int:
    if not reply.isdecimal() or int(reply) > 60:
        raise ValueError("Write a whole number of months, from 0 to 60.")
    return int(reply)


def _map_end(draft: Draft, endings: dict[str, Profile], fates: _Fates, lag: int | None) -> None:
    """A tape that does not say how far it is observed ends with its last opening, unless it shows more."""
    opened = draft.table.columns.get(draft.columns["opening_date"])
    if opened is None or opened.dates is None or not (opened.dates <= pd.Timestamp.today()).any():
        return
    today = pd.Timestamp.today()
    past = [
        endings[name].dates for name in ("event_date", "closing_date", "last_payment_date") if name in endings
    ]
    days = pd.concat([opened.dates, *past])
    latest, last_opening = days[days <= today].max(), opened.dates[opened.dates <= today].max()
    month_end = last_opening + pd.offsets.MonthEnd(0)
    if latest <= month_end <= today and _fills_its_last_month(days[days <= today]):
        draft.columns["observed_until"] = f"last_day(max(date({named(opened.name)})) over ())"
        draft.assumptions += [
            f"The tape is observed to the end of its last opening's month, {month_end:%B %Y}."
        ]
        return
    if latest.to_period("Q") <= last_opening.to_period("Q"):
        draft.assumptions += [f"The tape is observed up to its last opening, on {last_opening:%Y-%m-%d}."]
        return
    suggestion = latest + pd.offsets.MonthEnd(0)
    if (fates.is_default | fates.is_closed).all():  # nothing more can happen, so all of it is known
        suggestion = latest + pd.DateOffset(months=lag or 0) + pd.offsets.QuarterEnd(0)
    text = (
        f"Up to which day are the outcomes known? The last loan opened on {last_opening:%Y-%m-%d}, and the "
        f"latest date in the file is {latest:%Y-%m-%d}."
    )
    suggested = f"{latest if suggestion > today else suggestion:%Y-%m-%d}"
    end: pd.Timestamp = draft.ask("observed_until", "columns.observed_until", text, read_day, suggested)
    draft.columns["observed_until"] = f"{end:%Y-%m-%d}"
    draft.assumptions += [
        f"The tape is observed up to {end:%Y-%m-%d}. Move observed_until on with each new edition."
    ]


def _fills_its_last_month(days: pd.Series) -> bool:
    """Whether the days from the latest date to its month's end are no more than often pass without one."""
    recent = days.drop_duplicates().sort_values().tail(_RECENT_DAYS)
    longest_gap, latest = recent.diff().max(), recent.max()
    return bool(latest + pd.offsets.MonthEnd(0) - latest <= longest_gap <= pd.Timedelta(days=31))


def _date_closings(draft: Draft, endings: dict[str, Profile], fates: _Fates) -> None:
    """A paid loan closes on the best date that the file has for it, and an open one not at all."""
    closing, paid = endings.get("closing_date"), endings.get("last_payment_date")
    is_open = ~(fates.is_default | fates.is_closed)
    if closing and not (fates.if_closed and _covers(closing, is_open)):
        draft.map("closing_date", closing.name)
        return
    if not closing and _covers(endings.get("event_date"), fates.is_closed):
        return
    if dated := closing or (paid if fates.if_closed else None):
        day = f"date({named(dated.name)})"
        day = day if closing else f"coalesce({day}, date({named(draft.columns['opening_date'])}))"
        draft.assumptions += [f"A paid loan closes at {dated.name}."]
    elif dated := endings.get("maturity_date") or endings.get("term_months"):
        day = _maturity(draft, dated)
        draft.caveats += [
            "A paid loan closes at the end of its term. Prepaid loans then stay too long, "
            "and PD levels are too low."
        ]
    else:
        draft.columns.setdefault("event_date", "null::date")
        draft.columns |= {"closing_date": "null"} if paid else {}
        return
    cases = [f"when {fates.if_closed} then {day}"] if fates.if_closed else []
    if closing and fates.if_default:
        cases += [f"when {fates.if_default} then {day}"]
    elif not fates.if_closed:
        cases += [f"when not coalesce({fates.if_default or 'false'}, false) then {day}"]
    draft.columns["closing_date"] = f"case {' '.join(cases)} end"
    if dated.is_dated:  # a term can be a covariate too
        draft.map("closing_date", draft.columns["closing_date"], dated.name)


def _maturity(draft: Draft, column: Profile) -> str:
    if column.is_dated:
        return f"date({named(column.name)})"
    months = f"try_cast(regexp_extract({named(column.name)}::text, '[0-9]+') as integer)"
    return f"date({named(draft.columns['opening_date'])}) + to_months({months})"
