"""The one shift of all log odds that gives PDs a wanted mean."""

from scipy.optimize import brentq, root_scalar
from scipy.special import expit, logit

from obligor._arguments import Floats

_TOLERANCE = 1e-13
_LAST_NEWTON_STEP = 1e-3  # The error that is left is far below its square.


def shift_to_mean(log_odds: Floats, weights: Floats, mean: float, near: float | None = None) -> float:
    """The shift at which the weighted mean of `expit(log_odds + shift)` is `mean`. Both arrays are [n].

    From a shift that is known to be `near`, Newton's method takes one pass over the arrays instead of ten.
    """
    total = weights.sum()

    def excess(shift: float) -> float:
        return (weights * expit(log_odds + shift)).sum() / total - mean

    def excess_log_odds(shift: float) -> tuple[float, float]:
        """With its derivative. It is nearly linear in the shift."""
        pds = expit(log_odds + shift)
        expected = weights * pds
        found, rise = expected.sum() / total, (expected * (1 - pds)).sum() / total
        return logit(found) - logit(mean), rise / (found * (1 - found))

    if near is not None:
        return float(root_scalar(excess_log_odds, x0=near, fprime=True, xtol=_LAST_NEWTON_STEP).root)
    # At the first of these every PD is below the mean, and at the second every one is above it.
    low, high = logit(mean) - log_odds.max() - 1, logit(mean) - log_odds.min() + 1
    return brentq(excess, low, high, xtol=_TOLERANCE)
