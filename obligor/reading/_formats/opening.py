"""From a file to its tables, whatever the container."""

from collections.abc import Callable
from dataclasses import replace

from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import Part
from obligor.reading._formats.delimited import open_text
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import Wanted, looks_like_data
from obligor.reading._formats.parquet import ParquetGrid
from obligor.reading._formats.statistical import FORMS, StatisticalGrid
from obligor.reading._formats.workbooks import open_sheets


def open_grids(
    part: Part,
    wanted: Wanted,
    dialect: Dialect,
    is_usable: Callable[[Grid], bool],
    reshaped: Callable[[Grid], Grid] = lambda grid: grid,
) -> list[Grid]:
    """A part's tables: one, or a workbook's usable sheets. Failing those, its likeliest sheet."""
    dialect = replace(dialect, label=part.label)
    grids: list[Grid] = []
    if part.form == "parquet":
        grids += [ParquetGrid(part, dialect)]
    elif part.form in FORMS:
        grids += [StatisticalGrid(part, dialect)]
    elif part.form in ("xlsx", "xls"):
        grids += open_sheets(part, wanted, dialect)
    elif text := open_text(part, wanted, dialect):
        grids += [text]
    if not grids:
        raise InputError(f"{part.label} is empty. Remove it, or copy it again.")
    grids = [reshaped(grid) for grid in grids]
    if len(grids) == 1:
        return grids
    usable = [grid for grid in grids if is_usable(grid)]
    usable = usable or [max(grids, key=lambda grid: (wanted.score(grid.names), len(grid.names)))]
    others = [grid.label for grid in grids if grid not in usable]
    usable[0].notes += [f"{label} was passed over: it does not have the columns." for label in others]
    return usable


def describe_columns(grid: Grid) -> str:
    """A sentence on the columns that a table does have, for an error about one that it lacks."""
    names = [name[:40] for name in grid.names if name]
    shown = ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")
    if grid.shape.header_line and looks_like_data(grid.names):
        return (
            f"It seems to have no header, since line {grid.shape.header_line} holds: {shown}. "
            f"Name its columns with {grid.dialect.setting('header')}."
        )
    if len(grid.names) == 1 and grid.dialect.delimiter:
        setting = grid.dialect.setting("delimiter")
        return f"It has one column, {grid.names[0][:200]!r}: if it should have more, set {setting}."
    return f"Its columns are: {shown}."
