"""How far a scenario moves the cycle.

The cycle's past is regressed on the scenario's covariates, each in units of a deep recession and spread over
the following quarters, with errors that wander like the cycle itself. A stated prior stands in for the
recessions that the book has not seen. The cycle's forecast already holds the path that the economy usually
takes from today, so a scenario adds the response to its surprise.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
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
    quarters, whole = len(cycle.observed), cycle.whole_sensitivity
    start = min(cycle.origin - quarters + 1, *(path.index[0] for path in paths))
    table = pd.concat(paths, axis=1).reindex(range(start, cycle.origin + horizons + 1))
    values = (table - table.loc[: cycle.origin].mean()).to_numpy()
    past, coming = np.nan_to_num(values[:-horizons]), values[-horizons:]
    usual = past[-1] * _persistence(past) ** np.arange(1, horizons + 1)[:, None]
    surprise = np.nan_to_num(coming - usual)  # none once the scenario has ended

    steps = np.minimum.outer(np.arange(quarters), np.arange(quarters))
    errors = (
        _LEVEL_DEVIATION**2
        + _STEP_DEVIATION**2 * steps
        + np.diag(_SHOCK_DEVIATION**2 + whole**2 * cycle.noise)
    )
    prior, spread = is_signed * PRIOR_RESPONSE / max(is_signed.sum(), 1), _PRIOR_DEVIATION**2 / len(paths)
    lower, upper = np.where(is_signed, 0.0, -np.inf), np.full(len(paths), np.inf)
    observed, likelihoods, shifts, responses = whole * cycle.observed, [], [], []
    for timing in _TIMINGS:
        regressors = _spread_out(past, *timing)[-quarters:]
        weighed = np.linalg.solve(errors, regressors).T
        products = weighed @ regressors + np.eye(len(paths)) / spread
        slopes = solve_box(products, weighed @ observed + prior / spread, lower, upper)
        marginal, left = errors + spread * regressors @ regressors.T, observed - regressors @ prior
        likelihoods.append(-0.5 * (np.linalg.slogdet(marginal)[1] + left @ np.linalg.solve(marginal, left)))
        shifts.append(_spread_out(surprise, *timing) @ slopes)
        responses.append(slopes.sum())
    weights = np.exp(np.array(likelihoods) - max(likelihoods))
    return np.average(shifts, 0, weights) / whole, float(np.average(responses, 0, weights))


def _persistence(values: np.ndarray) -> np.ndarray:
    """Each column's first autocorrelation around 0."""
    products = (values[1:] * values[:-1]).sum(axis=0)
    return (products / np.maximum((values**2).sum(axis=0), np.finfo(float).tiny)).clip(0, _MOST_PERSISTENCE)


def _spread_out(values: np.ndarray, delay: int, carried: float) -> np.ndarray:
    """Scaled so that a value held for a recession's length comes out as itself."""
    scale = (1 - carried) / (1 - carried**_RECESSION_QUARTERS)
    return lfilter([0.0] * delay + [scale], [1.0, -carried], values, axis=0)
