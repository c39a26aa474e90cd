"""A table of one date, which stands only in its name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from obligor.errors import InputError
from obligor.reading._bench import Bench
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key
from obligor.reading._mapping.choosing import Mapper, Match
from obligor.reading._mapping.layouts import Field
from obligor.reading._shapes.names import AmbiguousName, NamedDate, date_in_name
from obligor.reading._values.dates import looks_like_date

DATE_IN_NAME = "date_in_name"
# A file of payments or statements that is named after a month need not be of that month's last day.
_DATES = {"history": "report_date", "scores": "date", "equity": "date"}
_RENAME = "Rename it so that it holds only the date of its rows, as in loans_2024-03-31"


class SnapshotGrid(Grid):
    """The file's columns, and then `date_in_name`."""

    def __init__(self, table: Grid, named: NamedDate) -> None:
        shape = replace(table.shape, names=[*table.names, DATE_IN_NAME])
        super().__init__(shape, table.dialect, table.part, table.file_name)
        self._table, self._named, self.notes = table, named, table.notes
        self.uses = table.uses
        self.constants = {DATE_IN_NAME: str(named.day)}

    def describe(self) -> dict[str, str]:
        date = f"{self._named.day}, from the {self._named.place}'s name"
        return self._table.describe() | {"date": date, "columns": str(len(self._table.names))}

    def first_cells(self, position: int) -> list[str]:
        return self._table.first_cells(position) if position < len(self._table.names) else []

    def load(self, positions: Sequence[int], scratch: Path) -> str:
        table, named, last = self._table, self._named, len(self._table.names)
        query = table.load([n for n in positions if n != last], scratch)
        self.rows, self.passed_over, self.malformed = table.rows, table.passed_over, table.malformed
        if last in positions:
            note = f'its date, {named.day}, comes from "{named.text}" in the {named.place}\'s name.'
            if not named.is_month_end:
                note += " That is no month's end: if it is the day of the download, put the rows' date there."
            self.notes.append(f"{self.label}: {note}")
        return f"select *, date '{named.day}' as _c{last} from ({query})"


def with_name_as_column(grid: Grid, path: str) -> Grid:
    """A table with the date in its name, for settings that use it. Without one, the table as it is."""
    try:
        named = date_in_name(path, grid.describe().get("sheet"), grid.dialect, takes_stamps=True)
    except AmbiguousName as doubt:
        raise AmbiguousName(f"{grid.label}: the date in its name is ambiguous: {doubt}. {_RENAME}.") from None
    return SnapshotGrid(grid, named) if named else grid


def as_snapshot(grids: Sequence[Grid], path: str, mapper: Mapper) -> Grid:
    """A table that has no column for a date, with the one in its name. Without one, the table as it is."""
    grid, layout = grids[0], mapper.layouts[0]
    field = next((field for field in layout.fields if field.name == _DATES.get(layout.name)), None)
    match = mapper.match(layout, grids)
    # A history that was saved under its last date must not be taken for a snapshot.
    if field is None or field in match.choices or field.name in mapper.proposals(match, grid):
        return grid
    try:
        named = date_in_name(path, grid.describe().get("sheet"), grid.dialect, takes_stamps=False)
    except AmbiguousName as doubt:
        grid.remedy = f"The date in its name is ambiguous: {doubt}. {_remedy(grid, field, path)}"
        if match.missing == [(field.name,)]:
            raise AmbiguousName(f"{grid.label} has no column for {field.name}. {grid.remedy}") from None
        return grid
    if named is None:
        if mapper.proposed(grids)[0].layout is layout and not grid.remedy:
            grid.remedy = (
                "If all its rows are of one date, put that in its name, or in that of its folder within the "
                "inbox, as in loans_2024-03-31."
            )
        return grid
    snapshot = SnapshotGrid(grid, named)
    snapshot.implied[field.name] = DATE_IN_NAME
    return snapshot if mapper.proposed([snapshot, *grids[1:]])[0].layout is layout else grid


def rival_date_notes(
    bench: Bench, rows: str, grid: SnapshotGrid, match: Match, source_names: set[str]
) -> list[str]:
    """On a column that may be the true date of the rows. `source_names` are the fields that are mapped."""
    name = _DATES.get(match.layout.name)
    if name not in grid.implied or name in source_names:
        return []
    used = {key(column) for choice in match.choices.values() for column in choice.columns}
    dates = {
        column: cells
        for n, column in enumerate(grid.names)
        if key(column) not in used and (cells := grid.first_cells(n)) and all(map(looks_like_date, cells))
    }
    if not dates:
        return []
    remedy = (
        f"If {{}} is the date of its rows, map {name} to it under [{grid.dialect.section}.columns]; "
        f'if not, set {name} = "{DATE_IN_NAME}" there.'
    )
    ids = ", ".join(field.name for field in match.choices if field.name.endswith("_id"))
    count, different = bench.rows(f"select count(*), count(distinct row({ids})) from {rows}")[0]
    if count >= 1.5 * different > 0:
        raise InputError(
            f"{grid.label} is named after one date, but has {count:,} rows for {different:,} ids. "
            + remedy.format(" or ".join(map(repr, dates)))
        )
    return [
        f"{grid.label} is dated by its name, but its column {column!r} starts with the same date in every "
        f"row, {cells[0]}. {remedy.format('that')}"
        for column, cells in dates.items()
        if len(cells) > 2 and len(set(cells)) == 1 and cells[0] != grid.constants[DATE_IN_NAME]
    ][:1]


def _remedy(grid: Grid, field: Field, path: str) -> str:
    section = grid.dialect.section
    if "sheet" in grid.describe():
        return f"{_RENAME}."
    return (
        f'{_RENAME}, or set {field.name} = "2024-03-31", with its own date, under '
        f'[{section}.files."{path}".columns].'
    )
