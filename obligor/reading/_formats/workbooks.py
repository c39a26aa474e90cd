"""The sheets of an xlsx or xls workbook."""

import re
import warnings
import zlib
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Any

import pyarrow as pa

from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import Part
from obligor.reading._formats.formulas import check_formulas
from obligor.reading._formats.grids import FOOTER_ROWS, CellGrid
from obligor.reading._formats.headers import SAMPLE_ROWS, Row, Shape, Wanted, find_shape, is_blank
from obligor.reading._formats.old_workbooks import OldWorkbook, old_workbook

_EXACT_DIGITS = 15  # all that a spreadsheet keeps of a number


def open_sheets(part: Part, wanted: Wanted, dialect: Dialect) -> list["SheetGrid"]:
    """The table of the chosen sheet, else those of all the visible sheets that are not blank."""
    chosen = dialect.format.sheet
    grids, errors = [], []
    old = old_workbook(part, dialect) if part.form == "xls" else None
    with _workbook(part, old) as book:
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if chosen is not None:
            sheets = [
                sheet for sheet in book.worksheets if sheet.title.strip().lower() == chosen.strip().lower()
            ]
            if not sheets:
                raise InputError(
                    f"{part.label} has no sheet {chosen!r}. "
                    f"Set {dialect.setting('sheet')} to one of: {', '.join(book.sheetnames)}."
                )
        for sheet in sheets:
            own = replace(dialect, label=f"{part.label}, sheet {sheet.title}", is_sheet=True)
            with closing(_rows(sheet, dialect)) as rows:
                sample = list(islice(rows, SAMPLE_ROWS))
            width = max((len(cells) for _, cells in sample), default=0)
            try:
                shape = find_shape(
                    [(n, cells + [""] * (width - len(cells))) for n, cells in sample], wanted, own
                )
            except InputError as error:
                errors.append(error)
                continue
            if shape:
                grids.append(SheetGrid(shape, own, part, sheet.title, old))
    if errors and not grids:
        raise errors[0]
    return grids


class SheetGrid(CellGrid):
    """The table on a sheet."""

    def __init__(
        self, shape: Shape, dialect: Dialect, part: Part, title: str, old: OldWorkbook | None
    ) -> None:
        super().__init__(shape, dialect, f"{part.member}/{title}" if part.member else title, part.file_name)
        self._source, self.title, self._old = part, title, old

    def describe(self) -> dict[str, str]:
        return {"format": self._source.form, "sheet": self.title}

    def _fits(self, cells: list[str]) -> bool:
        return True  # cells cannot shift on a sheet, and those beyond the header are remarks

    def _batches(self, positions: Sequence[int]) -> Iterator[pa.Table]:
        with _workbook(self._source, self._old) as book:
            sheet, last_line = book[self.title], 0
            for batch in self._sifted(self._body(sheet), positions):
                last_line = batch["line"][-1].as_py()
                yield batch
            if self._old:
                return
            assert self._source.path is not None
            lines = range(self.shape.first_line, last_line + 1)
            check_formulas(self._source.path, sheet._worksheet_path, positions, lines, self)

    def _body(self, sheet: Any) -> Iterator[Row]:
        held: deque[Row] = deque()
        filled = 0
        for line, cells in _rows(sheet, self.dialect):
            if line >= self.shape.first_line:
                held.append((line, cells + [""] * (len(self.names) - len(cells))))
                filled += not is_blank(cells)
            while filled > FOOTER_ROWS:
                filled -= not is_blank(held[0][1])
                yield held.popleft()
        while held and is_blank(held[-1][1]):  # formatted but never used
            held.pop()
        yield from self._without_footer(list(held))


@contextmanager
def _workbook(part: Part, old: OldWorkbook | None) -> Iterator[Any]:
    if old:
        yield old
        return
    import openpyxl

    with part.open() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                yield book
        except (SyntaxError, KeyError, IndexError, TypeError, ValueError, zlib.error) as error:
            raise InputError(
                f"{part.label} cannot be read as a workbook ({error}). Open it and save it again, or export "
                "CSV."
            ) from None


def _rows(sheet: Any, dialect: Dialect) -> Generator[Row, None, None]:
    sheet.reset_dimensions()  # some programs declare too few rows
    mark = dialect.format.decimal or "."
    for line, cells in enumerate(sheet.iter_rows(), 1):
        texts = [_text(cell, mark) for cell in cells]
        while texts and not texts[-1]:
            texts.pop()
        yield line, texts


def _text(cell: Any, mark: str) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).lower()
    if abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.14E}".replace(".", mark)
    if value == int(value):
        # The format 00000 is how a sheet shows an id's leading zeros.
        digits = cell.number_format or ""
        return str(int(value)).zfill(len(digits) if set(digits) == {"0"} else 0)
    # A fourth decimal keeps 1.234 from being taken for a thousand.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).replace(".", mark)
