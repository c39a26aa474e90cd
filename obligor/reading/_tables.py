"""Reads a user's own table, or macro file, into a data frame."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import duckdb
import pandas as pd
from pydantic import ValidationError

from obligor.errors import InputError
from obligor.reading._bench import Bench, open_bench, private_connection
from obligor.reading._deliveries import Delivery
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import parts_of
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import Wanted, looks_like_data
from obligor.reading._formats.opening import describe_columns, open_grids
from obligor.reading._mapping.shaping import first_line
from obligor.reading._staging import Reading
from obligor.reading._values import numbers
from obligor.reading._values.columns import Column, is_numeric
from obligor.reading._values.conversion import typed
from obligor.reading._values.texts import clean_text
from obligor.settings import FileFormat, MacroSource, Settings

_TYPES = ("text", "id", "number", "count", "integer", "flag", "date", "quarter", "infer")
_ERRORS = r"#(DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)|[-+]?(?i:inf|infinity)|\?"


def read_table(
    path: str | Path,
    columns: Mapping[str, str] | None = None,
    *,
    optional: Mapping[str, str] | None = None,
    others: Literal["infer", "text", "drop"] = "infer",
    line_column: str | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """A table from any file that an inbox takes. An unreadable row raises InputError: none is left out.

    Args:
        path: Delimited text, Parquet, a workbook, or a SAS or Stata file, perhaps in an archive.
        columns: The columns that must be there, whatever their case and spacing, each with its type: `text`,
            `id`, `number`, `count` (a number in which 1,200 is no fraction), `integer`, `flag`, `date`,
            `quarter` or `infer`. They come back under these names.
        optional: The same, for columns that are taken if they are there.
        others: For all other columns. `infer` makes numbers of those that hold numbers, and text of the rest.
        line_column: The name of a further column, for each row's line in the file.
        reading: What the file leaves open, as in `obligor.toml`: `delimiter`, `encoding`, `decimal`,
            `date_order`, `date_format`, `sheet`, `header`, `blanks`.
    """
    required, asked = dict(columns or {}), {**(optional or {}), **(columns or {})}
    if unknown := set(asked.values()) - set(_TYPES):
        raise ValueError(f"{min(unknown)!r} is not a type. Choose from: {', '.join(_TYPES)}.")
    dialect = Dialect(checked_format(FileFormat, reading), None)
    with private_connection() as con, open_bench(con) as bench:
        grid = _only_table(bench, Path(path), required, Wanted(asked), dialect)
        chosen = [(name, n, kind) for name, kind in asked.items() if (n := _position(grid, name)) is not None]
        taken = {n for _, n, _ in chosen}
        if others != "drop":
            if grid.shape.header_line and not chosen and looks_like_data(grid.names):
                raise InputError(f"{grid.label} cannot be read. {describe_columns(grid)}")
            rest = [(name, n, others) for n, name in enumerate(grid.names) if n not in taken and name.strip()]
            chosen += [(name, n, kind) for name, n, kind in rest if _position(grid, name) == n]
        try:
            frame = _frame(bench, grid, sorted(chosen, key=lambda column: column[1]))
        except (duckdb.DataError, duckdb.InvalidInputException, duckdb.NotImplementedException) as error:
            raise InputError(f"{grid.label} cannot be read: {first_line(error)} Export it again.") from None
    lines = frame.pop(0)
    frame.attrs["notes"] = tuple(grid.notes)
    return frame.assign(**{line_column: lines}) if line_column else frame


def read_macro(path: str | Path, **reading: Any) -> pd.DataFrame:
    """The series in a macro file: series, region, period_start, period_end, value and available_on.

    `reading` takes the settings of `[macro]`. An unreadable value raises InputError.
    """
    settings = Settings(macro=checked_format(MacroSource, reading))
    with private_connection() as con, open_bench(con) as bench:
        steps = Reading(bench, Delivery(Path(path), str(path), "macro"), settings, is_stand_alone=True)
        staged = steps.stage(steps.tables())
        for line, detail in bench.rows(f"select line, detail from {staged.rejects} order by line limit 1"):
            raise InputError(f"{path}, line {line}: {detail}. Mend it, or leave it blank.")
        order = "series, region nulls first, period_start, available_on, line"
        frame = _to_pandas(bench, f"select * exclude (part, line) from {staged.rows} order by {order}")
    frame.attrs["notes"] = staged.notes
    return frame


def checked_format(model: type[FileFormat], reading: Mapping[str, Any]) -> Any:
    """Format settings from keyword arguments, of which None means unset."""
    try:
        return model.model_validate({name: value for name, value in reading.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{problem['loc'][0]} cannot be {problem['input']!r}: {message}.") from None


def _only_table(
    bench: Bench, path: Path, required: Mapping[str, str], wanted: Wanted, dialect: Dialect
) -> Grid:
    parts = parts_of(path, str(path), bench.folder)
    if len(parts) > 1:
        raise InputError(f"{path} holds {len(parts)} files. Unpack it, and name the one that you mean.")
    grid, *more = open_grids(
        parts[0], wanted, dialect, lambda grid: len(grid.names) > 1 and all(name in grid for name in required)
    )
    if more:
        sheets = ", ".join(other.describe()["sheet"] for other in (grid, *more))
        raise InputError(
            f"{path} has several sheets that could be meant: {sheets}. Name one with "
            f"{dialect.setting('sheet')}."
        )
    if absent := [repr(name) for name in required if name not in grid and name not in grid.names]:
        raise InputError(f"{grid.label} has no column {' or '.join(absent)}. {describe_columns(grid)}")
    return grid


def _position(grid: Grid, name: str) -> int | None:
    """Here `a-b` and `a b` can be two columns, so an exact name wins."""
    return grid.names.index(name) if grid.names.count(name) == 1 else grid.position(name)


def _frame(bench: Bench, grid: Grid, chosen: list[tuple[str, int, Any]]) -> pd.DataFrame:
    grid.uses |= {n: kind for _, n, kind in chosen}
    query = grid.load(sorted({n for _, n, _ in chosen}), bench.free_path())
    for row in grid.malformed[:1]:
        raise InputError(
            f"{grid.label}, line {row.line}: {row.detail}. Mend it, and quote cells that hold the delimiter."
        )
    relation = bench.view(f"select *, null::varchar as reason, null::varchar as detail from ({query})")
    inferred = _inferred(bench, relation, [n for _, n, kind in chosen if kind == "infer"], grid.dialect)
    columns = [
        Column(
            f"_v{k}",
            f"_c{n}",
            inferred[n] if kind == "infer" else kind.replace("quarter", "date"),
            grid.names[n],
        )
        for k, (_, n, kind) in enumerate(chosen)
    ]
    result = typed(bench, relation, columns, grid.dialect)
    rows = bench.table(f"select * from {result.view}")
    query = (
        f"select line, detail, count(*) over () from {rows} where reason is not null order by line limit 1"
    )
    for line, detail, count in bench.rows(query):
        further = f" {count - 1:,} later rows cannot be read either." if count > 1 else ""
        raise InputError(
            f"{grid.label}, line {line}, column {detail}.{further} Mend the value, or leave it blank."
        )
    values = [
        f"year({column.name}) || 'Q' || quarter({column.name})" if kind == "quarter" else column.name
        for column, (_, _, kind) in zip(columns, chosen, strict=True)
    ]
    frame = _to_pandas(bench, f"select {', '.join(('line', *values))} from {rows} order by line")
    frame.columns = pd.Index([0, *(name for name, _, _ in chosen)])
    for name, _, kind in chosen:
        if kind == "integer" and not frame[name].isna().any():
            frame[name] = frame[name].astype("int64")
    return frame


def _inferred(bench: Bench, relation: str, positions: list[int], dialect: Dialect) -> dict[int, str]:
    """Numbers, unless a column has words or leading zeros. A few words among numbers are mistakes."""
    kinds = bench.types(relation)
    types = {
        n: "number" if is_numeric(kinds[f"_c{n}"]) else "flag" if kinds[f"_c{n}"] == "BOOLEAN" else "text"
        for n in positions
    }
    written = [n for n in positions if kinds[f"_c{n}"] == "VARCHAR"]
    if not written:
        return types
    cells = " union all ".join(f"select {n} as position, _c{n} as cell from {relation}" for n in written)
    written_out = " or ".join(numbers.is_number("text", mark) for mark in ".,")
    is_number = f"regexp_full_match(text, '{numbers.PLAIN}') or {written_out}"
    query = rf"""
        select position, count(text), count(*) filter ({is_number}),
            count(*) filter (regexp_full_match(text, '{_ERRORS}')),
            bool_or(regexp_full_match(text, '0\d+|\d{{16,}}')), count(distinct text)
        from (select position, {clean_text("cell", dialect)} as text from ({cells}))
        group by position
    """
    for position, filled, numeric, errors, is_code, distinct in bench.rows(query):
        is_mostly_numeric = numeric + errors == filled or (numeric >= 0.98 * filled and distinct > 30)
        types[position] = (
            "number" if is_mostly_numeric and not is_code and (numeric or not filled) else "text"
        )
    return types


def _to_pandas(bench: Bench, query: str) -> pd.DataFrame:
    return bench.con.sql(query).to_arrow_table().to_pandas(date_as_object=False)
