"""The calibration line: a logistic regression of the outcomes on the log odds of the PDs (Cox 1958)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from obligor._arguments import Floats, fraction
from obligor.settings import Thresholds
from obligor.validation._judging.lights import (
    THRESHOLDS,
    Assessment,
    by_p_value,
    not_evaluable,
    too_few_defaults,
)
from obligor.validation._statistics.exposure import Exposure, exposure

_SMALLEST_PD = 1e-9
_BINS_PER_LOG_ODDS = 20


@dataclass(frozen=True)
class CalibrationLine:
    """`logit(default rate) = intercept + slope logit(PD)`. A slope below 1 means PDs that are too extreme.

    `shift` is the intercept when the slope is held at 1: above 0 when the PDs are too low overall.
    What does not exist is None, and `reason` says why.
    """

    defaults: int = 0
    slope: float | None = None
    standard_error: float | None = None
    slope_lower: float | None = None
    slope_upper: float | None = None
    intercept: float | None = None
    shift: float | None = None
    reason: str | None = None


def calibration_line(
    pds: ArrayLike,
    defaults: ArrayLike,
    *,
    followed: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    confidence: float = 0.95,
) -> CalibrationLine:
    """The calibration slope and intercept. The arguments are those of `brier_score`."""
    return fit_line(exposure(pds, defaults, followed, weights), fraction(confidence, "confidence"))


def slope_test(
    line: CalibrationLine, *, min_defaults: int = 10, thresholds: Thresholds = THRESHOLDS
) -> Assessment:
    """The two-sided Wald test that the slope is 1. The statistic and the effect are the slope."""
    if line.slope is None or line.standard_error is None:
        return not_evaluable(line.reason)
    if reason := too_few_defaults(line.defaults, min_defaults):
        return not_evaluable(reason)
    return by_p_value(
        line.slope, 2 * ndtr(-abs(line.slope - 1) / line.standard_error), line.slope, thresholds
    )


def fit_line(rows: Exposure, confidence: float) -> CalibrationLine:
    at_risk, events = rows.at_risk(), rows.events()
    defaults = int(np.count_nonzero(rows.defaults))
    if defaults == 0 or defaults == rows.followed.sum():
        return CalibrationLine(
            defaults, reason="One class only: no survivors." if defaults else "No defaults."
        )
    hazards = rows.hazards.clip(_SMALLEST_PD, 1 - _SMALLEST_PD)
    log_odds, trials = np.log(hazards / (1 - hazards)), at_risk * rows.weights
    x, n, y = log_odds.ravel(), trials.ravel(), (trials * events).ravel()

    # The fit on narrow bins is so close that one pass over the rows finishes it.
    bins = ((x - x.min()) * _BINS_PER_LOG_ODDS).astype(np.intp)
    totals = np.array([np.bincount(bins, values) for values in (n * x, n, y)], dtype=float)
    moment, size, realised = totals[:, totals[1] > 0]
    binned = moment / size, size, realised
    shift = _shift(x, n, y, _shift(*binned, 0.0))

    bad, good = log_odds[events], log_odds[at_risk & ~events]
    if max(bad.max(), good.max()) - min(bad.min(), good.min()) < 1e-9:
        return CalibrationLine(defaults, shift=shift, reason="Every PD is the same, so there is no slope.")
    fit = None
    if bad.min() < good.max() and good.min() < bad.max():
        start = np.array([np.log(y.sum() / (n.sum() - y.sum())), 0.0])
        rough = _newton(*binned, start)
        fit = _newton(x, n, y, start if rough is None else rough[0]) or _newton(x, n, y, start)
    if fit is None:
        reason = "The PDs separate defaulters from survivors, so the slope has no finite estimate."
        return CalibrationLine(defaults, shift=shift, reason=reason)

    (intercept, slope), covariance, fitted = fit
    variance, factors = covariance[1, 1], rows.sampling_factors()
    if factors.any():
        residuals = (events - fitted.reshape(events.shape)) * at_risk
        influence = (residuals * (covariance[1, 0] + covariance[1, 1] * log_odds)).sum(axis=0)
        variance += (factors * influence**2).sum()
    error = float(np.sqrt(variance))
    margin = float(ndtri((1 + confidence) / 2)) * error
    slope = float(slope)
    return CalibrationLine(defaults, slope, error, slope - margin, slope + margin, float(intercept), shift)


def _probabilities(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-log_odds.clip(-40, 40)))


def _shift(x: Floats, trials: Floats, events: Floats, shift: float) -> float:
    """Newton's method on the log odds of the total, which is nearly linear in the shift."""
    total, realised = trials.sum(), events.sum()
    for _ in range(100):
        fitted = _probabilities(x + shift)
        expected, information = np.dot(trials, fitted), np.dot(trials * fitted, 1 - fitted)
        gap = np.log(realised / (total - realised)) - np.log(expected / (total - expected))
        step = float(np.clip(gap * expected * (total - expected) / total / information, -2, 2))
        shift += step
        if abs(step) < 1e-3:
            break
    return shift


def _newton(x: Floats, trials: Floats, events: Floats, start: Floats) -> tuple[Floats, Floats, Floats] | None:
    """The estimates, their covariance and the fitted probabilities, or None if they do not converge."""
    estimate, ends = start, np.array([x.min(), x.max()])
    for _ in range(100):
        fitted = _probabilities(estimate[0] + estimate[1] * x)
        expected = trials * fitted
        residuals, noise = events - expected, expected * (1 - fitted)
        moment = noise * x
        a, b, c = noise.sum(), moment.sum(), np.dot(moment, x)
        if not a * c - b * b > 1e-13 * a * c:
            return None
        covariance = np.array([[c, -b], [-b, a]]) / (a * c - b * b)
        step = covariance @ [residuals.sum(), np.dot(residuals, x)]
        move = np.abs(step[0] + step[1] * ends).max()
        estimate = estimate + step * min(1, 4 / max(move, 1e-300))
        if move < 1e-3:
            return estimate, covariance, fitted
    return None
