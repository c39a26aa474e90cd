"""Decides whether a table that lacks some columns is wide or a snapshot, and what its columns stand for."""

import re
from collections.abc import Sequence
from contextlib import suppress

from obligor.errors import InputError
from obligor.reading._bench import Bench
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key
from obligor.reading._mapping.choosing import Mapper, Match
from obligor.reading._mapping.layouts import Field, Layout
from obligor.reading._shapes.month_columns import CELLS, dated_columns, numbered_columns
from obligor.reading._shapes.snapshots import DATE_IN_NAME, as_snapshot, with_name_as_column
from obligor.reading._shapes.wide import MONTH, MONTH_NUMBER, WideGrid
from obligor.settings import Source

_MOST_MONTHS_BEHIND = 24  # cells that are all this small could be months, grades or flags


def in_its_shape(bench: Bench, grids: Sequence[Grid], mapper: Mapper, source: Source, path: str) -> Grid:
    """The first of some tables, with a date on each row if its headers, or its name and `path`, give one."""
    grid = grids[0]
    is_asked_for = key(DATE_IN_NAME) in map(key, mapper.wanted.names) and DATE_IN_NAME not in grid
    if is_asked_for and (named := with_name_as_column(grid, path)) is not grid:
        return named
    shaped = _as_wide(bench, grids, mapper, source)
    return as_snapshot(grids, path, mapper) if shaped is grid and mapper.best(grids).missing else shaped


def _as_wide(bench: Bench, grids: Sequence[Grid], mapper: Mapper, source: Source) -> Grid:
    """The first of some tables, as one with a date on each row if its headers can give that."""
    grid = grids[0]
    is_complete = not mapper.best(grids).missing
    layout = next((layout for layout in mapper.layouts if _date_of(layout)), None)
    if layout is None or (is_complete and not source.months_from):
        return grid
    columns, months_from = dated_columns(grid), None
    if source.months_from and len((numbered := numbered_columns(grid)).positions) > len(columns.positions):
        columns, months_from = numbered, source.months_from
    if columns.measures:
        wide = WideGrid(bench, grid, columns, months_from, keeps_gaps=layout.name == "history")
        assumed = _imply(wide, grids[1:], mapper, layout)
        if _fits_better(wide, grids, mapper, is_asked_for=bool(months_from)):
            wide.notes += [f"{grid.label} has {wide.describe()['shape']}. {' '.join(assumed)}".strip()]
            return wide
    with suppress(InputError):
        if (numbered := numbered_columns(grid)).measures:
            grid.remedy = (
                f"If its columns {numbered.span(grid)} are months, set {grid.dialect.setting('months_from')} "
                "to the date, or the column of dates, from which they are counted."
            )
    return grid


def constant_notes(grid: WideGrid, match: Match) -> list[str]:
    """On what should change from month to month, but comes from a column that the file has only once."""
    monthly = {key(name) for name in (*grid.measures, MONTH, MONTH_NUMBER)}
    constants = {
        field.name: choice.text
        for field, choice in match.choices.items()
        if choice.columns and not monthly.intersection(map(key, choice.columns))
    }
    if match.layout.name == "history" and "event" in constants:
        raise InputError(
            f"{grid.label} has a column per month, but only one for the event, so a contract would have its "
            f'event in every month. Date it under [contracts.columns], as in event = "case when {MONTH} >= '
            'date(EventDate) then Status end", or set event = "null" there.'
        )
    return [
        f"{grid.label} has one {name} per line, {constants[name]!r}, which is used for every month. If it is "
        "the latest one, it tells earlier months what happened later: ask for a column per month."
        for name in ("balance", "days_past_due", "score")
        if name in constants
    ]


def _date_of(layout: Layout) -> Field | None:
    return next((field for field in layout.fields if field.type == "date" and field.is_required), None)


def _imply(wide: WideGrid, joined: Sequence[Grid], mapper: Mapper, layout: Layout) -> list[str]:
    """Give the table the sources of the columns that it must have, and say what that assumes."""
    date = _date_of(layout)
    assert date is not None
    wide.implied[date.name] = MONTH
    match = mapper.match(layout, [wide, *joined])
    likely, assumed, lacking = mapper.proposals(match, wide), {}, []
    for group in match.missing:
        if name := next((name for name in group if name in likely), None):
            assumed[name] = likely[name]
        else:
            lacking += [field for field in layout.fields if field.name == group[0]]
    is_used = any(key(name) == CELLS for choice in match.choices.values() for name in choice.columns)
    section = f"[{wide.dialect.section}.columns]"
    if CELLS in wide.measures and not is_used:
        example = lacking[-1].name if lacking else layout.needs[-1][0]
        wide.remedy = f'Say what its months\' cells hold under {section}, such as {example} = "{CELLS}".'
        if len(lacking) == 1 and _could_hold(wide, lacking[0]):
            assumed[lacking[0].name] = CELLS
    wide.implied |= assumed
    taken = ", ".join(f"{column!r} as {name}" for name, column in assumed.items())
    return [f"It was read with {taken}. If that is wrong, map them under {section}."] if assumed else []


def _could_hold(wide: WideGrid, field: Field) -> bool:
    """By the first rows. Most loans are current, which tells days past due from payments and balances."""
    if field.type not in ("days", "months"):
        return field.type in ("money", "number")
    cells = [cell.strip() for cell in wide.first_cells(wide.names.index(CELLS))]
    numbers = [re.fullmatch(r"(\d+)(?:[.,]0+)?", cell) for cell in cells if re.match(r"[-\d.,]*\d$", cell)]
    if not numbers or not all(numbers):
        return False
    days = [int(number[1]) for number in numbers if number]
    is_in_unit = field.type == "months" or not 0 < max(days) <= _MOST_MONTHS_BEHIND
    return is_in_unit and 2 * days.count(0) >= len(days)


def _fits_better(wide: WideGrid, grids: Sequence[Grid], mapper: Mapper, is_asked_for: bool) -> bool:
    """A tape with two year-end balances is still a tape, and a history with three addresses a history."""
    (plain, plain_likely), (match, likely) = mapper.proposed(grids), mapper.proposed([wide, *grids[1:]])
    used = [*likely.values(), *(name for choice in match.choices.values() for name in choice.columns)]
    uses_measure = bool(set(map(key, used)) & set(map(key, wide.measures)))
    if is_asked_for:
        return uses_measure or bool(plain.missing)
    is_no_worse = len(match.lacking(likely)) <= len(plain.lacking(plain_likely))
    is_mostly_months = 2 * wide.names.count("") > len(grids[0].names)
    return is_no_worse and (uses_measure or is_mostly_months or CELLS in wide.measures)
