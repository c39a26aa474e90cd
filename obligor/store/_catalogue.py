"""The catalogue of a release's tables, which the files in `catalogue/` declare."""

from __future__ import annotations

import difflib
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa

FOLDER = Path(__file__).with_name("catalogue")
PLACE = "obligor/store/catalogue"
# A bulky table's key is checked on so many rows of each batch. A faulty builder shows there, and checking all
# would cost a second for each million relationships.
CHECKED_ROWS = 50_000


class CatalogueError(Exception):
    """The code and the catalogue disagree. It is for a developer to mend, so it keeps its traceback."""


@dataclass(frozen=True)
class Column:
    """What a table leaves unsaid of a column comes from `columns.toml`, and the type from the unit."""

    name: str
    """The quantity's one name, which builders give and the reader returns."""
    unit: str
    type: str
    """Arrow's name for it, or `list<float>`."""
    meaning: str
    published_as: str
    """The name in the file. It differs only where a release once published a second name for a quantity."""
    is_optional: bool = False
    """Whether a book may lack it."""

    @property
    def arrow_type(self) -> pa.DataType:
        import pyarrow as pa

        return pa.list_(pa.float32()) if self.type == "list<float>" else pa.type_for_alias(self.type)


@dataclass(frozen=True)
class Table:
    """One table of a release, which is the file `name.parquet`."""

    name: str
    holds: str
    grain: str
    key: list[str]
    """The columns that tell its rows apart. Empty if none do."""
    columns: dict[str, Column]
    step: str = "further_tables"
    """The step of publishing that writes it."""
    only_if: str | None = None
    """When a release has it, if not always."""
    further_columns: str | None = None
    """What its other columns are, if they depend on the book or the settings."""
    is_batched: bool = False
    """It is written a batch of rows at a time, so that it need not fit in memory."""
    is_short: bool = False
    """It names borrowers, but only so many as a person could read."""
    is_reproducible: bool = True
    """False for a record of the day's run, which rebuilding a release does not repeat."""

    @property
    def is_bulky(self) -> bool:
        """Whether it has rows for very many borrowers, or matrices. A workbook has it only on request."""
        return not self.is_short and not {"obligor_id", "obligor_key", "lower_triangle"}.isdisjoint(
            self.columns
        )

    @cached_property
    def schema(self) -> pa.Schema:
        """The columns that it always has, under the code's names."""
        import pyarrow as pa

        return pa.schema(
            (name, each.arrow_type) for name, each in self.columns.items() if not each.is_optional
        )

    def require_columns(self, names: Iterable[str]) -> None:
        """Refuse a name that no book's table can have."""
        for name in names:
            if name not in self.columns and not self.further_columns:
                remedy = _meant(name, self.columns) or f"It has: {', '.join(self.columns)}."
                raise CatalogueError(f"The table {self.name} has no column {name!r}. {remedy}")

    def published_names(self, names: Iterable[str]) -> list[str]:
        return [self.columns[name].published_as if name in self.columns else name for name in names]


@cache
def catalogue() -> dict[str, Table]:
    """Every table by name, in the order of the workbook's sheets."""
    tables: dict[str, Table] = {}
    for path in sorted(FOLDER.glob("[0-9]*.toml")):
        for name, fields in _read(path).items():
            if name in tables:
                raise CatalogueError(f"{path} declares {name} a second time. Give the table another name.")
            tables[name] = _table(name, fields, f"{path}, [{name}]")
    return tables


@cache
def shared() -> dict[str, dict[str, dict[str, str]]]:
    """The `units` and the `columns` of `columns.toml`."""
    return _read(FOLDER / "columns.toml")


def declared(name: str) -> Table:
    if name not in catalogue():
        remedy = _meant(name, catalogue()) or f"Declare it in a file of {PLACE}."
        raise CatalogueError(f"No table {name!r} is declared. {remedy}")
    return catalogue()[name]


def _meant(name: str, known: Iterable[str]) -> str | None:
    close = difflib.get_close_matches(name, list(known), n=1, cutoff=0.8)
    return f"Did you mean {close[0]!r}?" if close else None


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except tomllib.TOMLDecodeError as error:
        raise CatalogueError(f"{path}: {error}.") from None


def _table(name: str, fields: Mapping[str, Any], place: str) -> Table:
    try:
        columns = {column: _column(column, own, place) for column, own in fields.get("columns", {}).items()}
        table = Table(name, **{**fields, "columns": columns})
    except TypeError as error:
        raise CatalogueError(f"{place}: {error}. See the fields in obligor/store/_catalogue.py.") from None
    if strays := [column for column in table.key if column not in columns]:
        raise CatalogueError(f"{place}: the key has {strays[0]!r}, which is not a column. Declare it.")
    return table


def _column(name: str, own: Mapping[str, Any], place: str) -> Column:
    units, fields = shared()["units"], {"published_as": name, **shared()["columns"].get(name, {}), **own}
    choice = f"The units are: {', '.join(units)}."
    if not {"meaning", "unit"} <= fields.keys():
        raise CatalogueError(f"{place}: {name} needs a meaning and a unit, here or in columns.toml. {choice}")
    if fields["unit"] not in units:
        raise CatalogueError(f"{place}: {name} has the unknown unit {fields['unit']!r}. {choice}")
    return Column(name, **{"type": units[fields["unit"]]["type"], **fields})
