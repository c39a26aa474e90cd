"""A table as it stands in its file, before any value is interpreted."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from obligor._sql import literal
from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._formats import limits
from obligor.reading._formats.headers import Row, Shape, is_blank, is_footer, key

FOOTER_ROWS = 30
_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Malformed:
    """A row that cannot be split into the table's columns."""

    line: int
    cells: list[str]
    detail: str


class Grid(ABC):
    """A table's column names and, once it is loaded, the account of its rows."""

    def __init__(self, shape: Shape, dialect: Dialect, part: str | None, file_name: str) -> None:
        limits.check_columns(dialect.label, len(shape.names))
        self.shape, self.dialect, self.part, self.file_name = shape, dialect, part, file_name
        self.names, self.label = shape.names, dialect.label
        self.rows = 0
        self.passed_over: Counter[str] = Counter()
        self.malformed: list[Malformed] = []
        self.notes: list[str] = []
        self.implied: dict[str, str] = {}
        """The sources that the table's shape gives some of our columns, unless the settings give others."""
        self.constants: dict[str, str] = {}
        """The columns that its name adds, each with its one value."""
        self.uses: dict[int, str] = {}
        """The types that columns are about to be read as, where known. A label is no use as a number."""
        self.remedy = ""
        """What its shape suggests, should it lack a column."""
        self._keys = [key(name) for name in self.names]

    @abstractmethod
    def load(self, positions: Sequence[int], scratch: Path) -> str:
        """A query of `line`, and the column at each position n as `_c<n>`. `scratch` is a free path."""

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """What was found out about the format, for people."""

    @property
    def lines(self) -> int:
        """How many lines the file has, once it is loaded."""
        return self.shape.first_line - 1 + self.rows + len(self.malformed) + self.passed_over.total()

    def first_cells(self, position: int) -> list[str]:
        """A column's cells in the table's first rows."""
        return [cells[position] for cells in self.shape.first_rows if position < len(cells)]

    def position(self, name: str) -> int | None:
        """Where a column is, whatever its case and spacing."""
        wanted = key(name)
        found = [n for n, other in enumerate(self._keys) if other == wanted != ""]
        if len(found) > 1:
            numbers = " and ".join(str(n + 1) for n in found)
            raise InputError(
                f"{self.label}: columns {numbers} are both named {name!r}. Rename or remove one."
            )
        return found[0] if found else None

    def __contains__(self, name: str) -> bool:
        return key(name) in self._keys


class CellGrid(Grid):
    """A table of text cells, which is copied to Parquet so that SQL never has to guess at its shape."""

    @abstractmethod
    def _batches(self, positions: Sequence[int]) -> Iterator[pa.Table]: ...

    def load(self, positions: Sequence[int], scratch: Path) -> str:
        with pq.ParquetWriter(
            scratch, self._schema(positions), compression="none", use_dictionary=False, write_statistics=False
        ) as writer:
            for batch in self._batches(positions):
                writer.write_table(batch)
                self.rows += batch.num_rows
        return f"select * from {parquet_scan(scratch)}"

    def _schema(self, positions: Sequence[int]) -> pa.Schema:
        return pa.schema([("line", pa.int64()), *((f"_c{n}", pa.string()) for n in positions)])

    def _sifted(self, rows: Iterable[Row], positions: Sequence[int]) -> Iterator[pa.Table]:
        """The data among some rows. All the others are counted."""
        kept: list[Row] = []
        named, first_key = len(self.names), self._keys[0]
        for line, cells in rows:
            if is_blank(cells):
                self.passed_over["blank_row"] += 1
            elif cells[0].strip()[:1].lower() == first_key[:1] and self._is_header(cells):
                self.passed_over["repeated_header"] += 1
            elif len(cells) == named or self._fits(cells):
                kept.append((line, cells + [""] * (named - len(cells))))
            elif len(cells) == self.shape.width:
                beyond = "".join(cells[named:]).strip()[:80]
                self._reject(line, cells, f"it has a value beyond the last named column: {beyond!r}")
            else:
                self._reject(line, cells, f"{len(cells)} cells where the table has {named}")
            if len(kept) == _BATCH_ROWS:
                yield self._table(kept, positions)
                kept = []
        if kept:
            yield self._table(kept, positions)

    def _fits(self, cells: list[str]) -> bool:
        if len(cells) < len(self.names):
            return self.shape.omits_trailing_blanks
        # Only as the file's habit: an unquoted 1,200 also pushes a blank cell off the end.
        return len(cells) == self.shape.width and not "".join(cells[len(self.names) :]).strip()

    def _is_header(self, cells: list[str]) -> bool:
        return (
            key(cells[0]) == self._keys[0] and [key(cell) for cell in cells[: len(self._keys)]] == self._keys
        )

    def _without_footer(self, rows: list[Row]) -> list[Row]:
        """A table's last rows, less the totals and remarks at their end."""
        end = len(rows)
        while end and (is_blank(rows[end - 1][1]) or self._is_footer(rows, end - 1)):
            end -= 1
        for line, cells in rows[end:]:
            self.passed_over["blank_row" if is_blank(cells) else "footer"] += 1
            if not is_blank(cells):
                text = " ".join(" ".join(cells).split())[:80]
                self.notes.append(f"{self.label}, line {line}: passed over as a footer: {text!r}")
        return rows[:end]

    def _is_footer(self, rows: list[Row], index: int) -> bool:
        cells = rows[index][1]
        if is_footer(cells, len(self.names)):
            return True
        # A total without a label: a few numbers, under rows that all fill the first two columns.
        filled = [cell for cell in cells if cell.strip()]
        above = [other for _, other in rows[max(0, index - FOOTER_ROWS) : index] if not is_blank(other)]
        return (
            not "".join(cells[:2]).strip()
            and 2 * len(filled) <= len(self.names)
            and not any(character.isalpha() for cell in filled for character in cell)
            and bool(above)
            and all(cell.strip() for other in above for cell in other[:2])
        )

    def _reject(self, line: int, cells: list[str], detail: str) -> None:
        self.malformed.append(Malformed(line, cells, detail))
        if len(self.malformed) > limits.MALFORMED_ROWS:
            first = self.malformed[0]
            raise InputError(
                f"{self.label} has more than {limits.MALFORMED_ROWS:,} rows that do not fit its header, from "
                f"line {first.line} ({first.detail}). Export it again, with quotes round cells that hold the "
                "delimiter."
            )

    def _table(self, rows: list[Row], positions: Sequence[int]) -> pa.Table:
        columns = [[cells[n] or None for _, cells in rows] for n in positions]
        return pa.table([[line for line, _ in rows], *columns], schema=self._schema(positions))


def parquet_scan(path: Path) -> str:
    """SQL that reads one file, whatever wildcards or `key=value` folders its path holds."""
    escaped = "".join(
        f"[{character}]" if character in "*?[" else character for character in str(path.resolve())
    )
    return f"read_parquet({literal(escaped)}, hive_partitioning = false)"
