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
        if curvature is not None and not found.status[lane]:
            information = curvature.information[lane][block]
            scores = curvature.scores[found.at_risk[:, lane] > 0, lane][:, inside]
        elif pooled_covariance is not None:
            information, scores = np.zeros_like(prior), np.zeros((0, len(inside)))
        else:
            continue
        inherited = 0 * prior if pooled_covariance is None else prior @ pooled_covariance[lane][block] @ prior
        sandwich = _Sandwich(information, prior, inherited)
        clustered, own, blended = sandwich.covariances(scores)
        for place in np.flatnonzero(factors[lane, inside]).tolist():
            clustered = sandwich.widened(clustered, place, factors[lane, inside[place]])
            blended = sandwich.widened(blended, place, factors[lane, inside[place]])
        found.variances[:, lane, places] = clustered.diagonal(), own.diagonal()
        found.covariance[lane][np.ix_(places, places)] = blended
        found.effective_parameters[lane] = (sandwich.bread * information).sum()


class _Sandwich:
    """Of one lane's chosen parameters, from I, L and `L V L`."""

    def __init__(self, information: np.ndarray, prior: np.ndarray, inherited: np.ndarray) -> None:
        self.information, self.prior, self.inherited = information, prior, inherited
        self.bread = np.linalg.inv(information + prior)

    def covariances(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Clustered by the quarters of `scores[quarters, parameters]`, as the model has it, and the blend."""
        rest, freedom = self.prior + self.inherited, len(scores) - 1
        own = self.bread @ (self.information + rest) @ self.bread
        if freedom < 1:
            return own, own, own
        centred = scores - scores.mean(axis=0)
        clustered = self.bread @ (centred.T @ centred * len(scores) / freedom + rest) @ self.bread
        weight = freedom / (freedom + _MODEL_WEIGHT)
        return clustered, own, weight * clustered + (1 - weight) * own

    def widened(self, covariance: np.ndarray, place: int, factor: float) -> np.ndarray:
        """With at least the variance that `factor` gives one estimate. The others move with that one."""
        response = self.bread[place]
        own = max(factor * (response @ self.information @ response), 0)
        inherited = max(response @ self.inherited @ response, 0)
        # The pool met the same cycle as the sector, so their errors add up, and not their variances.
        variance = (np.sqrt(own) + np.sqrt(inherited)) ** 2 + response @ self.prior @ response
        direction = response / response[place]
        return covariance + max(variance - covariance[place, place], 0) * np.outer(direction, direction)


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
