"""PD curve calibration on grade tables: every method of Tasche (2013) by name, and its tests."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from obligor._arguments import Floats, one_of
from obligor.calibration._curves import forecasts
from obligor.calibration._curves.forecasts import FORECAST_METHODS, forecast_overall_pd
from obligor.calibration._curves.moment_matching import (
    observed_moments,
    quasi_moment_matching,
    smooth_pd_curve,
)
from obligor.calibration._curves.profiles import ImproperModelError, change_base_rate, conditional_profiles
from obligor.calibration._curves.significance import chi_squared_test, inversion_p_values
from obligor.calibration._inputs.by_grade import grade_shares
from obligor.calibration._inputs.doubts import doubt_grade_table
from obligor.calibration._inputs.grade_tables import aligned_profile, grade_counts, require_columns
from obligor.errors import InputError

_TO_A_TARGET = (
    "invariant-default-profile",
    "smoothed-default-profile",
    "invariant-ar",
    "scaled-pd",
    "scaled-lr",
    "base-rate",
)
CURVE_METHODS = ("qmm", *_TO_A_TARGET, *FORECAST_METHODS)
_TEST_COLUMNS = ["test", "subject", "statistic", "degrees_of_freedom", "p_value", "is_simulated"]


def calibrate_curve(
    grades: pd.DataFrame,
    method: str = "qmm",
    *,
    target_pd: float | None = None,
    profile: pd.DataFrame | None = None,
    accuracy_ratio: float | None = None,
) -> pd.DataFrame:
    """`grade, pd` from a table of `grade, obligors, defaults`, best grade first. Periods are pooled.

    `profile` (`grade, obligors`) is the portfolio to calibrate for: by default the table's own.
    `accuracy_ratio` replaces the observed one. Raises ImproperModelError, with the condition that fails,
    if the method's assumption cannot hold.
    """
    _check_request(method, target_pd, profile, accuracy_ratio)
    counts = grade_counts(grades)
    doubt_grade_table(counts, target_pd)
    obligors, defaults = counts.pooled()
    new = None if profile is None else aligned_profile(profile, counts.grades)[0]
    pds = calibrated(counts.grades, obligors, defaults, method, target_pd, new, accuracy_ratio)
    return pd.DataFrame({"grade": counts.grades, "pd": pds})


def calibrated(
    grades: list[str],
    obligors: Floats,
    defaults: Floats,
    method: str,
    target_pd: float | None,
    profile: Floats | None,
    accuracy_ratio: float | None = None,
) -> Floats:
    """`calibrate_curve` on arrays."""
    new = obligors if profile is None else profile
    if target_pd is not None and accuracy_ratio is not None and defaults.sum() == 0 and method == "qmm":
        return quasi_moment_matching(new, target_pd, accuracy_ratio)
    rate, observed_accuracy_ratio = observed_moments(obligors, defaults)
    accuracy_ratio = observed_accuracy_ratio if accuracy_ratio is None else accuracy_ratio
    target = rate if target_pd is None else target_pd
    if method == "qmm":
        return quasi_moment_matching(
            new, target, accuracy_ratio, obligors - defaults if profile is None else None
        )
    if method == "invariant-ar":
        return quasi_moment_matching(new, target, accuracy_ratio)
    if method == "invariant-default-profile":
        return forecasts.invariant_default_profile(defaults, new, target, grades=grades)
    smoothed = quasi_moment_matching(obligors, rate, accuracy_ratio, obligors - defaults)
    match method:
        case "smoothed-default-profile":
            expected = obligors * smoothed
            return forecasts.invariant_default_profile(expected, new, target, smooth=False, grades=grades)
        case "scaled-pd":
            return forecasts.scale_pds(smoothed, new, target)
        case "scaled-lr":
            return forecasts.scale_likelihood_ratio(smoothed, new, target)
        case "base-rate":
            return change_base_rate(smoothed, rate, target)
        case "invariant-pd":
            return smoothed
    return change_base_rate(smoothed, rate, forecast_overall_pd(smoothed, obligors, new, method))


def overall_pd_forecasts(grades: pd.DataFrame, profile: pd.DataFrame, *, seed: int = 0) -> pd.DataFrame:
    """The four forecasts of the overall PD from a new profile: `method, overall_pd, p_value, reason`.

    The p-value tests the new profile against the one that the forecast implies; the two invariant methods
    fit it exactly and have none. A forecast that gives no proper model has a `reason` in place of a PD.
    """
    counts = grade_counts(grades)
    doubt_grade_table(counts)
    obligors, defaults = counts.pooled()
    new = aligned_profile(profile, counts.grades)[0]
    smoothed = smooth_pd_curve(obligors, defaults)
    defaulters, survivors = conditional_profiles(obligors, smoothed)
    rows = []
    for method in FORECAST_METHODS:
        forecast, p_value, reason = np.nan, np.nan, None
        try:
            forecast = forecast_overall_pd(smoothed, obligors, new, method)
        except ImproperModelError as error:
            reason = str(error)
        if reason is None and method.startswith("least") and are_counts(new):
            implied = forecast * defaulters + (1 - forecast) * survivors
            p_value = chi_squared_test(new, implied, seed=seed).p_value
        rows.append((method, forecast, p_value, reason))
    return pd.DataFrame(rows, columns=["method", "overall_pd", "p_value", "reason"])


def curve_tests(
    grades: pd.DataFrame,
    *,
    profile: pd.DataFrame | None = None,
    curve: pd.DataFrame | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The paper's tests, a row each: `test, subject, statistic, degrees_of_freedom, p_value, is_simulated`.

    `inversion`: a grade against the next one that has obligors. `smoothing`: the observed defaults against
    the smoothed curve, if there is one. `profile`: the new profile against the old. `forecast`: where
    `profile` has a `defaults` column, those defaults against `curve` (`grade, pd`).
    """
    counts = grade_counts(grades)
    doubt_grade_table(counts)
    obligors, defaults = counts.pooled()
    names = [grade for grade, size in zip(counts.grades, obligors, strict=True) if size > 0]
    inversions = inversion_p_values(obligors[obligors > 0], defaults[obligors > 0])
    rows: list[dict[str, Any]] = [
        {"test": "inversion", "subject": f"{better} against {worse}", "p_value": p, "is_simulated": False}
        for better, worse, p in zip(names, names[1:], inversions, strict=False)
    ]

    def add(test: str, subject: str, observed: Floats, expected: Floats) -> None:
        rows.append(
            {"test": test, "subject": subject, **asdict(chi_squared_test(observed, expected, seed=seed))}
        )

    try:
        smoothed = smooth_pd_curve(obligors, defaults)
    except ImproperModelError:
        smoothed = None
    if smoothed is not None:
        add("smoothing", "defaults against the smoothed curve", defaults, obligors * smoothed)
    if profile is not None:
        new, later_defaults = aligned_profile(profile, counts.grades)
        if are_counts(new):
            add("profile", "the new profile against the old", new, obligors)
        if curve is not None and later_defaults.any():
            pds = pds_by_grade(curve, counts.grades)
            add(
                "forecast",
                "later defaults against the calibrated curve",
                later_defaults,
                grade_shares(new) * pds,
            )
    return pd.DataFrame(rows, columns=_TEST_COLUMNS).astype(
        {"statistic": float, "degrees_of_freedom": "Int64"}
    )


