"""Formulas that were never calculated. The program that wrote them stores a blank or a 0 as their result."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from obligor.errors import InputError
from obligor.reading._formats.grids import Grid

_FORMULA = re.compile(
    rb"<c (?P<attributes>[^>]*)>\s*<f(?: [^>]*)?(?:/>|>[^<]*</f>)"
    rb"\s*(?:<v>(?P<result>[^<]*)</v>|<v ?/>)?\s*</c>"
)
_PLACE = re.compile(rb'\br="([A-Z]+)(\d+)"')
# How a program that cannot calculate asks the spreadsheet to. A spreadsheet drops it when it saves.
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"|calcMode="manual"[^>]*calcOnSave="(0|false)"')
_REMEDY = "Open the workbook in a spreadsheet program, recalculate it and save it again, or export values."


def check_formulas(path: Path, sheet: str, positions: Sequence[int], lines: range, grid: Grid) -> None:
    """Refuse a sheet if the cells that are read hold such formulas. `sheet` is its member of the archive."""
    from openpyxl.utils import get_column_letter

    names = {get_column_letter(n + 1): grid.names[n] for n in positions}
    zeros: dict[str, int] = {}
    calculated: set[str] = set()
    with zipfile.ZipFile(path) as archive:
        is_pending = bool(_TO_BE_CALCULATED.search(archive.read("xl/workbook.xml")))
        for column, line, result in _formulas(archive, sheet):
            is_read = column in names and line in lines
            if result is None and (is_read or not column):
                place = f", such as {column}{line} ({names[column]})" if column else ""
                raise InputError(f"{grid.label} has formulas without their results{place}. {_REMEDY}")
            if result not in (None, b"0", b"0.0"):
                calculated.add(column)
            elif is_read:
                zeros.setdefault(column, line)
    for column in sorted(zeros.keys() - calculated):
        finding = f"every formula in {names[column]}, from {column}{zeros[column]} on, is stored as 0"
        if is_pending:
            raise InputError(f"{grid.label} has formulas that were never calculated: {finding}. {_REMEDY}")
        if not calculated:
            grid.notes.append(f"{grid.label}: {finding}, as if it had never been calculated. {_REMEDY}")


def _formulas(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[str, int, bytes | None]]:
    """Each formula's column, line and result. A cell need not say where it is, and then has no column."""
    with archive.open(sheet) as stream:
        rest = b""
        while data := stream.read(1 << 22):
            whole, _, rest = (rest + data).rpartition(b"</row>")
            for cell in _FORMULA.finditer(whole) if b"<f" in whole else ():
                place = _PLACE.search(cell["attributes"])
                # Empty text is a result.
                result = cell["result"] or (b"" if b't="str"' in cell["attributes"] else None)
                yield (place[1].decode(), int(place[2]), result) if place else ("", 0, result)
