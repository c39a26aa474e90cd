"""The tables and tests of calibration."""

from typing import Any

import numpy as np

from obligor._arguments import Codes
from obligor.settings import ValidationSettings
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._lights import Assessment, not_evaluable
from obligor.validation._statistics.accuracy import amse, brier, hosmer_lemeshow, spiegelhalter
from obligor.validation._statistics.counts import (
    binomial_test,
    default_rate_range,
    jeffreys_interval,
    jeffreys_test,
)
from obligor.validation._statistics.exposure import Exposure
from obligor.validation._statistics.forecasts import Counts, Forecasts
from obligor.validation._statistics.slope import fit_line, slope_test

COUNT_TESTS = ("correlated_binomial", "binomial", "jeffreys")
ROW_TESTS = ("hosmer_lemeshow", "spiegelhalter", "slope")
_EMPTY = "No relationship is at risk."


def add_accuracy(
    dossier: Dossier, forecasts: Forecasts, counts: Counts, quarters: Counts | None = None
) -> None:
    """Record each part's errors and calibration line, and the tests that need rows.

    `quarters` are the counts of the horizon's last quarter alone.
    """
    settings, sample, horizon = dossier.settings, forecasts.sample, forecasts.horizon
    disjoint = slice(None) if forecasts.is_disjoint.all() else np.flatnonzero(forecasts.is_disjoint)
    tested, tested_rows = forecasts.exposure.take(disjoint), dict(dossier.slices(forecasts.sector[disjoint]))
    for part, (name, rows) in enumerate(dossier.slices(forecasts.sector)):
        everything, some = forecasts.exposure.take(rows), tested.take(tested_rows[name])
        measures: dict[str, Any] = {"amse": mean_squared_error(counts, part), "brier": brier(everything)}
        if quarters is not None:
            measures |= {
                "quarter_amse": mean_squared_error(quarters, part),
                "quarter_mse": _last_mse(everything),
            }
        if some.followed.any():
            line = fit_line(some, settings.confidence)
            measures |= {k: v for k, v in vars(line).items() if k not in ("defaults", "standard_error")}
            results = [
                hosmer_lemeshow(some, sample == "in", settings.thresholds),
                spiegelhalter(some, settings.thresholds),
                slope_test(line, min_defaults=settings.min_defaults, thresholds=settings.thresholds),
            ]
        else:
            measures["reason"], results = _EMPTY, [not_evaluable(_EMPTY)] * len(ROW_TESTS)
        for test, result in zip(ROW_TESTS, results, strict=True):
            dossier.record(test, result, sample, name, horizon)
        realised, expected = counts.mean_rates(part)
        dossier.tables.add(
            "accuracy",
            sample=sample,
            sector=name,
            horizon=horizon,
            origins=np.count_nonzero(counts.relationships[:, part]),
            realised_rate=realised,
            expected_rate=expected,
            **measures,
        )


def add_count_tests(dossier: Dossier, counts: Counts, sample: str, horizon: int) -> None:
    """Test each part's defaults, summed over origins whose windows do not overlap."""
    for part, name in enumerate(dossier.parts):
        for test, result in zip(COUNT_TESTS, _count_tests(counts, part, dossier.settings), strict=True):
            dossier.record(test, result, sample, name, horizon)


def add_grade_tests(dossier: Dossier, by_grade: Counts, sample: str) -> None:
    """Test each grade, from counts whose parts are the grades."""
    for part, grade in enumerate(dossier.grades):
        results = _count_tests(by_grade, part, dossier.settings)
        entries = [
            dossier.record(test, result, sample, BOOK, dossier.horizon, grade)
            for test, result in zip(COUNT_TESTS, results, strict=True)
        ]
        realised, expected = by_grade.mean_rates(part)
        dossier.tables.add(
            "grade_backtest",
            grade=grade,
            relationships=round(by_grade.relationships[:, part].sum()),
            defaults=round(by_grade.defaults[:, part].sum()),
            expected_rate=expected,
            realised_rate=realised,
            correlated_p_value=results[0].p_value,
            binomial_p_value=results[1].p_value,
            jeffreys_p_value=results[2].p_value,
            light=entries[0],
            reason=results[0].reason,
        )


