"""The same model on an explicit dense basis, with statsmodels' likelihood and SciPy's bounded solver.

It shares no arithmetic with the native engine, and is there to check it. It needs rows times parameters
doubles of memory, several times over.
"""

import warnings

import numpy as np
import statsmodels.api as sm
from scipy.optimize import lsq_linear

from obligor.engine._links import probability
from obligor.engine._newton import SINGULAR_PIVOT
from obligor.engine._problem import Design, Outcomes, Prior, Replicates
from obligor.engine._result import Fit, is_hopeless, lane_status, level_shift

_LINKS = {
    "logit": sm.families.links.Logit,
    "probit": sm.families.links.Probit,
    "cloglog": sm.families.links.CLogLog,
}


def dense_matrix(design: Design) -> np.ndarray:
    """float64[n, P]: the design as an ordinary model matrix, the intercept first."""
    rows = np.arange(len(design.index))
    basis = np.zeros((len(rows), len(design.expansion)))
    for index, weight in zip(design.index.T, design.weight.T.astype(np.float64), strict=True):
        basis[rows, index] += 1 - weight
        basis[rows, index + 1] += weight
    return np.hstack([np.repeat(design.shared, np.diff(design.starts), axis=0), basis @ design.expansion])


def fit_with_statsmodels(
    design: Design, outcomes: Outcomes | Replicates, prior: Prior, origin: int, link: str
) -> Fit:
    """Fit each lane by itself, from nothing."""
    matrix = dense_matrix(design)
    blocks, lanes = len(design.quarters), len(prior.mean)
    block = np.repeat(np.arange(blocks), np.diff(design.starts))
    age = origin - design.quarters[block]
    theta, solved, log_likelihood = prior._centre(), np.full(lanes, "converged", object), np.zeros(lanes)
    at_risk, events, expected = np.zeros((3, blocks, lanes))
    for lane in range(lanes):
        if isinstance(outcomes, Replicates):
            counts, outcome = outcomes.counts[:, lane] * (age >= 1), outcomes.is_event
        else:
            counts = np.minimum(outcomes.followed, age) > lane
            outcome = outcomes.is_event & (outcomes.followed == lane + 1)
        rows = np.flatnonzero(counts)
        if not len(rows):
            continue
        x, y, counts = matrix[rows], outcome[rows].astype(float), counts[rows].astype(float)
        if design.by_lane is not None:
            x[:, design.shared.shape[1] - 1] = design.by_lane[block[rows], lane]
        at_risk[:, lane] = np.bincount(block[rows], counts, blocks)
        events[:, lane] = np.bincount(block[rows], counts * y, blocks)
        shift = level_shift(counts.sum(), counts @ y, counts @ probability(x @ theta[lane], link), link)
        theta[lane, 0] = np.clip(theta[lane, 0] + shift, prior.lower[lane, 0], prior.upper[lane, 0])
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # The status reports what statsmodels would warn of.
            family = sm.families.Binomial(_LINKS[link]())
            model = sm.GLM(y, x, family=family, freq_weights=counts, hasconst=True)
            if not is_hopeless(prior, at_risk.sum(axis=0), events.sum(axis=0))[lane]:
                theta[lane], solved[lane] = _maximise(model, prior, lane, theta[lane])
            expected[:, lane] = np.bincount(block[rows], counts * model.predict(theta[lane]), blocks)
            log_likelihood[lane] = model.loglike(theta[lane], scale=1.0)
    status = lane_status(at_risk.sum(axis=0), events.sum(axis=0), solved)
    return Fit(
        theta, status, origin, at_risk.astype(np.int64), events.astype(np.int64), expected, log_likelihood
    )


def _maximise(model: sm.GLM, prior: Prior, lane: int, theta: np.ndarray) -> tuple[np.ndarray, str]:
    """Fisher scoring with step halving. Each step is a bounded least-squares problem."""
    mean, precision, lower, upper = (
        prior.mean[lane],
        prior._precisions[lane],
        prior.lower[lane],
        prior.upper[lane],
    )
    free = np.flatnonzero(lower < upper)
    if not len(free):
        return theta, "converged"

    def objective(point: np.ndarray) -> float:
        return 0.5 * (point - mean) @ precision @ (point - mean) - model.loglike(point, scale=1.0)

    runaways, value = 0, objective(theta)
    for iteration in range(200):
        descent = (model.score(theta, scale=1.0) - precision @ (theta - mean))[free]
        hessian = (precision - model.hessian(theta, scale=1.0, observed=False))[np.ix_(free, free)]
        scale = np.sqrt(np.maximum(np.diag(hessian), 1e-300))
        try:
            root = np.linalg.cholesky(hessian / scale / scale[:, None])
        except np.linalg.LinAlgError:
            root = np.zeros((1, 1))
        if not np.diag(root).min() ** 2 >= SINGULAR_PIVOT:
            return theta, "separated" if iteration else "singular"
        target = np.linalg.solve(root, descent / scale)
        # The solver's tolerance is absolute, so it is given a problem of unit size.
        unit = max(float(np.linalg.norm(target)), 1e-300)
        bounds = (lower - theta)[free] * scale / unit, (upper - theta)[free] * scale / unit
        step = np.zeros_like(theta)
        step[free] = lsq_linear(root.T, target / unit, bounds, method="bvls", tol=1e-14).x * unit / scale
        movement, decrement = np.abs(model.exog @ step).max(), descent @ step[free]
        if movement < 1e-9 or (decrement < 1e-16 and movement < 1e-4):
            return _snapped(theta + step, lower, upper), "converged"
        runaways = runaways + 1 if decrement < 1e-6 and movement > 0.02 else 0
        if runaways >= 4:
            return theta, "separated"
        for halvings in range(40):
            trial = np.clip(
                theta + step * min(1.0, 10 * 2.0**iteration / movement) / 2**halvings, lower, upper
            )
            if (trial_value := objective(trial)) <= value + 1e-11 * (1 + abs(value)):
                break
        else:
            break
        theta, value = trial, trial_value
    return theta, "unconverged"


def _snapped(theta: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.where(theta < lower + 1e-13, lower, np.where(theta > upper - 1e-13, upper, theta))
