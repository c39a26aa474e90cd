"""Fits one specification at one origin: smoothing, selection, the fit itself, and its fallbacks.

An estimate depends on the rows up to its origin and on the previous origin's estimate, and on nothing that
a process remembers. So a backfill and a quarter-by-quarter run agree to the last bit.
"""

import numpy as np

from obligor import engine
from obligor.model._estimation import priors
from obligor.model._estimation.estimate import FALLBACKS, STATUSES, Estimate
from obligor.model._estimation.steps import Estimation, Inheritance, Problem

_FEWEST_DEFAULTS = 3


def estimate_pooled(problem: Problem, inherited: Inheritance) -> Estimate:
    """The model of all sectors together. A horizon that cannot be fitted takes the one before it."""
    basis, lanes = problem.basis, len(problem.defaults)
    is_eligible = np.tile(problem.is_current, (lanes, 1))
    first_lags = np.unique([term.covariate for term in basis.terms], return_index=True)[1]
    is_first_lag = np.isin(np.arange(len(basis.terms)), first_lags)
    # A macro term starts outside, or it would get in by the mild test for staying.
    starts_in = is_first_lag & np.array([term.role != "macro" for term in basis.terms], bool)
    chosen = is_eligible & starts_in if inherited.is_chosen is None else inherited.is_chosen
    estimation = Estimation(
        problem, np.tile(priors.pooled_mean(basis), (lanes, 1)), None, is_eligible, chosen
    )
    estimation.strength = np.full(len(basis.terms), priors.FIRST_SMOOTHING)
    is_shrunk = np.zeros(lanes, bool)
    if basis.cycle and not estimation.has_choice:
        # With nothing to select, the penalties alone carry a thin fit.
        is_shrunk = (estimation.status > 0) & (
            problem.defaults >= max(_FEWEST_DEFAULTS, problem.defaults[0] / 2)
        )
        estimation.status[is_shrunk] = 0
    found = estimation.run(inherited, needs_curvature=True)
    is_shrunk &= found.status == 0
    for lane in np.flatnonzero(found.status).tolist():
        _fall_back(found, lane, problem.settings.link)
    if found.status.any():
        fixed = engine.Prior(found.theta, np.zeros((basis.size, basis.size)), found.theta, found.theta)
        again = engine.fit(
            problem.design, problem.outcomes, fixed, problem.origin, link=problem.settings.link
        )
        found.expected, found.log_likelihood = again.expected, again.log_likelihood
    found.status[is_shrunk] = STATUSES.index("too_few_defaults")
    found.fallback[is_shrunk] = FALLBACKS.index("shrunk")
    return found


def estimate_sector(
    problem: Problem,
    inherited: Inheritance,
    pooled: Estimate,
    sector: str,
    *,
    is_own: bool,
) -> Estimate:
    """A sector's model, shrunk towards the pooled one, which it takes whole if it cannot have its own."""
    basis = problem.basis
    mean, covariance = pooled.theta.copy(), pooled.full_covariance()
    is_sector = np.array([term.covariate == "sector" for term in basis.terms], bool)
    for number in np.flatnonzero(is_sector):
        # Within a sector its indicator is constant, and so part of the intercept.
        part, levels = basis.slices[number], basis.terms[number].levels
        if sector in levels:
            own = part.start + levels.index(sector)
            mean[:, 0] += mean[:, own]
            covariance[:, 0] += covariance[:, own]
            covariance[:, :, 0] += covariance[:, :, own]
        mean[:, part] = covariance[:, part] = covariance[:, :, part] = 0.0

    is_eligible = problem.is_current & pooled.is_best_lag & ~is_sector
    chosen = pooled.is_chosen if inherited.is_chosen is None else inherited.is_chosen
    covariates = np.array([term.covariate for term in basis.terms])
    chosen = chosen @ (covariates[:, None] == covariates)  # a sector follows the pool from lag to lag
    estimation = Estimation(problem, mean, covariance, is_eligible, chosen)
    estimation.pooled_precision = priors.pooled_precision(basis, pooled.strength)
    estimation.strength = np.array([priors.FIRST_SHRINKAGE])
    estimation.pooled_p_value = np.where(pooled.is_chosen, pooled.p_value, np.nan)
    estimation.fallback_terms = pooled.is_chosen & ~is_sector
    if not is_own:
        estimation.status[:] = STATUSES.index("not_fitted")
    found = estimation.run(inherited, needs_curvature=problem.is_published)
    found.fallback[found.status > 0] = FALLBACKS.index("pooled")
    return found


def _fall_back(found: Estimate, lane: int, link: str) -> None:
    """Give a pooled lane the model of the horizon before it, or the first lane Jeffreys' constant rate."""
    if lane:
        for by_lane in (found.theta, found.is_chosen, found.is_best_lag, found.covariance, *found.variances):
            by_lane[lane] = by_lane[lane - 1]
        found.fallback[lane] = FALLBACKS.index("earlier_horizon")
        return
    events, at_risk = found.events[:, 0].sum() + 0.5, found.at_risk[:, 0].sum() + 1
    rate = events / at_risk
    found.theta[0, 0] = engine.link_value(rate, link)
    slope = (engine.link_value(rate * 1.0001, link) - found.theta[0, 0]) / (rate * 0.0001)
    found.covariance[0, 0, 0] = found.variances[:, 0, 0] = slope**2 * rate * (1 - rate) / at_risk
    found.fallback[0], found.effective_parameters[0] = FALLBACKS.index("constant_rate"), 1
