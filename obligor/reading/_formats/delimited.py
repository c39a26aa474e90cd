"""Delimited text. Regular blocks go through Arrow's parser; any other block is read line by line."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from obligor.reading._dialect import Dialect
from obligor.reading._formats import limits
from obligor.reading._formats.containers import Part
from obligor.reading._formats.decoding import Block, Decoder
from obligor.reading._formats.grids import FOOTER_ROWS, CellGrid
from obligor.reading._formats.headers import SAMPLE_ROWS, Row, Shape, Wanted, find_shape

_DELIMITERS = {",": "comma", "\t": "tab", ";": "semicolon", "|": "pipe"}
_SAMPLE_CHARACTERS = 200_000


def open_text(part: Part, wanted: Wanted, dialect: Dialect) -> "TextGrid | None":
    """A text file's table, or None if the file is blank."""
    decoder = Decoder(part, dialect.format.encoding, dialect.setting("encoding"))
    with closing(decoder.blocks(_SAMPLE_CHARACTERS)) as blocks:
        sample = next((block for block in blocks if not block.text.isspace()), None)
    if sample is None:
        return None
    candidates = [dialect.format.delimiter] if dialect.format.delimiter else list(_DELIMITERS)
    candidates = [mark for mark in candidates if mark in sample.text] or candidates[:1]
    splits = {mark: list(islice(_records(sample, mark), SAMPLE_ROWS)) for mark in candidates}
    delimiter = candidates[0]
    if len(candidates) > 1:
        delimiter = max(candidates, key=lambda mark: _merit(mark, splits[mark], wanted))
    dialect = replace(dialect, delimiter=delimiter)
    shape = find_shape(splits[delimiter], wanted, dialect)
    return TextGrid(shape, dialect, part, decoder) if shape else None


