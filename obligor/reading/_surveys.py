"""The tables of some files that no settings describe yet, with all their columns."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from obligor.errors import InputError, ObligorError
from obligor.reading._bench import Bench, open_bench, private_connection
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import parts_of
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import Wanted, key, looks_like_data
from obligor.reading._formats.opening import open_grids
from obligor.reading._mapping.proposals import likely_columns, match_columns
from obligor.reading._mapping.shaping import first_line
from obligor.reading._shapes.month_columns import dated_columns, numbered_columns
from obligor.reading._shapes.wide import MONTH
from obligor.reading._values.profiles import Profile
from obligor.reading._values.texts import number_as_text
from obligor.settings import FileFormat

# Beyond these a survey looks at some of the tables, and at some of the contracts.
_MOST_TABLES, _MOST_CELLS = 60, 30_000_000


@dataclass(frozen=True)
class Survey:
    """Files or sheets that have the same columns, as one table."""

    files: tuple[str, ...]
    label: str
    columns: dict[str, Profile]
    part: np.ndarray
    """Each row's file or sheet, as a number."""
    has_header: bool
    measures: Mapping[str, Mapping[date | int, str]] = field(default_factory=dict)
    """If some columns could each be a month's, those of each measure, by their dates or numbers."""
    lines: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    """Of a table that is stacked, the row that each of its rows came from."""

    def likely(self, fields: Sequence[str], used: Collection[str] = ()) -> dict[str, str]:
        """For as many fields as possible, the unused column that it most likely is."""
        names = [name for name in self.columns if name not in used]
        return match_columns(fields, names, self.columns.__getitem__)

    def stacked(self) -> "Survey":
        """The table with a row for each month that has a cell, as the reader sees a wide one.

        The measures come first, then `month`, and then the other columns.
        """
        months = sorted({month for own in self.measures.values() for month in own})
        lines = len(self.part)
        measures = {
            name: Profile.end_to_end(name, [self.columns.get(own.get(month, "")) for month in months], lines)
            for name, own in self.measures.items()
        }
        rows = np.flatnonzero(np.any([column.is_filled for column in measures.values()], axis=0))
        columns = {name: column.at(rows) for name, column in measures.items()}
        dialect = next(iter(measures.values())).dialect
        columns[MONTH] = Profile(MONTH, map(str, months), dialect).at(rows // lines)
        hidden = {key(name) for own in self.measures.values() for name in own.values()} | set(
            map(key, columns)
        )
        columns |= {
            name: own.at(rows % lines) for name, own in self.columns.items() if key(name) not in hidden
        }
        return replace(self, columns=columns, part=self.part[rows % lines], lines=rows % lines)

    def joined(self, other: "Survey", on: str, other_on: str) -> "Survey":
        """With the further columns of a table that has one row for each value of a key."""
        own, theirs = self.columns[on], other.columns[other_on]
        row_of_value = np.full(len(theirs.values) + 1, -1)
        row_of_value[theirs.codes[theirs.is_filled]] = np.flatnonzero(theirs.is_filled)
        rows = np.append(row_of_value[theirs.values.get_indexer(own.values)], -1)[own.codes]
        taken = set(map(key, self.columns))
        further = {name: column.at(rows) for name, column in other.columns.items() if key(name) not in taken}
        return replace(self, columns=self.columns | further)


def survey_files(files: Mapping[str, Path], file_format: FileFormat) -> tuple[list[Survey], dict[str, str]]:
    """The tables of some named files, and why each of the other files cannot be read."""
    unreadable = {}
    groups: list[list[tuple[str, Grid]]] = []
    with private_connection() as con, open_bench(con) as bench:
        grids = []
        for name, path in files.items():
            try:
                grids += [(name, grid) for grid in _grids(bench, path, name, file_format)]
            except ObligorError as error:
                unreadable[name] = str(error)
        # The widest come first, so that a table which only lacks some columns joins one that has them.
        for name, grid in sorted(grids, key=lambda pair: -len(_keys(pair[1]))):
            group = next((group for group in groups if _is_like(grid, group[0][1])), None)
            if group is None:
                groups.append(group := [])
            group.append((name, grid))
        return [_survey(bench, group) for group in groups], unreadable


def _grids(bench: Bench, path: Path, name: str, file_format: FileFormat) -> Iterator[Grid]:
    dialect = Dialect(file_format, "contracts")
    for part in parts_of(path, name, bench.folder):
        yield from open_grids(part, Wanted(), dialect, lambda grid: len(grid.names) > 1)


def _keys(grid: Grid) -> set[str]:
    return {key(name) for name in grid.names} - {""}


def _is_like(grid: Grid, wider: Grid) -> bool:
    """Whether a table has most of another's columns and no others, but for months of its own."""
    others = _keys(grid) - {key(name) for own in _measures(grid).values() for name in own.values()}
    if _measures(grid).keys() == _measures(wider).keys() != set():
        return others <= _keys(wider)
    return _keys(grid) <= _keys(wider) and 3 * len(_keys(grid)) > 2 * len(_keys(wider))


def _measures(grid: Grid) -> dict[str, dict[date | int, str]]:
    for find in (dated_columns, numbered_columns):
        with suppress(InputError):
            if found := find(grid).measures:
                return {
                    name: {month: grid.names[n] for month, n in own.items()} for name, own in found.items()
                }
    return {}


def _survey(bench: Bench, group: list[tuple[str, Grid]]) -> Survey:
    widest = group[0][1]
    group = sorted(group, key=lambda pair: pair[0])
    places = np.unique(np.linspace(0, len(group) - 1, _MOST_TABLES).round().astype(int))
    grids = [group[place][1] for place in places]
    names: dict[str, str] = {}
    measures: dict[str, dict[date | int, str]] = {}
    for grid in grids:
        names |= {key(name): name for name in grid.names if key(name) not in (*names, "")}
        for measure, own in _measures(grid).items():
            measures.setdefault(measure, {}).update({month: names[key(name)] for month, name in own.items()})
    tables = [_cells(bench, grid, _MOST_CELLS // len(grids)) for grid in grids]
    whole = pa.concat_tables(tables, promote_options="default")
    return Survey(
        files=tuple(dict.fromkeys(name for name, _ in group)),
        label=grids[0].label + (f" and {len(group) - 1:,} more like it" if len(group) > 1 else ""),
        columns={
            name: Profile(name, _categorical(whole[own]), widest.dialect) for own, name in names.items()
        },
        part=np.repeat(np.arange(len(tables)), [len(table) for table in tables]),
        has_header=_has_header(widest),
        measures=measures,
    )


def _has_header(grid: Grid) -> bool:
    """Whether a table's first row holds names. Months can be names too."""
    months = {name for own in _measures(grid).values() for name in own.values()}
    return not looks_like_data([name for name in grid.names if name not in months])


def _cells(bench: Bench, grid: Grid, most_cells: int) -> pa.Table:
    """A table's cells as text, with each column under its key. A sample keeps all rows of its contracts."""
    positions = {key(name): n for n, name in reversed(list(enumerate(grid.names))) if key(name)}
    contract = likely_columns(["contract_id"], grid, ()).get("contract_id")
    draw = f"hash(trim(_c{positions[key(contract)]}::varchar))" if contract else "line"
    try:
        rows = bench.view(grid.load(sorted(positions.values()), bench.free_path()))
        types = bench.types(rows)
        columns = ", ".join(number_as_text(f"_c{n}", types[f"_c{n}"]) for n in positions.values())
        # A power of two, so that the sample of a long table lies within that of a shorter one.
        stride = 1 << (grid.rows * len(positions) // most_cells).bit_length()
        table = bench.con.sql(f"select {columns} from {rows} where {draw} % {stride} = 0 order by line")
        return table.to_arrow_table().rename_columns(list(positions))
    except duckdb.Error as error:
        raise InputError(f"{grid.label} cannot be read: {first_line(error)} Export it again.") from None


def _categorical(cells: pa.ChunkedArray) -> pd.Series:
    return cells.cast(pa.large_string()).combine_chunks().dictionary_encode().to_pandas()
