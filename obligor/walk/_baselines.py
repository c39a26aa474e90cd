"""The two pooled models that covariates come from: the payment score's, and the EDR's baseline."""

import numpy as np

from obligor.model import (
    PAYMENT,
    Basis,
    Catalogue,
    HazardModel,
    Inheritance,
    Rows,
    Target,
    Window,
    default_target,
    defaults_within_a_year,
    estimate_pooled,
    window_target,
)
from obligor.quarters import one_year


def fit_scorer(catalogue: Catalogue, rows: Rows, origin: int, threads: int) -> HazardModel:
    """Default within a year, or within half the history while that is shorter, on the payment covariates."""
    window = one_year(max(1, (origin - int(rows.quarters[0])) // 2))
    basis = Window(catalogue, rows, defaults_within_a_year(rows, origin)).basis(PAYMENT)
    return _fit(catalogue, basis, window_target(rows, window), origin, threads)


def fit_baseline(catalogue: Catalogue, rows: Rows, origin: int, threads: int) -> HazardModel:
    """Default in the next quarter."""
    window = Window(catalogue, rows, defaults_within_a_year(rows, origin))
    basis = window.basis(("sector", *catalogue.model.edr.baseline))
    return _fit(catalogue, basis, default_target(rows, 1), origin, threads)


def _fit(catalogue: Catalogue, basis: Basis, target: Target, origin: int, threads: int) -> HazardModel:
    """A model of one lane in which every term is required."""
    every, design = np.ones(len(basis.terms), bool), basis.design(target.rows, target.delay)
    problem = target.problem(basis, design, origin, every, every, catalogue.model, threads)
    return HazardModel(basis, catalogue.model.link, (), estimate_pooled(problem, Inheritance()).theta[None])
