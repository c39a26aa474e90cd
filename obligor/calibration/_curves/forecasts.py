"""Carries a PD curve to a new profile, a new overall PD, or both (Tasche 2013, section 4)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import logit

from obligor._arguments import Floats, fraction, one_of
from obligor.calibration._curves.moment_matching import observed_moments, quasi_moment_matching
from obligor.calibration._curves.profiles import (
    ImproperModelError,
    accuracy_ratio_of_counts,
    conditional_profiles,
    likelihood_ratio,
    shifted_to_mean,
)
from obligor.calibration._inputs.by_grade import curve, grade_shares, outcomes

FORECAST_METHODS = ("invariant-pd", "least-squares", "least-chi-squared", "invariant-lr")


def forecast_overall_pd(pds: ArrayLike, profile: ArrayLike, new_profile: ArrayLike, method: str) -> float:
    """The overall PD that a new profile implies, given the curve and profile of the estimation period.

    `invariant-pd` keeps the curve (equation 4.5), and `invariant-lr` the likelihood ratio (3.10a).
    `least-squares` (4.6b) and `least-chi-squared` (C.3) keep both conditional profiles, and find the
    mixture of them that is nearest to the new profile.
    """
    old = grade_shares(profile)
    rates, new = curve(pds, old.size), grade_shares(new_profile, "new_profile", old.size)
    if one_of(method, FORECAST_METHODS, "forecast of the overall PD") == "invariant-pd":
        return float(new @ rates)
    if np.ptp(rates[old > 0]) == 0:
        raise ImproperModelError("The PD curve is flat, so a profile says nothing about the overall PD.")
    if method == "invariant-lr":
        return _implied_by_ratio(likelihood_ratio(rates, float(old @ rates)), new)
    defaulters, survivors = conditional_profiles(old, rates)
    gap = defaulters - survivors
    if method == "least-squares":
        # A ratio of two sums: the paper misprints it as a sum of ratios.
        return _inside(float((new - survivors) @ gap / (gap @ gap)))
    if new[old == 0].any():
        raise ImproperModelError(
            "The new profile fills a grade that was empty in the estimation period, so every mixture has an "
            "infinite chi-squared statistic. Merge that grade with a neighbour, or use invariant-lr."
        )
    new, survivors, gap = new[old > 0], survivors[old > 0], gap[old > 0]

    def descent(rate: float) -> float:
        return float(gap @ (new / ((1 - rate) * survivors + rate * defaulters[old > 0])) ** 2)

    return _inside(0 if descent(0) <= 0 else 1 if descent(1) >= 0 else brentq(descent, 0, 1, xtol=1e-15))


def _inside(rate: float) -> float:
    if not 0 < rate < 1:
        side = "better than the survivors'" if rate <= 0 else "worse than the defaulters'"
        raise ImproperModelError(
            f"The new profile is {side} profile of the estimation period, so no overall PD above 0 and "
            "below 1 explains it. Forecast the overall PD separately, and use scaled-lr with --target-pd."
        )
    return float(rate)


def _implied_by_ratio(ratio: Floats, new: Floats) -> float:
    low, high = new @ (1 / ratio), new @ ratio
    if not (low > 1 and high > 1):
        name, value = ("1 / likelihood ratio", low) if low <= 1 else ("the likelihood ratio", high)
        raise ImproperModelError(
            f"The likelihood ratio cannot have stayed the same: the mean of {name} over the new profile is "
            f"{value:.4g}, and a proper model needs more than 1 (Tasche 2013, 3.10b). "
            "Forecast the overall PD separately, and use scaled-lr with --target-pd."
        )
    # Equation 3.10a divided by 1 - p, which removes its trivial root at 1.
    return _inside(brentq(lambda p: new @ ((1 - ratio) / (p + (1 - p) * ratio)), 0, 1, xtol=1e-15))


def scale_pds(pds: ArrayLike, profile: ArrayLike, target_pd: float) -> Floats:
    """The curve times the one constant that gives the target on `profile` (equation 4.15a)."""
    weights = grade_shares(profile)
    rates = curve(pds, weights.size)
    scaled = rates * (fraction(target_pd, "target PD") / (weights @ rates))
    if scaled.max() >= 1:
        raise ImproperModelError(
            f"Scaling the PDs to {target_pd:.3%} takes the highest to {scaled.max():.1%}, which is no proper "
            f"model. Keep the target below {target_pd / scaled.max():.3%}, or use scaled-lr, which always "
            "works."
        )
    return scaled


def scale_likelihood_ratio(pds: ArrayLike, profile: ArrayLike, target_pd: float) -> Floats:
    """The curve whose odds are all multiplied by the constant that gives the target (equations 4.16)."""
    weights = grade_shares(profile)
    return shifted_to_mean(logit(curve(pds, weights.size)), weights, fraction(target_pd, "target PD"))


def invariant_accuracy_ratio(
    obligors: ArrayLike, defaults: ArrayLike, new_profile: ArrayLike, target_pd: float
) -> Floats:
    """The curve that keeps the observed accuracy ratio on a new profile and at the target (4.11)."""
    at_risk, defaulted = outcomes(obligors, defaults)
    new = grade_shares(new_profile, "new_profile", at_risk.size)
    return quasi_moment_matching(new, target_pd, observed_moments(at_risk, defaulted)[1])


def invariant_default_profile(
    defaults: ArrayLike,
    new_profile: ArrayLike,
    target_pd: float,
    *,
    smooth: bool = True,
    grades: Sequence[str] | None = None,
) -> Floats:
    """The curve under which defaulters stay spread over the grades as in `defaults` (4.10).

    With `smooth` this is the paper's approach (ii): the implied accuracy ratio is matched by a monotone
    curve. Without, it is equation 4.14b as it stands: approach (i), if `defaults` come from a smoothed
    curve. `grades` are names for the error message.
    """
    defaulters = grade_shares(defaults, "defaults") * fraction(target_pd, "target PD")
    new = grade_shares(new_profile, "new_profile", defaulters.size)
    # The second half of condition 4.14a follows from the first, summed over the other grades.
    if (defaulters > new).any():
        room = np.divide(new, defaulters, out=np.full(new.size, np.inf), where=defaulters > 0)
        worst = int(room.argmin())
        name = f"number {worst + 1}" if grades is None else repr(grades[worst])
        remedy = f"Keep the target below {target_pd * room[worst]:.3%}" if room[worst] else "Merge that grade"
        raise ImproperModelError(
            f"The default profile cannot have stayed the same: grade {name} would hold more defaulters "
            f"({defaulters[worst]:.3%} of all obligors) than obligors ({new[worst]:.3%}), which is no proper "
            f"model (Tasche 2013, 4.14a). {remedy}, or use scaled-lr, which always works."
        )
    survivors = new - defaulters
    if smooth:
        return quasi_moment_matching(
            new, target_pd, accuracy_ratio_of_counts(defaulters, survivors), survivors
        )
    if not ((defaulters > 0) & (survivors > 0)).all():
        raise ImproperModelError(
            "Without smoothing, every grade needs both defaulters and survivors. "
            "Merge the empty grades, or use invariant-default-profile."
        )
    return defaulters / new
