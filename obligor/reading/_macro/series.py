"""Macro series in any layout, as one row an observation, with its period and the day from which it counts."""

import calendar
import math
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import pyarrow as pa

from obligor._sql import literal
from obligor.errors import InputError
from obligor.reading._bench import Bench
from obligor.reading._formats.containers import stem
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key
from obligor.reading._macro import vintages
from obligor.reading._mapping.choosing import Match
from obligor.reading._mapping.layouts import WIDE_MACRO
from obligor.reading._mapping.shaping import Shaped, Shaper
from obligor.reading._values.columns import Column, Vocabulary
from obligor.reading._values.conversion import typed
from obligor.reading._values.dates import Period
from obligor.reading._values.texts import clean_text
from obligor.settings import MacroSeries, MacroSource, Source

_MONTHS = {"daily": 0, "weekly": 0, "monthly": 1, "quarterly": 3, "annual": 12}
_NO_SERIES = ("realtimeend", "realtimeenddate", "year", "quarter", "month", "unnamed:0", "")
# The rows under the header of FRED-MD and FRED-QD, which say how their authors treat each series.
_FRED_MD_CODES = r"(?i)\s*(transform|factors):?\s*"
_TEXT_CHARACTERS = 200  # of a wide row, kept with each of its values for the quarantine
_CALENDAR = pa.schema(
    [
        *((name, pa.string()) for name in ("own_series", "own_region", "series", "region")),
        *((name, pa.date32()) for name in ("own_start", "own_end", "period_start", "period_end", "due_on")),
    ]
)


def observations(
    bench: Bench, grid: Grid, match: Match, source: Source, used: list[str]
) -> tuple[Shaped, str, int]:
    """A macro table with one row a value, and the number of those rows."""
    if "sasdate" in grid and source.date_order is None:
        grid.dialect = replace(grid.dialect, format=source.model_copy(update={"date_order": "mdy"}))
    wide = _series_columns(grid, used) if match.layout is WIDE_MACRO else []
    shaper = Shaper(bench, [grid], source, used + wide)
    if "sasdate" in grid:
        shaper.pass_over("sasdate", _FRED_MD_CODES, "transform_codes")
    shaped = shaper.shape(match, Vocabulary())
    start = Column("_start", "_raw_date", "start_date", "date")
    relation, count = typed(bench, shaped.view, [start], grid.dialect).view, grid.rows - shaped.filtered
    if match.layout is WIDE_MACRO:
        names = _numeric_columns(bench, relation, {name: shaper.column(name) for name in wide}, grid)
        is_dated = source.columns.get("available_on") != "null"
        cells = _stacked(bench, relation, {name: shaper.column(name) for name in names}, grid, is_dated)
        relation, count = _with_values(bench, cells, ", ".join(names[:3]), grid), count * len(names)
    else:
        name = literal(stem(grid.file_name))  # that of the one series in a `date, value` file
        relation = bench.view(f"select * replace (coalesce(series, {name}) as series) from {relation}")
    days = next((choice.text for field, choice in match.choices.items() if field.name == "available_on"), "")
    if key(days).startswith("realtimestart") and "available_on" not in source.columns:
        relation = vintages.without_stamps(bench, relation, grid)
    return shaped, relation, count


def _with_values(bench: Bench, cells: str, title: str, grid: Grid) -> str:
    """The series are read as one column, but a rejected value names its own."""
    dialect = grid.dialect
    if grid.describe()["format"] == "parquet" and dialect.format.decimal == ",":
        dialect = replace(dialect, format=dialect.format.model_copy(update={"decimal": None}))
    values = typed(bench, cells, [Column("value", "_cell", "number", title)], dialect)
    detail = f"if(reason = 'unreadable_value', series || detail[{len(title) + 1}:], detail)"
    text = "if(reason is null, null, text)"
    return bench.table(f"select * replace ({detail} as detail, {text} as text) from {values.view}")


def _series_columns(grid: Grid, used: list[str]) -> list[str]:
    """The columns of a wide table that could be series."""
    return [name for name in grid.names if key(name) not in (*_NO_SERIES, *map(key, used))]


