"""The terms of a ledger's loans, from which their schedules are made."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from obligor.onboarding import _codes as codes
from obligor.onboarding._draft import UNKNOWN, Draft, is_among, named
from obligor.onboarding._leaks import Outcomes
from obligor.onboarding._shapes.histories import ATTRIBUTES
from obligor.onboarding._shapes.keys import require_contract
from obligor.reading import Profile, words_of

# The payments are taken to begin late if this share of the loans fell due over a month before them.
_EARLIER_SHARE = 0.05
_PER_YEAR = (
    (r"bi ?week|fortn|2 weeks|two weeks", 26),
    (r"week|^w$", 52),
    (r"quarter|^q$", 4),
    (r"(semi|half) ?(annual|year)", 2),
    (r"annual|year", 1),
    (r"^month|^m$", 12),
)


@dataclass(frozen=True)
class Start:
    """The first day of the month in which a ledger's payments begin."""

    sql: str
    days: pd.Series | pd.Timestamp
    """One for all loans, or each loan's own."""
    caveat = "The payments begin after some loans did. Those are taken to have been up to date at that time."

    @classmethod
    def on(cls, day: pd.Timestamp) -> "Start":
        return cls(f"date '{day:%Y-%m}-01'", day.replace(day=1))

    @classmethod
    def of_columns(cls, first: date | int, origin: Profile | None, months_from: str | None) -> "Start | None":
        """Of a wide table, whose first month is a date, or a number that is counted from `months_from`."""
        if isinstance(first, date):
            return cls.on(pd.Timestamp(first))
        if origin is None or origin.dates is None:
            is_known = months_from != UNKNOWN
            return cls.on(pd.Timestamp(months_from) + pd.DateOffset(months=first)) if is_known else None
        sql = f"(date_trunc('month', date({named(origin.name)})) + to_months({first}))::date"
        return cls(sql, (origin.dates.dt.to_period("M") + first).dt.to_timestamp())

    def is_late_for(self, first_due: pd.Series) -> bool:
        return bool((first_due + pd.DateOffset(months=1) < self.days).mean() > _EARLIER_SHARE)


def draft_terms(draft: Draft, start: Start | None) -> None:
    draft.inbox, draft.shape = "schedules", "the loans' terms, with one row per contract"
    require_contract(draft)
    if not draft.take("first_due_date", "origination_date"):
        dated = [column for column in draft.unused if column.is_dated]
        if column := draft.ask_column("origination_date", "the day on which a loan opened", dated):
            draft.map("origination_date", column)
    found = draft.take("instalment", "amount", "interest_rate")
    if "instalment" not in found and not {"amount", "interest_rate"} <= found.keys():
        numbers = [column for column in draft.unused if column.numbers is not None and not column.is_dated]
        if column := draft.ask_column("instalment", "the regular instalment", numbers):
            draft.map("instalment", column)
    _map_term(draft)
    _map_frequency(draft)
    if start:
        _begin_with_the_payments(draft, start)
    _map_endings(draft)
    draft.take(*ATTRIBUTES)


def _map_term(draft: Draft) -> None:
    found = draft.likely("term_months", "maturity_date")
    if name := found.get("term_months"):
        digits = f"try_cast(regexp_extract({named(name)}::text, '[0-9]+') as integer)"
        draft.map("term_months", name if draft[name].numbers is not None else digits, name)
    elif (name := found.get("maturity_date")) and UNKNOWN not in draft.columns.values():
        draft.map("term_months", f"date_diff('month', {_first_due(draft)}, date({named(name)})) + 1", name)
    elif name := draft.ask_column(
        "term_months", "the term in months", [c for c in draft.unused if c.is_whole]
    ):
        draft.map("term_months", name)


