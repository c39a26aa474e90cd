"""Calibration of individual PDs: squared errors, the calibration curve, and tests of fit.

`pds` is [n]. For a cohort that loses members it is the conditional PDs, [n, quarters], and `followed` gives
the quarters for which each row was at risk, the last of which ended in its default, if any. `weights` are
inverse sampling probabilities.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from obligor._arguments import Codes, Floats, codes, counts, fraction, fractions
from obligor.errors import InputError
from obligor.settings import Thresholds
from obligor.validation._lights import (
    THRESHOLDS,
    Assessment,
    NotEvaluableError,
    by_p_value,
    not_evaluable,
)
from obligor.validation._statistics.counts import jeffreys_interval
from obligor.validation._statistics.exposure import Exposure, exposure

_MIN_EXPECTED = 5.0


def amse(obligors: ArrayLike, realised_rates: ArrayLike, expected_rates: ArrayLike) -> float:
    """The average mean squared error over periods, `sum((N (realised - expected))^2) / sum(N^2)`."""
    sizes = counts(obligors, "obligors")
    errors = fractions(realised_rates, "realised_rates", len(sizes))
    errors = errors - fractions(expected_rates, "expected_rates", len(sizes))
    if not sizes.any():
        raise NotEvaluableError("No relationship is at risk.")
    return float(np.square(sizes * errors).sum() / np.square(sizes).sum())


def brier_score(
    pds: ArrayLike,
    defaults: ArrayLike,
    *,
    followed: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> float:
    """The mean of `(default - PD)^2`, also called the MSE.

    Rows that leave early pass their weight to those that stay (Graf et al. 1999).
    """
    score = brier(exposure(pds, defaults, followed, weights))
    if score is None:
        raise NotEvaluableError("No relationship has a known outcome.")
    return score


def calibration_curve(
    pds: ArrayLike,
    defaults: ArrayLike,
    *,
    groups: int | ArrayLike = 10,
    followed: ArrayLike | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Realised against expected default rates, with Jeffreys intervals, by quantile of the PD or by label."""
    rows = exposure(pds, defaults, followed, None)
    group = _groups(rows, groups)
    labels = np.arange(1, group.max(initial=0) + 2) if np.ndim(groups) == 0 else np.unique(np.asarray(groups))
    obligors, realised, realised_rate, expected_rate = rows.rates(group, len(labels))
    lower, upper = jeffreys_interval(realised, obligors, fraction(confidence, "confidence"))
    curve = {"group": labels, "obligors": obligors, "defaults": realised, "expected_rate": expected_rate}
    curve |= {"realised_rate": realised_rate, "realised_lower": lower, "realised_upper": upper}
    return pd.DataFrame(curve)[obligors > 0].reset_index(drop=True)


def hosmer_lemeshow_test(
    pds: ArrayLike,
    defaults: ArrayLike,
    *,
    groups: int | ArrayLike = 10,
    in_sample: bool = False,
    followed: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    thresholds: Thresholds = THRESHOLDS,
) -> Assessment:
    """`sum((O - E)^2 / (E (1 - E/N)))` over G groups, on G degrees of freedom, or G - 2 in sample.

    `groups` is a number of quantiles, which never split a tie, or a label for each row. Neighbours are merged
    until each expects 5 defaults and 5 survivors. The effect is `1 + sum(|O - E|) / sum(E)`.
    """
    return hosmer_lemeshow(exposure(pds, defaults, followed, weights), in_sample, thresholds, groups)


def spiegelhalter_test(
    pds: ArrayLike,
    defaults: ArrayLike,
    *,
    followed: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    thresholds: Thresholds = THRESHOLDS,
) -> Assessment:
    """Is the Brier score what the PDs imply? `z = sum((y - p)(1 - 2p)) / sqrt(sum((1 - 2p)^2 p (1 - p)))`.

    Two-sided (Spiegelhalter 1986). The effect is the score over its expectation.
    """
    return spiegelhalter(exposure(pds, defaults, followed, weights), thresholds)


