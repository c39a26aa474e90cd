"""Smooth distributions on small grids, so that a chart's data do not grow with the book."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from obligor._arguments import Codes, Floats
from obligor.validation._judging.dossier import Dossier
from obligor.validation._statistics.forecasts import Counts, Forecasts

_POINTS = 64
_MIN_ROWS = 5
_TAIL = 0.002  # The grid leaves out this share at each end, so that outliers cannot stretch it.
_MARGIN = 0.08  # of the grid's width
_SMALLEST_PD = 1e-8
_NARROWEST_KERNEL = 0.8  # in steps of the grid: a narrower one would show the bins


def add_score_densities(dossier: Dossier, forecasts: Forecasts, scores: Floats) -> None:
    """The scores of those who defaulted within the horizon, and of those who did not."""
    known = np.flatnonzero(forecasts.is_known & np.isfinite(scores))
    if len(known) < _MIN_ROWS:
        return
    scores, defaults, weights = (
        scores[known],
        forecasts.exposure.defaults[known],
        forecasts.exposure.weights[known],
    )
    grid = _grid(
        np.concatenate(
            [np.quantile(scores[side], [_TAIL, 1 - _TAIL]) for side in (defaults, ~defaults) if side.any()]
        )
    )
    for name, rows in dossier.slices(forecasts.sector[known]):
        for outcome, side in (("defaulted", defaults[rows]), ("survived", ~defaults[rows])):
            if np.count_nonzero(side) >= _MIN_ROWS:
                density = _density(scores[rows][side], weights[rows][side], grid)
                dossier.tables.add(
                    "score_densities", sector=name, outcome=outcome, score=grid, density=density
                )


def add_pd_distributions(dossier: Dossier, sector: Codes, pds: Floats, counts: list[Counts]) -> None:
    """One cohort's cumulative PDs, [horizons, n] in order of sector, beside its counts at each horizon."""
    if pds.shape[1] < _MIN_ROWS:
        return
    logs = np.log10(pds.clip(_SMALLEST_PD))
    grid = _grid(np.array([np.quantile(logs[0], _TAIL), np.quantile(logs[-1], 1 - _TAIL)]))
    grid -= max(grid[-1], 0.0)
    for part, (name, rows) in enumerate(dossier.slices(sector)):
        for horizon, (values, totals) in enumerate(zip(logs[:, rows], counts, strict=True), start=1):
            realised, expected = totals.mean_rates(part)
            if len(values) >= _MIN_ROWS and expected is not None:
                dossier.tables.add(
                    "pd_distributions",
                    origin=totals.origins[0],
                    sector=name,
                    horizon=horizon,
                    pd=10**grid,
                    density=_density(values, np.ones(len(values)), grid),
                    expected_rate=expected,
                    realised_rate=realised,
                )


def _grid(ends: Floats) -> Floats:
    margin = _MARGIN * np.ptp(ends) or 0.5
    return np.linspace(ends.min() - margin, ends.max() + margin, _POINTS)


def _density(values: Floats, weights: Floats, grid: Floats) -> Floats:
    """A binned Gaussian kernel estimate at the normal reference bandwidth. Outliers count at the ends."""
    step = grid[1] - grid[0]
    position = ((values - grid[0]) / step).clip(0, _POINTS - 1)
    mass = np.bincount((position + 0.5).astype(np.intp), weights, _POINTS)
    effective_rows = weights.sum() ** 2 / (weights @ weights)
    bandwidth = max(1.06 * position.std() * effective_rows**-0.2, _NARROWEST_KERNEL)  # Silverman's rule
    return gaussian_filter1d(mass, bandwidth) / (mass.sum() * step)
