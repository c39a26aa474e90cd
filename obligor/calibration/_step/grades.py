"""A release's PD for each master-scale grade: smoothed, recalibrated, and bounded where defaults are few."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logit

from obligor._arguments import Floats
from obligor._compounding import over_periods, overall
from obligor.calibration._curves import forecasts as _forecasts
from obligor.calibration._curves.methods import calibrated
from obligor.calibration._curves.moment_matching import matched_curve, observed_moments, smooth_pd_curve
from obligor.calibration._curves.profiles import ImproperModelError
from obligor.calibration._curves.significance import chi_squared_test, inversion_p_values
from obligor.calibration._step.bounds import prudent_bound
from obligor.quarters import YEAR, format_quarter
from obligor.settings import CalibrationSettings, LowDefaultSettings

if TYPE_CHECKING:
    from obligor.validation import MasterScale
    from obligor.walk import History

_LEAST_PD = 1e-9
_SIGNIFICANCE = 0.05


def grade_table(
    history: History, scale: MasterScale, pds: Floats, positions: np.ndarray
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row a grade, and the facts of the fit. `pds` and `positions` are today's relationships'."""
    settings, size = history.settings.calibration, len(scale.names)
    # Cohorts a year apart, so that no quarter's outcome counts twice.
    latest = history.as_of - history.one_year
    origins = range(latest, history.first_origin - 1, -history.one_year)[: settings.history_years]
    obligors, defaults, past_pds, yearly_rates = _outcomes(history, scale, origins)
    profile = np.bincount(positions, minlength=size).astype(float)
    mean_pds = np.bincount(positions, pds, size) / np.where(profile > 0, profile, np.nan)
    facts: dict[str, Any] = {
        "cohorts": len(origins),
        "first_cohort": format_quarter(origins[-1]) if origins else None,
        "last_cohort": format_quarter(origins[0]) if origins else None,
        "defaults": int(defaults.sum()),
    }
    middles = over_periods(np.add(scale.lower_bounds, scale.upper_bounds) / 2, history.one_year / YEAR)
    scores = logit(np.where(np.isnan(past_pds), middles, past_pds).clip(_LEAST_PD, 1 - _LEAST_PD))
    try:
        grade_pds, fit = _smoothed(
            obligors, defaults, scores, len(origins), settings.low_default.min_defaults
        )
    except ImproperModelError as error:
        grade_pds = np.where(profile > 0, mean_pds, middles).clip(_LEAST_PD, 1 - _LEAST_PD)
        fit = {"basis": "model", "reason": str(error)}
    recalibrated, recalibration = _recalibrated(
        list(scale.names), obligors, defaults, grade_pds, profile, settings, fit["basis"] == "smoothed"
    )
    table = pd.DataFrame(
        {
            "grade": scale.names,
            "relationships": profile.astype(int),
            "mean_pd": mean_pds,
            "obligor_years": obligors,
            "defaults": defaults.astype(int),
            "realised_rate": defaults / np.where(obligors > 0, obligors, np.nan),
            "mean_yearly_rate": yearly_rates,
            "inversion_p_value": _inversions(obligors, defaults),
            "grade_pd": grade_pds,
            "recalibrated_pd": recalibrated,
            "is_low_default": defaults < settings.low_default.min_defaults,
            "upper_bound": _bounds(obligors, defaults, len(origins), settings.low_default),
        }
    )
    return table, {"curve": facts | fit, "recalibration": recalibration}


def _outcomes(history: History, scale: MasterScale, origins: range) -> tuple[Floats, Floats, Floats, Floats]:
    """Obligor-years, defaults, mean PDs and mean yearly rates by the grade given at the time.

    Defaults over obligor-years is the compounded rate. A yearly rate is a cohort's defaults over all who
    were in the grade at its start, as supervisors count them.
    """
    year, size = history.one_year, len(scale.names)
    ended, defaulted = np.zeros((2, size, year + 2))
    expected, rate_sums, years = np.zeros((3, size))
    for origin in origins:
        cohort = history.cohort(origin)
        pds = cohort.cumulative_pd(year)
        positions = scale.positions(pds, year)
        expected += np.bincount(positions, pds, size)
        members = np.bincount(positions, minlength=size)
        rate_sums += np.bincount(positions[cohort.outcome(year)[1]], minlength=size) / members.clip(1)
        years += members > 0
        cells = positions * (year + 2) + np.minimum(cohort.followed, year + 1)
        ended += np.bincount(cells, minlength=ended.size).reshape(ended.shape)
        defaulted += np.bincount(cells[cohort.is_default], minlength=ended.size).reshape(ended.shape)
    at_risk = np.cumsum(ended[:, ::-1], axis=1)[:, ::-1][:, 1:-1]
    defaults = defaulted[:, 1:-1].sum(axis=1)
    rates = overall(defaulted[:, 1:-1] / at_risk.clip(1))
    obligors = np.divide(defaults, rates, out=at_risk.mean(axis=1), where=defaults > 0)
    graded = ended.sum(axis=1)
    mean_pds = expected / np.where(graded > 0, graded, np.nan)
    return np.maximum(obligors, defaults), defaults, mean_pds, rate_sums / np.where(years > 0, years, np.nan)


