"""Gathers the rows of the validation's tables, which have the same columns whether or not they have rows."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from obligor.store import catalogue, declared, write_table
from obligor.validation._judging.many_tests import Entry


def gathered_tables() -> list[str]:
    """The validation's tables, but for those with a row for each borrower, which are written whole."""
    return [name for name, table in catalogue().items() if table.step == "validation" and not table.is_bulky]


class Tables:
    """Rows gathered for the tables. A column that a row leaves out, and a NaN, are stored as null."""

    def __init__(self) -> None:
        self._columns: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def add(self, table: str, /, **values: Any) -> None:
        """Add a row; or as many as the arrays and lists have values, with the other values repeated."""
        names = declared(table).schema.names
        if unknown := values.keys() - set(names):
            raise KeyError(f"{table} has no column {unknown}. Declare it in obligor/store/catalogue.")
        values = {
            name: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for name, v in values.items()
        }
        length = next((len(value) for value in values.values() if isinstance(value, list)), 1)
        for name in names:
            value = values.get(name)
            self._columns[table][name] += value if isinstance(value, list) else [value] * length

    def rows(self, table: str, /, **where: Any) -> list[dict[str, Any]]:
        columns = self._columns[table]
        found = range(len(next(iter(columns.values()), ())))
        keep = [i for i in found if all(columns[name][i] == value for name, value in where.items())]
        return [{name: column[i] for name, column in columns.items()} for i in keep]

    def arrow(self, table: str) -> pa.Table:
        """A finished table. A test given as a row's `light` is read now, once it has been judged."""
        columns = dict(self._columns[table])
        columns["light"] = [
            item.light if isinstance(item, Entry) else item for item in columns.get("light", [])
        ]
        schema = declared(table).schema
        arrays = [pa.array(columns.get(field.name, []), field.type, from_pandas=True) for field in schema]
        return pa.Table.from_arrays(arrays, schema=schema)

    def write(self, folder: Path) -> None:
        for name in {*gathered_tables(), *self._columns}:
            write_table(folder, name, self.arrow(name))
