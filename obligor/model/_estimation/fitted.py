"""Everything that was estimated at one origin, put together as models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from obligor._rows import Rows
from obligor.model._cycle.path import Cycle
from obligor.model._estimation.estimate import Estimate
from obligor.model._estimation.forms import Form
from obligor.model._estimation.separation import separating_covariates
from obligor.model._hazard import HazardModel
from obligor.settings import ModelSettings


@dataclass(frozen=True, eq=False)
class Fitted:
    settings: ModelSettings
    first_quarter: int
    origin: int
    forms: Mapping[str, Form]
    """The champion first."""
    sectors: tuple[str, ...]
    by_sector: Sequence[Mapping[str, Estimate]]
    """Each specification's estimate: the pool's first, and then each sector's."""
    outlooks: Mapping[str, Mapping[str, Any]]
    """The forecast of each specification that has a cycle, once the origin has been scored."""

    def estimates(self, name: str) -> list[Estimate]:
        """The pool's, and then each sector's unless the specification has a window."""
        return [estimates[name] for estimates in self.by_sector if name in estimates]

    def counts(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The earlier quarters, and [at risk, defaults, fitted defaults][sector, quarter, horizon]."""
        quarters, estimates = np.arange(self.first_quarter, self.origin), self.estimates(name)[1:]
        counts = np.zeros((3, len(estimates), len(quarters), self.settings.horizons))
        for number, found in enumerate(estimates):
            counts[:, number, found.quarters - quarters[0]] = found.at_risk, found.events, found.expected
        return quarters, counts

    def separating_covariates(self, past: Rows) -> list[list[str]]:
        """For each horizon, those of the pooled champion, judged on the pool's rows."""
        champion = self.settings.champion
        return separating_covariates(self.forms[champion].basis, self.estimates(champion)[0].is_chosen, past)

    def outlook(self, name: str) -> Mapping[str, Any]:
        """Empty for a specification without a cycle."""
        return self.outlooks.get(name, {})

    def cycle(self, name: str) -> Cycle | None:
        return (
            Cycle.from_json(self.outlooks[name]["cycle"])
            if self.forms[name].specification.has_cycle
            else None
        )

    def model(self, name: str, *, with_covariance: bool = False, with_cycle: bool = True) -> HazardModel:
        estimates = self.estimates(name)
        theta = np.array([found.theta for found in estimates])
        covariance = (
            np.array([found.full_covariance() for found in estimates], "f4") if with_covariance else None
        )
        cycle, sectors = self.cycle(name) if with_cycle else None, self.sectors[: len(theta) - 1]
        return HazardModel(self.forms[name].basis, self.settings.link, sectors, theta, covariance, cycle)