def _smoothed(
    obligors: Floats, defaults: Floats, scores: Floats, cohorts: int, least: int
) -> tuple[Floats, dict[str, Any]]:
    """Tasche's curve in the grades' ranks, unless its test rejects it and one in their `scores` fits better.

    Ranks say nothing of how far apart the grades are, and a master scale's worst grade is often far out.
    """
    if cohorts == 0:
        raise ImproperModelError("The history is too short: no cohort has been followed for a year yet.")
    if defaults.sum() < least:
        raise ImproperModelError(f"There are too few defaults: {defaults.sum():.0f}, of {least} needed.")
    try:
        rate, power = observed_moments(obligors, defaults)
        pds = smooth_pd_curve(obligors, defaults)
    except ImproperModelError:
        raise ImproperModelError(
            "No rising curve of positive PDs has the observed accuracy ratio: the grades rank defaults "
            "the wrong way round, or all defaults fall in the worst one."
        ) from None
    shape, test = "ranks", chi_squared_test(defaults, obligors * pds, draws=5_000)
    if test.p_value < _SIGNIFICANCE:
        with suppress(ImproperModelError):
            other = matched_curve(scores, obligors / obligors.sum(), rate, power)
            other_test = chi_squared_test(defaults, obligors * other, draws=5_000)
            if other_test.statistic < test.statistic:
                pds, shape, test = other, "log_odds", other_test
    return pds, {
        "basis": "smoothed",
        "reason": None,
        "default_rate": rate,
        "accuracy_ratio": power,
        "shape": shape,
        "test": asdict(test),
    }


def _recalibrated(
    grades: list[str],
    obligors: Floats,
    defaults: Floats,
    pds: Floats,
    profile: Floats,
    settings: CalibrationSettings,
    is_smoothed: bool,
) -> tuple[Floats, dict[str, Any] | None]:
    """By the chosen method, or where that gives no proper model by the one that always does."""
    if settings.target_pd is None or not profile.any():
        return np.full(pds.size, np.nan), None
    facts: dict[str, Any] = {"target_pd": settings.target_pd, "method": settings.method, "reason": None}
    try:
        if settings.method == "scaled-pd":
            return _forecasts.scale_pds(pds, profile, settings.target_pd), facts
        if settings.method != "scaled-lr" and not is_smoothed:
            raise ImproperModelError("It needs a curve that is fitted to observed defaults.")
        if settings.method != "scaled-lr":
            return calibrated(grades, obligors, defaults, settings.method, settings.target_pd, profile), facts
    except ImproperModelError as error:
        facts |= {"method": "scaled-lr", "reason": f"{settings.method} could not be used. {error}"}
    return _forecasts.scale_likelihood_ratio(pds, profile, settings.target_pd), facts


def _inversions(obligors: Floats, defaults: Floats) -> Floats:
    p_values, filled = np.full(obligors.size, np.nan), np.flatnonzero(obligors.round())
    if filled.size > 1:
        p_values[filled[:-1]] = inversion_p_values(obligors.round()[filled], defaults[filled])
    return p_values


def _bounds(obligors: Floats, defaults: Floats, years: int, settings: LowDefaultSettings) -> Floats:
    """Each run of neighbouring low-default grades is a portfolio of its own for the most prudent bounds.

    Pooling with all worse grades would give the best one the default rate of the whole book. The next worse
    grade's own bound caps a run's, so that a grade is not called risky only because it is thin.
    """
    bounds = np.full(obligors.size, np.nan)
    is_low = np.concatenate([[False], defaults < settings.min_defaults, [False]])
    for start, stop in np.flatnonzero(np.diff(is_low)).reshape(-1, 2):
        pools = [*(slice(grade, stop) for grade in range(start, stop)), slice(stop, stop + 1)]
        *own, cap = (prudent_bound(obligors[p].sum(), defaults[p].sum(), years, settings) for p in pools)
        bounds[start:stop] = np.fmin(own, cap)
    return np.where(np.isnan(bounds), np.nan, np.fmax.accumulate(bounds))
