"""Gives columns their types, and each unreadable row its reason.

One pass probes all the columns. A clean column then costs a cast at most. Dates and codes have few distinct
values, which are read in Python and joined back; numbers and ids are read in SQL.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pyarrow as pa

from obligor._sql import identifier, literal
from obligor.errors import InputError
from obligor.reading._bench import Bench
from obligor.reading._dialect import Dialect
from obligor.reading._values import codes, numbers, texts
from obligor.reading._values.columns import BOUNDS, TEXT_TYPES, TYPES, Column, Vocabulary, holds_dates
from obligor.reading._values.dates import parse_dates
from obligor.reading._values.probes import code_of, decimal_marks, distinct_values, in_range, probe_of

_DISTINCT_VALUES = 200_000


@dataclass(frozen=True)
class Typed:
    """A subquery of a relation's columns and the new ones. `reason` and `detail` mark unreadable rows."""

    view: str
    may_reject: bool
    may_be_null: frozenset[str]
    distinct: dict[str, list[str]]
    """The raw values of the columns of dates and codes."""
    notes: tuple[str, ...] = ()
    """On the cells that were blanked."""
    last_dates: dict[str, date] = field(default_factory=dict)
    """For columns that the file stores as dates, a day that no row without an earlier finding is after."""


@dataclass(frozen=True)
class _Reading:
    prepared: str
    """Of the source column. The other parts call it `{cell}`, and `{value}` is the value."""
    value: str = "{cell}"
    is_unreadable: str | None = None
    may_be_null: bool = True
    lookup: str | None = None


def typed(
    bench: Bench,
    relation: str,
    columns: Sequence[Column],
    dialect: Dialect,
    vocabulary: Vocabulary | None = None,
) -> Typed:
    """Read columns of a relation that has `reason` and `detail`, which keep any earlier finding."""
    if not columns:
        return Typed(relation, False, frozenset(), {})
    kinds = bench.types(relation)
    probes = ", ".join(
        f"count({column.source}) < count(*), {probe_of(column, kinds[column.source], dialect)}"
        for column in columns
    )
    unrejected = f"{relation} where reason is null"
    row = bench.rows(f"select {probes} from {unrejected}")[0]
    found = {column: (row[2 * n], row[2 * n + 1]) for n, column in enumerate(columns)}
    marks = decimal_marks(bench, relation, found, kinds, dialect)
    readings, distinct, last_dates = {}, {}, {}
    for column, (has_nulls, probe) in found.items():
        kind = kinds[column.source]
        if column.type in TEXT_TYPES:
            readings[column] = _text(column, kind, has_nulls, probe, dialect)
        elif column.type in BOUNDS:
            readings[column] = _number(column, kind, has_nulls, marks.get(column), probe, dialect)
        elif holds_dates(column, kind) and probe:
            last_dates[column.name] = probe
            readings[column] = _Reading(f"{column.source}::date", may_be_null=has_nulls)
        else:
            values = probe
            if holds_dates(column, kind):
                values = bench.value(f"select {distinct_values(column, kind, dialect)} from {unrejected}")
            distinct[column.name] = values
            read = _reader(column, values, dialect, vocabulary or Vocabulary(), set(marks.values()))
            readings[column] = _coded(bench, column, kind, has_nulls, values, read, dialect)
    may_be_null = frozenset(column.name for column, reading in readings.items() if reading.may_be_null)
    query, may_reject = _query(relation, readings)
    view = f"({query})"  # callers wrap it in a view of their own, and each view is bound when it is made
    doubtful = [column for column in columns if column.is_descriptive and readings[column].is_unreadable]
    return Typed(
        view, may_reject, may_be_null, distinct, _blanked(bench, view, doubtful, dialect), last_dates
    )


def _blanked(bench: Bench, view: str, columns: list[Column], dialect: Dialect) -> tuple[str, ...]:
    if not columns:
        return ()
    tallies = ", ".join(
        f"(count(*) filter ({fails}), min((line, left({source}::varchar, 80))) filter ({fails}))"
        for source, fails in ((column.source, _blanked_flag(column)) for column in columns)
    )
    found = bench.rows(f"select {tallies} from {view} where reason is null")[0]
    return tuple(
        f"{dialect.label}, column {column.title}: {count:,} {'cell was' if count == 1 else 'cells were'} "
        f'left blank, as "{first[1]}" on line {first[0] // dialect.rows_per_line} is not '
        f"{TYPES[column.type][1]}. The rows are kept."
        for column, (count, first) in zip(columns, found, strict=True)
        if count
    )


def _blanked_flag(column: Column) -> str:
    return identifier(f"_is_blanked_{column.name}")


def _text(column: Column, kind: str, has_nulls: bool, needs_work: bool, dialect: Dialect) -> _Reading:
    if not needs_work:
        return _Reading(column.source, may_be_null=has_nulls)
    if kind.endswith("INT") or kind.endswith("INTEGER"):
        return _Reading(f"{column.source}::varchar", may_be_null=has_nulls)
    cell = texts.clean_text(texts.number_as_text(column.source, kind), dialect)
    if column.type == "text":
        return _Reading(cell)
    return _Reading(
        cell, texts.plain_id("{cell}"), None if column.type == "category" else texts.is_rounded_id("{cell}")
    )