def add_reliability(dossier: Dossier, forecasts: Forecasts, grade: Codes) -> None:
    """The calibration curve by grade. A weighted sample's intervals rest on the defaults that it holds."""
    disjoint = slice(None) if forecasts.is_disjoint.all() else np.flatnonzero(forecasts.is_disjoint)
    exposure, grade, size = forecasts.exposure.take(disjoint), grade[disjoint], len(dossier.grades)
    for name, rows in dossier.slices(forecasts.sector[disjoint]):
        part, group = exposure.take(rows), grade[rows]
        obligors, defaults, realised, expected = part.rates(group, size)
        held = np.flatnonzero(obligors)
        relationships, sampled = np.bincount(group, part.weights, size), np.bincount(group, None, size)
        squares = np.bincount(group, part.weights**2 * part.defaults, size)
        thinning = np.where(defaults > 0, squares / defaults.clip(1), relationships / sampled.clip(1))[held]
        lower, upper = jeffreys_interval(
            defaults[held] / thinning, obligors[held] / thinning, dossier.settings.confidence
        )
        dossier.tables.add(
            "reliability",
            sample=forecasts.sample,
            sector=name,
            horizon=forecasts.horizon,
            grade=[dossier.grades[code] for code in held],
            relationships=relationships[held].round().astype(int),
            defaults=defaults[held].round().astype(int),
            expected_rate=expected[held],
            realised_rate=realised[held],
            realised_lower=lower,
            realised_upper=upper,
        )


def add_bands(dossier: Dossier, counts: Counts) -> None:
    """The book's rates at each origin, with the range that the correlated binomial test accepts."""
    settings, counts = dossier.settings, counts.take(np.flatnonzero(counts.obligors[:, 0]))
    defaults, obligors, expected = counts.defaults[:, 0], counts.obligors[:, 0], counts.expected_rate[:, 0]
    confidence = min(max(1 - settings.thresholds.p_value[0], 1e-9), 1 - 1e-9)
    lower, upper = default_rate_range(
        obligors, expected, correlation=settings.correlation, confidence=confidence
    )
    dossier.tables.add(
        "backtest_bands",
        origin=counts.origins,
        horizon=dossier.horizon,
        expected_rate=expected,
        realised_rate=counts.realised_rate[:, 0],
        lower=lower,
        upper=upper,
        light=[
            binomial_test(
                *cohort,
                correlation=settings.correlation,
                alternative="two_sided",
                thresholds=settings.thresholds,
            ).light
            for cohort in zip(defaults, obligors, expected, strict=True)
        ],
    )


def mean_squared_error(counts: Counts, part: int) -> float | None:
    sizes = counts.relationships[:, part]
    return amse(sizes, counts.realised_rate[:, part], counts.expected_rate[:, part]) if sizes.any() else None


def _count_tests(counts: Counts, part: int, settings: ValidationSettings) -> list[Assessment]:
    obligors, defaults = counts.obligors[:, part].sum(), counts.defaults[:, part].sum()
    if obligors == 0:
        return [not_evaluable(_EMPTY)] * len(COUNT_TESTS)
    expected = counts.obligors[:, part] * counts.expected_rate[:, part]
    total = expected.sum()
    # Each origin draws its own factor. One factor with this smaller correlation gives the same variance.
    correlation = settings.correlation * (np.square(expected / total).sum() if total else 0.0)
    cohort, thresholds = (defaults, obligors, min(total / obligors, 1.0)), settings.thresholds
    return [
        binomial_test(*cohort, correlation=correlation, alternative="two_sided", thresholds=thresholds),
        binomial_test(*cohort, thresholds=thresholds),
        jeffreys_test(*cohort, thresholds=thresholds),
    ]


def _last_mse(rows: Exposure) -> float | None:
    weights = rows.weights * (rows.followed == len(rows.hazards))
    total = weights.sum()
    return float((weights * np.square(rows.defaults - rows.hazards[-1])).sum() / total) if total else None
