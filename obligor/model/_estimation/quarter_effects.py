"""The cycle's past: an effect for each quarter, estimated together with the one-quarter hazards.

Holding the quarters apart keeps the cycle out of the effects of age, vintage and product. The effects are
in log default rates whatever the link, and are penalised only lightly: how much of them is noise is for the
cycle's own model to say.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from obligor import engine
from obligor._rows import Rows
from obligor.model._covariates.terms import CYCLE, Term
from obligor.model._cycle.path import values_after
from obligor.model._cycle.smoothing import effects_precision, smoothed_effects
from obligor.model._estimation import priors
from obligor.model._estimation.steps import Inheritance, Problem

_TOLERANCE = 1e-3


def sensitivity_term(rows: Rows, origin: int, link: str) -> Term:
    """The cycle as a term, scaled so that a coefficient of 1 moves the book's log default rate as much."""
    known = rows.known_at(origin)
    defaults = np.count_nonzero((known.followed == 1) & known.is_default)
    rate, step = (defaults + 0.5) / (np.count_nonzero(known.followed) + 1), 1e-4
    unit = step / float(engine.link_value(rate, link) - engine.link_value(rate * np.exp(-step), link))
    return Term(CYCLE, CYCLE, "linear", sign=1, knots=(0.0, unit), is_shared=True, role="cycle")


def quarter_effects(problem: Problem, inherited: Inheritance, book: np.ndarray) -> np.ndarray:
    """The cycle in each quarter up to the origin, from the pool's rows, around a mean of 0.

    `book` is [at risk, defaults][quarter] of the whole book, of which the pool may be a sample.
    """
    at_risk, defaults = book
    if not problem.defaults[0]:
        return np.zeros(len(at_risk))
    fit, effects = _joint_fit(problem, inherited, effects_precision(len(at_risk)))
    # The same model, on all of the book's defaults.
    neutral = fit.expected[:, 0] * np.exp(-effects) * at_risk / np.maximum(fit.at_risk[:, 0], 1)
    effects = smoothed_effects(defaults, neutral)
    return effects - np.average(effects, weights=defaults)


def with_cycle(problem: Problem, cycle: np.ndarray) -> Problem:
    """The problem with each lane reading the cycle of its outcome's quarter. `cycle` ends at the origin."""
    design, lanes = problem.design, len(problem.defaults)
    by_lane = values_after(cycle, problem.origin, design.quarters, lanes) / problem.basis.cycle_unit
    return replace(problem, design=engine.first_blocks(design, len(design.quarters), by_lane))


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
        engine.with_shared(design, indicators),
        problem.outcomes,
        prior,
        problem.origin,
        link=problem.settings.link,
        start=start,
        tolerance=_TOLERANCE,
        threads=problem.threads,
    )
    return fit, fit.theta[0, place : place + quarters]
