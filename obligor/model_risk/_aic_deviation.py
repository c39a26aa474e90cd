"""What a challenge shows: the relative deviation in AIC, and whether it is more than luck."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from obligor.model_risk._bootstrap import Fitted
from obligor.model_risk._challenges import Challenge
from obligor.model_risk._entropy import relative_entropy
from obligor.model_risk._terms import clustered_covariance

_QUANTILES = {"minimum": 0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "maximum": 1}
_MOST_FAILED_SHARE = 0.1


def not_evaluable(assumption: str, reason: str) -> dict[str, Any]:
    """A row of the summary that has only its reason."""
    row = {"assumption": assumption, "finding": "not evaluable", "reason": reason}
    return row | {"resamples": 0, "failed_resamples": 0}


def weigh(
    challenge: Challenge, aics: Mapping[Fitted, np.ndarray], codes: np.ndarray, significance: float
) -> tuple[dict[str, Any], np.ndarray]:
    """The summary's row, and each resample's `(AIC - challenger's AIC) / AIC`: NaN where a fit failed."""
    base, challenger = challenge.base, challenge.challenger
    if challenger is None:
        return not_evaluable(challenge.assumption, challenge.description), np.zeros(0)
    gains = aics[base] - aics[challenger]
    deviations, is_fitted = gains / aics[base], np.isfinite(gains)
    counts = {"resamples": int(is_fitted.sum()), "failed_resamples": int((~is_fitted).sum())}
    if {base.status, challenger.status} != {"converged"} or (~is_fitted).mean() > _MOST_FAILED_SHARE:
        reason = "Too many fits failed. Give more defaults, or fewer covariates."
        return not_evaluable(challenge.assumption, reason) | counts, np.zeros(0)

    gain, kept = base.aic - challenger.aic, deviations[is_fitted]
    if len(challenger.theta) > len(base.theta):
        p_value = _nested_p_value(base, challenger, codes)
    else:
        # Neither link contains the other, so their difference is about normal (Vuong 1989).
        p_value = float(special.ndtr(-gain / max(gains[is_fitted].std(ddof=1), 1e-3)))
    finding = "detected" if gain > 0 and p_value < significance else "not detected"
    return {
        "assumption": challenge.assumption,
        "challenger": challenge.description,
        "finding": "yardstick" if challenge.is_yardstick else finding,
        "p_value": p_value,
        "observed": gain / base.aic,
        **{name: np.quantile(kept, level) for name, level in _QUANTILES.items()},
        "mean": kept.mean(),
        "standard_deviation": kept.std(ddof=1),
        "aic": base.aic,
        "challenger_aic": challenger.aic,
        "relative_entropy": max(float(relative_entropy(challenger.pds(), base.pds()).mean()), 0.0),
        **counts,
    }, deviations


def _nested_p_value(base: Fitted, challenger: Fitted, codes: np.ndarray) -> float:
    """The likelihood-ratio test, corrected for an obligor's rows not being independent (Rao and Scott 1984).

    Under the null the ratio is a sum of chi-squares, weighted by the eigenvalues of the added parameters'
    clustered covariance over their ordinary one. A scaled chi-square matches its mean and variance, and is
    never let be more lenient than that of independent rows.
    """
    first = len(base.theta)
    added = len(challenger.theta) - first
    ordinary = np.linalg.inv(challenger.information)
    clustered = clustered_covariance(challenger.terms, challenger.residuals(), codes, ordinary)
    effects = np.linalg.solve(ordinary[first:, first:], clustered[first:, first:])
    mean = max(np.trace(effects), added)
    freedom = mean**2 / max(np.trace(effects @ effects), mean**2 / added)
    ratio = max(base.aic - challenger.aic + 2 * added, 0.0)
    return float(special.chdtrc(freedom, ratio * freedom / mean))
