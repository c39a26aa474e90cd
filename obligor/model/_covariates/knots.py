"""Learns a term's knots, levels and caps from the rows of a training window."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from obligor._rows import Labels, Rows
from obligor.firms import RATIOS, gap_caps
from obligor.model._covariates.terms import Term
from obligor.settings import Covariate

SIGNS = {"increasing": 1, "decreasing": -1}

_MOST_LEVELS = 40
_MOST_GROUPS = 6  # of an interaction's second column
_FEWEST_ROWS = 20  # of a level, or of a numeric column
_TAIL = 0.005
_MOST_ROWS = 30_000


def learn_term(
    name: str, covariate: Covariate, rows: Rows, is_default: np.ndarray, knots: int
) -> Term | None:
    """The term of a covariate that differs between rows. None if it is constant or always missing."""
    column = covariate.source or name
    if covariate.transform == "category":
        levels = _levels(rows.labels(column), _MOST_GROUPS * 2 if covariate.by else _MOST_LEVELS)
        term = Term(name, column, "category", levels=levels) if len(levels) > 1 else None
    else:
        term = _numeric(name, column, covariate, rows.numbers(column), is_default, covariate.knots or knots)
    return _interaction(term, covariate.by, rows) if term and covariate.by else term


def cycle_term(
    name: str, column: str, values: np.ndarray, role: Literal["excess", "macro"], **details: Any
) -> Term | None:
    """A linear, uncapped term. Log ratios of defaults keep their unit; a macro series is standardised."""
    values = _thinned(values).astype(float)
    values = values[np.isfinite(values)]
    if len(values) < 2 or values.std() <= 1e-9 * (1 + np.abs(values).max()):
        return None
    median, deviation = float(np.median(values)), float(values.std())
    knots = (0.0, 1.0) if role == "excess" else (median, median + deviation)
    return Term(name, column, "linear", knots=knots, role=role, median=median, deviation=deviation, **details)


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[:: 1 + len(values) // _MOST_ROWS]


def _levels(labels: Labels, most: int) -> tuple[str | None, ...]:
    """The commonest levels, in an order that does not depend on how the rows were read."""
    counts = np.bincount(labels.codes + 1, minlength=len(labels.levels) + 1).tolist()
    found = [pair for pair in zip(counts, (None, *labels.levels), strict=True) if pair[0] >= _FEWEST_ROWS]
    found.sort(key=lambda pair: (-pair[0], pair[1] is None, pair[1] or ""))
    return tuple(level for _, level in found[:most])


def _numeric(
    name: str, column: str, covariate: Covariate, values: np.ndarray, is_default: np.ndarray, count: int
) -> Term | None:
    is_known = np.isfinite(values)
    known = np.count_nonzero(is_known)
    everyone = np.sort(_thinned(values if known == len(values) else values[is_known])).astype(float)
    defaulters = _thinned(values[np.flatnonzero(is_known & is_default)]).astype(float)
    if len(everyone) < _FEWEST_ROWS:
        return None
    if column in RATIOS:
        low, high = gap_caps(everyone)
        everyone, defaulters = everyone.clip(low, high), defaulters.clip(low, high)
    knots = _quantile_knots(everyone, defaulters, count)
    if len(knots) < 2:
        return None
    capped = everyone.clip(knots[0], knots[-1])
    median, deviation = float(np.median(capped)), float(capped.std())
    sign = SIGNS.get(covariate.effect, 0)
    if covariate.effect == "monotone" and len(defaulters):
        ranks = np.searchsorted(everyone, defaulters, "left") + np.searchsorted(everyone, defaulters, "right")
        sign = 1 if ranks.mean() > len(everyone) else -1
    term = Term(
        name,
        column,
        "spline",
        sign,
        tuple(knots.tolist()),
        anchor=int(np.abs(knots - median).argmin()),
        low=float(knots[0]),
        high=float(knots[-1]),
        has_missing=int(len(values) - known) >= _FEWEST_ROWS,
        median=median,
        deviation=deviation,
    )
    if covariate.transform == "linear":
        unit = deviation or float(knots[-1] - knots[0])
        return replace(term, kind="linear", knots=(median, median + unit), anchor=0)
    return term


def _quantile_knots(everyone: np.ndarray, defaulters: np.ndarray, count: int) -> np.ndarray:
    """Quantiles of a mix in which defaulters weigh up to half, since they carry the information.

    A value that many rows share, such as 0 days past due, weighs no more than one knot's share.
    """
    share = 0.5 * len(defaulters) / (len(defaulters) + 100)
    weights = np.repeat(
        [(1 - share) / len(everyone), share / max(len(defaulters), 1)], [len(everyone), len(defaulters)]
    )
    distinct, place = np.unique(np.concatenate([everyone, defaulters]), return_inverse=True)
    mass = np.bincount(place, weights)
    for _ in range(count):
        mass = np.minimum(mass / mass.sum(), 1 / count)
    wanted = np.linspace(_TAIL, 1 - _TAIL, count) * mass.sum()
    return np.unique(distinct[np.searchsorted(mass.cumsum(), wanted).clip(max=len(distinct) - 1)])


def _interaction(term: Term, by: str, rows: Rows) -> Term | None:
    if isinstance(rows.columns.get(by), Labels):
        levels = _levels(rows.labels(by), _MOST_GROUPS)
        return replace(term, by=by, by_levels=levels) if len(levels) > 1 else None
    values = _thinned(rows.numbers(by))
    values = values[np.isfinite(values)].astype(float)
    if len(values) < _FEWEST_ROWS or values.min() == values.max():
        return None
    above_least = values[values > values.min()].min()
    cuts = np.unique(np.quantile(values, [1 / 3, 2 / 3], method="lower").clip(above_least)).tolist()
    bands = (
        f"below {cuts[0]:.4g}",
        *(f"{a:.4g} to {b:.4g}" for a, b in pairwise(cuts)),
        f"from {cuts[-1]:.4g}",
    )
    return replace(term, by=by, by_levels=bands, by_cuts=tuple(cuts))