def _number(
    column: Column, kind: str, has_nulls: bool, mark: str | None, needs_work: bool, dialect: Dialect
) -> _Reading:
    sql_type = TYPES[column.type][0]
    if not needs_work:
        return _Reading(f"try_cast({column.source} as {sql_type})", may_be_null=has_nulls)
    is_unreadable = f"{{cell}} is not null and not coalesce({in_range('{value}', column)}, false)"
    if mark is None:
        cell = f"case when not isnan({column.source}::double) then {column.source} end"
        return _Reading(cell, f"try_cast({{cell}} as {sql_type})", is_unreadable)
    value = numbers.number("{cell}", mark, sql_type, column.type in ("number", "count"))
    return _Reading(texts.clean_text(f"{column.source}::varchar", dialect), value, is_unreadable)


def _reader(
    column: Column, values: list[str | None], dialect: Dialect, vocabulary: Vocabulary, marks: set[str]
) -> Callable[[str], Any]:
    if len(values) > _DISTINCT_VALUES:
        raise InputError(
            f"{dialect.label}, column {column.title}: it has {len(values):,} different values, too many for "
            "dates or codes. Check that it is the right column."
        )
    if column.type.endswith("date"):
        cells = {value.strip(texts.SPACES) for value in values if value is not None}
        periods = parse_dates(
            [cell for cell in cells if cell.lower() not in dialect.blanks], dialect, column.title
        )
        end = int(column.type == "date")
        return lambda cell: period[end] if (period := periods[cell]) else None
    if column.type in ("days", "months"):
        mark = dialect.format.decimal or (
            "," if marks == {","} or (dialect.delimiter == ";" and not marks) else "."
        )
        return lambda cell: codes.days_past_due(cell, column.type == "months", vocabulary.delinquency, mark)
    if column.type == "event":
        return lambda cell: codes.event(cell, vocabulary.events)
    return codes.naics if column.type == "naics" else codes.flag


def _coded(
    bench: Bench,
    column: Column,
    kind: str,
    has_nulls: bool,
    values: list[str | None],
    read: Callable[[str], Any],
    dialect: Dialect,
) -> _Reading:
    known: dict[str, str | None] = {}
    present = [value for value in values if value is not None]
    for value in present:
        cell = value.strip(texts.SPACES)
        try:
            result = read(cell)
        except (KeyError, ValueError):
            if cell.lower() not in dialect.blanks:
                continue
            result = None
        known[value] = None if result is None else str(result)
    code, sql_type = code_of(column, kind, dialect), TYPES[column.type][0]
    if all(known.get(value) == value for value in present):
        return _Reading(f"try_cast({code} as {sql_type})", may_be_null=has_nulls)
    lookup = bench.from_arrow(
        pa.table([pa.array(known, pa.string()), pa.array(known.values(), pa.string())], ["k", "v"])
    )
    return _Reading(
        f"({code})::varchar",
        f"{lookup}.v",
        f"{{cell}} is not null and {lookup}.k is null" if len(known) < len(present) else None,
        has_nulls or None in known.values(),
        f"left join (select k, v::{sql_type} as v from {lookup}) as {lookup} on {lookup}.k = {{cell}}",
    )


def _query(relation: str, readings: dict[Column, _Reading]) -> tuple[str, bool]:
    cells, values, joins, findings, named = [], [], [], [], []
    for n, (column, reading) in enumerate(readings.items()):

        def filled(sql: str, cell: str = f"_cell{n}", value: str = f"_value{n}") -> str:
            return sql.replace("{cell}", cell).replace("{value}", value)

        cells += [f"{reading.prepared} as _cell{n}"]
        values += [
            f"{filled(reading.value)} as _value{n}, {filled(reading.is_unreadable or 'false')} as _fails{n}"
        ]
        joins += [filled(reading.lookup)] if reading.lookup else []
        is_blanked = column.is_descriptive and reading.is_unreadable
        value = f"if(_fails{n}, null, _value{n})" if is_blanked else f"_value{n}"
        named += [f"{value} as {identifier(column.name)}"]
        if is_blanked:
            named += [f"_fails{n} as {_blanked_flag(column)}"]
        elif reading.is_unreadable:
            reason = "unknown_event" if column.type == "event" else f"unreadable_{_subject(column)}"
            quoted = f"left({column.source}::varchar, 80)"
            rest = literal(f'" is not {TYPES[column.type][1]}')
            findings += [(f"_fails{n}", reason, f"""{literal(f'{column.title}: "')} || {quoted} || {rest}""")]
        if column.is_required and reading.may_be_null:
            findings += [
                (f"_value{n} is null", f"missing_{column.name}", literal(f"{column.title} is blank"))
            ]
    own = ", ".join(f"_cell{n}, _value{n}, _fails{n}" for n in range(len(readings)))
    source = f"(select *, {', '.join(cells)} from {relation}) as source {' '.join(joins)}"
    body = f"(select source.*, {', '.join(values)} from {source})"
    query = f"select * exclude ({own}) {with_findings(findings)}, {', '.join(named)} from {body}"
    return query, bool(findings)


def with_findings(findings: Sequence[tuple[str, str, str]]) -> str:
    """A clause after `select *`: a row gets the first (condition, reason, detail) that it meets."""
    if not findings:
        return ""
    reasons = " ".join(f"when {test} then {literal(reason)}" for test, reason, _ in findings)
    details = " ".join(f"when {test} then {detail}" for test, _, detail in findings)
    reason, detail = f"coalesce(reason, case {reasons} end)", f"coalesce(detail, case {details} end)"
    return f"replace ({reason} as reason, {detail} as detail)"


def _subject(column: Column) -> str:
    return column.type.removeprefix("start_") if column.name.startswith("_") else column.name
