"""Penalised, bounded binary regression on piecewise-linear covariates, for many horizons at once."""

from obligor._link_names import LINKS
from obligor.engine._compilation import frozen, kernel, reorderable
from obligor.engine._fitting import compile_kernels, fit
from obligor.engine._links import link_value, probability
from obligor.engine._newton import TOLERANCE
from obligor.engine._passes import Curvature, curvature, linear_predictor
from obligor.engine._problem import Design, Outcomes, Prior, Replicates, first_blocks, with_shared
from obligor.engine._quadratic import solve_box
from obligor.engine._result import Fit

__all__ = [
    "LINKS",
    "Curvature",
    "Design",
    "Fit",
    "Outcomes",
    "Prior",
    "Replicates",
    "compile_kernels",
    "curvature",
    "fit",
    "linear_predictor",
    "link_value",
    "probability",
    "solve_box",
]