def pds_by_grade(curve: pd.DataFrame, grades: list[str]) -> Floats:
    require_columns(curve, ["grade", "pd"])
    pds = curve.set_index(curve["grade"].astype(str))["pd"].reindex(grades)
    if pds.isna().any():
        raise InputError(
            f"The curve has no PD for the grade {pds.isna().idxmax()!r}. Give one for each grade."
        )
    return pds.to_numpy(float)


def are_counts(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def _check_request(
    method: str, target_pd: float | None, profile: pd.DataFrame | None, accuracy_ratio: float | None
) -> None:
    one_of(method, CURVE_METHODS, "method of calibration")
    if method in _TO_A_TARGET and target_pd is None:
        raise InputError(f"{method} calibrates to an overall PD. Give one, as in --target-pd 0.02.")
    if method in FORECAST_METHODS and (profile is None or target_pd is not None):
        raise InputError(
            f"{method} forecasts the overall PD from a new profile. Give --profile, and no --target-pd."
        )
    if method == "base-rate" and profile is not None:
        raise InputError("base-rate is for an unknown profile. Leave out --profile, or use scaled-lr.")
    if accuracy_ratio is not None and method == "invariant-default-profile":
        raise InputError(
            f"{method} derives its accuracy ratio. Leave out --accuracy-ratio, or use invariant-ar."
        )
    if accuracy_ratio is not None and not 0 <= accuracy_ratio < 1:
        raise InputError(
            f"The accuracy ratio is {accuracy_ratio:g}. It must be a fraction from 0 to below 1."
        )
