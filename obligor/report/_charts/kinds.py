"""Charts as data: what to show, and on which axes. `_drawing` turns them into SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from obligor.report._formats import is_missing

# Okabe and Ito's palette, which readers with colour blindness can tell apart, then some of Paul Tol's.
_PALETTE = ("#0b62a4", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#999933", "#882255")
_NAMED = {"ink": "#1b2430", "grey": "#9aa4b1"}

Colour = int | Literal["ink", "grey"] | None
Values = Any  # a list, an array or a series


@dataclass(frozen=True)
class Axis:
    """A `quarter` axis takes text such as `2024Q4`; a `category` axis any text, in order of appearance."""

    label: str = ""
    kind: Literal["number", "percent", "count", "quarter", "category"] = "number"
    log: bool = False
    limits: tuple[float | None, float | None] = (None, None)


@dataclass(frozen=True)
class Line:
    """A line, broken where a value is missing."""

    x: Values
    y: Values
    label: str = ""
    colour: Colour = None
    dashed: bool = False


@dataclass(frozen=True)
class Points:
    """Dots, with whiskers from `low` to `high` if given: along `x` where `y` is a category."""

    x: Values
    y: Values
    label: str = ""
    colour: Colour = None
    low: Values = None
    high: Values = None


@dataclass(frozen=True)
class Band:
    """The area between two lines."""

    x: Values
    low: Values
    high: Values
    label: str = ""
    colour: Colour = None


@dataclass(frozen=True)
class Bars:
    """Bars centred on `x`. `width` is in the axis's units; by default they fill their spacing."""

    x: Values
    y: Values
    label: str = ""
    colour: Colour = None
    width: float | None = None


@dataclass(frozen=True)
class Rule:
    """A line across the chart, at an `x` or at a `y`."""

    x: Any = None
    y: float | None = None
    label: str = ""
    colour: Colour = "grey"
    dashed: bool = True


Mark = Line | Points | Band | Bars | Rule


@dataclass(frozen=True)
class Key:
    """An entry of a legend. `shape` is `line`, `dashed`, `points`, `band` or `bars`."""

    label: str
    colour: str
    shape: str


@dataclass(frozen=True)
class Chart:
    """Marks on one pair of axes."""

    title: str
    marks: Sequence[Mark]
    x: Axis = Axis()
    y: Axis = Axis()
    note: str = ""
    has_own_legend: bool = False

    def has_data(self) -> bool:
        measured = "x" if self.y.kind == "category" else "y"
        marks = (mark for mark in self.marks if not isinstance(mark, Rule))
        heights = (mark.high if isinstance(mark, Band) else getattr(mark, measured) for mark in marks)
        return any(not is_missing(value) for values in heights for value in values)

    def colours(self) -> list[str]:
        """Each mark's colour. Those that name none take the palette's in turn; bands count on their own."""
        turns = {False: 0, True: 0}
        chosen = []
        for mark in self.marks:
            colour = mark.colour
            if colour is None:
                colour = turns[isinstance(mark, Band)]
                turns[isinstance(mark, Band)] += 1
            chosen.append(_NAMED[colour] if isinstance(colour, str) else _PALETTE[colour % len(_PALETTE)])
        return chosen

    def legend(self) -> list[Key]:
        keys = (Key(m.label, colour, _shape(m)) for m, colour in zip(self.marks, self.colours(), strict=True))
        return list(dict.fromkeys(key for key in keys if key.label))


def _shape(mark: Mark) -> str:
    if isinstance(mark, Line | Rule):
        return "dashed" if mark.dashed else "line"
    return type(mark).__name__.lower()