def _map_frequency(draft: Draft) -> None:
    """A ledger that is paid every week would be far ahead of a monthly schedule."""
    name = draft.likely("frequency").get("frequency")
    if name is None or not draft[name].filled:
        draft.assumptions += ["Instalments are equal, and fall due every month."]
        return
    column = draft[name]
    plain = {
        code: next((str(n) for words, n in _PER_YEAR if re.search(words, " ".join(words_of(code)))), None)
        for code in column.values
    }
    counts = tuple(str(count) for _, count in _PER_YEAR)
    choices = f"the instalments in a year: {', '.join(counts)}"
    topic = codes.Topic("frequencies", "columns.instalments_per_year", counts, choices)
    meanings = codes.settled(draft, column, topic, plain, lambda code: code if code in counts else "12")
    cases = " ".join(f"when {is_among(column, [code])} then {count}" for code, count in meanings.items())
    draft.map("instalments_per_year", f"case {cases} end", name)


def _first_due(draft: Draft) -> str:
    if "first_due_date" in draft.sources:
        return f"date({named(draft.sources['first_due_date'][0])})"
    return f"(date({named(draft.columns['origination_date'])}) + interval 1 month)::date"


def _begin_with_the_payments(draft: Draft, start: Start) -> None:
    """Instalments that fell due before the payments begin would all seem to be unpaid."""
    name = "first_due_date" if "first_due_date" in draft.sources else "origination_date"
    days = draft[draft.sources[name][0]].dates if name in draft.sources else None
    if days is None or UNKNOWN in draft.columns.values():
        return
    if not start.is_late_for(days + pd.DateOffset(months=int(name == "origination_date"))):
        return
    first, term = _first_due(draft), _as_number(draft, "term_months")
    if "instalment" not in draft.columns:
        draft.columns["instalment"] = _annuity(draft, term)
    passed = f"greatest(date_diff('month', {first}, {start.sql}), 0)"
    # A month without a day would fall due on its first, and be late by a month when it is missed once.
    is_by_month = days.dt.is_month_end.all() or days.dt.is_month_start.all()
    later = f"{start.sql} + 14" if is_by_month else f"({first} + to_months({passed}::integer))::date"
    draft.columns["first_due_date"] = f"case when {first} < {start.sql} then {later} else {first} end"
    draft.columns |= {"term_months": f"{term} - {passed}", "amount": "null"}
    draft.source["filter"] = f"{term} > {passed}"
    draft.caveats += [start.caveat]


def _as_number(draft: Draft, name: str) -> str:
    text = draft.columns[name]
    return f"number({named(text)})" if text in draft.table.columns else f"({text})"


def _annuity(draft: Draft, term: str) -> str:
    """The monthly instalment that pays off the amount: A r / (1 - (1 + r)^-n)."""
    rates = draft[draft.columns["interest_rate"]].numbers
    rate = (
        f"{_as_number(draft, 'interest_rate')} / {1200 if rates is not None and rates.median() >= 1 else 12}"
    )
    factor = f"coalesce({rate} / nullif(1 - pow(1 + {rate}, -{term}), 0), 1 / {term})"
    return f"round({_as_number(draft, 'amount')} * {factor}, 2)"


def _map_endings(draft: Draft) -> None:
    """A status counts only with its date. A date of closing that every loan has is its maturity."""
    found = {name: draft[own] for name, own in draft.likely("event", "event_date", "closing_date").items()}
    draft.columns |= dict.fromkeys(found, "null")
    days = {
        name: column
        for name, column in found.items()
        if name != "event" and 0 < column.filled < len(column.codes) and "last" not in words_of(column.name)
    }
    for name, column in days.items():
        draft.map(name, column.name)
    status, has_date = (
        found.get("event"),
        " or ".join(f"date({named(own.name)}) is not null" for own in days.values()),
    )
    event = codes.status_meaning(days["event_date"].name) if "event_date" in days else None
    if status and days and len(status.values) > 1:
        codes.read_status(draft, status, lambda code: codes.NONE)
        draft.map("event", f"case when {has_date} then {named(status.name)} end", status.name)
    elif event in codes.DEFAULTS:
        draft.columns["event"] = (
            f"case when date({named(days['event_date'].name)}) is not null then '{event}' end"
        )
        draft.is_default = days["event_date"].is_filled
    elif "event_date" in days:
        draft.columns["event_date"] = "null"
    if np.any(draft.is_default):
        rows = len(draft.table.part)
        draft.outcomes = Outcomes(np.arange(rows), np.asarray(draft.is_default), np.full(rows, np.nan))
