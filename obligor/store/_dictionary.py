"""The data dictionary: the catalogue as a person reads it, under the published names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from obligor.errors import InputError
from obligor.store._catalogue import CHECKED_ROWS, Table, catalogue, shared

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class DataDictionary:
    """What the tables of a release hold."""

    tables: pd.DataFrame
    """One row per table: `table`, `holds`, `grain`, `key` and `notes`."""
    columns: pd.DataFrame
    """One row per column: `table`, `column`, `type`, `unit`, `is_key` and `meaning`. A table whose columns
    depend on the book ends with the column `(others)`, which says what they are."""
    units: pd.DataFrame
    """One row per unit: `unit` and `meaning`."""


def data_dictionary(*tables: str) -> DataDictionary:
    """Describe these tables, or else every table that a release can have."""
    import pandas as pd

    known = catalogue()
    if strays := [name for name in tables if name not in known]:
        raise InputError(f"A release has no table {strays[0]!r}. Choose from: {', '.join(sorted(known))}.")
    chosen = [known[name] for name in tables or known]
    about = [(t.name, t.holds, t.grain, ", ".join(t.published_names(t.key)), _notes(t)) for t in chosen]
    columns = [row for table in chosen for row in _columns(table)]
    units = [(name, unit["meaning"]) for name, unit in shared()["units"].items()]
    return DataDictionary(
        pd.DataFrame(about, columns=["table", "holds", "grain", "key", "notes"]),
        pd.DataFrame(columns, columns=["table", "column", "type", "unit", "is_key", "meaning"]),
        pd.DataFrame(units, columns=["unit", "meaning"]),
    )


def _notes(table: Table) -> str:
    notes = {
        f"Only if {table.only_if}.": table.only_if,
        "Its columns depend on the book.": table.further_columns,
        "In a workbook only on request.": table.is_bulky,
        "Written in batches.": table.is_batched,
        f"Its key is checked on the first {CHECKED_ROWS:,} rows{' of each' if table.is_batched else ''}.": (
            table.is_bulky and table.key
        ),
        "A record of the run, which `reproduce` does not rebuild.": not table.is_reproducible,
    }
    return " ".join(note for note, applies in notes.items() if applies)


def _columns(table: Table) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for name, column in table.columns.items():
        sentences = [column.meaning]
        if column.published_as != name:
            sentences.append(f"Other tables call it `{name}`")
        if column.is_optional:
            sentences.append("The column is absent if the book or its models have no use for it")
        meaning = ". ".join(sentences)
        rows.append((table.name, column.published_as, column.type, column.unit, name in table.key, meaning))
    if table.further_columns:
        rows.append((table.name, "(others)", "", "", False, table.further_columns))
    return rows
