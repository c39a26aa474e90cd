"""Upper confidence bounds on a PD (Pluto and Tasche 2005, as set out by Surzhko 2014).

The bound is the PD at which P(no more than k defaults among n) falls to 1 - confidence. For a given default
probability g that chance is P(B > g), with B a Beta(k + 1, n - k) variable. So the bound is a quantile of
the PD at which g equals B, and no sum over binomial terms is needed.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import betaincinv, log_ndtr, ndtr, ndtri

from obligor._arguments import Floats, check_correlation, fraction
from obligor._vasicek import correlated_tail
from obligor.calibration._inputs.by_grade import outcomes
from obligor.calibration._low_default.factor_paths import check_horizon, factor_paths, solve_levels

# B is drawn from a wider normal score and weighted back, which puts more draws in its tails.
_STRETCH = 1.5
_SCORES = np.linspace(-8, 8, 257)  # probit(B) is interpolated between these
_LARGEST_PROBIT = 37  # Beyond it the normal tail underflows.
_FARTHEST_THRESHOLD = 60
_BELOW_ONE = 1 - 1e-16
_LAST_STEP = 1e-4  # The error that is left is about its square.


def upper_bound(
    obligors: float,
    defaults: float,
    confidence: float = 0.9,
    *,
    rho: float = 0.0,
    theta: float = 0.0,
    years: int = 1,
    seed: int = 0,
) -> float:
    """The bound on the one-year PD of a cohort, `defaults` of which defaulted within `years` years.

    `rho` is the asset correlation, and `theta` that of the systematic factor from one year to the next.
    Only several years with `rho` above 0 use `seed`. Without a survivor the bound is 1.
    """
    fraction(confidence, "confidence")
    check_correlation(rho)
    check_horizon(theta, years)
    if obligors == defaults == 0:
        return 1.0
    outcomes([obligors], [defaults])
    if defaults == obligors:
        return 1.0
    a, b = defaults + 1, obligors - defaults
    if rho == 0:
        with np.errstate(divide="ignore"):
            return float(-np.expm1(np.log1p(-betaincinv(a, b, confidence)) / years))
    chance = correlated_tail(a, b, rho) if years == 1 else _several_years(a, b, rho, theta, int(years), seed)
    bracket = -_FARTHEST_THRESHOLD, _FARTHEST_THRESHOLD
    return float(ndtr(brentq(lambda threshold: chance(threshold) - confidence, *bracket, xtol=1e-12)))


def most_prudent_pds(
    obligors: ArrayLike,
    defaults: ArrayLike,
    confidence: float = 0.9,
    *,
    rho: float = 0.0,
    theta: float = 0.0,
    years: int = 1,
    seed: int = 0,
) -> Floats:
    """Each grade's `upper_bound`, from its own obligors and those of all worse grades. Best grade first."""
    at_risk, defaulted = (np.cumsum(values[::-1])[::-1] for values in outcomes(obligors, defaults))
    return np.array(
        [
            upper_bound(n, k, confidence, rho=rho, theta=theta, years=years, seed=seed)
            for n, k in zip(at_risk, defaulted, strict=True)
        ]
    )


def _beta_probits(a: float, b: float, scores: Floats) -> Floats:
    """probit(B) at normal scores. Each half uses its own tail, so neither rounds to 1."""
    tails = ndtr(-np.abs(scores))
    probits = np.where(scores < 0, ndtri(betaincinv(a, b, tails)), -ndtri(betaincinv(b, a, tails)))
    return probits.clip(-_LARGEST_PROBIT, _LARGEST_PROBIT)


def _several_years(
    a: float, b: float, rho: float, theta: float, years: int, seed: int
) -> Callable[[float], float]:
    """The chance of more defaults than were seen, as a function of the threshold probit(PD).

    For each draw of B and of a path's shape, solves prod(1 - G_t) = 1 - B (Surzhko's 11) for the level, where
    G_t = N(level + offset_t). Offsets are [draws, years], and the other arrays [draws].
    """
    paths = factor_paths(rho, theta, years, seed)
    weights = np.exp((1 - _STRETCH**2) * paths.spare**2 / 2)
    weights /= weights.sum()
    log_survival = log_ndtr(-np.interp(_STRETCH * paths.spare, _SCORES, _beta_probits(a, b, _SCORES)))
    offsets = np.sqrt(rho / (1 - rho)) * paths.shapes

    def newton_step(levels: Floats) -> Floats:
        """On the log of the cumulative hazard, which is nearly straight in the level."""
        probits = levels[:, None] + offsets
        logs = log_ndtr(-probits)
        hazards = -logs.sum(axis=1)
        slopes = np.exp(-(probits**2) / 2 - logs).sum(axis=1) / np.sqrt(2 * np.pi)
        return np.log(hazards / -log_survival) * hazards / slopes

    yearly_rates = -np.expm1(log_survival / years).clip(-_BELOW_ONE)
    levels = solve_levels(newton_step, ndtri(yearly_rates) - offsets.max(axis=1) / 2, _LAST_STEP)
    thresholds, spread = np.sqrt(1 - rho) * levels, np.sqrt(rho) * paths.level_deviation
    return lambda threshold: weights @ ndtr((threshold - thresholds) / spread)
