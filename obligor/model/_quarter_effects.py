"""The cycle's past: an effect for each quarter, estimated together with the one-quarter hazards.

Holding the quarters apart keeps the cycle out of the effects of age, vintage and product. The effects are
in log default rates whatever the link, and are penalised only lightly: how much of them is noise is for the
cycle's own model to say.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from obligor import engine
from obligor.model import _priors as priors
from obligor.model._cycle import values_after
from obligor.model._rows import DEFAULTED, Rows
from obligor.model._search import Inheritance, Problem
from obligor.model._targets import known_at
from obligor.model._terms import CYCLE, Term

# Prior standard deviations: of the level at the start, of its step from one quarter to the next, and of a
# quarter's own shock.
_LEVEL_DEVIATION, _STEP_DEVIATION, _SHOCK_DEVIATION = 1.0, 0.2, 0.3
_TOLERANCE = 1e-3
_NEWTON_STEPS = 12


def sensitivity_term(rows: Rows, origin: int, link: str) -> Term:
    """The cycle as a term, scaled so that a coefficient of 1 moves the book's log default rate as much."""
    known = known_at(rows, origin)
    followed = known.numbers("_followed")
    defaults = np.count_nonzero((followed == 1) & (known.numbers("_ending") == DEFAULTED))
    rate, step = (defaults + 0.5) / (np.count_nonzero(followed) + 1), 1e-4
    unit = step / float(engine.link_value(rate, link) - engine.link_value(rate * np.exp(-step), link))
    return Term(CYCLE, CYCLE, "linear", sign=1, knots=(0.0, unit), is_shared=True, role="cycle")


def quarter_effects(problem: Problem, inherited: Inheritance, book: np.ndarray) -> np.ndarray:
    """The cycle in each quarter up to the origin, from the pool's rows, around a mean of 0.

    `book` is [at risk, defaults][quarter] of the whole book, of which the pool may be a sample.
    """
    at_risk, defaults = book
    if not problem.defaults[0]:
        return np.zeros(len(at_risk))
    fit, effects = _joint_fit(problem, inherited, np.linalg.inv(_covariance(len(at_risk))))
    # The same model, on all of the book's defaults.
    neutral = fit.expected[:, 0] * np.exp(-effects) * at_risk / np.maximum(fit.at_risk[:, 0], 1)
    effects = smoothed_effects(defaults, neutral)
    return effects - np.average(effects, weights=defaults)


def smoothed_effects(defaults: np.ndarray, neutral: np.ndarray) -> np.ndarray:
    """The effects' posterior mode, where a quarter's defaults are Poisson around `neutral * e^effect`."""
    precision, effects = np.linalg.inv(_covariance(len(defaults))), np.zeros(len(defaults))
    for _ in range(_NEWTON_STEPS):
        expected = neutral * np.exp(effects)
        step = np.linalg.solve(np.diag(expected) + precision, defaults - expected - precision @ effects)
        effects += step.clip(-1, 1)
    return effects


def with_cycle(problem: Problem, cycle: np.ndarray) -> Problem:
    """The problem with each lane reading the cycle of its outcome's quarter. `cycle` ends at the origin."""
    design, lanes = problem.design, len(problem.defaults)
    by_lane = values_after(cycle, problem.origin, design.quarters, lanes) / problem.basis.cycle_unit
    return replace(problem, design=design._first(len(design.quarters), by_lane))


def _covariance(quarters: int) -> np.ndarray:
    """Of a random walk plus noise."""
    steps = np.minimum.outer(np.arange(quarters), np.arange(quarters))
    return _LEVEL_DEVIATION**2 + _STEP_DEVIATION**2 * steps + _SHOCK_DEVIATION**2 * np.eye(quarters)


def _joint_fit(
    problem: Problem, inherited: Inheritance, precision: np.ndarray
) -> tuple[engine.Fit, np.ndarray]:
    """The first lane with every term, and an indicator for each quarter in the cycle's place."""
    basis, design, quarters = problem.basis, problem.design, len(precision)
    place = basis.cycle
    assert place is not None

    def widened(values: np.ndarray, effects: np.ndarray | float) -> np.ndarray:
        return np.concatenate([values[:place], np.broadcast_to(effects, quarters), values[place + 1 :]])[None]

    own = priors.pooled_precision(basis, np.full(len(basis.terms), priors.FIRST_SMOOTHING))
    prior = engine.Prior(
        widened(np.zeros(basis.size), 0.0),
        block_diag(own[:place, :place], precision, own[place + 1 :, place + 1 :]),
        widened(np.where(basis.signs > 0, 0.0, -np.inf), -np.inf),
        widened(np.where(basis.signs < 0, 0.0, np.inf), np.inf),
    )
    start = None
    if inherited.theta is not None and inherited.cycle is not None:
        start = widened(inherited.theta[0], np.append(inherited.cycle, inherited.cycle[-1]))
    indicators = np.hstack([design.shared[:, :place], np.eye(quarters) / basis.cycle_unit])
    fit = engine.fit(
        design._sharing(indicators),
        problem.outcomes,
        prior,
        problem.origin,
        link=problem.settings.link,
        start=start,
        tolerance=_TOLERANCE,
        threads=problem.threads,
    )
    return fit, fit.theta[0, place : place + quarters]
