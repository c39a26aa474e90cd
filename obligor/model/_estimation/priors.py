"""The penalties, read as normal priors, and their strengths learnt from the data.

Strengths follow the Fellner-Schall update (Wood and Fasiolo 2017) on the likelihood's quadratic
approximation, with a weak prior of their own so that little data cannot push them to an extreme.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from obligor.model._covariates.basis import Basis
from obligor.model._covariates.terms import Term

FIRST_SMOOTHING = 10.0
FIRST_SHRINKAGE = 25.0

# Prior standard deviations, in units of the link.
_MISSING_DEVIATION = 1.0
_LINEAR_DEVIATIONS = {"obligor": 0.5, "excess": 0.7, "macro": 0.15, "cycle": 0.4}
_SECTOR_INTERCEPT_DEVIATION = 0.3
_SECTOR_SENSITIVITY_DEVIATION = 0.2
# A spline is penalised for bending, and this much less for rising.
_RISE_SHARE = 0.1
# A strength is drawn to its first value with the weight of this many parameters. A model with a cycle drops
# no covariate, so there it is drawn harder, and to the other terms' strengths.
_OWN_FREEDOM, _SHARED_FREEDOM = 0.2, 1.0
_ROUNDS = 4


@lru_cache(maxsize=1024)
def _penalties(term: Term) -> tuple[np.ndarray, np.ndarray]:
    """The part of a term's precision that its smoothing multiplies, and the fixed part."""
    size = term.expansion.shape[1]
    if term.kind == "category" or term.by:
        return np.eye(size), np.zeros((size, size))
    rises = len(term.knots) - 1
    fixed = np.diag(np.where(term.is_rise, 0.0, _MISSING_DEVIATION**-2))
    if rises == 1:
        fixed[0, 0] = (_LINEAR_DEVIATIONS[term.role] if term.kind == "linear" else 1.0) ** -2
        return np.zeros((size, size)), fixed
    bends = np.diff(np.eye(rises), axis=0)
    smooth = bends.T @ bends + _RISE_SHARE * np.eye(rises)
    return block_diag(smooth, np.zeros((size - rises, size - rises))), fixed


def pooled_mean(basis: Basis) -> np.ndarray:
    """[P]: no effect, except that the cycle moves the hazards one for one."""
    mean = np.zeros(basis.size)
    if basis.cycle:
        mean[basis.cycle] = 1.0
    return mean


def pooled_precision(basis: Basis, smoothing: np.ndarray) -> np.ndarray:
    """[P, P] around `pooled_mean`, with a free intercept. `smoothing` has a strength for each term."""
    precision = np.zeros((basis.size, basis.size))
    for term, part, strength in zip(basis.terms, basis.slices, smoothing, strict=True):
        scaled, fixed = _penalties(term)
        precision[part, part] = strength * scaled + fixed
    return precision


def sector_precision(basis: Basis, pooled: np.ndarray, shrinkage: float) -> np.ndarray:
    """[P, P] around the pooled estimates: a sector departs most in the terms that matter most."""
    precision = shrinkage * pooled
    precision[0, 0] = _SECTOR_INTERCEPT_DEVIATION**-2
    if basis.cycle:
        precision[basis.cycle, basis.cycle] = _SECTOR_SENSITIVITY_DEVIATION**-2
    return precision


def learn_smoothing(basis: Basis, information: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Each term's strength, shared by the lanes, for the log-likelihood `target't - t'information t/2`."""
    smoothing, usual = np.full(len(basis.terms), FIRST_SMOOTHING), FIRST_SMOOTHING
    weight = _SHARED_FREEDOM if basis.cycle else _OWN_FREEDOM
    for _ in range(_ROUNDS):
        precision = pooled_precision(basis, smoothing)
        covariance = np.linalg.inv(information + precision)
        theta = np.einsum("hpq,hq->hp", covariance, target + precision @ pooled_mean(basis))
        for number, (term, part) in enumerate(zip(basis.terms, basis.slices, strict=True)):
            scaled = _penalties(term)[0]
            unexplained = smoothing[number] * (covariance[:, part, part].mean(axis=0) * scaled).sum()
            freedom = np.count_nonzero(scaled.diagonal()) - unexplained
            size = ((theta[:, part] @ scaled) * theta[:, part]).sum(axis=1).mean()
            smoothing[number] = (freedom + weight) / (size + weight / usual)
        if basis.cycle:
            usual = float(np.exp(np.log(smoothing).mean()))
    return smoothing


def learn_shrinkage(
    basis: Basis, pooled: np.ndarray, information: np.ndarray, pull: np.ndarray, is_used: np.ndarray
) -> float:
    """A sector's shrinkage, from `pull`, its log-likelihood's gradient at the pooled estimates."""
    shrinkage, shrunk = FIRST_SHRINKAGE, pooled.copy()
    if basis.cycle:  # like the intercept, it has a prior of its own
        shrunk[basis.cycle, basis.cycle] = 0.0
    for _ in range(_ROUNDS):
        precision, freedom, size = sector_precision(basis, pooled, shrinkage), 0.0, 0.0
        for lane, used in enumerate(map(np.flatnonzero, is_used)):
            block = np.ix_(used, used)
            covariance = np.linalg.inv(information[lane][block] + precision[block])
            departure = covariance @ pull[lane, used]
            freedom += np.count_nonzero(shrunk[used, used]) - shrinkage * (covariance * shrunk[block]).sum()
            size += departure @ shrunk[block] @ departure
        shrinkage = (freedom / len(is_used) + 2) / (size / len(is_used) + 2 / FIRST_SHRINKAGE)
    return shrinkage
