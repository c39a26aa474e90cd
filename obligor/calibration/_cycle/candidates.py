"""The universe of factors, each series at each lag, and the choice among them by R-squared."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor._arguments import Floats, one_of
from obligor.calibration._cycle.factors import (
    NORMALISATIONS,
    TRANSFORMS,
    chosen_transform,
    common_factor,
    lagged,
    on_calendar,
)
from obligor.calibration._cycle.regression import STILL, changes, fewest_observations, moving_mean, probits
from obligor.calibration._inputs.grade_tables import labels, require_columns
from obligor.calibration._inputs.periods import MONTHS, NAMES, frequency_code, parse_periods
from obligor.errors import InputError

# R-squared favours a short sample by chance, so a candidate must cover this share of the longest one.
_LEAST_COVERAGE = 0.75


@dataclass(frozen=True)
class Candidates:
    """`values` is [candidate, period]. A sign is 1 (high in good times), -1, or 0 (unknown)."""

    names: list[str]
    transforms: list[str]
    lags: list[int]
    signs: Floats
    values: Floats
    skipped: dict[str, str]


@dataclass(frozen=True)
class Ranking:
    """Each candidate's differenced regression. `r_squared` is NaN with too few observations."""

    signs: Floats
    slopes: Floats
    r_squared: Floats
    observations: Floats
    is_eligible: np.ndarray
    sides: int
    """The one-sided tests that the choice was among: two for a candidate whose sign is free."""

    @property
    def best(self) -> int | None:
        """The first of the eligible candidates with the highest R-squared."""
        return (
            int(np.where(self.is_eligible, self.r_squared, -1).argmax()) if self.is_eligible.any() else None
        )


def factor_candidates(
    macro: pd.DataFrame,
    periods: pd.PeriodIndex,
    *,
    transform: str = "auto",
    normalisation: str = "empirical",
    signs: Mapping[str, int] | None = None,
    max_lag: int | None = None,
) -> Candidates:
    """Every series of `macro` (`series, period, value`) as a factor, at `periods` and at each lag."""
    one_of(transform, TRANSFORMS, "transform")
    one_of(normalisation, NORMALISATIONS, "normalisation")
    code = frequency_code(periods)
    per_year = 12 // MONTHS[code]
    max_lag = 2 * per_year if max_lag is None else max_lag
    if not 0 <= max_lag <= 2 * per_year:
        raise InputError(f"The longest lag is {max_lag}. It must be from 0 to {2 * per_year} {NAMES[code]}s.")
    names, transforms, lags, rows, skipped = [], [], [], [], {}
    for name, observations in macro.dropna(subset="value").groupby("series", sort=True):
        try:
            means = _period_means(observations, code)
            first = min(means.index[0], periods.asi8[0])
            levels = on_calendar(means, first, max(means.index[-1], periods.asi8[-1]))
            chosen = chosen_transform(levels, transform)
            factor = common_factor(levels, per_year, transform=chosen, normalisation=normalisation)
        except InputError as error:
            skipped[str(name)] = str(error)
            continue
        for lag in range(max_lag + 1):
            names.append(str(name))
            transforms.append(chosen)
            lags.append(lag)
            rows.append(lagged(factor, lag)[periods.asi8 - first])
    fixed = np.array([(signs or {}).get(name, 0) for name in names])
    return Candidates(names, transforms, lags, fixed, np.reshape(rows, (-1, len(periods))), skipped)


def long_form(factors: pd.DataFrame) -> pd.DataFrame:
    """`series, period, value`, from that or from a `period` column and a column for each series."""
    require_columns(factors, ["period"])
    if "series" not in factors:
        factors = (
            factors.set_index("period").stack().rename_axis(["period", "series"]).reset_index(name="value")
        )
    require_columns(factors, ["series", "period", "value"])
    values = pd.to_numeric(factors["value"], errors="coerce")
    if (is_text := values.isna() & factors["value"].notna()).any():
        series, value = factors.loc[is_text, ["series", "value"]].iloc[0]
        raise InputError(f"The series {series!r} has the value {value!r}. Give numbers, or leave blanks.")
    return pd.DataFrame(
        {
            "series": labels(factors, "series"),
            "period": labels(factors, "period"),
            "value": values.to_numpy(float),
        }
    )


def rank_candidates(default_rates: Floats, candidates: Candidates, trend: bool, window: int) -> Ranking:
    """The differenced probit regression on every candidate at once.

    x and y are [candidates, periods], and 0 where either is missing. Along the periods, the slope is
    `x.y / x.x`, and R-squared is `slope x.y / y.y`.
    """
    y = changes(probits(moving_mean(default_rates, window)), window)
    x = changes(moving_mean(candidates.values, window), window)
    is_used = np.isfinite(x) & np.isfinite(y)
    sizes = is_used.sum(axis=1)
    y, x = np.where(is_used, y, 0), np.where(is_used, x, 0)
    if trend:
        y, x = (is_used * (part - (part.sum(axis=1) / sizes.clip(1))[:, None]) for part in (y, x))
    xx, xy, yy = (x * x).sum(axis=1), (x * y).sum(axis=1), (y * y).sum(axis=1)
    is_fitted = (sizes >= fewest_observations(window)) & (xx > STILL) & (yy > STILL)
    slopes = xy / np.where(is_fitted, xx, np.nan)
    # A free sign is the one that makes the factor high in good times, so that the slope is negative.
    signs = np.where(candidates.signs != 0, candidates.signs, np.where(slopes > 0, -1, 1))
    is_comparable = is_fitted & (sizes >= _LEAST_COVERAGE * sizes[is_fitted].max(initial=0))
    is_eligible = is_comparable & (signs * slopes < 0)
    sides = int(np.where(candidates.signs == 0, 2, 1)[is_comparable].sum())
    return Ranking(
        signs=signs,
        slopes=signs * slopes,
        r_squared=slopes * xy / yy,
        observations=sizes,
        is_eligible=is_eligible,
        sides=sides,
    )


def _period_means(observations: pd.DataFrame, code: str) -> pd.Series:
    own = parse_periods(observations["period"])
    own_code = frequency_code(own)
    if MONTHS[own_code] > MONTHS[code]:
        raise InputError(
            f"It has a value a {NAMES[own_code]}, and the default rates one a {NAMES[code]}. "
            f"Give the default rates by {NAMES[own_code]}, or a finer series."
        )
    return observations["value"].groupby(own.asi8 * MONTHS[own_code] // MONTHS[code]).mean()
