"""Standard errors, and the covariance behind the bands on PDs.

With information I, prior precision L and the pooled estimates' covariance V, the covariance of an estimate
is the sandwich `(I + L)^-1 (M + L + L V L) (I + L)^-1`. M is I as the model has it, or the spread of the
quarters' gradients when clustered. That spread is unreliable over few quarters, so bands blend the two.

A macro term's error, and the book's excess rate's, is then widened for the likeness of neighbouring quarters.
"""

import numpy as np
from scipy import special

from obligor.engine import Curvature
from obligor.model._covariates.basis import Basis
from obligor.model._estimation.estimate import Estimate
from obligor.model._estimation.persistence import Persistence

_MODEL_WEIGHT = 8  # in quarters
# An error with few degrees of freedom is scaled up, so that a t-test on the number of quarters is right at
# this quantile, that of a two-sided 1% test (Imbens and Kolesár 2016). At milder levels it is cautious.
_MATCHED_QUANTILE = 0.995


def add_uncertainty(
    found: Estimate,
    basis: Basis,
    factors: np.ndarray,
    precision: np.ndarray,
    pooled_covariance: np.ndarray | None,
    curvature: Curvature | None,
) -> None:
    """Fill in the variances, given `variance_factors`. A lane that was not fitted keeps its prior's."""
    is_in = basis.spread(found.is_chosen)
    found.used = used = np.flatnonzero(is_in.any(axis=0))
    found.variances = np.zeros((2, len(is_in), len(used)))
    found.covariance = np.zeros((len(is_in), len(used), len(used)), np.float32)
    found.effective_parameters = np.zeros(len(is_in))
    for lane, inside in enumerate(map(np.flatnonzero, is_in)):
        block, places = np.ix_(inside, inside), np.searchsorted(used, inside)
        prior = precision[block]
        information = clustered = np.zeros_like(prior)
        weight = 0.0
        if curvature is not None and not found.status[lane]:
            information = clustered = curvature.information[lane][block]
            scores = curvature.scores[found.at_risk[:, lane] > 0, lane][:, inside]
            if len(scores) > 1:
                scores = scores - scores.mean(axis=0)
                clustered = scores.T @ scores * len(scores) / (len(scores) - 1)
                weight = (len(scores) - 1) / (len(scores) - 1 + _MODEL_WEIGHT)
        elif pooled_covariance is None:
            continue
        rest = prior if pooled_covariance is None else prior + prior @ pooled_covariance[lane][block] @ prior
        bread = np.linalg.inv(information + prior)
        both = bread @ (np.stack([clustered, information]) + rest) @ bread
        blended = weight * both[0] + (1 - weight) * both[1]
        for place in np.flatnonzero(factors[lane, inside]).tolist():
            response = bread[place]
            own = factors[lane, inside[place]] * (response @ information @ response)
            inherited = response @ (rest - prior) @ response
            # The pool met the same cycle as the sector, so their errors add up, and not their variances.
            variance = (np.sqrt(max(own, 0)) + np.sqrt(max(inherited, 0))) ** 2 + response @ prior @ response
            both[0] = _widened(both[0], response, place, variance)
            blended = _widened(blended, response, place, variance)
        found.variances[:, lane, places] = np.einsum("vpp->vp", both)
        found.covariance[lane][np.ix_(places, places)] = blended
        found.effective_parameters[lane] = (bread * information).sum()


def variance_factors(found: Estimate, persistence: Persistence) -> np.ndarray:
    """[H, P]: for a term that is judged as a time series, its variance over the model's. Otherwise 0."""
    factors = np.zeros(found.theta.shape)
    lanes = np.flatnonzero((found.status == 0) & found.is_chosen[:, persistence.terms].any(axis=1))
    allowance = persistence.allowance(lanes, found.is_chosen[lanes])
    nominal = np.maximum((found.at_risk[:, lanes] > 0).sum(axis=0) - 1, 1)[:, None]
    critical = special.stdtrit(np.minimum(allowance.freedom, nominal), _MATCHED_QUANTILE)
    by_term = (
        np.maximum(allowance.design_effect, 1) * (critical / special.stdtrit(nominal, _MATCHED_QUANTILE)) ** 2
    )
    factors[np.ix_(lanes, persistence.parameters)] = by_term[:, persistence.terms]
    return factors


def _widened(covariance: np.ndarray, response: np.ndarray, place: int, variance: float) -> np.ndarray:
    """With at least this variance at `place`. The other estimates move with that one, as `response` says."""
    direction = response / response[place]
    return covariance + max(variance - covariance[place, place], 0) * np.outer(direction, direction)
