"""Finds out what a table's columns hold, so that only those that need work get any."""

from typing import Any

from obligor._sql import literal
from obligor.reading._bench import Bench
from obligor.reading._dialect import Dialect
from obligor.reading._values import numbers, texts
from obligor.reading._values.columns import BOUNDS, TEXT_TYPES, Column, holds_dates, is_numeric
from obligor.reading._values.dates import LAST_YEAR, TIME


def probe_of(column: Column, kind: str, dialect: Dialect) -> str:
    """For text and numbers, whether any value needs work. For stored dates, the last, or null if one is odd.

    For written dates and codes, the distinct values.
    """
    source = column.source
    if column.type in TEXT_TYPES:
        if kind != "VARCHAR":
            return "true"
        if column.type in ("name", "category"):
            test = texts.may_need_cleaning("cell", dialect)
            return f"list_bool_or(list_transform(list(distinct {source}), lambda cell: {test}))"
        return f"bool_or({texts.may_need_cleaning(source, dialect)})"
    if column.type in BOUNDS:
        if is_numeric(kind):
            return f"bool_or(not ({in_range(f'{source}::double', column)}))"
        text = f"{source}::varchar"
        tests = [
            f"regexp_full_match({text}, '{numbers.PLAIN}')",
            in_range(f"try_cast({text} as double)", column),
        ]
        if dialect.format.decimal == ",":
            tests += [f"not contains({text}, '.')"]
        elif dialect.format.decimal is None and dialect.may_group_by_points:
            tests += [f"{text} not like '%.___'"]
        if any(blank.lstrip("-")[:1].isdigit() for blank in dialect.blanks):
            tests += [f"not {texts.may_need_cleaning(text, dialect)}"]
        return f"bool_or(not ({' and '.join(tests)}))"
    if holds_dates(column, kind):
        is_odd = f"min({source}) < date '1900-01-01' or max({source}) >= date '{LAST_YEAR + 1}-01-01'"
        return f"case when {is_odd} then null else coalesce(max({source})::date, date '1900-01-01') end"
    return distinct_values(column, kind, dialect)


def distinct_values(column: Column, kind: str, dialect: Dialect) -> str:
    return f"coalesce(list(distinct {code_of(column, kind, dialect)})::varchar[], [])"


def in_range(value: str, column: Column) -> str:
    whole = f" and {value} = trunc({value})" if column.type == "integer" else ""
    return f"abs({value}::double) < {BOUNDS[column.type]}{whole}"


def code_of(column: Column, kind: str, dialect: Dialect) -> str:
    """The cell whose distinct values are read: a date loses its time of day."""
    if holds_dates(column, kind):
        return f"{column.source}::date"
    if column.type.endswith("date") and kind == "VARCHAR" and dialect.format.date_format is None:
        cell = column.source
        day = f"regexp_replace({cell}, {literal(TIME)}, '', 'i')"
        return f"case when strlen({cell}) > 11 then {day} else {cell} end"
    return column.source


def decimal_marks(
    bench: Bench, relation: str, found: dict[Column, tuple[Any, Any]], kinds: dict[str, str], dialect: Dialect
) -> dict[Column, str]:
    """The decimal mark of each column of numbers that are not plainly written."""
    written = [column for column in found if column.type in BOUNDS and not is_numeric(kinds[column.source])]
    unusual = [column for column in written if found[column][1]]
    if dialect.format.decimal or not unusual:
        return dict.fromkeys(unusual, dialect.format.decimal or ".")
    cells = ", ".join(
        f"{texts.clean_text(f'{c.source}::varchar', dialect)} as t{n}" for n, c in enumerate(written)
    )
    aggregates = ", ".join(
        part
        for n, column in enumerate(written)
        for part in numbers.Evidence.aggregates(f"t{n}", column.type in ("count", "integer"), dialect)
    )
    row = bench.rows(f"select {aggregates} from (select {cells} from {relation} where reason is null)")[0]
    evidence = {column: numbers.Evidence(*row[4 * n : 4 * n + 4]) for n, column in enumerate(written)}
    return {
        column: numbers.decimal_mark(
            evidence[column], list(evidence.values()), column.type != "number", dialect, column.title
        )
        for column in unusual
    }
