"""Arguments that hold one number for each grade, best first."""

import numpy as np
from numpy.typing import ArrayLike

from obligor._arguments import Floats, counts, fractions, shares
from obligor.errors import InputError


def grade_shares(values: ArrayLike, name: str = "profile", length: int | None = None) -> Floats:
    """A profile, from counts or shares."""
    return shares(values, name, length, per="grade")


def curve(values: ArrayLike, length: int | None = None) -> Floats:
    """A PD strictly between 0 and 1 for each grade."""
    pds = fractions(values, "pds", length, per="grade")
    if not (pds.size and ((pds > 0) & (pds < 1)).all()):
        raise InputError("Each PD must be above 0 and below 1. Smooth observed rates first: smooth_pd_curve.")
    return pds


def outcomes(obligors: ArrayLike, defaults: ArrayLike) -> tuple[Floats, Floats]:
    """The obligors of each grade, and how many of them defaulted."""
    at_risk = counts(obligors, "obligors", per="grade")
    defaulted = counts(defaults, "defaults", at_risk.size, per="grade")
    grade_shares(at_risk, "obligors")
    if (defaulted > at_risk).any():
        place = int(np.argmax(defaulted > at_risk)) + 1
        raise InputError(
            f"Grade number {place} has more defaults than obligors. Count the defaulters in both."
        )
    return at_risk, defaulted
