"""The two pooled models that covariates come from: the payment score's, and the EDR's baseline."""

import numpy as np

from obligor._rows import Rows
from obligor.model._covariates.basis import Basis
from obligor.model._covariates.definitions import PAYMENT, Definitions, Window
from obligor.model._estimation.pool_and_sectors import estimate_pooled
from obligor.model._estimation.steps import Inheritance
from obligor.model._estimation.targets import Target, default_target, window_target
from obligor.model._hazard import HazardModel
from obligor.quarters import one_year


def fit_payment_score(definitions: Definitions, rows: Rows, origin: int, threads: int) -> HazardModel:
    """Default within a year, or within half the history while that is shorter, on the payment covariates."""
    window = one_year(max(1, (origin - int(rows.quarters[0])) // 2))
    basis = Window(definitions, rows, origin).basis(PAYMENT)
    return _fit(definitions, basis, window_target(rows, window), origin, threads)


def fit_baseline(definitions: Definitions, rows: Rows, origin: int, threads: int) -> HazardModel:
    """Default in the next quarter."""
    window = Window(definitions, rows, origin)
    basis = window.basis(("sector", *definitions.model.edr.baseline))
    return _fit(definitions, basis, default_target(rows, 1), origin, threads)


def _fit(definitions: Definitions, basis: Basis, target: Target, origin: int, threads: int) -> HazardModel:
    """A model of one lane in which every term is required."""
    every, design = np.ones(len(basis.terms), bool), basis.design(target.rows, target.delay)
    problem = target.problem(basis, design, origin, every, every, definitions.model, threads)
    return HazardModel(basis, definitions.model.link, (), estimate_pooled(problem, Inheritance()).theta[None])
