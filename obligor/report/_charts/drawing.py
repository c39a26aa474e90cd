"""Draws a chart as SVG.

The few marks are written directly: a plotting library spends most of its time laying out text that the
browser sets anyway, and a backfill draws thousands of charts. Titles and legends are left to the page, where
they can wrap.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from obligor.report._charts.kinds import Band, Bars, Chart, Line, Mark, Points, Rule
from obligor.report._charts.scales import Scale, fit_scale, list_scale, positions

_DASHES = ' stroke-dasharray="6 4"'
_WHISKERS = ' stroke-opacity=".55"'
_OVERHANG = 4  # room for a dot that lies on the frame

Coordinates = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Frame:
    """The plotting area in pixels, from the top left, and the scales that span it."""

    x: Scale
    y: Scale
    left: float
    right: float
    top: float
    bottom: float

    def across(self, values: Any) -> np.ndarray:
        return self.left + (self.right - self.left) * _share(self.x, values)

    def down(self, values: Any) -> np.ndarray:
        return self.bottom - (self.bottom - self.top) * _share(self.y, values)


def draw(chart: Chart, width: int, height: int) -> str:
    """The chart's `<svg>` element."""
    coordinates, x, y = _fit(chart, width, height)
    left = max(10 + max(map(_text_width, y.ticks.values()), default=0), 36)
    frame = _Frame(x, y, left, width - 18, 8, height - (36 if chart.x.label else 22))
    marks = (
        element
        for mark, at, colour in zip(chart.marks, coordinates, chart.colours(), strict=True)
        for element in _elements(mark, at, colour, frame)
    )
    # An inner <svg> clips its content, and needs no id that could repeat in a page.
    box = left - _OVERHANG, frame.top - _OVERHANG
    size = frame.right + _OVERHANG - box[0], frame.bottom + _OVERHANG - box[1]
    window = 'x="{0:g}" y="{1:g}" width="{2:g}" height="{3:g}" viewBox="{0:g} {1:g} {2:g} {3:g}"'
    return (
        f'<svg viewBox="0 0 {width} {height}" font-size="11" fill="none" stroke-linejoin="round">'
        f"{''.join(_axes(frame, height))}<svg {window.format(*box, *size)}>{''.join(marks)}</svg></svg>"
    )


