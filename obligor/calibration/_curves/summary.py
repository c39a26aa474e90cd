"""What a calibrated curve keeps of the observed defaults, and what the paper's tests say against it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor.calibration._curves.methods import are_counts, curve_tests, pds_by_grade
from obligor.calibration._curves.profiles import accuracy_ratio, accuracy_ratio_of_counts
from obligor.calibration._inputs.grade_tables import aligned_profile, grade_counts

_SIGNIFICANCE = 0.05
_WARNINGS = {
    "inversion": "The better grade defaults significantly more in {subject} (p = {p_value:.2g}).",
    "smoothing": "The smoothed curve fits the observed defaults badly (p = {p_value:.2g}).",
    "profile": "The profile has changed significantly (p = {p_value:.2g}).",
    "forecast": "The curve fits the profile's own defaults badly (p = {p_value:.2g}).",
}


@dataclass(frozen=True, eq=False)
class CurveSummary:
    """The observed figures are of the grade table, pooled over its `periods`. The others are the curve's."""

    periods: int
    observed_default_rate: float
    observed_accuracy_ratio: float | None
    """None without both defaulters and survivors."""
    overall_pd: float
    accuracy_ratio: float
    tests: pd.DataFrame | None
    """Those of `curve_tests`. None if the counts are not whole numbers."""
    notes: tuple[str, ...]
    """What speaks against the curve."""


def summarise_curve(
    grades: pd.DataFrame, curve: pd.DataFrame, *, profile: pd.DataFrame | None = None, seed: int = 0
) -> CurveSummary:
    """Measure a `curve` (`grade, pd`) on `profile`, or else on the table that it was calibrated from."""
    counts = grade_counts(grades)
    obligors, defaults = counts.pooled()
    weights = obligors if profile is None else aligned_profile(profile, counts.grades)[0]
    pds = pds_by_grade(curve, counts.grades)

    notes = []
    if (np.diff(pds) < 0).any():
        notes.append("The curve is not monotone. invariant-default-profile always is.")
    tests = None
    if are_counts(obligors) and are_counts(defaults):
        tests = curve_tests(grades, profile=profile, curve=curve, seed=seed)
        failed = tests[tests["p_value"] < _SIGNIFICANCE].to_dict("records")
        notes += [_WARNINGS[row["test"]].format(**row) for row in failed]
    else:
        notes.append("The counts are not whole numbers, so no tests were run.")
    rate = float(defaults.sum() / obligors.sum())
    return CurveSummary(
        periods=len(counts.periods),
        observed_default_rate=rate,
        observed_accuracy_ratio=accuracy_ratio_of_counts(defaults, obligors - defaults)
        if 0 < rate < 1
        else None,
        overall_pd=float(weights @ pds / weights.sum()),
        accuracy_ratio=accuracy_ratio(weights, pds),
        tests=tests,
        notes=tuple(notes),
    )
