"""The calibration line: a logistic regression of the outcomes on the log odds of the PDs (Cox 1958)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import root
from scipy.special import expit, logit, ndtr, ndtri

from obligor._arguments import Floats, fraction
from obligor._log_odds import shift_to_mean
from obligor.settings import Thresholds
from obligor.validation._lights import (
    THRESHOLDS,
    Assessment,
    by_p_value,
    not_evaluable,
    one_class,
    too_few_defaults,
)
from obligor.validation._statistics.exposure import Exposure, exposure

_SMALLEST_PD = 1e-9  # keeps the log odds finite
_SAME_LOG_ODDS = 1e-9
_BINS_PER_LOG_ODDS = 20  # The fit on such bins is so close that two passes over the rows finish it.
_MOST_PASSES = 8
_LAST_MOVE = 1e-3  # of any row's fitted log odds. The error that is left is about its square.
_SINGULAR = 1e-13  # 1 less the squared correlation of the two estimates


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


@dataclass(frozen=True)
class _Fit:
    """The intercept and the slope, their covariance [2, 2], and each cell's fitted probability."""

    line: Floats
    covariance: np.ndarray
    fitted: Floats


@dataclass(frozen=True)
class _Cells:
    """Binomial outcomes, each [cells]. A cell is a row in one quarter, or a bin of those."""

    log_odds: Floats
    trials: Floats
    events: Floats

    def binned(self) -> Self:
        bins = ((self.log_odds - self.log_odds.min()) * _BINS_PER_LOG_ODDS).astype(np.intp)
        totals = np.array(
            [np.bincount(bins, x) for x in (self.trials * self.log_odds, self.trials, self.events)]
        )
        moment, trials, events = totals[:, totals[1] > 0]
        return type(self)(moment / trials, trials, events)

    def derivatives(self, line: Floats) -> tuple[Floats, Floats, Floats]:
        """The score `X'(y - n p)`, the information `X' diag(n p (1 - p)) X` and p, for X = [1, log odds]."""
        fitted = expit(line[0] + line[1] * self.log_odds)
        expected = self.trials * fitted
        residuals, variances = self.events - expected, expected * (1 - fitted)
        moments = variances * self.log_odds
        cross = moments.sum()
        score = np.array([residuals.sum(), residuals @ self.log_odds])
        return score, np.array([[variances.sum(), cross], [cross, moments @ self.log_odds]]), fitted

    def solve(self) -> Floats:
        """The line at which the score is 0, sought from a flat one. `finish` tells whether it was reached."""
        centre, width = self.log_odds.mean(), np.ptp(self.log_odds) or 1.0
        scaled = replace(self, log_odds=(self.log_odds - centre) / width)  # PDs can be nearly all alike

        def equations(line: Floats) -> tuple[Floats, Floats]:
            score, information, _ = scaled.derivatives(line)
            return score, -information

        flat = [logit(self.events.sum() / self.trials.sum()), 0.0]
        level, rise = root(equations, flat, jac=True, method="lm").x
        return np.array([level - centre * rise / width, rise / width])

    def finish(self, line: Floats) -> _Fit | None:
        """Fisher scoring from a line that is nearly right. None if it is not, or if no line is best."""
        ends = np.array([self.log_odds.min(), self.log_odds.max()])
        for _ in range(_MOST_PASSES):
            score, information, fitted = self.derivatives(line)
            if not np.linalg.det(information) > _SINGULAR * information.diagonal().prod():
                break
            covariance = np.linalg.inv(information)
            step = covariance @ score
            line = line + step
            if np.abs(step[0] + step[1] * ends).max() < _LAST_MOVE:
                return _Fit(line, covariance, fitted)
        return None


def fit_line(rows: Exposure, confidence: float) -> CalibrationLine:
    """The maximum likelihood over each row's quarters at risk. Arrays of rows are [quarters, n]."""
    defaults = int(np.count_nonzero(rows.defaults))
    if reason := one_class(defaults, rows.followed.sum()):
        return CalibrationLine(defaults, reason=reason)
    at_risk, events = rows.at_risk(), rows.events()
    hazards = rows.hazards.clip(_SMALLEST_PD, 1 - _SMALLEST_PD)
    log_odds, trials = np.log(hazards / (1 - hazards)), at_risk * rows.weights
    cells = _Cells(log_odds.ravel(), trials.ravel(), (trials * events).ravel())
    bins = cells.binned()

    rate = bins.events.sum() / bins.trials.sum()
    shift = shift_to_mean(cells.log_odds, cells.trials, rate, shift_to_mean(bins.log_odds, bins.trials, rate))

    bad, good = log_odds[events], log_odds[at_risk & ~events]
    if max(bad.max(), good.max()) - min(bad.min(), good.min()) < _SAME_LOG_ODDS:
        return CalibrationLine(defaults, shift=shift, reason="Every PD is the same, so there is no slope.")
    do_overlap = bad.min() < good.max() and good.min() < bad.max()
    # Bins can separate the outcomes where the rows do not.
    fit = (cells.finish(bins.solve()) or cells.finish(cells.solve())) if do_overlap else None
    if fit is None:
        reason = "The PDs separate defaulters from survivors, so the slope has no finite estimate."
        return CalibrationLine(defaults, shift=shift, reason=reason)

    intercept, slope = fit.line.tolist()
    error = float(np.sqrt(fit.covariance[1, 1] + _sampling_variance(rows, log_odds, fit)))
    margin = float(ndtri((1 + confidence) / 2)) * error
    return CalibrationLine(defaults, slope, error, slope - margin, slope + margin, intercept, shift)


def _sampling_variance(rows: Exposure, log_odds: Floats, fit: _Fit) -> float:
    """What sampling the rows adds to the slope's variance: the sum of `w (w - 1) influence^2`."""
    factors = rows.sampling_factors()
    if not factors.any():
        return 0.0
    residuals = (rows.events() - fit.fitted.reshape(log_odds.shape)) * rows.at_risk()
    influence = (residuals * (fit.covariance[1, 0] + fit.covariance[1, 1] * log_odds)).sum(axis=0)
    return (factors * influence**2).sum()
