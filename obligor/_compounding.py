"""From the chance of default in each period, given none before, to the chance over several periods."""

import numpy as np
from numpy.typing import ArrayLike


def cumulative(conditional: np.ndarray, axis: int = -1) -> np.ndarray:
    """`1 - (1 - p_1) ... (1 - p_h)` for each horizon h along the axis."""
    return 1 - np.cumprod(1 - conditional, axis=axis)


def overall(conditional: np.ndarray, axis: int = -1) -> np.ndarray:
    """The same for the last horizon alone."""
    return 1 - np.prod(1 - conditional, axis=axis)


def overall_of_many(by_horizon: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """`overall` of `[horizons, rows]`, with no copy of them, and small PDs kept apart in any precision."""
    so_far = by_horizon[0].astype(dtype)
    for conditional in by_horizon[1:]:
        so_far += (1 - so_far) * conditional
    return so_far


def over_periods(rate: ArrayLike, periods: ArrayLike) -> np.ndarray:
    """`1 - (1 - rate) ** periods`: the chance within so many periods at one rate. A fraction undoes it."""
    return 1 - (1 - np.asarray(rate)) ** periods


def still_at_risk(default: np.ndarray, payoff: np.ndarray) -> np.ndarray:
    """The chance of starting each horizon neither defaulted nor closed, along the last axis.

    `payoff` is the chance of closing in a quarter, given no default in it.
    """
    staying = np.ones_like(default)
    np.cumprod(((1 - default) * (1 - payoff))[..., :-1], axis=-1, out=staying[..., 1:])
    return staying


def net_of_payoff(default: np.ndarray, payoff: np.ndarray) -> np.ndarray:
    """The cumulative PD when a relationship may close first."""
    return np.cumsum(default * still_at_risk(default, payoff), axis=-1)
