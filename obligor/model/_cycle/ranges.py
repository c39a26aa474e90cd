"""How far default rates may lie from their forecast, and where the cycle rests in the long run."""

from collections.abc import Sequence

import numpy as np
from scipy import special

COVERAGE = 0.9
RANGE_DEVIATIONS = float(special.ndtri(0.5 + COVERAGE / 2))
# A sector strays from the book by about this much, until its own record says otherwise. The prior weighs as
# much as so many years of a sector with ample defaults.
_SECTOR_DEVIATION, _SECTOR_PRIOR_YEARS = 0.15, 2.0
# A history calmer than the long run lies in the cycle's good years: below the mean, by this share of the gap
# between the two standard deviations.
_CALM_OFFSET = 0.3
# The share of the national rate's swings that a book is taken to have, when its long run is placed.
_NATIONAL_SHARE = 0.75
# A quarter tells of the long run in full once its counting error is well under this.
_TELLING_DEVIATION = 0.3
# A quarter counts half as much after nine years, so that the long run follows a book that drifts for good.
_MEMORY = 0.98


def rate_ranges(
    rates: np.ndarray, at_risk: np.ndarray, covariance: np.ndarray, *, is_cumulative: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[groups, H]: the expected rate and its range, in each quarter or compounded up to it.

    `rates` and `at_risk` are [groups, H], and `covariance[groups, H, H]` is that of the log rates. The
    count of defaults is Poisson around a lognormal mean, and is matched by a gamma in two moments.
    """
    horizons, tail = rates.shape[1], (1 - COVERAGE) / 2
    spans = np.tri(horizons) if is_cumulative else np.eye(horizons)
    hazards = -np.log1p(-rates.clip(1e-12, 1 - 1e-12))
    total = hazards @ spans.T
    counting = (hazards / np.maximum(at_risk, 1)) @ spans.T
    shared = np.einsum(
        "ki,gi,gij,gj,kj->gk", spans, hazards, np.expm1(covariance), hazards, spans, optimize=True
    )
    shape = total**2 / (counting + shared)
    lower, upper = (special.gammaincinv(shape, chance) * total / shape for chance in (tail, 1 - tail))
    # Counts are whole: where none is likely enough, the range starts at 0, and where one is, it holds one.
    one_default = counting / total
    chance_of_none = (1 + shared / counting) ** -(total**2 / np.maximum(shared, 1e-300))
    lower = np.where(chance_of_none > tail, 0.0, lower)
    upper = np.where(
        chance_of_none < 1 - tail, np.maximum(upper, 1.25 * one_default), np.maximum(upper, total)
    )
    return -np.expm1(-total), -np.expm1(-lower), -np.expm1(-upper)


def rate_deviations(rates: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """[groups, H]: the standard deviation of the log rate up to each horizon, were the book endless.

    The arguments are those of `rate_ranges`. The sum of lognormal rates is matched by one in two moments.
    """
    hazards = -np.log1p(-rates.clip(1e-12, 1 - 1e-12))
    pairs = hazards[:, :, None] * np.expm1(covariance) * hazards[:, None, :]
    variances = pairs.cumsum(axis=1).cumsum(axis=2).diagonal(axis1=1, axis2=2)
    return np.sqrt(np.log1p(variances / hazards.cumsum(axis=1) ** 2))


def sector_variances(defaults: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """[sectors]: of a sector's log rate around the book's, from past cohorts' `[sectors, B, H]` counts."""
    came, due = defaults.sum(axis=2), fitted.sum(axis=2)
    due = np.maximum(due * came.sum(axis=0) / np.maximum(due.sum(axis=0), 1e-9), 1e-9)
    beyond_chance = ((came - due) ** 2 - due) / due**2
    # Neighbouring cohorts share their defaults, so a horizon's worth of them count as one.
    weight = (_SECTOR_DEVIATION**2 / (_SECTOR_DEVIATION**2 + 1 / due)) ** 2 / defaults.shape[2]
    prior = _SECTOR_PRIOR_YEARS * _SECTOR_DEVIATION**2
    return ((prior + (weight * beyond_chance).sum(axis=1)) / (_SECTOR_PRIOR_YEARS + weight.sum(axis=1))).clip(
        0
    )


def long_run(
    levels: np.ndarray, noise: np.ndarray, national: Sequence[np.ndarray], least_deviation: float
) -> tuple[float, float]:
    """The mean and standard deviation of a book's log level over whole cycles.

    `levels[B]` end at the origin, as does each national series of log rates. These say whether the book's
    years were good or bad. Without any, a history calmer than `least_deviation` is taken as a good one.
    """
    weights = _MEMORY ** np.arange(len(levels))[::-1] / (noise + _TELLING_DEVIATION**2)
    mean = float(np.average(levels, weights=weights))
    seen = float(np.sqrt(np.average((levels - mean) ** 2, weights=weights)))
    offsets, deviations = [], []
    for rates in national:
        beside = np.concatenate([np.full(len(levels), np.nan), rates])[-len(levels) :]
        is_known = np.isfinite(beside)
        offsets.append(
            _NATIONAL_SHARE * (np.nanmean(rates) - np.average(beside[is_known], weights=weights[is_known]))
        )
        deviations.append(_NATIONAL_SHARE * np.nanstd(rates))
    deviation = max(seen, least_deviation, *deviations)
    return mean + float(np.mean(offsets) if offsets else _CALM_OFFSET * (deviation - seen)), float(deviation)
