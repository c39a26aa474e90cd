"""An xls workbook, shown with as much of openpyxl's interface as the reader of sheets uses."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import Part
from obligor.reading._formats.extras import needing_extra


class _Cell(NamedTuple):
    value: Any
    number_format: str | None = None


class _Sheet:
    def __init__(self, sheet: Any) -> None:
        self._sheet, self.title = sheet, sheet.name
        self.sheet_state = "hidden" if sheet.visibility else "visible"

    def reset_dimensions(self) -> None:
        """xlrd counts the rows itself."""

    def iter_rows(self) -> Iterator[list[_Cell]]:
        import xlrd

        book = self._sheet.book

        def shown(cell: Any) -> _Cell:
            if cell.ctype == xlrd.XL_CELL_DATE:
                with suppress(OverflowError):
                    # Below 1 it is a time, or the zero that stands for "no date".
                    return _Cell(
                        xlrd.xldate_as_datetime(cell.value, book.datemode) if cell.value >= 1 else None
                    )
            if cell.ctype == xlrd.XL_CELL_BOOLEAN:
                return _Cell(bool(cell.value))
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return _Cell(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key) if book.xf_list else None
            return _Cell(cell.value, style.format_str if style else None)

        for cells in self._sheet.get_rows():
            yield [shown(cell) for cell in cells]


class OldWorkbook:
    def __init__(self, book: Any) -> None:
        self.worksheets = [_Sheet(sheet) for sheet in book.sheets()]
        self.sheetnames = [sheet.title for sheet in self.worksheets]

    def __getitem__(self, title: str) -> _Sheet:
        return self.worksheets[self.sheetnames.index(title)]


def old_workbook(part: Part, dialect: Dialect) -> OldWorkbook:
    """The whole workbook. A sheet of this format has 65,536 rows at most."""
    with needing_extra(part.label, "an xls workbook, unless it has a password"):
        import xlrd
    with part.open() as stream:
        content = stream.read()
    try:
        book = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            ragged_rows=True,
            logfile=io.StringIO(),
            encoding_override=dialect.format.encoding,
        )
    except (
        xlrd.XLRDError,
        xlrd.compdoc.CompDocError,
        struct.error,
        LookupError,
        AssertionError,
        ValueError,
    ) as error:
        raise InputError(
            f"{part.label} has a password, is damaged, or is no workbook ({error}). Save it as xlsx, with no "
            "password."
        ) from None
    return OldWorkbook(book)
