"""The specifications of an origin: their terms, and their stored estimates put together as models."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from obligor.model import (
    Basis,
    Catalogue,
    Cycle,
    Estimate,
    HazardModel,
    Rows,
    Target,
    Term,
    Window,
    default_target,
    defaults_within_a_year,
    payoff_target,
    sensitivity_term,
    window_target,
)
from obligor.settings import ModelSettings, Specification
from obligor.walk import _storage as storage
from obligor.walk._plan import Plan
from obligor.walk._samples import covariates_path

PAYOFF = "payoff"


@dataclass(frozen=True, eq=False)
class Form:
    """A specification with its knots, as it stands from one refresh to the next."""

    name: str
    specification: Specification
    basis: Basis
    required: tuple[str, ...]
    unusable: tuple[str, ...]
    """Its covariates that had no data, or no variation."""

    @property
    def is_required(self) -> np.ndarray:
        return np.array([term.covariate in self.required for term in self.basis.terms], bool)

    def target(self, rows: Rows, settings: ModelSettings) -> Target:
        if window := self.specification.window:
            return window_target(rows, window, min(settings.exclude_quarters_before_default, window - 1))
        return (payoff_target if self.name == PAYOFF else default_target)(rows, settings.horizons)


def derive_forms(plan: Plan, origin: int, past: Rows) -> None:
    """Learn the knots from earlier rows. A challenger that lacks inputs or outcomes is left out."""
    model = plan.workspace.settings.model
    window = Window(Catalogue(plan.workspace.settings), past, defaults_within_a_year(past, origin))
    forms = {}
    for name, each in (
        model.backtested | {PAYOFF: Specification(covariates=model.payoff_covariates)}
    ).items():
        needed = [*filter(None, [each.requires]), *(c for c in each.covariates if c in model.macro)]
        has_outcomes = origin - plan.first_quarter >= (each.window or 1)
        if name in (model.champion, PAYOFF) or (has_outcomes and all(map(window.terms, needed))):
            named = window.expand((*each.covariates, *each.candidates))
            cycle = [sensitivity_term(past, origin, model.link)] if each.has_cycle else []
            forms[name] = {
                "specification": each.model_dump(),
                "terms": [term.to_json() for term in (*window.basis(("sector", *named)).terms, *cycle)],
                "required": ["sector", *window.expand(each.covariates), *(term.covariate for term in cycle)],
                "unusable": [covariate for covariate in named if not window.terms(covariate)],
            }
    storage.write_json(
        plan.path("forms", origin, ".json"), {"forms": forms, "has_own_score": window.has_own_score}
    )


def read_forms(plan: Plan, origin: int) -> dict[str, Form]:
    """The champion first."""
    return _forms(plan.path("forms", plan.refreshed_at(origin), ".json"))


def score_column(plan: Plan, origin: int) -> str:
    has_own = storage.read_json(plan.path("forms", plan.refreshed_at(origin), ".json"))["has_own_score"]
    return "score" if has_own else "payment_score"


@lru_cache(maxsize=64)
def _forms(path: Path) -> dict[str, Form]:
    return {
        name: Form(
            name,
            Specification(**stored["specification"]),
            Basis(map(Term.from_json, stored["terms"])),
            tuple(stored["required"]),
            tuple(stored["unusable"]),
        )
        for name, stored in storage.read_json(path)["forms"].items()
    }


def estimates_path(plan: Plan, origin: int, sector: str | None) -> Path:
    """Of a sector, or of the pool."""
    name = "pooled" if sector is None else hashlib.sha256(sector.encode()).hexdigest()[:20]
    return plan.path("estimates", origin, f".{name}")


def read_estimates(plan: Plan, origin: int, sector: str | None) -> dict[str, Estimate]:
    arrays = storage.read_arrays(estimates_path(plan, origin, sector))
    return {
        name: Estimate.from_arrays(arrays, name)
        for name in read_forms(plan, origin)
        if f"{name}.theta" in arrays
    }


def write_estimates(plan: Plan, origin: int, sector: str | None, estimates: dict[str, Estimate]) -> None:
    arrays = {key: array for name, found in estimates.items() for key, array in found.to_arrays(name).items()}
    storage.write_arrays(estimates_path(plan, origin, sector), arrays)


def sectors_through(plan: Plan, quarter: int) -> tuple[str, ...]:
    """The sectors that have had a performing relationship by that quarter."""
    paths = (covariates_path(plan, earlier) for earlier in range(plan.first_quarter, quarter + 1))
    return tuple(sorted({sector for path in paths for sector in storage.stored_sectors(path)}))


class Fitted:
    """Everything that was estimated at one origin."""

    def __init__(self, plan: Plan, origin: int) -> None:
        self.plan, self.origin, self.forms = plan, origin, read_forms(plan, origin)
        self.sectors = sectors_through(plan, origin - 1)

    @cached_property
    def _by_sector(self) -> list[dict[str, Estimate]]:
        return [read_estimates(self.plan, self.origin, sector) for sector in (None, *self.sectors)]

    def estimates(self, name: str) -> list[Estimate]:
        """The pool's, and then each sector's unless the specification has a window."""
        return [estimates[name] for estimates in self._by_sector if name in estimates]

    def counts(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The earlier quarters, and [at risk, defaults, fitted defaults][sector, quarter, horizon]."""
        quarters, estimates = np.arange(self.plan.first_quarter, self.origin), self.estimates(name)[1:]
        counts = np.zeros((3, len(estimates), len(quarters), self.plan.workspace.settings.model.horizons))
        for number, found in enumerate(estimates):
            counts[:, number, found.quarters - quarters[0]] = found.at_risk, found.events, found.expected
        return quarters, counts

    def outlook(self, name: str) -> dict[str, Any]:
        """A specification's forecast of the cycle, once the origin has been scored. Empty if it has none."""
        return storage.read_json(self.plan.path("outlooks", self.origin, ".json")).get(name, {})

    def model(self, name: str, *, with_covariance: bool = False, with_cycle: bool = True) -> HazardModel:
        estimates = self.estimates(name)
        theta = np.array([found.theta for found in estimates])
        covariance = (
            np.array([found.full_covariance() for found in estimates], "f4") if with_covariance else None
        )
        link = self.plan.workspace.settings.model.link
        has_cycle = with_cycle and self.forms[name].specification.has_cycle
        cycle = Cycle.from_json(self.outlook(name)["cycle"]) if has_cycle else None
        sectors = self.sectors[: len(theta) - 1]
        return HazardModel(self.forms[name].basis, link, sectors, theta, covariance, cycle)
