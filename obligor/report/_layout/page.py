"""Lays sections out as one HTML page that needs no other file and no network."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from obligor._files import written_whole
from obligor.report import _formats as formats
from obligor.report._charts.drawing import draw
from obligor.report._charts.kinds import Chart, Key
from obligor.report._layout.blocks import Block, Section, anchor

# Width and height by the number of charts to a row, such that text is the same size in all of them.
_SIZES = {1: (980, 260), 2: (476, 260), 3: (310, 190), 4: (230, 150)}


def render_page(
    title: str,
    sections: Sequence[Section | None],
    *,
    subtitle: str = "",
    first_page: Sequence[Block] = (),
    opening: Sequence[Block] = (),
    is_simulated: bool = False,
) -> str:
    """The page. `opening` sums up the numbered sections, and a `first_page` comes even before that."""

    def svg(chart: Chart, per_row: int) -> Markup:
        return Markup(draw(chart, *_SIZES[per_row]))

    script = _source("report.js")
    return (
        _environment()
        .get_template("page.html")
        .render(
            title=title,
            subtitle=subtitle,
            first_page=first_page,
            opening=opening,
            sections=[section for section in sections if section is not None],
            is_simulated=is_simulated,
            svg=svg,
            style=Markup(_source("report.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            version=_version(),
        )
    )


def write_page(path: Path, page: str) -> Path:
    """Write a page whole or not at all."""
    with written_whole(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    return path


def render_standalone(chart: Chart, width: int, height: int, *, is_simulated: bool) -> str:
    """One chart as an SVG document, with its title and legend."""
    template = _environment().get_template("standalone.html")
    plot = Markup(draw(chart, width, height))
    return template.render(chart=chart, width=width, height=height, plot=plot, is_simulated=is_simulated)


def _css_string(text: str) -> Markup:
    """Quoted, with everything but letters and digits as a code, so that no text can end the style sheet."""
    return Markup('"' + "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text) + '"')


def _shared_legend(charts: Sequence[Chart]) -> list[Key]:
    """One legend for several charts, or none if they use a colour for different things."""
    keys = list(dict.fromkeys(key for chart in charts if not chart.has_own_legend for key in chart.legend()))
    return keys if len({(key.colour, key.shape) for key in keys}) == len(keys) else []


@cache
def _version() -> str:
    return version("obligor")


@cache
def _source(name: str) -> str:
    return (Path(__file__).parents[1] / "templates" / name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("obligor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {
        "anchor": anchor,
        "count": formats.count,
        "css_string": _css_string,
        "kind": lambda block: type(block).__name__,
        "light": formats.light,
        "light_class": formats.light_class,
        "shared_legend": _shared_legend,
    }
    return environment