def brier(rows: Exposure) -> float | None:
    """The weighted mean of `(default - PD)^2` over the rows whose outcome is known.

    Each weight is divided by the Kaplan-Meier chance of still being observed in the row's last quarter. The
    totals are indexed by that quarter, [quarters + 1].
    """
    quarters = len(rows.hazards)
    ends = np.bincount(rows.followed, rows.weights, quarters + 1)
    defaults = np.bincount(rows.followed, rows.weights * rows.defaults, quarters + 1)
    at_risk = np.cumsum(ends[::-1])[::-1]
    survivors = (at_risk - defaults)[1:-1]
    staying = np.divide(at_risk[2:], survivors, out=np.ones(quarters - 1), where=at_risk[2:] > 0)
    still_observed = np.concatenate([[1.0, 1.0], np.cumprod(staying)])
    weights = rows.weights * (rows.defaults | (rows.followed == quarters)) / still_observed[rows.followed]
    total = weights.sum()
    return (
        float((weights * np.square(rows.defaults - rows.cumulative_pds())).sum() / total) if total else None
    )


def hosmer_lemeshow(
    rows: Exposure, in_sample: bool, thresholds: Thresholds, groups: int | ArrayLike = 10
) -> Assessment:
    """Trials are quarters at risk. Sampling adds its variance to the binomial one of each group."""
    group = _groups(rows, groups)
    expected = (rows.hazards * rows.at_risk()).sum(axis=0)
    sampling = rows.sampling_factors() * np.square(rows.defaults - expected)
    columns = (rows.weights * rows.followed, rows.weights * expected, rows.weights * rows.defaults, sampling)
    totals = np.array([np.bincount(group, column) for column in columns], dtype=float)
    at_risk, expected, realised, sampling = _merged(totals.T).T
    freedom = len(at_risk) - 2 * in_sample
    if freedom < 1:
        return not_evaluable(f"Too few groups of distinct PDs expect {_MIN_EXPECTED:g} defaults.")
    statistic = (np.square(realised - expected) / (expected * (1 - expected / at_risk) + sampling)).sum()
    effect = 1 + np.abs(realised - expected).sum() / expected.sum()
    return by_p_value(statistic, chdtrc(freedom, statistic), effect, thresholds)


def spiegelhalter(rows: Exposure, thresholds: Thresholds) -> Assessment:
    """The sums of `spiegelhalter_test` run over [quarters, n], with p = 0 where a row is not at risk."""
    hazards = rows.hazards * rows.at_risk()
    if (rows.weights * hazards).sum() < _MIN_EXPECTED:
        return not_evaluable(f"Fewer than {_MIN_EXPECTED:g} defaults are expected.")
    contrast, noise = 1 - 2 * hazards, rows.weights * hazards * (1 - hazards)
    excess = ((rows.events() - hazards) * contrast).sum(axis=0)
    variance = (noise * contrast**2).sum()
    if variance == 0:
        return not_evaluable("Every PD is 0, one half or 1, so the score has no variance.")
    total = (rows.weights * excess).sum()
    z = total / np.sqrt(variance + (rows.sampling_factors() * excess**2).sum())
    return by_p_value(z, 2 * ndtr(-abs(z)), 1 + total / noise.sum(), thresholds)


def quantile_groups(values: Floats, groups: int) -> Codes:
    """Groups of about equal size in rising order, with equal values kept together."""
    if not len(values):
        return np.zeros(0, int)
    ranks = -(-len(values) * np.arange(1, groups) // groups) - 1
    return np.searchsorted(np.unique(np.sort(values)[ranks]), values)


def _groups(rows: Exposure, groups: int | ArrayLike) -> Codes:
    if isinstance(groups, int | np.integer):
        if groups < 1:
            raise InputError(f"`groups` is {groups}. Give a positive number, or a label for each row.")
        return quantile_groups(rows.cumulative_pds(), int(groups))
    return np.asarray(codes(groups, "groups", len(rows.defaults)))


def _merged(groups: Floats) -> Floats:
    """Rows of (at risk, expected, ...), pooled in order of risk until the chi-squared approximation holds."""
    groups = groups[groups[:, 0] > 0]
    merged, pending = [], np.zeros(groups.shape[1])
    for group in groups[np.argsort(groups[:, 1] / groups[:, 0], kind="stable")]:
        pending = pending + group
        if min(pending[1], pending[0] - pending[1]) >= _MIN_EXPECTED:
            merged.append(pending)
            pending = np.zeros(groups.shape[1])
    if merged:
        merged[-1] = merged[-1] + pending
    return np.array(merged).reshape(-1, groups.shape[1])
