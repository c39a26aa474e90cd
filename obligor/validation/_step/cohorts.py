"""A walk forward's cohorts, in the forms that the statistics take."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from obligor._arguments import Codes, Flags, Floats
from obligor._compounding import overall
from obligor.settings import EXITS
from obligor.validation._statistics.exposure import Exposure
from obligor.validation._statistics.forecasts import Forecasts

if TYPE_CHECKING:
    from obligor.walk import Cohort, History


class CohortSampler:
    """Draws from a cohort, for each horizon, a weighted sample in order of sector.

    A default within the horizon is kept. Of the other rows about `size` are, the risky ones more often, since
    they carry most of what the statistics need. The cohort's champion PDs decide the draw.
    """

    def __init__(self, cohort: Cohort, as_of: int) -> None:
        self.cohort, self.as_of = cohort, as_of
        self._order = np.argsort(cohort.sector.astype(np.uint16), kind="stable")
        self._age = as_of - np.broadcast_to(cohort.origin, cohort.sector.shape)[self._order].astype(np.int64)
        self._sector = cohort.sector[self._order].astype(np.intp)
        self._weights = np.asarray(cohort.weight, dtype=float)[self._order]
        # Seeded draws, because any regular pattern in the rows would bias a fixed stride.
        self._draws = np.random.default_rng(0).random(len(self._order))
        self._is_pooled = bool(len(self._age) and np.ptp(self._age))

    @cached_property
    def _clusters(self) -> Codes:
        return pd.factorize(self.cohort.key[self._order])[0]

    def draw(self, horizon: int, size: int, *, thins_repeats: bool = False) -> Draw:
        """Among rows whose whole horizon has passed: later origins would add defaults but no survivors.

        A default shows at `horizon` origins in a row. `thins_repeats` keeps one of those for certain, and
        about `size / 2` of the rest.
        """
        is_observed = self._age >= horizon
        is_default = self.cohort.outcome(horizon)[1][self._order] & is_observed
        is_other = is_observed & ~is_default
        chance = is_observed.astype(float)
        if np.count_nonzero(is_other) > size:
            risk = self.cohort.conditional_pd()[:, :horizon].T.sum(axis=0)[self._order]
            chance = np.where(is_other, self._chances(is_other, risk, size), chance)
        if thins_repeats:
            is_repeat = is_default & (self._age % horizon != 0)
            chance[is_repeat] = min(size / 2 / max(int(is_repeat.sum()), 1), 1.0)
        kept = np.flatnonzero(self._draws < chance)
        return Draw(
            horizon,
            self._order[kept],
            self._sector[kept],
            self._age[kept],
            self._weights[kept] / chance[kept],
            self._clusters[kept] if self._is_pooled else None,
        )

    def _chances(self, is_member: Flags, risk: Floats, size: int) -> Floats:
        """Half of a sector's draws are even, and half go by risk. A small sector gets more than its share."""
        weights = self._weights * is_member
        rows, mass, expected = (np.bincount(self._sector, v) for v in (is_member, weights, weights * risk))
        quota = np.maximum(size * mass / mass.sum(), size / len(mass) / 2)
        even, by_risk = (quota / 2 / total.clip(1e-300) * (total > 0) for total in (mass, expected))
        even = np.where(rows <= quota, 1.0, np.where(expected > 0, even, 2 * even))
        return np.minimum(self._weights * (even[self._sector] + by_risk[self._sector] * risk), 1.0)


@dataclass(frozen=True)
class Draw:
    """Rows of a cohort, or of the same cohort under other PDs. `age` is the quarters since each origin."""

    horizon: int
    rows: Codes
    sector: Codes
    age: Codes
    weights: Floats
    clusters: Codes | None

    def forecasts(self, cohort: Cohort, sample: str) -> Forecasts:
        """The champion's."""
        is_known, is_default = (flags[self.rows] for flags in cohort.outcome(self.horizon))
        followed = np.minimum(cohort.followed[self.rows], self.horizon).astype(np.int64)
        hazards = cohort.conditional_pd()[:, : self.horizon].T.take(self.rows, axis=1).astype(float)
        exposure = Exposure(hazards, followed, is_default & is_known, self.weights)
        return Forecasts(
            sample,
            self.horizon,
            self.sector,
            exposure.cumulative_pds(),
            exposure,
            is_known,
            is_disjoint=(self.age % self.horizon == 0),
            strata=None if self.clusters is None else self.age,
            clusters=self.clusters,
        )

    def pds(self, history: History, sample: str, specification: str) -> Floats:
        """A challenger's PDs over the horizon, or a design's over its window. NaN where it had none."""
        window = history.specifications[specification].window
        cohort = history.pooled(sample == "in")
        hazards = cohort.conditional_pd(specification)[:, : 1 if window else self.horizon]
        return overall(hazards.T.take(self.rows, axis=1).astype(float), axis=0)


def endings(start: Cohort, quarters: int, position: Codes, final_grades: Codes, grades: int) -> Codes:
    """Where each row stands `quarters` later: its grade, or after the grades its place among EXITS.

    `position` is its row in `final_grades`, or -1. A default counts even if it has since been cured.
    """
    has_ended = start.followed <= quarters
    exits = np.where(start.is_closed & has_ended, EXITS.index("closed"), EXITS.index("unobserved"))
    ends = np.where(position >= 0, np.append(final_grades, 0)[position], grades + exits)
    return np.where(start.is_default & has_ended, grades + EXITS.index("default"), ends)
