"""Worst cases within a budget of relative entropy, by the exponential change of measure.

Of all laws within a relative entropy of a nominal one, that which moves the mean loss furthest has the
density ratio `exp(theta loss) / E[exp(theta loss)]`, with theta such that it spends the whole budget
(Glasserman and Xu 2013).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from obligor._arguments import numbers, probabilities, shares
from obligor.errors import InputError

_MOST_EXACT_PDS = 20_000
_BIN_WIDTH = 0.002

Tilt = Callable[[float], tuple[float, float]]
"""From theta to the mean and the relative entropy of the tilted law."""


@dataclass(frozen=True)
class Bounds:
    """The lowest and highest mean within a budget, and the theta of each: infinite if it cannot be spent."""

    budget: float
    nominal: float
    lower: float
    upper: float
    lower_theta: float
    upper_theta: float


def entropy_bounds(losses: ArrayLike, budget: float, weights: ArrayLike | None = None) -> Bounds:
    """Bounds on the mean of any loss, given by draws or by weighted values, within `budget` nats.

    For a normal loss they are `mean -+ deviation * sqrt(2 budget)`.
    """
    values, mass = _distribution(losses, weights, budget, "losses")
    nominal = float(mass @ values)
    centred, log_mass = values - nominal, np.log(mass)

    def tilt(theta: float) -> tuple[float, float]:
        exponent = log_mass + theta * centred
        log_total = special.logsumexp(exponent)
        shift = np.exp(exponent - log_total) @ centred
        return nominal + shift, theta * shift - log_total

    limits = [(float(end), -np.log(mass[values == end].sum())) for end in (values.min(), values.max())]
    return _solve(tilt, budget, nominal, mass @ centred**2, limits)


def pd_bounds(pds: ArrayLike, budget: float, weights: ArrayLike | None = None) -> Bounds:
    """Bounds on a portfolio's mean PD, if its PDs may be wrong by a mean of `budget` nats each.

    The loss is the number of defaults, and the change of measure multiplies everyone's odds by `exp(theta)`.
    `weights`, such as balances, weigh both the mean PD and the mean entropy. A PD of 0 or 1 cannot move.
    """
    values, mass = _distribution(pds, weights, budget, "pds")
    probabilities(values, "pds")
    nominal, certain = float(mass @ values), float(mass[values == 1].sum())
    is_open = (values > 0) & (values < 1)
    p, mass = _binned(values[is_open], mass[is_open])
    log_odds = special.logit(p)

    def tilt(theta: float) -> tuple[float, float]:
        tilted = special.expit(log_odds + theta)
        return certain + mass @ tilted, mass @ relative_entropy(tilted, p)

    limits = [(certain, -mass @ np.log1p(-p)), (certain + float(mass.sum()), -mass @ np.log(p))]
    return _solve(tilt, budget, nominal, mass @ (p * (1 - p)), limits)


def relative_entropy(alternative: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """The Kullback-Leibler divergence of each alternative PD from its nominal one, in nats."""
    return special.rel_entr(alternative, nominal) + special.rel_entr(1 - alternative, 1 - nominal)


def _distribution(
    values: ArrayLike, weights: ArrayLike | None, budget: float, name: str
) -> tuple[np.ndarray, np.ndarray]:
    if not 0 <= budget < np.inf:
        raise InputError(f"The budget is {budget:g}. Give a relative entropy of 0 or more, such as 0.001.")
    points = numbers(values, name)
    if not len(points):
        raise InputError(f"`{name}` is empty. Give one or more.")
    mass = shares(np.ones(len(points)) if weights is None else weights, "weights", len(points))
    return points[mass > 0], mass[mass > 0]


def _binned(p: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pool a large book's nearly equal PDs. The bounds move by less than a relative 1e-6."""
    if len(p) <= _MOST_EXACT_PDS:
        return p, mass
    log_odds = special.logit(p)
    bins = ((log_odds - log_odds.min()) / _BIN_WIDTH).astype(np.intp)
    total = np.bincount(bins, mass)
    means = np.bincount(bins, mass * p)[total > 0] / total[total > 0]
    return means.clip(p.min(), p.max()), total[total > 0]


def _solve(
    tilt: Tilt, budget: float, nominal: float, variance: float, limits: list[tuple[float, float]]
) -> Bounds:
    """`limits` has the mean and the entropy as theta goes to minus and to plus infinity."""
    if budget < 1e-14 or variance <= 0:  # Below that, the entropy is lost in rounding.
        return Bounds(budget, nominal, nominal, nominal, 0.0, 0.0)
    means, thetas = [], []
    for sign, (furthest, most) in zip((-1, 1), limits, strict=True):
        theta = sign * np.inf
        if budget < most * (1 - 1e-9):
            theta = sign * np.sqrt(2 * budget / variance)
            while tilt(theta)[1] < budget:
                theta *= 2
            theta = optimize.brentq(lambda trial: tilt(trial)[1] - budget, 0, theta, xtol=1e-14 * abs(theta))
        means.append(float(tilt(theta)[0]) if np.isfinite(theta) else furthest)
        thetas.append(float(theta))
    return Bounds(budget, nominal, means[0], means[1], thetas[0], thetas[1])
