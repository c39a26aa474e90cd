"""Macro series as they were known at a quarter's end, and their transforms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from obligor.model._covariates.context import Context, Lookup
from obligor.quarters import quarter_end
from obligor.settings import MacroCovariate

Value = TypeVar("Value", float, np.ndarray)

# The quarters over which each transform compares.
SPANS = {"level": 0, "change": 4, "growth": 4, "quarterly_change": 1, "quarterly_growth": 1}
_STALE_MONTHS = 12
_LONGEST_HISTORY = 160  # quarters: an older economy says little about this one
# A change of base year moves this many periods or more, by at least this log ratio, and all nearly alike.
_REBASED_PERIODS, _REBASING_SHIFT, _REBASING_SPREAD = 3, 0.05, 0.25


def transformed(now: Value, before: Value, transform: str) -> Value:
    """Growth is in per cent."""
    if transform == "level":
        return now
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * (np.divide(now, before) - 1) if transform.endswith("growth") else now - before


def lag_column(name: str, lag: int) -> str:
    return f"{name} (lag {lag})"


@dataclass(frozen=True, eq=False)
class _Series:
    """All vintages, in order of period and then of publication."""

    period_end: np.ndarray
    months: np.ndarray
    """The length of each period."""
    available_on: np.ndarray
    value: np.ndarray

    def known(self, quarter: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Each period's month and latest value, as known at the quarter's end, and the last one's length."""
        rows = np.flatnonzero(self.available_on <= np.datetime64(quarter_end(quarter)))
        rows = rows[np.append(np.diff(self.period_end[rows]) > np.timedelta64(0), True)[: len(rows)]]
        month = self.period_end[rows].astype("M8[M]").astype(int) + 1970 * 12
        return month, self.value[rows], int(self.months[rows[-1]]) if len(rows) else 0

    @cached_property
    def _rebasings(self) -> list[tuple[np.datetime64, int, float]]:
        """The day of each change of base, and the month and factor of the first period that it restates."""
        restated = np.flatnonzero(self.period_end[1:] == self.period_end[:-1]) + 1
        with np.errstate(divide="ignore", invalid="ignore"):
            shifts = np.log(self.value[restated] / self.value[restated - 1])
        days, found = self.available_on[restated], []
        for day in np.unique(days[np.isfinite(shifts) & (abs(shifts) >= _REBASING_SHIFT)]):
            first = shifts[days == day][:_REBASED_PERIODS]
            is_alike = len(first) == _REBASED_PERIODS and np.ptp(first) <= _REBASING_SPREAD * abs(first[0])
            if is_alike and _REBASING_SHIFT <= abs(first[0]) < np.inf:
                first_end = self.period_end[self.available_on == day][0]
                found.append((day, int(first_end.astype("M8[M]").astype(int)) + 1970 * 12, np.exp(first[0])))
        return found

    def at(self, quarter: int, transform: str) -> float:
        """The transform of the mean over the last three months that were published."""
        month, value, length = self.known(quarter)
        if transform.endswith("growth"):
            # A vintage may not reach back a year. What it leaves out is linked to its base.
            for day, first_month, factor in self._rebasings:
                if day <= np.datetime64(quarter_end(quarter)):
                    value = np.where(month < first_month, factor * value, value)
        last = month[month <= 3 * quarter + 2].max(initial=0)
        if 3 * quarter + 2 - last > _STALE_MONTHS + length:
            return np.nan
        windows = (value[(month <= end) & (month > end - 3)] for end in (last, last - 3 * SPANS[transform]))
        now, before = (float(window.mean()) if len(window) else np.nan for window in windows)
        return float(transformed(now, before, transform))


class MacroHistory:
    """Observations with the columns series, region, period_start, period_end, value and available_on."""

    def __init__(self, observations: pd.DataFrame) -> None:
        self._series: dict[str, dict[str | None, _Series]] = {}
        self._values: dict[tuple[str, str, int], dict[str | None, float]] = {}
        ordered = observations.dropna(subset="value").sort_values(["period_end", "available_on"])
        for (name, region), rows in ordered.groupby(["series", "region"], dropna=False):
            start, end, day = (
                rows[c].to_numpy("M8[D]") for c in ("period_start", "period_end", "available_on")
            )
            series = _Series(end, ((end - start).astype(int) + 15) // 30, day, rows["value"].to_numpy(float))
            self._series.setdefault(name, {})[None if pd.isna(region) else region] = series

    def context(self, covariates: Mapping[str, MacroCovariate], quarter: int) -> Context:
        """Every lag of every covariate. At lag L it is the figure that was known L quarters earlier."""
        context = Context({}, {})
        for name, covariate in covariates.items():
            for lag in covariate.lags:
                values = self._by_region(covariate.series, covariate.transform, quarter - lag)
                regional: dict[tuple[str, ...], float] = {
                    (region,): value for region, value in values.items() if region is not None
                }
                if covariate.is_regional and values:
                    context.lookups[lag_column(name, lag)] = Lookup(("region",), regional, values.get(None))
                elif None in values:
                    context.shared[lag_column(name, lag)] = values[None]
        return context

    def history(self, name: str, transform: str, quarter: int) -> np.ndarray:
        """A national series' transform as it was known in each quarter up to this one, or else NaN."""
        quarters = range(quarter - _LONGEST_HISTORY + 1, quarter + 1)
        return np.array([self._by_region(name, transform, q).get(None, np.nan) for q in quarters])

    def _by_region(self, name: str, transform: str, quarter: int) -> dict[str | None, float]:
        key = name, transform, quarter
        if key not in self._values:
            series = self._series.get(name, {})
            values = {region: each.at(quarter, transform) for region, each in series.items()}
            self._values[key] = {region: value for region, value in values.items() if np.isfinite(value)}
        return self._values[key]

    def quarterly_means(self, as_of: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each national series' name, quarters and means, as known at the end of `as_of`."""
        for name, by_region in sorted(self._series.items()):
            if None in by_region:
                month, value, _ = by_region[None].known(as_of)
                is_past = month // 3 <= as_of
                quarters, place = np.unique(month[is_past] // 3, return_inverse=True)
                if len(quarters):
                    yield name, quarters, np.bincount(place, value[is_past]) / np.bincount(place)
