"""The mode estimator of a long-run PD (Surzhko 2014, section 2)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr, ndtri, softmax

from obligor._arguments import Floats, check_correlation, fraction
from obligor._vasicek import normal_density
from obligor.calibration._inputs.by_grade import outcomes
from obligor.calibration._low_default.factor_paths import Paths, check_horizon, factor_paths, solve_levels
from obligor.errors import InputError

_LAST_STEP = 1e-6  # The error that is left is about its square.


def pd_from_mode(
    mean_rate: float, years: int, *, rho: float = 0.12, theta: float = 0.3, seed: int = 0
) -> float:
    """The PD under which `mean_rate` is the most likely mean of `years` yearly default rates (equation 15).

    No density is estimated from a sample. Given a path's shape, the mean rate rises with its normal level,
    so its density is known. The PD is the one at which the mean of those densities is flat at `mean_rate`.
    """
    fraction(mean_rate, "mean default rate")
    check_horizon(theta, years)
    if check_correlation(rho) >= 0.5:
        raise InputError(f"rho is {rho:g}. From 0.5 on, default rates peak at 0 or 1: use a lower one.")
    if rho == 0:
        return float(mean_rate)
    if years == 1:
        return float(ndtr(ndtri(mean_rate) * (1 - 2 * rho) / np.sqrt(1 - rho)))
    return _pd_from_paths(mean_rate, rho, factor_paths(rho, theta, int(years), seed))


def _pd_from_paths(mean_rate: float, rho: float, paths: Paths) -> float:
    """A path's mean rate is the mean of N(level + offset_t). Offsets are [draws, years]."""
    loading = np.sqrt(rho / (1 - rho))
    offsets = loading * paths.shapes

    def newton_step(levels: Floats) -> Floats:
        """On the log of the mean rate."""
        probits = levels[:, None] + offsets
        rates = ndtr(probits).mean(axis=1)
        return np.log(rates / mean_rate) * rates / normal_density(probits).mean(axis=1)

    levels = solve_levels(newton_step, np.full(len(offsets), ndtri(mean_rate)), _LAST_STEP)
    probits = levels[:, None] + offsets
    densities = normal_density(probits)
    slopes = densities.mean(axis=1)  # of the mean rate, by the level
    variance = (loading * paths.level_deviation) ** 2
    # For one shape alone, the density is flat when the level's mean is here.
    flat_at = levels - variance * (probits * densities).mean(axis=1) / slopes

    def tilt(centre: float) -> float:
        """Has the sign of the density's slope at `mean_rate`, if the level has this mean."""
        return softmax(-((levels - centre) ** 2) / (2 * variance) - 2 * np.log(slopes)) @ (centre - flat_at)

    return float(ndtr(np.sqrt(1 - rho) * brentq(tilt, flat_at.min() - 1, flat_at.max() + 1, xtol=1e-12)))


def mode_pds(
    obligors: ArrayLike,
    defaults: ArrayLike,
    confidence: float = 0.5,
    *,
    rho: float = 0.12,
    theta: float = 0.3,
    seed: int = 0,
) -> Floats:
    """Each grade's long-run PD, from counts of the shape [year, grade], best grade first.

    Each year's most prudent bound with independent defaults stands for its default rate, and their mean
    for the mode. A year in which a grade and all worse ones are empty is left out of that grade's mean.
    """
    fraction(confidence, "confidence")
    at_risk, defaulted = np.asarray(obligors, float), np.asarray(defaults, float)
    if at_risk.ndim != 2 or at_risk.shape != defaulted.shape:
        raise InputError(
            "Give obligors and defaults as two tables, each with a row a year and a column a grade."
        )
    outcomes(at_risk.ravel(), defaulted.ravel())
    at_risk, defaulted = (np.cumsum(values[:, ::-1], axis=1)[:, ::-1] for values in (at_risk, defaulted))
    bounds = np.where(at_risk > defaulted, betaincinv(defaulted + 1, at_risk - defaulted, confidence), 1.0)
    observed = (bounds[at_risk[:, grade] > 0, grade] for grade in range(at_risk.shape[1]))
    return np.array(
        [
            pd_from_mode(rates.mean(), rates.size, rho=rho, theta=theta, seed=seed)
            if (rates < 1).any()
            else 1.0
            for rates in observed
        ]
    )
