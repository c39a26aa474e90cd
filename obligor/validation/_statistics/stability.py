"""Stability of a population, of its concentration in grades, and of the forecast errors through time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from obligor._arguments import Floats, counts, numbers
from obligor.errors import InputError
from obligor.settings import Thresholds
from obligor.validation._lights import (
    THRESHOLDS,
    Assessment,
    NotEvaluableError,
    by_p_value,
    light_from,
    not_evaluable,
)

_MIN_ROWS = 30
_MIN_PERIODS = 10


@dataclass(frozen=True)
class Concentration:
    """`cv = sqrt(K sum((share - 1/K)^2))` and `herfindahl_index = 1 + ln((cv^2 + 1) / K) / ln(K)`.

    The index is 0 for K equal grades and 1 for a single one (ECB 2019).
    """

    cv: float
    herfindahl_index: float


def population_stability_test(
    baseline: ArrayLike, current: ArrayLike, *, bins: int = 10, thresholds: Thresholds = THRESHOLDS
) -> Assessment:
    """The index `sum((a - b) ln(a / b))` over the bins' shares, lit by `thresholds.population_stability`.

    Numbers are binned at the baseline's quantiles, and anything else by level. Missing values have their own
    bin. The p-value treats the two as independent samples: the index over `1/n + 1/m` is then chi-squared.
    """
    if bins < 2:
        raise InputError(f"`bins` is {bins}. Give 2 or more.")
    before, after = pd.Series(baseline), pd.Series(current)
    if all(pd.api.types.is_numeric_dtype(side) for side in (before, after)):
        old, new = (np.sort(side.to_numpy(float, na_value=np.nan)) for side in (before, after))
        known = np.count_nonzero(~np.isnan(old))
        cuts = np.unique(old[-(-known * np.arange(1, bins) // bins) - 1]) if known else np.zeros(0)
        edges = np.append(cuts, np.inf)  # what sorts after infinity is missing
        sizes = [
            np.diff(np.searchsorted(side, edges, "right"), prepend=0, append=len(side)) for side in (old, new)
        ]
    else:
        levels, names = pd.factorize(pd.concat([before, after]), use_na_sentinel=False)
        sizes = [np.bincount(side, minlength=len(names)) for side in np.split(levels, [len(before)])]
    return shift_between(sizes[0], sizes[1], thresholds)


def shift_between(baseline: ArrayLike, current: ArrayLike, thresholds: Thresholds = THRESHOLDS) -> Assessment:
    """`population_stability_test` on the two populations' counts in the same bins."""
    table = np.array([baseline, current], dtype=float)
    table = table[:, table.any(axis=0)]
    sizes = table.sum(axis=1)
    if sizes.min() < _MIN_ROWS:
        return not_evaluable(f"One of the two populations has fewer than {_MIN_ROWS} rows.")
    # A bin that is empty on one side would make the index infinite: give it half a row of the smaller side.
    shares = table / sizes[:, None]
    shares += ~table.all(axis=0) * 0.5 / sizes.min()
    index = float(((shares[1] - shares[0]) * np.log(shares[1] / shares[0])).sum())
    p_value = float(chdtrc(table.shape[1] - 1, index / (1 / sizes).sum())) if table.shape[1] > 1 else 1.0
    return Assessment(light_from(index, thresholds.population_stability), index, p_value, index)


def concentration(obligors: ArrayLike) -> Concentration:
    """How unevenly the obligors, or their balances, are spread over the grades."""
    sizes = counts(obligors, "obligors")
    grades = len(sizes)
    if grades < 2 or not sizes.any():
        raise NotEvaluableError("Concentration needs two grades and a relationship.")
    cv = float(np.sqrt(grades * np.square(sizes / sizes.sum() - 1 / grades).sum()))
    return Concentration(cv, float(1 + np.log((cv**2 + 1) / grades) / np.log(grades)))


def concentration_test(
    initial: ArrayLike, current: ArrayLike, *, thresholds: Thresholds = THRESHOLDS
) -> Assessment:
    """Has concentration risen? `p = 1 - Phi(sqrt(K - 1) (cv - initial cv) / sqrt(cv^2 (0.5 + cv^2)))`.

    Both arguments count the obligors of each grade. The statistic is the current Herfindahl index.
    """
    sizes = counts(current, "current")
    try:
        before, now = concentration(counts(initial, "initial", len(sizes))), concentration(sizes)
    except NotEvaluableError as error:
        return not_evaluable(str(error))
    spread = np.sqrt(now.cv**2 * (0.5 + now.cv**2) / (len(sizes) - 1))
    p_value = ndtr((before.cv - now.cv) / spread) if spread else 1.0
    return by_p_value(
        now.herfindahl_index, p_value, now.herfindahl_index - before.herfindahl_index, thresholds
    )


def autocorrelations(errors: ArrayLike, lags: int = 4) -> Floats:
    """The sample autocorrelations at lags 1 to `lags` of errors in consecutive periods."""
    series = numbers(errors, "errors")
    if lags < 1:
        raise InputError(f"`lags` is {lags}. Give 1 or more.")
    if len(series) < (needed := max(_MIN_PERIODS, lags + 1)):
        raise NotEvaluableError(f"Too few periods of errors: {len(series)}, and the test needs {needed}.")
    if np.ptp(series) < 1e-15:
        raise NotEvaluableError("The errors do not vary.")
    centred = series - series.mean()
    return np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]) / (centred @ centred)


def serial_correlation_test(
    errors: ArrayLike, *, lags: int | None = None, thresholds: Thresholds = THRESHOLDS
) -> Assessment:
    """The Ljung-Box (1978) test of forecast errors whose windows do not overlap.

    By default it takes one lag for every 10 periods, up to 4. The effect is the first autocorrelation.
    """
    series = numbers(errors, "errors")
    n = len(series)
    lags = min(max(n // 10, 1), 4) if lags is None else lags
    try:
        found = autocorrelations(series, lags)
    except NotEvaluableError as error:
        return not_evaluable(str(error))
    statistic = n * (n + 2) * (found**2 / (n - np.arange(1, lags + 1))).sum()
    return by_p_value(statistic, chdtrc(lags, statistic), found[0], thresholds)
