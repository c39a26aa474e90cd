"""Measures and diagnostics of a fitted model."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri, xlog1py, xlogy

from obligor._arguments import Flags, Floats, codes, counts, flags, fractions, numbers
from obligor._auc import outranked
from obligor.errors import InputError
from obligor.settings import Thresholds
from obligor.validation._lights import (
    THRESHOLDS,
    Assessment,
    NotEvaluableError,
    light_from,
    not_evaluable,
    one_class,
)

_SMALLEST_PD = 1e-12  # keeps a log likelihood finite
_LEAST_EXPECTED = 5  # defaults in a group, for its count to be about normal


def aic(pds: ArrayLike, defaults: ArrayLike, parameters: float) -> float:
    """Akaike's criterion, `2 parameters - 2 log likelihood`. It compares only models of the same outcomes."""
    return 2 * parameters - 2 * float(_log_likelihoods(*_checked(pds, defaults)).sum())


def pseudo_r_squared(pds: ArrayLike, defaults: ArrayLike) -> float:
    """McFadden's `1 - log likelihood / that of a constant rate`."""
    fitted, outcomes = _checked(pds, defaults)
    if reason := one_class(outcomes.sum(), len(outcomes)):
        raise NotEvaluableError(reason)
    constant = _log_likelihoods(np.full(len(fitted), outcomes.mean()), outcomes).sum()
    return float(1 - _log_likelihoods(fitted, outcomes).sum() / constant)


def factor_contributions(terms: ArrayLike) -> Floats:
    """Each factor's share of the summed standard deviations of the score's terms, given as [n, factors]."""
    values = numbers(terms, "terms", axes=(2,))
    if not len(values) or not np.ptp(values, axis=0).any():
        raise NotEvaluableError("No term varies.")
    return values.std(axis=0) / values.std(axis=0).sum()


def clustered_standard_errors(
    design: ArrayLike, pds: ArrayLike, defaults: ArrayLike, clusters: ArrayLike
) -> Floats:
    """A logit's sandwich errors, with scores summed within clusters and the factor `G / (G - 1)`.

    `design` is [n, parameters], the constant included, and `pds` are the fitted values.
    """
    fitted, outcomes = _checked(pds, defaults)
    columns = numbers(design, "design", len(fitted), axes=(2,))
    cluster = np.asarray(codes(clusters, "clusters", len(fitted)))
    if (size := cluster.max() + 1) < 2:
        raise NotEvaluableError("Clustered errors need two clusters.")
    information = columns.T @ (columns * (fitted * (1 - fitted))[:, None])
    if np.linalg.matrix_rank(columns / np.abs(columns).max(axis=0).clip(1e-300)) < columns.shape[1]:
        raise NotEvaluableError("The design's columns are collinear.")
    scores = np.array([np.bincount(cluster, column * (outcomes - fitted)) for column in columns.T])
    return np.sqrt(np.square(np.linalg.solve(information, scores)).sum(axis=1) * size / (size - 1))


def leverages(design: ArrayLike, pds: ArrayLike) -> Floats:
    """The diagonal of a logit's hat matrix (Pregibon 1981), from its design and fitted values."""
    fitted = fractions(pds, "pds")
    weighted = numbers(design, "design", len(fitted), axes=(2,)) * np.sqrt(fitted * (1 - fitted))[:, None]
    return (weighted * np.linalg.pinv(weighted).T).sum(axis=1)


def deviance_residuals(pds: ArrayLike, defaults: ArrayLike) -> Floats:
    """`sqrt(-2 log likelihood)` of each row: positive for a default, negative otherwise."""
    fitted, outcomes = _checked(pds, defaults)
    return np.where(outcomes, 1, -1) * np.sqrt(-2 * _log_likelihoods(fitted, outcomes))


def cooks_distances(
    pds: ArrayLike, defaults: ArrayLike, leverage: ArrayLike, parameters: ArrayLike
) -> Floats:
    """`r^2 h / (parameters (1 - h)^2)`, with r the Pearson residual and h the leverage."""
    fitted, outcomes = _checked(pds, defaults)
    hat = fractions(leverage, "leverage", len(fitted)).clip(0, 1 - 1e-9)
    size = counts(parameters, "parameters", axes=(0, 1))
    if not size.all():
        raise InputError("`parameters` is 0. Count the constant too.")
    return np.square(outcomes - fitted) / (fitted * (1 - fitted)) * hat / (size * np.square(1 - hat))


def influence_test(distances: ArrayLike, *, thresholds: Thresholds = THRESHOLDS) -> Assessment:
    """Light the largest of the Cook's distances by `thresholds.cooks_distance`."""
    values = counts(distances, "distances")
    if not len(values):
        return not_evaluable("No record has a leverage.")
    largest = float(values.max())
    return Assessment(light_from(largest, thresholds.cooks_distance), largest, None, largest)


def binned_residuals(pds: ArrayLike, defaults: ArrayLike, *, max_groups: int = 60) -> pd.DataFrame:
    """Standardised residuals of groups that rise in PD and expect equally many defaults, 5 or more.

    One row's residual takes two values, so it says little. A group's is about standard normal under a right
    model, and `normal_quantile` is what its rank would lead one to expect.
    """
    fitted, outcomes = _checked(pds, defaults)
    groups = int(min(max_groups, fitted.sum() // _LEAST_EXPECTED))
    if groups < 1:
        raise NotEvaluableError(f"Fewer than {_LEAST_EXPECTED} defaults are expected.")
    levels, level, repeats = np.unique(fitted, return_inverse=True, return_counts=True)
    expected_at_level = levels * repeats
    share_below = outranked(expected_at_level) / expected_at_level.sum()
    _, group_of_level = np.unique((share_below * groups).astype(int), return_inverse=True)
    group = group_of_level[level]
    rows, expected, realised = (np.bincount(group, values) for values in (None, fitted, outcomes))
    residual = (realised - expected) / np.sqrt(np.bincount(group, fitted * (1 - fitted)))
    position = (np.argsort(np.argsort(residual, kind="stable")) + 0.5) / len(rows)
    table = {"group": np.arange(1, len(rows) + 1), "rows": rows, "mean_pd": expected / rows}
    return pd.DataFrame(
        table | {"realised_rate": realised / rows, "residual": residual, "normal_quantile": ndtri(position)}
    )


def _log_likelihoods(fitted: Floats, outcomes: Flags) -> Floats:
    return xlogy(outcomes * 1.0, fitted) + xlog1py(1.0 - outcomes, -fitted)


def _checked(pds: ArrayLike, defaults: ArrayLike) -> tuple[Floats, Flags]:
    fitted = fractions(pds, "pds")
    if not len(fitted):
        raise NotEvaluableError("No relationship has a known outcome.")
    return fitted.clip(_SMALLEST_PD, 1 - _SMALLEST_PD), flags(defaults, "defaults", len(fitted))
