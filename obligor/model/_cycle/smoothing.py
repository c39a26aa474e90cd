"""The quarters' effects on the log default rate, under a light prior: a random walk plus noise."""

import numpy as np

# Prior standard deviations: of the level at the start, of its step from one quarter to the next, and of a
# quarter's own shock.
_LEVEL_DEVIATION, _STEP_DEVIATION, _SHOCK_DEVIATION = 1.0, 0.2, 0.3
_NEWTON_STEPS = 12


def effects_precision(quarters: int) -> np.ndarray:
    """[quarters, quarters]: the inverse of the prior covariance."""
    steps = np.minimum.outer(np.arange(quarters), np.arange(quarters))
    return np.linalg.inv(
        _LEVEL_DEVIATION**2 + _STEP_DEVIATION**2 * steps + _SHOCK_DEVIATION**2 * np.eye(quarters)
    )


def smoothed_effects(defaults: np.ndarray, neutral: np.ndarray) -> np.ndarray:
    """The effects' posterior mode, where a quarter's defaults are Poisson around `neutral * e^effect`."""
    precision, effects = effects_precision(len(defaults)), np.zeros(len(defaults))
    for _ in range(_NEWTON_STEPS):
        expected = neutral * np.exp(effects)
        step = np.linalg.solve(np.diag(expected) + precision, defaults - expected - precision @ effects)
        effects += step.clip(-1, 1)
    return effects