def _merit(delimiter: str, rows: list[Row], wanted: Wanted) -> tuple[int, float, bool, int]:
    """The right delimiter shows the wanted names, and splits most rows alike. Commas also occur in values."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (1, 0)
    names = max((wanted.score(cells) for _, cells in rows[:50] if len(cells) > 1), default=0)
    return names, count / max(len(rows), 1), delimiter != ",", width


class TextGrid(CellGrid):
    """The table in a text file."""

    def __init__(self, shape: Shape, dialect: Dialect, part: Part, decoder: Decoder) -> None:
        super().__init__(shape, dialect, part.member, part.file_name)
        self._decoder, self._delimiter = decoder, dialect.delimiter or ","
        mark = f"\\x{ord(self._delimiter):02x}"
        self._well_quoted = rf'\A(?:(?:"(?:[^"\n]|"")*"|[^"{mark}\n]*)[{mark}\n])*\z'

    def describe(self) -> dict[str, str]:
        delimiter = _DELIMITERS.get(self._delimiter, repr(self._delimiter))
        return {"format": "text", "encoding": self._decoder.encoding, "delimiter": delimiter}

    def _batches(self, positions: Sequence[int]) -> Iterator[pa.Table]:
        held = None
        for block in self._decoder.blocks():
            if held and block.lines <= FOOTER_ROWS:
                block = Block(held.first_line, held.lines + block.lines, held.text + block.text)
            elif held:
                yield from self._block(held, positions)
            held = block
        if held:
            body, tail = _split_tail(held)
            yield from self._block(body, positions)
            yield from self._sifted(self._without_footer(list(self._rows(tail))), positions)
        if self._decoder.encoding == "cp1252" and not self.dialect.format.encoding:
            self.notes.append(
                f"{self.label} is not UTF-8, and was read as Windows-1252. "
                f"If names look wrong, set {self.dialect.setting('encoding')}."
            )
        if self.shape.omits_trailing_blanks:
            self.notes.append(
                f"{self.label}: many rows are short, and their missing last cells were read as blank."
            )

    def _block(self, block: Block, positions: Sequence[int]) -> Iterator[pa.Table]:
        table = self._regular(block, positions) if block.lines else None
        yield from self._sifted(self._rows(block), positions) if table is None else [table]

    def _rows(self, block: Block) -> Iterator[Row]:
        def misquoted(line: int, cells: list[str]) -> None:
            if line >= self.shape.first_line:
                self._reject(line, cells, "a quote that is not closed, or text after a closing quote")

        records = _records(block, self._delimiter, self.shape.width, misquoted)
        return (row for row in records if row[0] >= self.shape.first_line)

    def _regular(self, block: Block, positions: Sequence[int]) -> pa.Table | None:
        """A block in which every line is one full row of data, else None."""
        skipped = max(0, self.shape.first_line - block.first_line)
        if skipped >= block.lines or (
            skipped and any("\n" in cell for _, cells in self._top(block) for cell in cells)
        ):
            return None
        data = block.text.split("\n", skipped)[-1].encode()
        if b'"' in data and not pc.match_substring_regex(pa.scalar(data), self._well_quoted).as_py():
            return None
        padding = range(len(self.names), self.shape.width)
        last = len(self.names) - 1
        read = [f"_c{n}" for n in sorted({0, last, *positions, *padding})]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(
                    column_names=[f"_c{n}" for n in range(self.shape.width)],
                    block_size=len(data) + 1,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=self._delimiter),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(read, pa.string()),
                    include_columns=read,
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != block.lines - skipped or any(
            table[f"_c{n}"].null_count < len(table) for n in padding
        ):
            return None
        if self._has_other_rows(table, data):
            return None
        lines = np.arange(block.first_line + skipped, block.first_line + block.lines)
        return pa.table([lines, *(table[f"_c{n}"] for n in positions)], schema=self._schema(positions))

    def _top(self, block: Block) -> Iterator[Row]:
        count = self.shape.first_line - block.first_line
        top = Block(
            block.first_line, count, "\n".join(block.text.split("\n", count + limits.CELL_LINES)[:-1]) + "\n"
        )
        return (
            row for row in islice(_records(top, self._delimiter), count) if row[0] < self.shape.first_line
        )

    def _has_other_rows(self, table: pa.Table, data: bytes) -> bool:
        """Whether a row may be blank, a rule or the header again. Most blocks are cleared by one column."""
        first = table["_c0"]
        if not first.null_count:
            values = pc.unique(first)
            name = r"[\s_.-]*".join(map(re.escape, self._keys[0])) if self._keys[0].isascii() else ".*"
            if not pc.any(
                pc.match_substring_regex(values, rf"(?i)^[\s\x{{a0}}=_+#-]*({name})?[\s:*]*$")
            ).as_py():
                return False
        mark = f"\\x{ord(self._delimiter):02x}"
        blank = rf'(?m)^[\t \x{{a0}}"=_+{mark}-]+$'
        if pc.match_substring_regex(pa.scalar(data).cast(pa.string()), blank).as_py():
            return True
        named = [n for n, name in enumerate(self.names) if name and f"_c{n}" in table.column_names]
        if not named:
            return bool(self.shape.header_line)
        cells = pc.utf8_lower(
            pc.replace_substring_regex(pc.unique(table[f"_c{named[0]}"]), r"[\s_.:*#-]", "")
        )
        return bool(pc.any(pc.equal(cells, self._keys[named[0]])).as_py())


def _split_tail(block: Block) -> tuple[Block, Block]:
    """A block's last lines, where a footer could be, apart from the rest."""
    cut, count = len(block.text), 0
    while cut and (count < FOOTER_ROWS or block.text.count('"', cut) % 2) and count < 10 * limits.CELL_LINES:
        cut = block.text.rfind("\n", 0, cut - 1) + 1
        count += 1
    before = block.lines - count
    return Block(block.first_line, before, block.text[:cut]), Block(
        block.first_line + before, count, block.text[cut:]
    )


def _records(
    block: Block,
    delimiter: str,
    width: int | None = None,
    misquoted: Callable[[int, list[str]], None] | None = None,
) -> Iterator[Row]:
    """A block's rows. A stray quote costs its own line, and never swallows those that follow."""
    lines = block.text.split("\n")[:-1]
    index = 0
    while index < len(lines):
        line, used = lines[index], 1
        cells: list[str] | None = line.split(delimiter)
        if '"' in line:
            cells, used = _quoted(
                lines[index : index + (limits.CELL_LINES if line.count('"') % 2 else 1)], delimiter
            )
            spanned = lines[index : index + used]
            if width and used > 1 and all(other.count(delimiter) + 1 >= width > 1 for other in spanned):
                cells, used = None, 1
        if cells is not None:
            yield block.first_line + index, cells
        elif misquoted:
            misquoted(block.first_line + index, line.split(delimiter))
        index += used


def _quoted(lines: list[str], delimiter: str) -> tuple[list[str] | None, int]:
    """The first record of some lines, and how many of them it takes."""
    padding = rf'(?<=") +(?={re.escape(delimiter)}|$)'
    for attempt in (lines, (re.sub(padding, "", line) for line in lines)):
        reader = csv.reader(
            (line + "\n" for line in attempt), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            return next(reader), reader.line_num
        except csv.Error:
            continue
    return None, 1
