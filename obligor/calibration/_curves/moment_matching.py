"""Quasi moment matching: a monotone PD curve with a given mean and accuracy ratio (Tasche 2013, B)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri

from obligor._arguments import Floats, fraction
from obligor._auc import outranked
from obligor.calibration._curves.profiles import ImproperModelError, accuracy_ratio_of_counts, shifted_to_mean
from obligor.calibration._inputs.by_grade import grade_shares, outcomes

_ROUNDING = 1e-9


def quasi_moment_matching(
    profile: ArrayLike, target_pd: float, accuracy_ratio: float, survivors: ArrayLike | None = None
) -> Floats:
    """The curve `1 / (1 + exp(a + b * probit(F(grade))))` that has this mean and accuracy ratio on `profile`.

    F is the share of survivors in worse grades plus half the grade's own (equations B.1 and B.2). Where
    the survivors' profile is unknown, that of all obligors stands in.
    """
    weights = grade_shares(profile)
    target_pd = fraction(target_pd, "target PD")
    scores = _normal_scores(
        weights if survivors is None else grade_shares(survivors, "survivors", weights.size)
    )
    return matched_curve(scores, weights, target_pd, accuracy_ratio)


def matched_curve(scores: Floats, weights: Floats, target_pd: float, accuracy_ratio: float) -> Floats:
    """The curve whose log odds are linear in these rising scores, with this mean and accuracy ratio."""
    if abs(accuracy_ratio) < _ROUNDING:
        return np.full(weights.size, target_pd)
    _check_attainable(weights, target_pd, accuracy_ratio)

    def pds(slope: float) -> Floats:
        return shifted_to_mean(slope * scores, weights, target_pd)

    def shortfall(slope: float) -> float:
        trial = pds(slope)
        return accuracy_ratio - accuracy_ratio_of_counts(weights * trial, weights * (1 - trial))

    # The accuracy ratio rises with the slope, so a bracket needs no starting values (appendix A).
    steepest = next((slope for slope in 2.0 ** np.arange(12) if shortfall(slope) <= 0), None)
    matched = None if steepest is None else pds(brentq(shortfall, 0, steepest, xtol=1e-12))
    if matched is None or matched.min() <= 0 or matched.max() >= 1:
        raise ImproperModelError(
            f"An accuracy ratio of {accuracy_ratio:.2%} needs a curve so steep that PDs reach 0 or 1. "
            "Merge the thinnest grades, or match a lower accuracy ratio."
        )
    return matched


def smooth_pd_curve(obligors: ArrayLike, defaults: ArrayLike) -> Floats:
    """The smoothed curve that has the observed default rate and accuracy ratio (section 3.3)."""
    at_risk, defaulted = outcomes(obligors, defaults)
    rate, accuracy_ratio = observed_moments(at_risk, defaulted)
    return quasi_moment_matching(at_risk, rate, accuracy_ratio, at_risk - defaulted)


def observed_moments(obligors: Floats, defaults: Floats) -> tuple[float, float]:
    """The default rate and the accuracy ratio."""
    if defaults.sum() == 0:
        raise ImproperModelError(
            "There are no defaults, so there is no default rate or accuracy ratio to match. "
            "Use upper bounds instead: obligor low-default."
        )
    if defaults.sum() == obligors.sum():
        raise ImproperModelError("Every obligor defaulted. Check that obligors counts the survivors too.")
    return float(defaults.sum() / obligors.sum()), accuracy_ratio_of_counts(defaults, obligors - defaults)


def _normal_scores(survivors: Floats) -> Floats:
    """-probit(F), which rises towards the worse grades."""
    better, worse = outranked(survivors), outranked(survivors[::-1])[::-1]
    # Beyond the outermost survivors F is 0 or 1, which would make a PD 0 or 1. Halve the tail at each step.
    first, last = np.flatnonzero(survivors)[[0, -1]]
    better[:first] = better[first] / 2.0 ** np.arange(first, 0, -1)
    worse[last:] = worse[last] / 2.0 ** np.arange(survivors.size - last)
    tail = ndtri(np.minimum(better, worse))
    return np.maximum.accumulate(np.where(better < worse, tail, -tail))


def _check_attainable(weights: Floats, target_pd: float, accuracy_ratio: float) -> None:
    if not accuracy_ratio > 0:
        raise ImproperModelError(
            f"The accuracy ratio is {accuracy_ratio:.1%}: the first grades default more than the last, "
            "so no rising curve fits. List the best grade first."
        )
    worse = np.cumsum(weights[::-1])[::-1] - weights
    defaulters = np.clip(target_pd - worse, 0, weights)
    highest = accuracy_ratio_of_counts(defaulters, weights - defaulters)
    if accuracy_ratio > highest - _ROUNDING:
        raise ImproperModelError(
            f"No curve of positive PDs has an accuracy ratio of {accuracy_ratio:.2%}. With this profile and "
            f"an overall PD of {target_pd:.3%} it must be below {highest:.2%}, which is reached when all "
            "defaults fall in the very worst grades. Match a lower one (--accuracy-ratio), or use obligor "
            "low-default."
        )
