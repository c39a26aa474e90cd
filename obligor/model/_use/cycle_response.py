"""How far a scenario moves the cycle.

The cycle's past is regressed on the scenario's covariates, each in units of a deep recession and spread over
the following quarters, with errors that wander like the cycle itself. A stated prior stands in for the
recessions that the book has not seen. The cycle's forecast already holds the path that the economy usually
takes from today, so a scenario adds the response to its surprise.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special
from scipy.signal import lfilter

from obligor.engine import solve_box
from obligor.model._cycle.path import Cycle

# In logs. From 2006 to 2009, the delinquency rate of American banks' business loans rose about 3.7-fold. The
# prior is firm, since mild recessions say little of deep ones, and a wrong timing biases a slope towards 0.
PRIOR_RESPONSE, _PRIOR_DEVIATION = 1.3, 0.3
# How a covariate may reach defaults: after so many quarters, with this share carried on each quarter.
_TIMINGS = ((0, 0.0), (1, 0.0), (1, 0.6), (1, 0.8), (0, 0.9), (2, 0.9))
_RECESSION_QUARTERS = 6
# What the covariates leave unexplained, in log default rates: the level, its quarterly step, and a shock.
_LEVEL_DEVIATION, _STEP_DEVIATION, _SHOCK_DEVIATION = 2.0, 0.2, 0.3
_MOST_PERSISTENCE = 0.9


def cycle_response(
    cycle: Cycle, paths: Sequence[pd.Series], is_signed: np.ndarray, horizons: int
) -> tuple[np.ndarray, float]:
    """The cycle's shift at each horizon, and the book's log response to a deep recession.

    Each path is a covariate by quarter, through the past and the scenario, in deep recessions.
    """
    whole = cycle.whole_sensitivity
    past, surprise = _past_and_surprise(cycle, paths, horizons)
    observed, quarters = whole * cycle.observed, np.arange(len(cycle.observed))
    wandering = _LEVEL_DEVIATION**2 + _STEP_DEVIATION**2 * np.minimum.outer(quarters, quarters)
    errors = wandering + np.diag(_SHOCK_DEVIATION**2 + whole**2 * cycle.noise)
    log_likelihoods, shifts, responses = [], [], []
    for timing in _TIMINGS:
        regressors = _spread_out(past, *timing)[-len(quarters) :]
        slopes, log_likelihood = _regression(observed, regressors, errors, is_signed)
        log_likelihoods.append(log_likelihood)
        shifts.append(_spread_out(surprise, *timing) @ slopes)
        responses.append(slopes.sum())
    weights = special.softmax(log_likelihoods)
    return weights @ np.array(shifts) / whole, float(weights @ responses)


def _past_and_surprise(
    cycle: Cycle, paths: Sequence[pd.Series], horizons: int
) -> tuple[np.ndarray, np.ndarray]:
    """[quarters, N] around their means, and [horizons, N]: the scenario less the usual return to the mean."""
    start = min(cycle.origin - len(cycle.observed) + 1, *(path.index[0] for path in paths))
    table = pd.concat(paths, axis=1).reindex(range(start, cycle.origin + horizons + 1))
    values = (table - table.loc[: cycle.origin].mean()).to_numpy()
    past, coming = np.nan_to_num(values[:-horizons]), values[-horizons:]
    usual = past[-1] * _persistence(past) ** np.arange(1, horizons + 1)[:, None]
    return past, np.nan_to_num(coming - usual)  # no surprise once the scenario has ended


def _regression(
    observed: np.ndarray, regressors: np.ndarray, errors: np.ndarray, is_signed: np.ndarray
) -> tuple[np.ndarray, float]:
    """For `y[B] ~ N(X b, E)` and `b[N] ~ N(m, v I)`: the mode of b within its signs, and the evidence.

    The mode solves `(X' E^-1 X + I / v) b = X' E^-1 y + m / v`. The evidence is the log density of y under
    `N(X m, E + v X X')`, up to a constant.
    """
    count = len(is_signed)
    mean, variance = is_signed * PRIOR_RESPONSE / max(is_signed.sum(), 1), _PRIOR_DEVIATION**2 / count
    weighed = np.linalg.solve(errors, regressors).T
    products = weighed @ regressors + np.eye(count) / variance
    bounds = np.where(is_signed, 0.0, -np.inf), np.full(count, np.inf)
    slopes = solve_box(products, weighed @ observed + mean / variance, *bounds)
    marginal, left = errors + variance * regressors @ regressors.T, observed - regressors @ mean
    return slopes, -0.5 * (np.linalg.slogdet(marginal)[1] + left @ np.linalg.solve(marginal, left))


def _persistence(values: np.ndarray) -> np.ndarray:
    """Each column's first autocorrelation around 0."""
    products = (values[1:] * values[:-1]).sum(axis=0)
    return (products / np.maximum((values**2).sum(axis=0), np.finfo(float).tiny)).clip(0, _MOST_PERSISTENCE)


def _spread_out(values: np.ndarray, delay: int, carried: float) -> np.ndarray:
    """Scaled so that a value held for a recession's length comes out as itself."""
    scale = (1 - carried) / (1 - carried**_RECESSION_QUARTERS)
    return lfilter([0.0] * delay + [scale], [1.0, -carried], values, axis=0)
