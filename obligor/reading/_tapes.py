"""How far a tape runs when it does not say, and what its outcomes leave open."""

from collections.abc import Collection
from datetime import date
from itertools import pairwise

from obligor._sql import literal
from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid
from obligor.reading._values.codes import CLOSED, CLOSED_IF_BLANK, DISTRESS

_YEAR_DAYS = 366
_STRAY_SHARE = 0.02


def last_opening(bench: Bench, relation: str, grid: Grid) -> str:
    """The last approval or opening, as SQL. A few that follow a year in which nothing happens are strays."""
    if bench.value(f"select count(observed_until) from {relation}"):
        return "null"
    days = bench.rows(
        f"""
        select day, count_if(is_opening) from (
            select coalesce(approval_date, opening_date) as day, true as is_opening from {relation}
            union all
            select coalesce(event_date, closing_date), false from {relation} where event is not null
        )
        where day is not null group by day order by day desc
        """
    )
    openings = [(day, count) for day, count in days if count]
    if not openings:
        return "null"
    end: date = openings[0][0]
    allowed, later, strays = _STRAY_SHARE * sum(count for _, count in openings), 0, 0
    for (day, count), (before, _) in pairwise(days):
        later += count
        if later > allowed:
            break
        if later and (day - before).days > _YEAR_DAYS:
            end, strays = next(opened for opened, _ in openings if opened <= before), later
    if strays:
        grid.notes.append(
            f"{grid.label}: {rows_have(strays)} an opening over a year after all else, so the tape is taken "
            f"to end on {end}. If it runs further, set observed_until under [contracts.columns]."
        )
    return f"date '{end}'"


def tape_notes(
    bench: Bench, relation: str, rows: str, default_events: Collection[str], grid: Grid
) -> list[str]:
    """On contracts that go on performing, although they have probably ended."""
    is_default = (
        f"coalesce(list_contains([{', '.join(map(literal, default_events))}]::varchar[], event), false)"
    )
    [(closed, age, distressed)] = bench.rows(
        f"select count(closing_date), max(observed_until - opening_date), count_if(event = '{DISTRESS}') "
        f"from {rows} where not {is_default}"
    )
    undated = bench.value(
        f"select count(*) from {relation} where event in {(CLOSED, CLOSED_IF_BLANK)} "
        "and coalesce(closing_date, event_date) is null"
    )
    consequence = (
        "so PDs will be too low. Map closing_date under [contracts.columns], if need be to the maturity"
    )
    notes = []
    if not closed and (undated or (age or 0) > _YEAR_DAYS):
        notes += [f"no loan ever closes except by default. Paid loans perform for ever, {consequence}."]
    elif undated:
        notes += [f"{rows_have(undated)} a closing without a date. They perform for ever, {consequence}."]
    if distressed:
        notes += [
            f"{rows_have(distressed)} the event {DISTRESS}, which is no default, so they count as "
            f'performing. To count them as defaults, add "{DISTRESS}" to `events` under [defaults].'
        ]
    return [f"{grid.label}: {note}" for note in notes]