def _numeric_columns(bench: Bench, relation: str, columns: dict[str, str], grid: Grid) -> list[str]:
    """Of a wide table's columns, given with their SQL names, those that are not labels."""
    cells = [clean_text(f"{column}::varchar", grid.dialect) for column in columns.values()]
    tests = ", ".join(rf"bool_or(regexp_matches({cell}, '^\W*\d'))" for cell in cells)
    has_numbers = (
        dict(zip(columns, bench.rows(f"select {tests} from {relation}")[0], strict=True)) if cells else {}
    )
    grid.notes += [
        f"{grid.label}: the column {name!r} holds no numbers, and was passed over."
        for name, has in has_numbers.items()
        if has is False
    ]
    names = [name for name, has in has_numbers.items() if has is not False]
    if not names:
        raise InputError(
            f"{grid.label} has dates, but no column of numbers beside them. "
            "Give it the columns series, date and value, or map them under [macro.columns]."
        )
    return names


def _stacked(bench: Bench, relation: str, columns: dict[str, str], grid: Grid, is_dated: bool) -> str:
    """A wide table with one row a value. `columns` has each header and the SQL name of its cells."""
    headers = [vintages.of_header(name, grid.dialect.format.first_year) for name in columns]
    names = [series for series, _ in headers]
    # Without their days, a series' several vintages would contradict each other.
    days = [
        day or vintages.of_file(grid) if is_dated or names.count(name) > 1 else None for name, day in headers
    ]
    cells = ", ".join(f"{column}::varchar" for column in columns.values())
    known = bench.from_arrow(
        pa.table({"place": range(len(names)), "series": names, "vintage": pa.array(days, pa.date32())})
    )
    return bench.table(
        f"""
        select line, reason, detail, text, region, date, _start, series, _cell,
            coalesce(vintage, available_on) as available_on
        from (
            select line, reason, detail, left(text, {_TEXT_CHARACTERS}) as text, region, date, _start,
                available_on, unnest(range({len(names)})) as place, unnest([{cells}]) as _cell
            from {relation}
        )
        inner join {known} using (place)
        """
    )


def calendar_of(bench: Bench, relation: str, source: MacroSource, grid: Grid) -> str:
    """A table of each series' dates: the period that each stands for, and the day when its value is due."""
    query = f"""
        select series, region, list(distinct [_start, date])
        from {relation} where reason is null and value is not null group by series, region
    """
    settings = {key(name): series for name, series in source.series.items()}
    rows = []
    for name, region, dates in bench.rows(query):
        own = settings.get(key(name), MacroSeries())
        periods = sorted((start, end) for start, end in dates)
        months = _MONTHS[own.frequency] if own.frequency else _months_apart(periods, name, grid)
        lag = timedelta(source.lag_days if own.lag_days is None else own.lag_days)
        for period in periods:
            start, end = _period(period, months)
            rows.append(
                (name, region, own.name or name, region or own.region, *period, start, end, end + lag)
            )
    return bench.from_arrow(
        pa.Table.from_pylist([dict(zip(_CALENDAR.names, row, strict=True)) for row in rows], _CALENDAR)
    )


def _months_apart(periods: list[Period], name: str, grid: Grid) -> int:
    """The months that each value covers. 0 for a day."""
    starts = [start for start, _ in periods]
    if all((end - start).days > 31 for start, end in periods):
        return 0  # written as quarters or years
    if len(periods) == 1 and periods[0][0] == periods[0][1] and starts[0].day == 1:
        raise InputError(
            f"{grid.label}: {name} has one date, {starts[0]}, which could stand for a day, a month, a "
            "quarter or a "
            f'year. Say which under [macro.series]: "{name}" = {{frequency = "monthly"}}.'
        )
    gaps = [12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(starts)]
    if not gaps or 0 in gaps or min((b - a).days for a, b in pairwise(starts)) < 25:
        return 0
    step = math.gcd(*gaps)
    return next(months for months in (12, 6, 3, 1) if step % months == 0)


def _period(written: Period, months: int) -> Period:
    """FRED dates a period by its first day. Others use its last."""
    start, end = written
    if months == 0 or (end - start).days > 31:
        return written
    month = 12 * start.year + start.month - 1
    if start == end and start.day > 24:
        first = month - months + 1
    elif months <= 3 or month % months == months - 1:
        first = month - month % months
    else:
        first = month
    year, last = divmod(first + months - 1, 12)
    return date(first // 12, first % 12 + 1, 1), date(year, last + 1, calendar.monthrange(year, last + 1)[1])
