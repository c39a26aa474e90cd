"""What the macro files say about the quarters ahead, whatever the book.

A lender's history holds one recession at most, and the national series hold several. So each series that
moves with defaults is forecast from its own long history and the leading series, by a ridge regression for
each horizon with the expected signs. The book then only has to learn how much it follows each.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from obligor.engine import solve_box
from obligor.model._covariates.knots import SIGNS
from obligor.model._covariates.macro import MacroHistory
from obligor.settings import ModelSettings

FEWEST_QUARTERS = 16
_RIDGE_QUARTERS = 10.0
# Predictors are capped at this many deviations, so that a pandemic's figures do not run away with a forecast.
_CAP = 3.0
# Where the settings do not say, a series is taken to move this many deviations in a deep recession.
_RECESSION_DEVIATIONS = 2.5
# For each kind of series: the prior weight, which they share, and the standard deviation of each one's.
_PRIORS = {"national rate": (0.2, 0.18), "macro covariate": (0.22, 0.15)}


@dataclass(frozen=True, eq=False)
class Signal:
    """One series' part in the forecasts made in each of B quarters, in log default rates at a weight of 1."""

    source: str
    kind: str
    changes: np.ndarray
    """[B, H]."""
    prior: float
    """Its weight before the book has a record."""
    deviation: float
    """How far the record may be expected to move that weight."""
    is_signed: bool = True
    """Its weight cannot be negative."""
    most: float = 2.0


def recession_move(stated: float | None, sign: int, values: ArrayLike) -> float:
    """How far a macro covariate moves in a deep recession, in the direction that raises defaults."""
    size = abs(stated or 0.0) or _RECESSION_DEVIATIONS * float(np.nan_to_num(np.nanstd(np.asarray(values))))
    return (sign or 1) * (size or 1.0)


def forecast_series(macro: MacroHistory, settings: ModelSettings, quarter: int) -> dict[str, list[float]]:
    """For each usable series, its latest change and then its forecast change at each horizon.

    National rates are in logs, and macro covariates in deep recessions.
    """
    leading, found = _leading(macro, settings, quarter), {}
    for name, series, values in _coincident(macro, settings, quarter):
        others = [each for other, each in leading.items() if other != series]
        latest = float(np.nan_to_num(values[-1] - values[-2]))
        found[name] = [latest, *_changes_ahead(values, others, settings.horizons)]
    return found


def series_read(macro: MacroHistory, settings: ModelSettings, quarter: int) -> list[str]:
    """The series that `forecast_series` draws on."""
    forecast = [series for _, series, _ in _coincident(macro, settings, quarter)]
    return sorted({*forecast, *_leading(macro, settings, quarter)}) if forecast else []


def _leading(macro: MacroHistory, settings: ModelSettings, quarter: int) -> dict[str, np.ndarray]:
    """The usable ones, up to the quarter: high before bad times."""
    signed = {
        name: SIGNS[each.effect] * macro.history(name, each.transform, quarter)
        for name, each in settings.cycle.leading.items()
    }
    return {name: values for name, values in signed.items() if is_usable(values)}


def is_usable(values: np.ndarray) -> bool:
    """The series is current, and long enough to learn from."""
    known = values[np.isfinite(values)]
    return len(known) >= FEWEST_QUARTERS and bool(np.isfinite(values[-1]) and known.std() > 0)


def national_rates(macro: MacroHistory, settings: ModelSettings, quarter: int) -> dict[str, np.ndarray]:
    """The usable ones, in logs, up to the quarter."""
    levels = {name: macro.history(name, "level", quarter) for name in settings.cycle.national_rates}
    logs = {name: np.log(np.where(values > 0, values, np.nan)) for name, values in levels.items()}
    return {name: values for name, values in logs.items() if is_usable(values)}


def _coincident(
    macro: MacroHistory, settings: ModelSettings, quarter: int
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each one's name, its series, and its values up to the quarter: high in bad times."""
    for series, values in national_rates(macro, settings, quarter).items():
        yield series, series, values
    for name, covariate in settings.macro.items():
        if is_usable(values := macro.history(covariate.series, covariate.transform, quarter)):
            unit = recession_move(settings.cycle.recession.get(name), SIGNS.get(covariate.effect, 0), values)
            yield name, covariate.series, values / unit


def _changes_ahead(values: np.ndarray, leading: list[np.ndarray], horizons: int) -> list[float]:
    """From the pull to its mean, its momentum, and the leading series."""
    columns = np.column_stack([-values, np.diff(values, prepend=np.nan), *leading])
    columns = columns[:, np.isfinite(columns).any(axis=0)]
    spread = np.maximum(np.nanstd(columns, axis=0), np.finfo(float).eps)
    predictors = np.nan_to_num((columns - np.nanmean(columns, axis=0)) / spread).clip(-_CAP, _CAP)
    count, found = predictors.shape[1], []
    for horizon in range(1, horizons + 1):
        change = values[horizon:] - values[:-horizon]
        known, change = predictors[:-horizon][np.isfinite(change)], change[np.isfinite(change)]
        products = known.T @ known + _RIDGE_QUARTERS * np.eye(count)
        slopes = solve_box(products, known.T @ change, np.zeros(count), np.full(count, np.inf))
        found.append(float(predictors[-1] @ slopes))
    return found


def macro_signals(by_quarter: list[Mapping[str, list[float]]], settings: ModelSettings) -> list[Signal]:
    """From each quarter's `forecast_series`. A series counts only if the last quarter has it.

    Defaults may move with a series or follow it, so each gives two signals: as it comes, and a quarter late.
    """
    signals, absent = [], [0.0] * (settings.horizons + 1)
    kinds = {"national rate": settings.cycle.national_rates, "macro covariate": tuple(settings.macro)}
    for kind, names in kinds.items():
        shared_prior, deviation = _PRIORS[kind]
        present = [name for name in names if name in by_quarter[-1]]
        for name in present:
            latest, ahead = np.hsplit(np.array([each.get(name, absent) for each in by_quarter]), [1])
            late = latest + np.pad(ahead[:, :-1], ((0, 0), (1, 0)))
            is_signed = name not in settings.macro or settings.macro[name].effect != "free"
            prior = shared_prior / len(present) / 2 if is_signed else 0.0
            signals += [Signal(name, kind, each, prior, deviation, is_signed) for each in (ahead, late)]
    return signals
