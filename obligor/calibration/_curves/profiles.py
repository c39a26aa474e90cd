"""The one-period model of grade and default (Tasche 2013, section 3). Arrays run from the best grade."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from obligor._arguments import Floats, fraction, fractions, probabilities
from obligor._auc import auc_of_counts
from obligor._log_odds import shift_to_mean
from obligor.calibration._inputs.by_grade import curve, grade_shares
from obligor.errors import InputError


class ImproperModelError(InputError):
    """No joint distribution of grade and default has the properties that were asked for."""


def conditional_profiles(profile: ArrayLike, pds: ArrayLike) -> tuple[Floats, Floats]:
    """How defaulters and how survivors are spread over the grades (equations 3.5b and 3.5c).

    `profile` holds each grade's obligors, as counts or shares, and `pds` its PD or default rate.
    """
    weights = grade_shares(profile)
    rates = fractions(pds, "pds", weights.size, per="grade")
    defaulters, survivors = weights * rates, weights * (1 - rates)
    if defaulters.sum() == 0 or survivors.sum() == 0:
        raise ImproperModelError("The grades need both defaulters and survivors, and have only one kind.")
    return defaulters / defaulters.sum(), survivors / survivors.sum()


def accuracy_ratio(profile: ArrayLike, pds: ArrayLike) -> float:
    """P(a defaulter is graded worse than a survivor) - P(better): equations 3.6 and B.4b."""
    return accuracy_ratio_of_counts(*conditional_profiles(profile, pds))


def accuracy_ratio_of_counts(defaulters: Floats, survivors: Floats) -> float:
    """The accuracy ratio of the two conditional profiles, as counts or shares."""
    return 2 * auc_of_counts(defaulters, survivors) - 1


def likelihood_ratio(pds: ArrayLike, overall_pd: float) -> Floats:
    """Each grade's odds of survival over the portfolio's (equation 3.8b)."""
    return np.exp(logit(fraction(overall_pd, "overall PD")) - logit(curve(pds)))


def change_base_rate(pds: ArrayLike, overall_pd: float, target_pd: float) -> Floats:
    """The PDs once the overall PD moves to the target and the likelihood ratio stays (equation 4.9)."""
    shift = logit(fraction(target_pd, "target PD")) - logit(fraction(overall_pd, "overall PD"))
    return expit(logit(probabilities(pds, "pds")) + shift)


def shifted_to_mean(log_odds: Floats, weights: Floats, mean: float) -> Floats:
    """The PDs whose odds are these times the one constant that gives this weighted mean."""
    return expit(log_odds + shift_to_mean(log_odds, weights, mean))
