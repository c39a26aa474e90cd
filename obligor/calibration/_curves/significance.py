"""Fisher's test for inversions, and Pearson's test of a profile (Tasche 2013, section 2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from obligor._arguments import Floats, counts
from obligor.calibration._inputs.by_grade import grade_shares, outcomes
from obligor.errors import InputError

_LEAST_EXPECTED = 5


@dataclass(frozen=True)
class ChiSquaredTest:
    """Pearson's statistic. `is_simulated` says that the p-value is from Monte Carlo."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    is_simulated: bool


def inversion_p_values(obligors: ArrayLike, defaults: ArrayLike) -> Floats:
    """For each grade but the last, Fisher's exact test that its PD is at most the next one's (2.1b).

    A small p-value says that the better grade really is the riskier. An empty grade gives 1.
    """
    from scipy.stats import hypergeom

    at_risk, defaulted = (_whole(values) for values in outcomes(obligors, defaults))
    pairs = np.maximum(at_risk[:-1] + at_risk[1:], 1)
    return hypergeom.sf(defaulted[:-1] - 1, pairs, defaulted[:-1] + defaulted[1:], at_risk[:-1])


def chi_squared_test(
    observed: ArrayLike, profile: ArrayLike, *, draws: int | None = 20_000, seed: int = 0
) -> ChiSquaredTest:
    """Whether counts by grade are a sample from `profile` (equation 2.2b).

    If a grade expects fewer than 5, the p-value comes from `draws` seeded multinomial samples. With
    `draws=None` it always comes from the chi-squared distribution.
    """
    seen = _whole(counts(observed, "observed", per="grade"))
    grade_shares(seen, "observed")
    chances = grade_shares(profile, "profile", seen.size)
    is_possible = chances > 0
    freedom = int(is_possible.sum()) - 1
    if seen[~is_possible].any():
        return ChiSquaredTest(float("inf"), freedom, 0.0, False)
    seen, chances = seen[is_possible], chances[is_possible]
    expected = seen.sum() * chances
    statistic = float(((seen - expected) ** 2 / expected).sum())
    if freedom == 0:
        return ChiSquaredTest(0.0, 0, 1.0, False)
    if draws is None or expected.min() >= _LEAST_EXPECTED:
        return ChiSquaredTest(statistic, freedom, float(chdtrc(freedom, statistic)), False)
    if draws < 1:
        raise InputError(f"draws is {draws}. Ask for at least 1.")
    samples = np.random.default_rng(seed).multinomial(int(seen.sum()), chances, size=draws)
    as_large = (((samples - expected) ** 2 / expected).sum(axis=1) >= statistic * (1 - 1e-12)).sum()
    # The observed sample counts as one draw, so that the p-value is never 0.
    return ChiSquaredTest(statistic, freedom, float((as_large + 1) / (draws + 1)), True)


def _whole(values: Floats) -> Floats:
    if (values != np.round(values)).any():
        raise InputError("The tests need whole numbers of obligors and defaults, not shares or weights.")
    return values
