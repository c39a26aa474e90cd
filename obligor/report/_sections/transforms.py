"""A chart of each covariate's fitted transform."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from obligor.report._charts.kinds import Axis, Band, Chart, Line, Mark, Points, Rule
from obligor.report._contents import ReleaseFiles, records
from obligor.report._formats import count, is_missing, signed
from obligor.report._layout.blocks import Block, Charts, Heading, Text

Row = dict[str, Any]

_MOST_TRANSFORMS = 48
_MOST_LEVELS = 9
_MOST_SECTORS = 15
_Z = 1.96


def transform_blocks(release: ReleaseFiles, ranked: list[str]) -> Iterator[Block]:
    """`ranked` has the covariates, weightiest first."""
    table = release.table("transforms")
    if table.empty:
        return
    table = table[table["sector"].isin(["all", *release.sectors[:_MOST_SECTORS]])]
    found = _grouped(records(table), "covariate")
    names = [name for name in ranked if name in found]
    link = release.document("model").get("link", "logit")
    yield Heading("Fitted transforms")
    yield Text(
        f"What each covariate adds to the {'log odds' if link == 'logit' else link} of default, against a "
        "typical value. Higher is riskier. The weightiest come first, each at the shortest horizon that uses "
        "it. A curve is flat beyond its ends; a straight line runs on to the covariate's caps."
    )
    note = "Each chart has its own scale."
    if len(names) > _MOST_TRANSFORMS:
        note += f" These are the {_MOST_TRANSFORMS} weightiest of {count(len(names))}."
    yield Charts([_chart(name, found[name]) for name in names[:_MOST_TRANSFORMS]], 3, note=note)


def _grouped(rows: list[Row], column: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def _column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], float)


def _numeric(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not is_missing(row["value"])]


def _chart(name: str, rows: list[Row]) -> Chart:
    horizon = min(row["horizon"] for row in [row for row in rows if row["sector"] == "all"] or rows)
    rows = [row for row in rows if row["horizon"] == horizon]
    label, sectors = f"Quarter {horizon}", _grouped(rows, "sector")
    if not is_missing(rows[0]["by"]):
        sector = "all" if "all" in sectors else rows[0]["sector"]
        return _interaction(name, sectors[sector], label + f", in {sector}" * (sector != "all"))
    pooled = sectors.pop("all", [])
    if not _numeric(rows):
        return _levels(name, pooled, [row for own in sectors.values() for row in own], label)
    curves = [_numeric(own) for own in sectors.values()]
    marks: list[Mark] = []
    if curves:
        # One line with gaps, for one entry in the legend.
        x, y = (np.concatenate([[*_column(c, k), np.nan] for c in curves]) for k in ("value", "effect"))
        marks.append(Line(x, y, "Sectors", "grey"))
    if curve := _numeric(pooled):
        x, y, error = _with_anchor(*(_column(curve, k) for k in ("value", "effect", "standard_error")))
        marks += [Band(x, y - _Z * error, y + _Z * error, "95% interval", 0), Line(x, y, "Pooled model", 0)]
    if blank := next((row["effect"] for row in pooled if is_missing(row["value"])), 0):
        label += f"; when missing, {signed(blank, 2)}"
    return Chart(name, marks, Axis(), Axis(label))


def _with_anchor(x: np.ndarray, y: np.ndarray, error: np.ndarray) -> list[np.ndarray]:
    """A linear term is given by its ends. Between them lies the value at which it is 0, without error."""
    if len(x) != 2 or y[0] * y[1] > 0 or not error.all():
        return [x, y, error]
    anchor = x[0] + (x[1] - x[0]) * error[0] / error.sum()
    return [np.insert(x, 1, anchor), np.insert(y, 1, 0), np.insert(error, 1, 0)]


def _levels(name: str, pooled: list[Row], sectors: list[Row], label: str) -> Chart:
    levels = _grouped([row for row in pooled or sectors if not is_missing(row["level"])], "level")
    effects = {level: fmean(_column(rows, "effect")) for level, rows in levels.items()}
    strongest = sorted(effects, key=lambda level: -abs(effects[level]))[:_MOST_LEVELS]
    shown = sorted(strongest, key=lambda level: -effects[level])
    pooled, sectors = ([row for row in rows if row["level"] in shown] for rows in (pooled, sectors))
    effect, margin = _column(pooled, "effect"), _Z * _column(pooled, "standard_error")
    marks: list[Mark] = [
        Points([np.nan] * len(shown), shown),  # sets the order of the levels
        Rule(x=0),
        Points(_column(sectors, "effect"), [row["level"] for row in sectors], colour="grey"),
        Points(effect, [row["level"] for row in pooled], "", 0, effect - margin, effect + margin),
    ]
    if len(effects) > len(shown):
        label += f"; the {len(shown)} strongest of {count(len(effects))} levels"
    return Chart(name, marks, Axis(), Axis(label, "category"))


def _interaction(name: str, rows: list[Row], label: str) -> Chart:
    if not _numeric(rows):
        return _levels(name, [row | {"level": f"{row['by']}: {row['level']}"} for row in rows], [], label)
    groups = list(_grouped(_numeric(rows), "by").items())[: _MOST_LEVELS - 1]
    lines = [
        Line(_column(curve, "value"), _column(curve, "effect"), level, 1 + place)
        for place, (level, curve) in enumerate(groups)
    ]
    return Chart(name, lines, Axis(), Axis(label), has_own_legend=True)
