"""Forecasts and outcomes quarter by quarter, so that a relationship counts only while it is at risk."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from obligor._arguments import (
    Codes,
    Flags,
    Floats,
    counts,
    flags,
    fractions,
    sampling_weights,
)
from obligor._compounding import overall
from obligor.errors import InputError


@dataclass(frozen=True)
class Exposure:
    """Conditional PDs as [quarters, n]. Row i is at risk in its first `followed[i]` quarters, and the last of
    them ends in a default if `defaults[i]`. A plain table of PDs and outcomes is the case of one quarter."""

    hazards: Floats
    followed: Codes
    defaults: Flags
    weights: Floats

    def take(self, rows: slice | Codes) -> Self:
        hazards = self.hazards[:, rows] if isinstance(rows, slice) else self.hazards.take(rows, axis=1)
        return type(self)(hazards, self.followed[rows], self.defaults[rows], self.weights[rows])

    def at_risk(self) -> Flags:
        return np.arange(len(self.hazards))[:, None] < self.followed

    def events(self) -> Flags:
        return np.arange(1, len(self.hazards) + 1)[:, None] == self.followed * self.defaults

    def cumulative_pds(self) -> Floats:
        return self.hazards[0] if len(self.hazards) == 1 else overall(self.hazards, axis=0)

    def sampling_factors(self) -> Floats:
        """What multiplies a row's squared residual in the variance that sampling adds (Horvitz-Thompson)."""
        return self.weights * (self.weights - 1)

    def rates(self, groups: Codes, size: int) -> tuple[Floats, Floats, Floats, Floats]:
        """For each group: the effective number of obligors, the defaults, and the compounded realised and
        expected rates. The rates of an empty group are 0."""
        weights = self.at_risk() * self.weights
        at_risk, defaults, expected = (
            np.array([np.bincount(groups, quarter, size) for quarter in values])
            for values in (weights, weights * self.events(), weights * self.hazards)
        )
        realised_rate, expected_rate = (
            overall(count / np.where(at_risk > 0, at_risk, 1), axis=0) for count in (defaults, expected)
        )
        total = defaults.sum(axis=0)
        obligors = effective_obligors(at_risk[0], total, realised_rate, expected.sum(axis=0), expected_rate)
        return obligors, total, realised_rate, expected_rate


def effective_obligors(
    cohort: Floats, defaults: Floats, realised_rate: Floats, expected_defaults: Floats, expected_rate: Floats
) -> Floats:
    """The size of a cohort without exits that would have these defaults at this compounded rate."""
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(defaults > 0, defaults / realised_rate, expected_defaults / expected_rate)
    return np.maximum(np.where(size < cohort * (1 - 1e-9), size, cohort), defaults)


def exposure(
    pds: ArrayLike, defaults: ArrayLike, followed: ArrayLike | None, weights: ArrayLike | None
) -> Exposure:
    """Check a caller's arrays: `pds` as [n], or as conditional PDs [n, quarters]."""
    values = fractions(pds, "pds", axes=(1, 2))
    hazards, n = np.atleast_2d(values.T), len(values)
    outcomes = flags(defaults, "defaults", n)
    if followed is None and len(hazards) > 1:
        raise InputError("Conditional PDs need `followed`: the quarters for which each row was at risk.")
    quarters = np.ones(n) if followed is None else counts(followed, "followed", n)
    if (quarters % 1).any() or (outcomes & (quarters == 0)).any():
        raise InputError(
            "`followed` must be whole quarters, and for a default includes the quarter of default."
        )
    return Exposure(
        hazards,
        np.minimum(quarters, len(hazards)).astype(np.int64),
        outcomes & (quarters <= len(hazards)),
        sampling_weights(weights, n),
    )
