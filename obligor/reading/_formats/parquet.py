"""Parquet files, which DuckDB reads where they lie."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from obligor._sql import literal
from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import Part
from obligor.reading._formats.grids import Grid, parquet_scan
from obligor.reading._formats.headers import SAMPLE_ROWS, Shape


class ParquetGrid(Grid):
    """The table in a Parquet file. Its lines are its rows, from 1."""

    def __init__(self, part: Part, dialect: Dialect) -> None:
        assert part.path is not None
        try:
            with pq.ParquetFile(part.path) as file:
                self._schema, count = file.schema_arrow, file.metadata.num_rows
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{part.label} is damaged or cut short ({error}). Copy or export it again."
            ) from None
        super().__init__(
            Shape(self._schema.names, 0, 1, len(self._schema)), dialect, part.member, part.file_name
        )
        self._path, self.rows = part.path, count

    def describe(self) -> dict[str, str]:
        return {"format": "parquet"}

    def first_cells(self, position: int) -> list[str]:
        with suppress(pa.ArrowException, OSError), pq.ParquetFile(self._path) as file:
            for batch in file.iter_batches(SAMPLE_ROWS, columns=[self.names[position]]):
                return ["" if value is None else str(value) for value in batch[0].to_pylist()]
        return []  # loading says what is wrong with the file

    def load(self, positions: Sequence[int], scratch: Path) -> str:
        aliases = ", ".join(f"_c{n}" for n in range(len(self.names)))
        columns = ["file_row_number::bigint + 1 as line", *(f"{self._value(n)} as _c{n}" for n in positions)]
        return f"select {', '.join(columns)} from {parquet_scan(self._path)} as file({aliases})"

    def _value(self, position: int) -> str:
        kind, column = self._schema.field(position).type, f"_c{position}"
        if pa.types.is_timestamp(kind) and kind.tz:
            # The day is that of the writer's time zone, whatever this machine's is.
            if offset := re.fullmatch(r"([-+]\d\d):?(\d\d)", kind.tz):
                minutes = 60 * int(offset[1]) + int(offset[1][0] + offset[2])
                return f"timezone('UTC', {column}) + to_minutes({minutes})"
            return f"timezone({literal(kind.tz)}, {column})"
        if pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
            return f"coalesce(try(decode({column})), {column}::varchar)"
        if pa.types.is_float32(kind):
            return f"{column}::varchar::double"  # 0.1, not 0.10000000149
        return f"{column}::varchar" if pa.types.is_null(kind) else column
