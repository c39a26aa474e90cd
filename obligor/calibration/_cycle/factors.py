"""Common factors from macro series (Oeyen and Salazar Celis 2019, section 5)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import ndtri

from obligor._arguments import Floats, one_of
from obligor._auc import outranked
from obligor.errors import InputError

TRANSFORMS = ("auto", "log-change", "change", "level")
NORMALISATIONS = ("empirical", "fitted", "standard-score", "none")


def normalise(values: ArrayLike, method: str = "empirical") -> Floats:
    """A series as a standard normal factor. Missing values stay missing.

    `empirical` is the probit of the mid-rank distribution function, and `fitted` that of a Johnson SU
    distribution, which allows skew and heavy tails. `standard-score` only centres and scales.
    """
    one_of(method, NORMALISATIONS, "normalisation")
    series = np.asarray(values, dtype=float)
    is_known = np.isfinite(series)
    known = series[is_known]
    if known.size < 3 or np.ptp(known) <= 1e-12 * np.abs(known).max():
        raise InputError("A common factor needs at least 3 values, not all alike. Give a longer series.")
    factor = np.full(series.shape, np.nan)
    if method == "empirical":
        _, rank, ties = np.unique(known, return_inverse=True, return_counts=True)
        factor[is_known] = ndtri(outranked(ties)[rank] / known.size)
    elif method == "fitted":
        factor[is_known] = _standardised(_johnson_transform(_standardised(known)))
    else:
        factor[is_known] = known if method == "none" else _standardised(known)
    return factor


def common_factor(
    levels: ArrayLike,
    periods_per_year: int,
    *,
    transform: str = "log-change",
    normalisation: str = "empirical",
) -> Floats:
    """The normalised year-on-year change of a series with one value a period. Its first year is NaN.

    `transform` is `log-change`, `change`, `level` for a series that is a return already, or `auto`:
    `log-change` if every value is positive, else `level`.
    """
    series = np.asarray(levels, dtype=float)
    transform = chosen_transform(series, transform)
    if transform == "log-change" and (series <= 0).any():
        raise InputError("A log change needs values above 0. Use --transform change, or level.")
    if transform != "level":
        series = np.log(series) if transform == "log-change" else series
        # Rounded, so that changes which are equal on paper share a rank.
        series = np.round(series - lagged(series, periods_per_year), 12)
    return normalise(series, normalisation)


def chosen_transform(levels: Floats, transform: str) -> str:
    """What `auto` stands for with this series."""
    if one_of(transform, TRANSFORMS, "transform") != "auto":
        return transform
    return "level" if (levels <= 0).any() else "log-change"


def lagged(values: Floats, lag: int) -> Floats:
    """Each period's value of `lag` periods earlier."""
    return np.concatenate([np.full(lag, np.nan), values])[: values.size]


def on_calendar(values: pd.Series, first: int, last: int) -> Floats:
    """A series indexed by period ordinals as an array from `first` to `last`, with NaN in the gaps."""
    return values.reindex(range(first, last + 1)).to_numpy(float)


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def _johnson_transform(values: Floats) -> Floats:
    """asinh((x - location) / scale) at the maximum likelihood, with the normal parameters profiled out."""

    def deviance(parameters: Floats) -> float:
        reduced = (values - parameters[0]) / np.exp(parameters[1])
        return parameters[1] + np.log(np.arcsinh(reduced).std()) + np.log1p(reduced**2).mean() / 2

    # The likelihood has a spike at each observation as the scale goes to 0: the bounds keep clear of them.
    location, log_scale = minimize(deviance, [np.median(values), 0.0], bounds=[(-10, 10), (-3, 5)]).x
    return np.arcsinh((values - location) / np.exp(log_scale))
