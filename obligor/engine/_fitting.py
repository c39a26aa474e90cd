"""A fit from start to finish: where it starts, what it inherits, and what it reports."""

import numpy as np

from obligor.engine._kernels import AT_RISK, EVENTS, EXPECTED, LOG_LIKELIHOOD
from obligor.engine._links import link_number
from obligor.engine._newton import TOLERANCE, Newton, hessian_cost
from obligor.engine._passes import Curvature, Evaluation, Sample, linear_predictor
from obligor.engine._problem import Design, Outcomes, Prior, Replicates, check_shapes
from obligor.engine._result import Fit, Memory, is_hopeless, lane_status, level_shift
from obligor.errors import InputError, SettingsError

# With a fresh Hessian a refit takes about this many passes. More are charged to the Hessian's age.
_USUAL_PASSES = 3


def fit(
    design: Design,
    outcomes: Outcomes | Replicates,
    prior: Prior,
    origin: int,
    *,
    link: str = "logit",
    start: np.ndarray | None = None,
    previous: Fit | None = None,
    curvature: Curvature | None = None,
    engine: str = "native",
    threads: int = 1,
    tolerance: float = TOLERANCE,
) -> Fit:
    """Penalised, bounded maximum likelihood in every lane, on the outcomes known at `origin`.

    `start[H, P]`, `previous` (a fit of the same rows at this origin or an earlier one, under any prior) and
    `curvature` (taken near the start) save passes, and leave the answer alone. A lane that cannot be
    estimated says so in its status. `tolerance` is about the largest error left in a coefficient.
    """
    check_shapes(design, outcomes, prior.mean)
    link_number(link)
    shape = prior.mean.shape
    if start is not None and (np.shape(start) != shape or not np.isfinite(start).all()):
        raise InputError(f"A fit's start must be finite, and of shape {shape}.")
    if previous is not None and (previous.theta.shape != shape or previous.origin > origin):
        raise InputError("A previous fit must have the same lanes and parameters, and no later origin.")
    if curvature is not None and curvature.information.shape != (*shape, shape[1]):
        raise InputError("A fit's curvature must have the same lanes and parameters as its prior.")
    if not 0 < tolerance <= 1e-3:
        raise InputError("A fit's tolerance must be above 0 and at most 1e-3.")
    if engine == "native":
        active = design._active(((prior.lower != 0) | (prior.upper != 0)).any(axis=0))
        sample = Sample(design, outcomes, shape[0], origin, link, threads, active=active)
        found = _fit_natively(sample, prior, origin, start, previous, curvature, tolerance)
        if "unconverged" in found.status and not (start is previous is curvature is None):
            return _fit_natively(sample, prior, origin, None, None, None, tolerance)
        return found
    if engine == "statsmodels":
        from obligor.engine._reference import fit_with_statsmodels

        return fit_with_statsmodels(design, outcomes, prior, origin, link)
    raise SettingsError(f"There is no engine {engine!r}. Choose native or statsmodels.")


def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache, so that no later call has to wait."""
    design = Design(
        np.zeros((4, 1)),
        np.arange(4.0)[:, None],
        np.array([0, 4]),
        np.zeros(1),
        np.ones((1, 1)),
        np.eye(2)[:, 1:],
    )
    found = fit(design, Outcomes(np.ones(4), np.array([0, 1, 0, 1])), Prior.flat(1, 2), 1)
    linear_predictor(design, found.theta)


def _fit_natively(
    sample: Sample,
    prior: Prior,
    origin: int,
    start: np.ndarray | None,
    previous: Fit | None,
    curvature: Curvature | None,
    tolerance: float,
) -> Fit:
    memory = previous._memory if previous else None
    if memory and not (memory.link == sample.link and np.array_equal(memory.active, sample.active)):
        memory = None
    has_freedom = (prior.lower < prior.upper).any(axis=1)
    theta, is_warm = prior._centre(), np.zeros(len(prior.mean), bool)
    if start is not None:
        theta, is_warm = np.clip(start, prior.lower, prior.upper), ~is_warm
    elif memory:
        is_warm = memory.is_warm
        theta[is_warm] = np.clip(memory.last.theta, prior.lower, prior.upper)[is_warm]

    at, information, wasted = None, None, 0
    if curvature is not None:
        information = curvature.information
    elif previous and memory and (memory.is_warm | ~has_freedom).any():
        at, information = _inherit(sample, prior, theta, origin, previous.origin, memory)
        wasted = memory.wasted_passes
    is_inherited, passes, stride = at is not None, 0, 0
    if at is None:
        stride = sample.stride if information is None and is_warm.all() else 0
        at, passes = sample.evaluate(theta, stride), 1

    at_risk, events = at.total(AT_RISK), at.total(EVENTS)
    is_lost = is_hopeless(prior, at_risk, events)
    if (is_lost & is_warm & has_freedom).any():
        theta = np.where(is_lost[:, None], prior._centre(), theta)
        is_warm = is_warm & ~is_lost
        at, passes, stride, is_inherited = sample.evaluate(theta), passes + 1, 0, False
    levelled = theta.copy()
    levelled[:, 0] += np.where(is_warm, 0.0, level_shift(at_risk, events, at.total(EXPECTED), sample.link))
    levelled = np.clip(levelled, prior.lower, prior.upper)
    is_live = has_freedom & ~is_lost
    needs_hessian = (information is None and not stride) or (is_live & ~is_warm).any()
    if needs_hessian or (levelled != theta).any() or (is_inherited and not is_live.any()):
        stride = sample.stride if needs_hessian or information is None else 0
        at, passes, is_inherited = sample.evaluate(levelled, stride), passes + 1, False
    information = at.information if stride else information
    assert information is not None

    newton = Newton(sample, prior, at, information, is_live)
    newton.tolerance, newton.is_renewal_due = tolerance, wasted > hessian_cost(sample)
    solution = newton.solve(is_exact=stride == 1, is_inherited=is_inherited)
    if solution.passes_since_renewal < solution.passes or stride == 1:
        wasted = 0
    wasted += max(0, solution.passes_since_renewal - _USUAL_PASSES)
    last = solution.last
    status = lane_status(last.total(AT_RISK), last.total(EVENTS), solution.status)
    is_warm = is_live & (solution.status == "converged")
    return Fit(
        solution.theta,
        status,
        origin,
        last.totals[AT_RISK].round().astype(np.int64),
        last.totals[EVENTS].round().astype(np.int64),
        last.totals[EXPECTED].copy(),
        last.total(LOG_LIKELIHOOD) + np.einsum("hp,hp->h", last.gradient, solution.theta - last.theta),
        passes + solution.passes,
        Memory(sample.link, sample.active, last, solution.information, is_warm, wasted),
    )


def _inherit(
    sample: Sample, prior: Prior, theta: np.ndarray, origin: int, since: int, memory: Memory
) -> tuple[Evaluation | None, np.ndarray]:
    """Add the new outcomes to the kept information, and to the kept gradient if theta has not moved."""
    news = Sample(
        sample.design, sample.outcomes, len(theta), origin, sample.link, sample.threads, since, sample.active
    )
    added = news.evaluate(theta, news.stride if news.rows else 0)
    information = memory.information if added.information is None else memory.information + added.information
    kept = memory.last
    if not np.array_equal(theta, kept.theta) or kept.totals.shape != added.totals.shape:
        return None, information
    return Evaluation(theta, kept.totals + added.totals, kept.gradient + added.gradient), information
