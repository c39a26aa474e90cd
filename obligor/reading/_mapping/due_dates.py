"""Lateness that a history gives as a next due date, or as the date to which a loan is paid."""

from collections.abc import Collection

from obligor._sql import literal, statement
from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid
from obligor.reading._mapping.choosing import Match
from obligor.reading._mapping.layouts import DUE_DATES
from obligor.reading._values.codes import CLOSED

_LONG_OVERDUE_DAYS = 90
_ROWS_WITH_SURE_ARREARS = 500  # hardly any book has so many rows and no late one


def due_dates_of(match: Match) -> dict[str, str]:
    """The dates that give a table's lateness, each with its source."""
    return {field.name: choice.text for field, choice in match.choices.items() if field.is_stand_in}


def days_late(dates: Collection[str]) -> str:
    """The SQL of the days past due, from `report_date` and some of the due dates."""
    columns = {name: name if name in dates else "null::date" for name in DUE_DATES}
    return f"({statement('reading/days_from_due_date', report_date='report_date', **columns)})"


def with_days_late(bench: Bench, relation: str, match: Match, grid: Grid) -> str:
    """The rows with days past due from their due dates, wherever they have none of their own."""
    if not (dates := due_dates_of(match)):
        return relation
    days = f"coalesce(days_past_due, months_past_due, {days_late(dates)})"
    # A due date stops moving when a loan is repaid, which would soon look like a write-off.
    is_repaid = (
        f"coalesce(days_past_due, months_past_due) is null and (balance <= 0 or event = {literal(CLOSED)})"
    )
    known, late, stale = bench.rows(
        f"select count({days}), count(*) filter ({days} > 0), "
        f"count(*) filter ({is_repaid} and event is null and {days} > {_LONG_OVERDUE_DAYS}) from {relation}"
    )[0]
    notes = []
    if "paid_through_date" in dates:
        notes += [
            f"days past due are counted from a month after {dates['paid_through_date']!r}. If instalments "
            "are not monthly, map next_due_date to an expression under [contracts.columns]."
        ]
    if stale:
        notes += [
            f"{rows_have(stale)} a balance of 0 and a due date over {_LONG_OVERDUE_DAYS} days back, which "
            "counts as repaid. If those were written off, map an event under [contracts.columns]."
        ]
    if known >= _ROWS_WITH_SURE_ARREARS and not late:
        notes += [
            f"by {' and '.join(map(repr, dates.values()))}, no contract is ever late. If that date moves on "
            "whether or not an instalment is paid, it hides every default: ask for the days past due."
        ]
    grid.notes += [f"{grid.label}: {note}" for note in notes]
    return bench.view(f"select * replace (if({is_repaid}, 0, {days}) as days_past_due) from {relation}")
