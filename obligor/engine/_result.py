"""What a fit reports, and the rules for it that both engines share."""

from dataclasses import dataclass, field

import numpy as np

from obligor.engine._links import link_value
from obligor.engine._passes import Evaluation
from obligor.engine._problem import Prior


@dataclass(frozen=True, eq=False)
class Memory:
    """What the next origin's fit inherits."""

    link: str
    active: np.ndarray
    last: Evaluation
    information: np.ndarray
    is_warm: np.ndarray
    wasted_passes: int


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimates of every lane at one origin."""

    theta: np.ndarray
    """[H, P], always finite and within the bounds."""
    status: tuple[str, ...]
    """A lane: `converged`, `no_data`, `no_events`, `separated`, `singular` or `unconverged`."""
    origin: int
    at_risk: np.ndarray
    """[B, H]."""
    events: np.ndarray
    """[B, H]."""
    expected: np.ndarray
    """[B, H]: the sum of the fitted probabilities."""
    log_likelihood: np.ndarray
    """[H], without the penalty."""
    passes: int = 0
    """How often the native engine read all the rows."""
    _memory: Memory | None = field(default=None, repr=False)


def lane_status(at_risk: np.ndarray, events: np.ndarray, solved: np.ndarray) -> tuple[str, ...]:
    """A want of data comes before anything that the solver has to say."""
    return tuple(np.where(at_risk == 0, "no_data", np.where(events == 0, "no_events", solved)).tolist())


def is_hopeless(prior: Prior, at_risk: np.ndarray, events: np.ndarray) -> np.ndarray:
    """[H]: there are no rows, or no events and nothing to stop the intercept from falling for ever."""
    return (at_risk == 0) | ((events == 0) & ~prior._is_penalised[:, 0] & np.isinf(prior.lower[:, 0]))


def level_shift(at_risk: np.ndarray, events: np.ndarray, expected: np.ndarray, link: str) -> np.ndarray:
    """[H]: about the change of intercept that makes the expected events equal those seen, and a half."""
    modelled = (expected / np.maximum(at_risk, 1)).clip(1e-12, 1 - 1e-12)
    shift = link_value((events + 0.5) / (at_risk + 1), link) - link_value(modelled, link)
    return np.where(at_risk > 0, shift, 0.0)
