"""What is kept of one specification's fit, for one sector or the pool, at one origin."""

from dataclasses import dataclass, field, fields

import numpy as np

from obligor.model._estimation.selection import Reason

STATUSES = ("converged", "too_few_defaults", "separated", "singular", "unconverged", "not_fitted")
FALLBACKS = (None, "pooled", "earlier_horizon", "constant_rate", "shrunk")


@dataclass(eq=False)
class Estimate:
    """H lanes, P parameters, T terms, B quarters. Every field is an array, so that it is stored as it is."""

    theta: np.ndarray
    """[H, P]."""
    status: np.ndarray
    """[H]: places in STATUSES."""
    fallback: np.ndarray
    """[H]: places in FALLBACKS."""
    strength: np.ndarray
    """The pool's smoothing of each term, or a sector's one shrinkage."""
    quarters: np.ndarray
    at_risk: np.ndarray
    """[B, H], like the next two."""
    events: np.ndarray
    expected: np.ndarray
    log_likelihood: np.ndarray
    """[H]."""
    is_chosen: np.ndarray
    """[H, T], like the next four."""
    reason: np.ndarray
    p_value: np.ndarray
    inflation: np.ndarray
    is_best_lag: np.ndarray
    effective_parameters: np.ndarray
    """[H]."""
    used: np.ndarray
    """The parameters that some lane fits, U of them. Empty where no curvature was taken."""
    variances: np.ndarray
    """[2, H, U]: clustered by quarter, and as the model has it."""
    covariance: np.ndarray
    """float32[H, U, U], for bands."""
    cycle: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """[B]: the cycle in the quarter after each block's. Only the pool of a model with a cycle has it."""

    @property
    def status_names(self) -> np.ndarray:
        return np.array(STATUSES, object)[self.status]

    @property
    def fallback_names(self) -> np.ndarray:
        return np.array(FALLBACKS, object)[self.fallback]

    @property
    def reason_names(self) -> np.ndarray:
        return np.array([reason.name.lower() for reason in Reason], object)[self.reason]

    def to_arrays(self, prefix: str) -> dict[str, np.ndarray]:
        return {f"{prefix}.{each.name}": getattr(self, each.name) for each in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], prefix: str) -> "Estimate":
        return cls(**{each.name: arrays[f"{prefix}.{each.name}"] for each in fields(cls)})

    def full_covariance(self) -> np.ndarray:
        """[H, P, P]."""
        full = np.zeros((*self.theta.shape, self.theta.shape[1]))
        full[:, self.used[:, None], self.used] = self.covariance
        return full
