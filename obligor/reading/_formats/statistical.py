"""SAS and Stata files, which are copied to Parquet a batch of rows at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from obligor._sql import literal
from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import Part
from obligor.reading._formats.display_formats import as_date_text, is_users_own, padding_of, unit_of
from obligor.reading._formats.extras import needing_extra
from obligor.reading._formats.grids import Grid, parquet_scan
from obligor.reading._formats.headers import SAMPLE_ROWS, Shape
from obligor.reading._formats.transport import start_of_rows, write_excerpt
from obligor.reading._values.columns import BOUNDS
from obligor.reading._values.texts import number_as_text

FORMS = {"sas7bdat": "a SAS data set", "xpt": "a SAS transport file", "dta": "a Stata data set"}
BATCH_CELLS = 2_000_000
_EXACT_FLOAT = 2**24  # beyond it, Stata's default type skips whole numbers
_QUANTITIES = (*BOUNDS, "flag")


class StatisticalGrid(Grid):
    """The table in a SAS or Stata file. Its lines are its observations, from 1."""

    def __init__(self, part: Part, dialect: Dialect) -> None:
        assert part.path is not None
        self._part, self._path, self._setting = part, part.path, dialect.setting("encoding")
        self._start = start_of_rows(part.path, part.label) if part.form == "xpt" else None
        self._encodings = _encodings(part, dialect.format.encoding)
        self._first_rows: list[tuple[Any, ...]] | None = None
        self._meta = self._read(self._path, metadataonly=True)[1]
        names = list(self._meta.column_names)
        dialect = replace(dialect, day_zero=date(1960, 1, 1))
        super().__init__(Shape(names, 0, 1, len(names)), dialect, part.member, part.file_name)

    def describe(self) -> dict[str, str]:
        return {"format": self._part.form}

    def first_cells(self, position: int) -> list[str]:
        if self._first_rows is None:
            everything = range(len(self.names))
            sample = self._batch(self._path, everything, 0, SAMPLE_ROWS)
            values = [f"_c{n}" if self._has_special_codes(n, sample) else self._value(n) for n in everything]
            with duckdb.connect() as con:
                self._first_rows = con.from_arrow(sample).select(", ".join(values)).fetchall()
        cells = (row[position] for row in self._first_rows)
        return ["" if cell is None else str(cell).removesuffix(".0") for cell in cells]

    def load(self, positions: Sequence[int], scratch: Path) -> str:
        encoding = self._encodings[0]
        with pq.ParquetWriter(scratch, self._schema(positions), compression="none") as writer:
            for batch in self._batches(positions, scratch.with_suffix(".xpt")):
                writer.write_table(batch)
        if self._encodings[0] != encoding:  # a late row showed that the earlier ones were misread
            return self.load(positions, scratch)
        self.notes += self._doubts(positions)
        values = "".join(f", {self._value(n)} as _c{n}" for n in positions)
        return f"select file_row_number::bigint + 1 as line{values} from {parquet_scan(scratch)}"

    def _batches(self, positions: Sequence[int], excerpt: Path) -> Iterator[pa.Table]:
        size, self.rows = max(1, BATCH_CELLS // max(1, len(positions))), 0
        declared = self._meta.number_rows
        while not declared or self.rows < declared:
            if self._start is None:
                batch = self._batch(self._path, positions, self.rows, size)
            else:
                width = sum(self._meta.variable_storage_width.values())
                write_excerpt(
                    self._path, self._start, range(self.rows * width, (self.rows + size) * width), excerpt
                )
                batch = self._batch(excerpt, positions, 0, size)
            self.rows += batch.num_rows
            yield batch
            if batch.num_rows < size:
                break
        if declared and self.rows != declared:
            raise _damaged(self.label, f"it has {self.rows:,} of its {declared:,} rows")

    def _batch(self, path: Path, positions: Sequence[int], offset: int, size: int) -> pa.Table:
        names = [self.names[n] for n in positions or [0]]
        columns = self._read(path, usecols=names, row_offset=offset, row_limit=size)[0]
        schema = self._schema(positions)
        arrays = [
            pa.array(columns.get(name, []), field.type, from_pandas=True)
            for name, field in zip(names, schema, strict=True)
        ]
        return pa.table(arrays, schema=schema)

    def _schema(self, positions: Sequence[int]) -> pa.Schema:
        return pa.schema(
            (f"_c{n}", pa.string() if self._storage(n) == "string" else pa.float64())
            for n in positions or [0]
        )

    def _read(self, path: Path, **options: Any) -> tuple[Any, Any]:
        """Every kind of missing value, such as .a or .U, comes back as blank."""
        label, form = self._part.label, self._part.form
        with needing_extra(label, FORMS[form]):
            import pyreadstat
        read: Any = getattr(pyreadstat, "read_xport" if form == "xpt" else f"read_{form}")
        options |= {"disable_datetime_conversion": True, "output_format": "dict"}
        while True:
            try:
                return read(str(path), encoding=self._encodings[0], **options)
            except (UnicodeError, pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
                if not isinstance(error, UnicodeError) and not re.search(
                    "encoding|character set", str(error)
                ):
                    raise _damaged(label, str(error)) from None
                if len(self._encodings) == 1:
                    raise InputError(
                        f"{label} has text that cannot be decoded. Set {self._setting}."
                    ) from None
                del self._encodings[0]

    def _storage(self, position: int) -> str:
        return str(self._meta.readstat_variable_types[self.names[position]])

    def _display(self, position: int) -> str:
        return self._meta.original_variable_types.get(self.names[position]) or ""

    def _labels(self, position: int) -> dict[float, str]:
        """Those of missing values are left out."""
        labels = self._meta.variable_value_labels.get(self.names[position], {})
        return {code: label for code, label in labels.items() if not isinstance(code, str)}

    def _has_special_codes(self, position: int, sample: pa.Table) -> bool:
        """Whether its labels only mark a few values of a quantity, such as a balance of 0."""
        labels, values = self._labels(position), set(sample[position].drop_null().to_pylist())
        return bool(labels) and (len(labels) == 1 or 2 * len(values & labels.keys()) < len(values))

    def _value(self, position: int) -> str:
        """The SQL of a column's values, as SAS or Stata would show them."""
        column, display, use = f"_c{position}", self._display(position), self.uses.get(position)
        if self._storage(position) == "string":
            return f"nullif({column}, '')"
        if unit := unit_of(display):
            return as_date_text(column, unit)
        if self._storage(position) == "float":
            if use in ("id", "name"):  # with an exponent, it is rejected as rounded
                text = number_as_text(column, "DOUBLE")
                return self._as_shown(
                    position, f"if(abs({column}) > {_EXACT_FLOAT}, printf('%e', {column}), {text})"
                )
            column = f"if({column} = trunc({column}), {column}, {column}::float::varchar::double)"
        if use in _QUANTITIES or not (self._labels(position) or padding_of(display)):
            return column
        mark = literal(self.dialect.format.decimal or ".")
        return self._as_shown(position, f"replace({number_as_text(column, 'DOUBLE')}, '.', {mark})")

    def _as_shown(self, position: int, text: str) -> str:
        """A number's text with its leading zeros, or its label."""
        if width := padding_of(self._display(position)):
            text = f"if(_c{position} >= 0 and length({text}) < {width}, lpad({text}, {width}, '0'), {text})"
        if labels := self._labels(position):
            codes, words = ", ".join(map(str, labels)), ", ".join(map(literal, labels.values()))
            text = f"coalesce([{words}][list_position([{codes}]::double[], _c{position})], {text})"
        return text

    def _doubts(self, positions: Sequence[int]) -> list[str]:
        notes = []
        if self._encodings == ["windows-1252"]:
            notes += [
                f"it is not UTF-8, and was read as Windows-1252. If names look wrong, set {self._setting}."
            ]
        for n in positions:
            name, labels, use = self.names[n], self._labels(n), self.uses.get(n)
            if labels and use in _QUANTITIES:
                shown = ", ".join(f"{code} is {label!r}" for code, label in list(labels.items())[:4])
                notes += [f"column {name} was read as numbers, and not by its labels, in which {shown}."]
            elif is_users_own(self._display(n)):
                notes += [
                    f"column {name} was read as its codes, since the labels of its format, "
                    f"{self._display(n)}, are not in the file."
                ]
        return [f"{self.label}: {note}" for note in notes]


def _encodings(part: Part, given: str | None) -> list[str | None]:
    """Those to try in turn, where None is the one that the file declares."""
    with part.open() as stream:
        start = stream.read(64)
    if part.form == "sas7bdat" or re.search(rb"<release>1(1[89]|2\d)", start):
        return [None, given or "windows-1252"]
    return [given] if given else ["utf-8", "windows-1252"]


def _damaged(label: str, cause: str) -> InputError:
    return InputError(f"{label} is damaged or cut short ({cause}). Copy or export it again.")
