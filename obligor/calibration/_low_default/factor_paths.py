"""Quasi-random paths of a systematic factor whose years s and t have the correlation theta^|s-t|.

A path is split into its level, the generalised mean of its years, and its shape, which is independent of
the level. Only shapes are drawn: the level is normal, and the callers integrate over it in closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from obligor._arguments import Floats, check_correlation
from obligor.errors import InputError

MAX_YEARS = 200
_MOST_STEPS = 50
_LONGEST_STEP = 2  # in a probit, so that a poor start cannot overshoot into a flat tail


@dataclass(frozen=True)
class Paths:
    """`shapes` is [draw, year]. `spare` is one more standard normal for each draw, the most evenly spread."""

    shapes: Floats
    level_deviation: float
    spare: Floats


def check_horizon(theta: float, years: int) -> None:
    """Refuse parameters that define no process."""
    check_correlation(theta, "theta", 0.3)
    if not 1 <= years <= MAX_YEARS or years != int(years):
        raise InputError(
            f"The number of years is {years:g}. It must be a whole number from 1 to {MAX_YEARS}."
        )


@lru_cache(maxsize=8)
def factor_paths(rho: float, theta: float, years: int, seed: int) -> Paths:
    """The same paths for the same arguments, from a scrambled Sobol sequence.

    Shapes matter more with a higher asset correlation and more years, so there are then more of them.
    """
    from scipy.stats import qmc

    steps = np.arange(years)
    covariance = float(theta) ** np.abs(steps[:, None] - steps)
    level_variance = 1 / np.linalg.solve(covariance, np.ones(years)).sum()
    variances, directions = np.linalg.eigh(covariance - level_variance)
    # Largest component first, where the sequence is best. The signs are fixed, as LAPACK's are arbitrary.
    loadings = (directions * np.sqrt(variances.clip(0)) * np.where(directions[0] < 0, -1, 1))[:, :0:-1]
    draws = np.clip(2**11 * (rho / 0.12) ** 3 * years / 10, 2**11, 2**22 / years)
    uniforms = qmc.Sobol(years, seed=seed).random_base2(round(np.log2(draws)))
    normals = ndtri(uniforms.clip(2.0**-31))
    return Paths(normals[:, 1:] @ loadings.T, float(np.sqrt(level_variance)), normals[:, 0])


def solve_levels(newton_step: Callable[[Floats], Floats], levels: Floats, tolerance: float) -> Floats:
    """Newton's method for the levels of all paths at once, [draws]."""
    for _ in range(_MOST_STEPS):
        steps = newton_step(levels)
        levels = levels - steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(steps).max() < tolerance:
            break
    return levels
