"""What a section is made of. Blocks hold plain text; `templates/blocks.html` escapes it and lays it out."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import pandas as pd

from obligor.report._charts.kinds import Chart
from obligor.report._formats import DASH, is_missing, text


@dataclass(frozen=True)
class Heading:
    """A sub-heading."""

    text: str


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Notice:
    """A paragraph that must not be missed, such as why something cannot be evaluated."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Terms and their values."""

    facts: Mapping[str, str]


@dataclass(frozen=True)
class Column:
    """A frame's column, its heading, and how its values read. Numbers are set to the right."""

    name: Any
    heading: str
    format: Callable[[Any], str] = text
    is_figure: bool = False
    """Set to the right although it holds text."""


@dataclass(frozen=True)
class Range:
    """Two of a frame's columns, shown as one: `0.75 to 0.78`."""

    low: str
    high: str
    heading: str
    format: Callable[[Any], str]


@dataclass(frozen=True)
class Table:
    """A frame's first `limit` rows. A table without rows is left out.

    `reasons` names the column that says why a row lacks a figure. Each reason becomes a footnote.
    """

    title: str
    frame: pd.DataFrame
    columns: Sequence[Column | Range]
    note: str = ""
    limit: int = 60
    reasons: str | None = None
    _read: dict[Any, list[Any]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def rows(self) -> list[tuple[tuple[str, ...], int | None]]:
        """Each row's cells, and the number of its footnote."""
        cells = [self._cells(column) for column in self.columns]
        numbers: dict[Any, int] = {reason: place for place, reason in enumerate(self.footnotes(), 1)}
        reasons = self._values(self.reasons) if self.reasons else [None] * len(cells[0])
        return list(zip(zip(*cells, strict=True), map(numbers.get, reasons), strict=True))

    def footnotes(self) -> list[str]:
        reasons = self._values(self.reasons) if self.reasons else []
        return list(dict.fromkeys(reason for reason in reasons if not is_missing(reason)))

    def are_numbers(self) -> list[bool]:
        return [
            isinstance(c, Range) or c.is_figure or all(map(_is_number, self._values(c.name)))
            for c in self.columns
        ]

    def _cells(self, column: Column | Range) -> list[str]:
        if isinstance(column, Column):
            return [column.format(value) for value in self._values(column.name)]
        ends = zip(self._values(column.low), self._values(column.high), strict=True)
        return [DASH if is_missing(a) else f"{column.format(a)} to {column.format(b)}" for a, b in ends]

    def _values(self, name: Any) -> list[Any]:
        if name not in self._read:
            if name not in self.frame:
                has = ", ".join(map(str, self.frame.columns))
                raise ValueError(f"The table {self.title!r} has no column {name!r}. It has: {has}.")
            self._read[name] = self.frame[name].array[: self.limit].tolist()
        return self._read[name]


@dataclass(frozen=True)
class Cell:
    """One entry of a matrix: shaded from 0 to 1, or marked by a traffic light, and explained on hovering."""

    text: str
    shade: float = 0.0
    light: str | None = None
    hint: str = ""


@dataclass(frozen=True)
class Matrix:
    """Cells by row and column name. A pair without a cell stays blank. Rows and columns stop at `limit`."""

    title: str
    corner: str
    cells: Mapping[tuple[str, str], Cell]
    note: str = ""
    column_order: Sequence[str] = ()
    limit: int = 40

    def row_names(self) -> list[str]:
        return list(dict.fromkeys(row for row, _ in self.cells))

    def column_names(self) -> list[str]:
        return list(self.column_order or dict.fromkeys(column for _, column in self.cells))


@dataclass(frozen=True)
class Charts:
    """A grid of charts. Small multiples, three or four to a row, share one legend."""

    charts: Sequence[Chart]
    per_row: int = 2
    title: str = ""
    note: str = ""

    def drawn(self) -> list[Chart]:
        return [chart for chart in self.charts if chart.has_data()]


@dataclass(frozen=True)
class Verdict:
    """The answer that a page opens with, and the light and name of each check behind it."""

    light: str
    headline: str
    detail: str
    checks: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Tile:
    """A headline figure, and a line that puts it in context."""

    label: str
    value: str
    context: str = ""
    light: str | None = None


@dataclass(frozen=True)
class Tiles:
    """A row of headline figures."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Finding:
    """Something to look at, and the title of the section that says more."""

    light: str
    text: str
    section: str = ""


@dataclass(frozen=True)
class Findings:
    """A list of findings, worst first."""

    findings: Sequence[Finding]


@dataclass(frozen=True)
class Details:
    """Blocks that stay folded until clicked. Printing unfolds them."""

    summary: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class SideBySide:
    """Two columns of blocks, or one after the other on a narrow screen."""

    left: Sequence["Block"]
    right: Sequence["Block"]


@dataclass(frozen=True)
class Signatures:
    """Lines for each role to sign on. They show only on paper."""

    roles: Sequence[str]


Block = (
    Heading | Text | Notice | Bullets | Facts | Table | Matrix | Charts
    | Verdict | Tiles | Findings | Details | SideBySide | Signatures
)  # fmt: skip


@dataclass(frozen=True)
class Section:
    """A numbered part of the page, listed in its contents."""

    title: str
    blocks: Sequence[Block]


def _is_number(value: Any) -> bool:
    return is_missing(value) or (not isinstance(value, str | bool) and isinstance(value, Real | Decimal))


def anchor(title: str) -> str:
    """The fragment that links to a section."""
    return re.sub(r"\W+", "-", title.lower()).strip("-")