def _fit(chart: Chart, width: int, height: int) -> tuple[list[Coordinates], Scale, Scale]:
    x_names: dict[str, int] = {}
    y_names: dict[str, int] = {}
    coordinates = []
    for mark in chart.marks:
        found = {}
        for name in ("x", "y", "low", "high"):
            if (values := getattr(mark, name, None)) is not None:
                is_across = name == "x" or (name != "y" and chart.y.kind == "category")
                axis, names = (chart.x, x_names) if is_across else (chart.y, y_names)
                found[name] = positions(axis, names, [values] if isinstance(mark, Rule) else values)
        if isinstance(mark, Bars):
            gaps = np.diff(np.unique(found["x"][np.isfinite(found["x"])]))
            filled = 0.7 if chart.x.kind == "category" else 0.9
            half = (mark.width or filled * (gaps.min() if gaps.size else 1)) / 2
            found |= {"left": found["x"] - half, "right": found["x"] + half}
            found["base"] = np.array([np.nan if chart.y.log else 0.0])
        coordinates.append(found)
    level = ("x", "low", "high") if chart.y.kind == "category" else ("x", "left", "right")
    across = [v for found in coordinates for name, v in found.items() if name in level]
    up = [v for found in coordinates for name, v in found.items() if name not in level]
    x = fit_scale(chart.x, x_names, across, max(width // 62, 4))
    if chart.y.kind == "category":
        return coordinates, x, list_scale(chart.y, y_names, width // 17)
    upright = chart.y
    has_bars = any(isinstance(mark, Bars) for mark in chart.marks)
    if has_bars and not upright.log and upright.limits[0] is None and not any((v < 0).any() for v in up):
        upright = replace(upright, limits=(0, upright.limits[1]))
    return coordinates, x, fit_scale(upright, y_names, up, max(height // 36, 5))


def _share(scale: Scale, values: Any) -> np.ndarray:
    """How far along the scale values lie. What is far outside is brought near, where browsers can clip it."""
    with np.errstate(over="ignore"):
        return ((np.asarray(values, float) - scale.low) / (scale.high - scale.low)).clip(-100, 100)


def _axes(frame: _Frame, height: int) -> Iterator[str]:
    x, y = frame.x, frame.y
    across, down = frame.across(list(x.ticks)).tolist(), frame.down(list(y.ticks)).tolist()
    yield _stroke("".join(f"M{frame.left:g} {at:.1f}H{frame.right:g}" for at in down), "#e4e8ed", 1)
    ticks = "".join(f"M{at:.1f} {frame.bottom:g}v4" for at in across)
    yield _stroke(f"M{frame.left:g} {frame.bottom:g}H{frame.right:g}{ticks}", "#9aa4b1", 1)
    yield '<g fill="#566170" text-anchor="middle">'
    yield from (_text(at, frame.bottom + 16, name) for at, name in zip(across, x.ticks.values(), strict=True))
    if x.axis.label:
        yield _text((frame.left + frame.right) / 2, height - 4, x.axis.label + " (log scale)" * x.axis.log)
    yield '</g><g fill="#566170" text-anchor="end">'
    yield from (_text(frame.left - 6, at + 4, name) for at, name in zip(down, y.ticks.values(), strict=True))
    yield "</g>"


def _text_width(label: str) -> float:
    """A generous guess, since the browser chooses the font."""
    return sum(8.5 if letter.isupper() else 6.5 for letter in label)


def _text(x: float, y: float, label: str) -> str:
    if not label.isprintable():
        label = "".join(letter if letter.isprintable() else " " for letter in label)
    return f'<text x="{x:.1f}" y="{y:.1f}">{escape(label)}</text>'


def _elements(mark: Mark, at: Coordinates, colour: str, frame: _Frame) -> Iterator[str]:
    if isinstance(mark, Rule):
        ends = (frame.left, frame.top, frame.right, frame.bottom)
        if "x" in at:
            path = _segments(frame.across(at["x"]), ends[1], frame.across(at["x"]), ends[3])
        else:
            path = _segments(ends[0], frame.down(at["y"]), ends[2], frame.down(at["y"]))
        yield _stroke(path, colour, 1.4, _DASHES * mark.dashed)
        return
    x, y = frame.across(at["x"]), frame.down(at["high" if isinstance(mark, Band) else "y"])
    known = np.isfinite(x + y)
    match mark:
        case Line():
            is_first = known & ~np.append(False, known[:-1])
            thickness = 1.1 if mark.colour == "grey" else 1.8
            yield _stroke(
                _path(x[known], y[known], is_first[known]), colour, thickness, _DASHES * mark.dashed
            )
            is_alone = is_first & ~np.append(known[1:], False)
            yield _dots(x[is_alone], y[is_alone], colour)
        case Points():
            if "low" in at and frame.y.axis.kind == "category":
                path = _segments(frame.across(at["low"]), y, frame.across(at["high"]), y)
                yield _stroke(path, colour, 1.2, _WHISKERS)
            elif "low" in at:
                yield _stroke(
                    _segments(x, _low(at, frame), x, frame.down(at["high"])), colour, 1.2, _WHISKERS
                )
            yield _dots(x[known], y[known], colour)
        case Band():
            x, low, high = x[known], _low(at, frame)[known], y[known]
            outline = _path(np.append(x, x[::-1]), np.append(low, high[::-1]), np.arange(2 * len(x)) == 0)
            yield _fill(outline, colour, 0.16)
        case Bars():
            base = frame.bottom if frame.y.axis.log else float(frame.down(0.0))
            sides = (frame.across(at[side][known]).tolist() for side in ("left", "right"))
            bars = zip(*sides, y[known].tolist(), strict=True)
            outline = "".join(f"M{a:.1f} {base:.1f}V{top:.1f}H{b:.1f}V{base:.1f}" for a, b, top in bars)
            yield _fill(outline, colour, 0.7)


def _low(at: Coordinates, frame: _Frame) -> np.ndarray:
    """A lower end that cannot be shown, such as zero on a log axis, reaches the bottom."""
    return np.where(np.isnan(at["low"]), frame.bottom, frame.down(at["low"]))


def _path(x: np.ndarray, y: np.ndarray, is_first: np.ndarray) -> str:
    points = zip(is_first.tolist(), x.tolist(), y.tolist(), strict=True)
    return "".join([f"{'M' if starts else 'L'}{across:.1f} {down:.1f}" for starts, across, down in points])


def _segments(*ends: Any) -> str:
    """Straight strokes from (x0, y0) to (x1, y1)."""
    strokes = np.column_stack(np.broadcast_arrays(*ends))
    return "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*s) for s in strokes.tolist() if np.isfinite(sum(s)))


def _stroke(path: str, colour: str, thickness: float, more: str = "") -> str:
    return f'<path d="{path}" stroke="{colour}" stroke-width="{thickness}"{more}/>' if path else ""


def _fill(path: str, colour: str, opacity: float) -> str:
    return f'<path d="{path}" fill="{colour}" fill-opacity="{opacity}"/>' if path else ""


def _dots(x: np.ndarray, y: np.ndarray, colour: str) -> str:
    radius = 3 if len(x) <= 30 else 2
    centres = zip(x.tolist(), y.tolist(), strict=True)
    dots = "".join(f'<circle cx="{across:.1f}" cy="{down:.1f}" r="{radius}"/>' for across, down in centres)
    return f'<g fill="{colour}">{dots}</g>' if dots else ""
