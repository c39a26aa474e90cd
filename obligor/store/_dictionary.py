"""The data dictionary: the catalogue as a person reads it, under the published names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from obligor.errors import InputError
from obligor.store._catalogue import Table, catalogue, shared

if TYPE_CHECKING:
    import pandas as pd


def describe_tables() -> pd.DataFrame:
    """One row per table that a release can have: `table`, `holds`, `grain`, `key` and `notes`."""
    import pandas as pd

    rows = [
        (name, table.holds, table.grain, ", ".join(table.published_names(table.key)), _notes(table))
        for name, table in catalogue().items()
    ]
    return pd.DataFrame(rows, columns=["table", "holds", "grain", "key", "notes"])


def describe_columns(table: str | None = None) -> pd.DataFrame:
    """One row per column of a table, or of all: `table`, `column`, `type`, `unit`, `is_key` and `meaning`.

    A table whose columns depend on the book ends with the column `(others)`, which says what they are.
    """
    import pandas as pd

    if table is not None and table not in catalogue():
        raise InputError(f"A release has no table {table!r}. Choose from: {', '.join(sorted(catalogue()))}.")
    rows = [row for name, each in catalogue().items() if table in (None, name) for row in _columns(each)]
    return pd.DataFrame(rows, columns=["table", "column", "type", "unit", "is_key", "meaning"])


def describe_units() -> pd.DataFrame:
    """One row per unit that a column can have: `unit` and `meaning`."""
    import pandas as pd

    rows = [(name, unit["meaning"]) for name, unit in shared()["units"].items()]
    return pd.DataFrame(rows, columns=["unit", "meaning"])


def _notes(table: Table) -> str:
    notes = {
        f"Only if {table.only_if}.": table.only_if,
        "Its columns depend on the book.": table.further_columns,
        "In a workbook only on request.": table.is_bulky,
        "Written in batches, and its key is checked within each.": table.is_batched,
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
            sentences.append("A book may lack it")
        meaning = ". ".join(sentences)
        rows.append((table.name, column.published_as, column.type, column.unit, name in table.key, meaning))
    if table.further_columns:
        rows.append((table.name, "(others)", "", "", False, table.further_columns))
    return rows
