"""Discriminatory power: how well PDs, or any scores that rise with risk, rank defaulters above survivors.

`weights` are inverse sampling probabilities. `clusters` label the rows of one obligor, whose outcomes are not
independent. With `periods`, rows are compared only within their period.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from obligor._arguments import (
    Codes,
    Floats,
    codes,
    flags,
    fraction,
    fractions,
    numbers,
    sampling_weights,
)
from obligor.settings import Thresholds
from obligor.validation._lights import (
    THRESHOLDS,
    Assessment,
    NotEvaluableError,
    by_p_value,
    light_below,
    not_evaluable,
    too_few_defaults,
)
from obligor.validation._statistics.ranking import Ranking, captured, rank, standard_error


@dataclass(frozen=True)
class Discrimination:
    """The measures of power. Those that do not exist are None, and `reason` says why.

    `defaults` counts the defaulted rows that were ranked, without their weights.
    """

    defaults: int = 0
    auc: float | None = None
    standard_error: float | None = None
    auc_lower: float | None = None
    auc_upper: float | None = None
    accuracy_ratio: float | None = None
    accuracy_ratio_lower: float | None = None
    accuracy_ratio_upper: float | None = None
    ks: float | None = None
    reason: str | None = None


def discrimination(
    pds: ArrayLike,
    defaults: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    periods: ArrayLike | None = None,
    confidence: float = 0.95,
) -> Discrimination:
    """The AUC and the accuracy ratio `2 AUC - 1` with DeLong intervals, and the KS distance."""
    try:
        ranking = _ranked(pds, defaults, weights, periods)
    except NotEvaluableError as error:
        return Discrimination(reason=str(error))
    return measure(
        ranking, codes(clusters, "clusters", len(ranking.influence)), fraction(confidence, "confidence")
    )


def auc(pds: ArrayLike, defaults: ArrayLike, *, weights: ArrayLike | None = None) -> float:
    """The chance that a defaulter's PD is above a survivor's, ties counting a half."""
    return _ranked(pds, defaults, weights, None).auc


def power_curve(
    pds: ArrayLike, defaults: ArrayLike, *, weights: ArrayLike | None = None, periods: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """The vertices of the power curve (CAP): shares of all rows, riskiest first, and of the defaults."""
    ranking = _ranked(pds, defaults, weights, periods)
    return captured(ranking.among_all, ranking.mass)


def roc_curve(
    pds: ArrayLike, defaults: ArrayLike, *, weights: ArrayLike | None = None, periods: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """The vertices of the ROC curve: false positive rates and true positive rates."""
    ranking = _ranked(pds, defaults, weights, periods)
    return captured(ranking.among_survivors, ranking.mass)


def auc_level_test(
    power: Discrimination, *, min_defaults: int = 10, thresholds: Thresholds = THRESHOLDS
) -> Assessment:
    """Light the AUC by `thresholds.auc`. The p-value tests whether it is below the amber limit."""
    if power.auc is None or power.standard_error is None:
        return not_evaluable(power.reason)
    if reason := too_few_defaults(power.defaults, min_defaults):
        return not_evaluable(reason)
    p_value = _chance_of_loss(thresholds.auc[0] - power.auc, power.standard_error)
    return Assessment(light_below(power.auc, thresholds.auc), power.auc, p_value, power.auc)


def auc_against_initial_test(
    power: Discrimination,
    initial: float | Discrimination,
    *,
    min_defaults: int = 10,
    thresholds: Thresholds = THRESHOLDS,
) -> Assessment:
    """Has the AUC fallen since the initial validation? `p = 1 - Phi((initial - AUC) / s)` (ECB 2019).

    An `initial` given as a number is taken as exact. One that was measured adds its own variance to `s`.
    The statistic and the effect are the loss of AUC.
    """
    if power.auc is None or power.standard_error is None:
        return not_evaluable(power.reason)
    if reason := too_few_defaults(power.defaults, min_defaults):
        return not_evaluable(reason)
    if not isinstance(initial, Discrimination):
        loss, error = float(fractions([initial], "initial")[0]) - power.auc, power.standard_error
    elif initial.auc is None or initial.standard_error is None or initial.defaults < min_defaults:
        return not_evaluable("The initial validation had too few defaults or survivors to compare with.")
    else:
        loss, error = initial.auc - power.auc, float(np.hypot(power.standard_error, initial.standard_error))
    return by_p_value(loss, _chance_of_loss(loss, error), loss, thresholds)


def paired_auc_test(
    champion: ArrayLike,
    challenger: ArrayLike,
    defaults: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    periods: ArrayLike | None = None,
    min_defaults: int = 10,
    thresholds: Thresholds = THRESHOLDS,
) -> Assessment:
    """Does the challenger rank the same rows better? DeLong's paired test, one-sided.

    The statistic and the effect are the challenger's AUC minus the champion's.
    """
    try:
        first, second = (_ranked(pds, defaults, weights, periods) for pds in (champion, challenger))
    except NotEvaluableError as error:
        return not_evaluable(str(error))
    return compare(first, second, codes(clusters, "clusters", len(first.influence)), min_defaults, thresholds)


def compare(
    champion: Ranking, challenger: Ranking, clusters: Codes | None, min_defaults: int, thresholds: Thresholds
) -> Assessment:
    if reason := too_few_defaults(champion.defaults, min_defaults):
        return not_evaluable(reason)
    gain = challenger.auc - champion.auc
    error = standard_error(challenger.influence - champion.influence, clusters)
    return by_p_value(gain, _chance_of_loss(gain, error), gain, thresholds)


def measure(ranking: Ranking, clusters: Codes | None, confidence: float) -> Discrimination:
    false_positives, true_positives = captured(ranking.among_survivors, ranking.mass)
    ks = float(np.abs(true_positives - false_positives).max())
    area, ratio = ranking.auc, 2 * ranking.auc - 1
    if min(ranking.defaults, ranking.survivors) < 2:
        reason = "An interval needs two defaults and two survivors."
        return Discrimination(ranking.defaults, area, accuracy_ratio=ratio, ks=ks, reason=reason)
    error = standard_error(ranking.influence, clusters)
    margin = float(ndtri((1 + confidence) / 2)) * error
    lower, upper = max(area - margin, 0.0), min(area + margin, 1.0)
    return Discrimination(
        ranking.defaults, area, error, lower, upper, ratio, 2 * lower - 1, 2 * upper - 1, ks
    )


def _chance_of_loss(loss: float, error: float) -> float:
    return float(ndtr(-loss / error)) if error else float(loss <= 1e-12)


def _ranked(
    pds: ArrayLike, defaults: ArrayLike, weights: ArrayLike | None, periods: ArrayLike | None
) -> Ranking:
    scores = numbers(pds, "pds")
    n = len(scores)
    return rank(
        scores, flags(defaults, "defaults", n), sampling_weights(weights, n), codes(periods, "periods", n)
    )
