"""Tests of a count of defaults against one PD: for a grade, a segment or a whole book.

`obligors` need not be whole, so that a censored cohort can be given by its effective size. The statistic is
the realised default rate, and the effect is that rate over the PD.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, ndtr, ndtri

from obligor._arguments import Floats, check_correlation, counts, fraction, fractions
from obligor._vasicek import correlated_tail
from obligor.errors import InputError
from obligor.settings import Thresholds
from obligor.validation._lights import THRESHOLDS, Assessment, by_p_value, not_evaluable

Alternative = Literal["pd_too_low", "pd_too_high", "two_sided"]


def binomial_test(
    defaults: float,
    obligors: float,
    pd: float,
    *,
    correlation: float = 0.0,
    alternative: Alternative = "pd_too_low",
    thresholds: Thresholds = THRESHOLDS,
) -> Assessment:
    """The exact chance of at least (or at most) this many defaults. Two-sided doubles the smaller.

    With an asset `correlation`, defaults are binomial only given one normal factor (Vasicek 2002), which is
    integrated out. However large the book, a bad year is then no proof of a bad model.
    """
    _check(defaults, obligors, pd, correlation)
    if obligors == 0:
        return not_evaluable("No relationship is at risk.")
    high, beyond = at_least(np.array([defaults, defaults + 1.0]), obligors, pd, correlation)
    return _assess(defaults, obligors, pd, high, 1 - beyond, alternative, thresholds)


def jeffreys_test(
    defaults: float,
    obligors: float,
    pd: float,
    *,
    alternative: Alternative = "pd_too_low",
    thresholds: Thresholds = THRESHOLDS,
) -> Assessment:
    """`p = BetaCDF(PD; D + 1/2, N - D + 1/2)`, which is small when the PD is too low (ECB 2019)."""
    _check(defaults, obligors, pd, 0.0)
    if obligors == 0:
        return not_evaluable("No relationship is at risk.")
    below = betainc(defaults + 0.5, obligors - defaults + 0.5, pd)
    return _assess(defaults, obligors, pd, below, 1 - below, alternative, thresholds)


def default_rate_range(
    obligors: ArrayLike, pds: ArrayLike, *, correlation: float = 0.0, confidence: float = 0.95
) -> tuple[Floats, Floats]:
    """For each cohort, the lowest and highest default rates that the two-sided binomial test accepts."""
    sizes = counts(np.atleast_1d(obligors), "obligors")
    rates = fractions(np.atleast_1d(pds), "pds", len(sizes))
    _check(0, 0, 0, correlation)
    if (sizes == 0).any():
        raise InputError("`obligors` has an empty cohort, which has no default rate. Leave it out.")
    tail = np.array([[1 + fraction(confidence, "confidence")], [1 - confidence]]) / 2
    # Bisect for the largest count that is reached with at least each chance, around its large-book limit.
    limit = sizes * ndtr((ndtri(rates) - correlation**0.5 * ndtri(tail)) / (1 - correlation) ** 0.5)
    reach = (2 + abs(ndtri(tail))) * (np.sqrt(limit) + 3)
    low, high = np.floor(limit - reach).clip(0), np.ceil(np.minimum(limit + reach, sizes)) + 1
    while (high - low > 1).any():
        middle = (low + high) // 2
        is_reached = at_least(middle, sizes, rates, correlation) >= tail
        low, high = np.where(is_reached, middle, low), np.where(is_reached, high, middle)
    lower, upper = np.minimum(low / sizes, 1.0)
    return lower, upper


def jeffreys_interval(defaults: Floats, obligors: Floats, confidence: float) -> tuple[Floats, Floats]:
    a, b, tail = defaults + 0.5, obligors - defaults + 0.5, (1 - confidence) / 2
    lower, upper = betaincinv(a, b, tail), betaincinv(a, b, 1 - tail)
    return np.where(defaults > 0, lower, 0.0), np.where(defaults < obligors, upper, 1.0)


def at_least(defaults: Floats, obligors: ArrayLike, pds: ArrayLike, correlation: float) -> Floats:
    """The chance of this many defaults or more."""
    others = np.asarray(obligors) - defaults + 1
    a, b = np.where(defaults > 0, defaults, 1.0), np.where(others > 0, others, 1.0)
    chance = correlated_tail(a, b, correlation)(ndtri(pds)) if correlation else betainc(a, b, pds)
    return np.where(defaults <= 0, 1.0, np.where(others <= 0, 0.0, chance))


def _assess(
    defaults: float,
    obligors: float,
    pd: float,
    high: float,
    low: float,
    side: Alternative,
    thresholds: Thresholds,
) -> Assessment:
    p_values = {"pd_too_low": high, "pd_too_high": low, "two_sided": 2 * min(high, low)}
    if side not in p_values:
        raise InputError(f"`alternative` is {side!r}. Choose from: {', '.join(p_values)}.")
    rate = defaults / obligors
    return by_p_value(rate, p_values[side], rate / pd if pd else None, thresholds)


def _check(defaults: float, obligors: float, pd: float, correlation: float) -> None:
    if not 0 <= defaults <= obligors < np.inf:
        raise InputError(f"{defaults:g} defaults among {obligors:g} obligors cannot be. Check their order.")
    fractions([pd], "pd")
    check_correlation(correlation, "`correlation`")
