"""Reads headers such as `balance_2024_01`, `dpd Jan-24` and `BAL7` as a measure and a month."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from obligor.errors import InputError
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key
from obligor.reading._values.dates import parse_dates
from obligor.reading._values.dates_in_text import dates_in

CELLS = "cells"
"""The measure of columns that are headed by a month alone."""
_FEWEST_DATED, _FEWEST_NUMBERED = 2, 3  # address1 and address2 are no months
# In M-3 and dpd_-3 the dash is a minus. In BAL-3 it is not.
_NUMBERED = re.compile(
    r"(?P<before>.*?)(?:(?<![^\W_])(?:m|t|mo|mth|month|mob)[ _]?(?P<sign>[-+])?|(?<![^_(])(?P<minus>-))?"
    r"(?<!\d)(?P<number>\d{1,3})(?P<after>\D*)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class MonthColumns:
    """The columns of a table that each belong to a month."""

    measures: dict[str, dict[date | int, int]]
    """For each measure, the position of its column for each date or month's number."""

    @property
    def positions(self) -> set[int]:
        return {n for columns in self.measures.values() for n in columns.values()}

    @property
    def months(self) -> list[date | int]:
        return sorted({month for columns in self.measures.values() for month in columns})

    def span(self, grid: Grid) -> str:
        """The first and last headers of the longest measure."""
        columns = max(self.measures.values(), key=len)
        return f"{grid.names[columns[min(columns)]]!r} to {grid.names[columns[max(columns)]]!r}"


def dated_columns(grid: Grid) -> MonthColumns:
    """The columns whose headers hold a day, a month or a quarter. Each stands for its last day."""
    found = {n: dates[0] for n, name in enumerate(grid.names) if len(dates := dates_in(name)) == 1}
    measures = _in_families({n: _measure(at.before, at.after) for n, at in found.items()}, _FEWEST_DATED)
    written = {n: found[n].written for n in measures}
    periods = parse_dates(set(written.values()), replace(grid.dialect, has_regular_dates=True), "headers")
    days = {n: period[1] for n, text in written.items() if (period := periods.get(text))}
    return _grouped(grid, {n: (measures[n], day) for n, day in days.items()})


def numbered_columns(grid: Grid) -> MonthColumns:
    """The columns whose headers hold the number of a month."""
    found = {n: match for n, name in enumerate(grid.names) if (match := _NUMBERED.fullmatch(name))}
    measures = {n: _measure(match["before"], match["after"]) for n, match in found.items()}
    numbered: dict[int, tuple[str, date | int]] = {}
    for n, measure in _in_families(measures, _FEWEST_NUMBERED).items():
        sign = found[n]["sign"] or found[n]["minus"] or ""
        numbered[n] = measure, int(sign + found[n]["number"])
    return _grouped(grid, numbered)


def header_doubts(grid: Grid, columns: MonthColumns, measures: list[str]) -> list[str]:
    """On months that some measures lack, and on headers that look like theirs but name no month."""
    notes, taken = [], columns.positions
    shapes = {_shape(grid.names[n]) for measure in measures for n in columns.measures[measure].values()}
    for n, name in enumerate(grid.names):
        if n not in taken and _shape(name) in shapes:
            notes += [f"the column {name!r} names no month, and was not read. If it is one, rename it."]
    for measure in measures:
        own = sorted((_index(month), grid.names[n]) for month, n in columns.measures[measure].items())
        steps = [(later - earlier, name) for (earlier, name), (later, _) in pairwise(own)]
        least = max(1, min((step for step, _ in steps), default=1))
        if gaps := [name for step, name in steps if step > least]:
            notes += [f"no column holds the month after {gaps[0]!r}. Check that none is missing or misspelt."]
    return notes


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", key(name))


def _index(month: date | int) -> int:
    return month if isinstance(month, int) else 12 * month.year + month.month


def _measure(before: str, after: str) -> str:
    """What is left of a header without its month. R puts an X before a name that starts with a digit."""
    name = " ".join(part for text in (before, after) if (part := text.strip(" _-.,:/|@'()[]")))
    name = re.sub(r"(?i)(^|[ _])(as[ _]?(of|at)|at|on|in|for)$", "", name)
    return CELLS if name.lower() in ("", "x", "m", "month") else name


def _in_families(measures: dict[int, str], fewest: int) -> dict[int, str]:
    """The measures that have enough columns, each in its first spelling."""
    counts = Counter(map(key, measures.values()))
    spellings = {key(name): name for name in reversed(measures.values())}
    return {n: spellings[key(name)] for n, name in measures.items() if counts[key(name)] >= fewest}


def _grouped(grid: Grid, found: dict[int, tuple[str, date | int]]) -> MonthColumns:
    measures: dict[str, dict[date | int, int]] = {}
    for n, (measure, month) in found.items():
        first = measures.setdefault(measure, {}).setdefault(month, n)
        if first != n:
            raise InputError(
                f"{grid.label}: columns {first + 1} and {n + 1}, {grid.names[first]!r} and "
                f"{grid.names[n]!r}, are for the same month. Remove one, or put what each holds in its name, "
                "as in balance_2024_01."
            )
    return MonthColumns(measures)
