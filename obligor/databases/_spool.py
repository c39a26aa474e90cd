"""Holds a pull's rows as text in a Parquet file, and learns each column's type as they pass.

A type cannot be taken from the first rows: they may be null, SQLite's differ from row to row, and so does the
scale of a NUMERIC. Text loses nothing, and is the same for a value whichever rows come with it.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from types import NoneType
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from obligor.errors import SettingsError

_DIGITS_OF = {"bigint": 18, "double": 15, "decimal": 38}


@dataclass
class Column:
    """What has been seen of a column. Its digits are those of its whole numbers and decimals."""

    name: str
    kinds: set[type] = field(default_factory=set)
    whole_digits: int = 0
    scale: int = 0
    has_time_zone: bool = False

    @property
    def sql_type(self) -> str:
        """The DuckDB type that holds every value exactly. Where there is none, the reader gets the text."""
        if self.kinds == {bool}:
            return "boolean"
        if self.holds_dates:
            return "timestamp" if datetime in self.kinds else "date"
        if self.kinds == {int} and self.whole_digits <= _DIGITS_OF["bigint"]:
            return "bigint"
        if self.kinds in ({float}, {float, int}) and self.whole_digits <= _DIGITS_OF["double"]:
            return "double"
        digits = self.whole_digits + self.scale
        if self.kinds in ({Decimal}, {Decimal, int}) and digits <= _DIGITS_OF["decimal"]:
            return f"decimal({max(digits, _DIGITS_OF['bigint'])}, {self.scale})"
        return "varchar"

    @property
    def holds_dates(self) -> bool:
        return bool(self.kinds) and self.kinds <= {date, datetime}

    def as_text(self, values: Sequence[Any]) -> pa.Array:
        kinds = set(map(type, values)) - {NoneType}
        self.kinds |= kinds
        if kinds <= {str}:
            return pa.array(values, pa.string())
        if kinds == {date}:
            return pa.array(values, pa.date32()).cast(pa.string())
        if datetime in kinds:
            self.has_time_zone |= any(getattr(value, "tzinfo", None) for value in values)
        texts = pa.array(
            [None if value is None else _WRITERS.get(type(value), str)(value) for value in values],
            pa.string(),
        )
        if kinds & {int, Decimal}:
            self._count_digits(texts.filter([type(value) in (int, Decimal) for value in values]))
        return texts

    def _count_digits(self, numbers: pa.Array) -> None:
        parts = pc.extract_regex(numbers, r"^-?(?P<whole>\d*)\.?(?P<fraction>\d*)")
        whole, fraction = (pc.max(pc.utf8_length(part)).as_py() or 0 for part in parts.flatten())
        self.whole_digits, self.scale = max(self.whole_digits, whole), max(self.scale, fraction)
        if pc.any(pc.ends_with(numbers, "Infinity")).as_py():
            self.kinds.add(str)


@dataclass(frozen=True)
class Spool:
    """In the file, the columns are named `c0`, `c1` and so on."""

    path: Path
    columns: list[Column]
    rows: int


def write_spool(source: str, names: list[str], batches: Iterable[Sequence[Any]], path: Path) -> Spool:
    """Only one batch of rows is in memory at a time."""
    _require_distinct(source, names)
    columns, rows = [Column(str(name)) for name in names], 0
    schema = pa.schema((f"c{position}", pa.string()) for position in range(len(names)))
    with pq.ParquetWriter(path, schema) as writer:
        for batch in batches:
            cells = zip(columns, zip(*batch, strict=True), strict=True)
            writer.write_batch(pa.record_batch([each.as_text(values) for each, values in cells], schema))
            rows += len(batch)
    return Spool(path, columns, rows)


def _require_distinct(source: str, names: list[str]) -> None:
    # SQLite tells the second of two apart as `name:1`.
    plain = [name.lower().removesuffix(":1") for name in names]
    if twice := sorted({name for name in plain if plain.count(name) > 1}):
        raise SettingsError(
            f"The query under [database.sources.{source}] gives the column {twice[0]} twice. "
            "Leave one out, or rename it with AS."
        )


def _binary(value: bytes | bytearray | memoryview) -> str:
    try:
        return bytes(value).decode()
    except UnicodeDecodeError:
        return bytes(value).hex()


_WRITERS: dict[type, Callable[[Any], str | None]] = {
    Decimal: lambda value: None if value.is_nan() else format(value, "f"),
    # As the database's session shows it, which is also how the session compares it with a date.
    datetime: lambda value: str(value.replace(tzinfo=None)),
    **dict.fromkeys((bytes, bytearray, memoryview), _binary),
    **dict.fromkeys((dict, list), lambda value: json.dumps(value, default=str)),
}
