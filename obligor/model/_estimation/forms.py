"""A specification with its knots, which are learnt from earlier rows and kept until the next refresh."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from obligor._rows import Rows
from obligor.model._covariates.basis import Basis
from obligor.model._covariates.definitions import Definitions, Window
from obligor.model._covariates.terms import Term
from obligor.model._estimation.quarter_effects import sensitivity_term
from obligor.model._estimation.targets import Target, default_target, payoff_target, window_target
from obligor.settings import ModelSettings, Specification

PAYOFF = "payoff"
"""The name of the model of closing without a default, which is fitted beside the specifications."""


@dataclass(frozen=True, eq=False)
class Form:
    name: str
    specification: Specification
    basis: Basis
    required: tuple[str, ...]
    unusable: tuple[str, ...]
    """Its covariates that had no data, or no variation."""
    has_own_score: bool
    """The covariate `score` is the lender's own, and not the payment score."""

    @property
    def is_required(self) -> np.ndarray:
        return np.array([term.covariate in self.required for term in self.basis.terms], bool)

    def target(self, rows: Rows, settings: ModelSettings) -> Target:
        if window := self.specification.window:
            return window_target(rows, window, min(settings.exclude_quarters_before_default, window - 1))
        return (payoff_target if self.name == PAYOFF else default_target)(rows, settings.horizons)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "specification": self.specification.model_dump(),
            "terms": [term.to_json() for term in self.basis.terms],
            "required": self.required,
            "unusable": self.unusable,
            "has_own_score": self.has_own_score,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Form":
        return cls(
            stored["name"],
            Specification(**stored["specification"]),
            Basis(map(Term.from_json, stored["terms"])),
            tuple(stored["required"]),
            tuple(stored["unusable"]),
            stored["has_own_score"],
        )


def learn_forms(definitions: Definitions, past: Rows, origin: int) -> list[Form]:
    """The champion's first. A challenger that lacks inputs or outcomes is left out."""
    model, window = definitions.model, Window(definitions, past, origin)
    specifications = model.backtested | {PAYOFF: Specification(covariates=model.payoff_covariates)}
    forms = []
    for name, each in specifications.items():
        needed = [*filter(None, [each.requires]), *(c for c in each.covariates if c in model.macro)]
        has_outcomes = origin - past.quarters[0] >= (each.window or 1)
        if name in (model.champion, PAYOFF) or (has_outcomes and all(map(window.terms, needed))):
            named = window.expand((*each.covariates, *each.candidates))
            cycle = [sensitivity_term(past, origin, model.link)] if each.has_cycle else []
            basis = Basis((*window.basis(("sector", *named)).terms, *cycle))
            required = ("sector", *window.expand(each.covariates), *(term.covariate for term in cycle))
            unusable = tuple(covariate for covariate in named if not window.terms(covariate))
            forms.append(Form(name, each, basis, required, unusable, window.has_own_score))
    return forms
