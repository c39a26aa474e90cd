"""The top-down calibration of one segment (Oeyen and Salazar Celis 2019, section 5, steps 5 and 6)."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from obligor._arguments import Floats
from obligor.calibration._cycle.candidates import Candidates, Ranking, rank_candidates
from obligor.calibration._cycle.conversion import pit_pd, ttc_pd
from obligor.calibration._cycle.regression import estimate_correlation, estimate_pitness, pitness_of_slope
from obligor.errors import InputError

TRIGGERS = ("past_due", "event")
SIGNIFICANCE = 0.05
FIT_COLUMNS = {
    "segment": "str",
    "trigger": "str",
    "factor": "str",
    "transform": "str",
    "sign": "Int64",
    "lag": "Int64",
    "rho": float,
    "rho_lower": float,
    "rho_upper": float,
    "r_squared": float,
    "p_value": float,
    "observations": "Int64",
    "autocorrelation": float,
    "autocorrelation_p_value": float,
    "pitness": float,
    "pitness_non_linear": float,
    "pitness_p_value": float,
    "default_rate": float,
    "ttc_pd": float,
    "is_trusted": bool,
    "reason": "str",
}
_PERIOD_COLUMNS = ("default_rate", "factor_value", "ttc_pd", "hybrid_pd", "hybrid_ttc_pd", "hybrid_pit_pd")


@dataclass
class TriggerFit:
    """One default rate's factor, and what follows from it: a row of FIT_COLUMNS, and series by period."""

    ranking: Ranking
    row: dict[str, Any] = field(default_factory=dict)
    series: dict[str, Floats] = field(default_factory=dict)


def fit_segment(
    rates: Mapping[str, Floats],
    hybrid_pds: Mapping[str, Floats],
    candidates: Candidates,
    *,
    trend: bool,
    window: int,
    min_observations: int,
) -> dict[str, TriggerFit]:
    """A fit for `all` defaults and for each trigger. With triggers, the TTC PD of `all` is their sum."""
    fits = {
        trigger: _fit_trigger(values, hybrid_pds.get(trigger), candidates, trend, window, min_observations)
        for trigger, values in rates.items()
    }
    if parts := [fits[trigger].series for trigger in TRIGGERS if trigger in fits]:
        fits["all"].series["ttc_pd"] = np.sum([part["ttc_pd"] for part in parts], axis=0).clip(max=1)
    if parts and all(trigger in hybrid_pds for trigger in TRIGGERS):
        for name in ("hybrid_ttc_pd", "hybrid_pit_pd"):
            fits["all"].series[name] = np.sum([part[name] for part in parts], axis=0).clip(max=1)
    for fit in fits.values():
        known = np.flatnonzero(np.isfinite(fit.series["ttc_pd"]))
        if known.size:
            fit.row |= {name: fit.series[name][known[-1]] for name in ("default_rate", "ttc_pd")}
    return fits


def fit_table(fits: Mapping[str, Mapping[str, TriggerFit]]) -> pd.DataFrame:
    """A row for each segment and trigger."""
    rows = [{"segment": s, "trigger": t, **fit.row} for s, by in fits.items() for t, fit in by.items()]
    return pd.DataFrame(rows, columns=list(FIT_COLUMNS)).astype(FIT_COLUMNS)


def period_table(fits: Mapping[str, Mapping[str, TriggerFit]], periods: pd.PeriodIndex) -> pd.DataFrame:
    """A row for each segment, trigger and period that has a default rate or a PD."""
    keys = [(segment, trigger) for segment, by_trigger in fits.items() for trigger in by_trigger]
    table = pd.DataFrame(
        {
            "segment": np.repeat([segment for segment, _ in keys], len(periods)),
            "trigger": np.repeat([trigger for _, trigger in keys], len(periods)),
            "period": np.tile(periods.astype(str), len(keys)),
            **{name: np.concatenate([fits[s][t].series[name] for s, t in keys]) for name in _PERIOD_COLUMNS},
        }
    )
    return table.dropna(subset=["default_rate", "hybrid_pd"], how="all", ignore_index=True)


def _fit_trigger(
    rates: Floats,
    hybrid: Floats | None,
    candidates: Candidates,
    trend: bool,
    window: int,
    min_observations: int,
) -> TriggerFit:
    fit = TriggerFit(rank_candidates(rates, candidates, trend, window))
    fit.series = {name: np.full(rates.size, np.nan) for name in _PERIOD_COLUMNS}
    # Where no factor is found, none of the movement counts as the cycle's.
    fit.series |= {"default_rate": rates, "ttc_pd": rates}
    if hybrid is not None:
        fit.series |= dict.fromkeys(("hybrid_pd", "hybrid_ttc_pd", "hybrid_pit_pd"), hybrid)
    best = fit.ranking.best
    if best is None:
        fit.row = {"is_trusted": False, "reason": _why_no_factor(rates, candidates, fit.ranking)}
        return fit
    factor = fit.ranking.signs[best] * candidates.values[best]
    regression = estimate_correlation(rates, factor, trend=trend, window=window)
    fit.row = vars(regression) | {
        "factor": candidates.names[best],
        "transform": candidates.transforms[best],
        "sign": fit.ranking.signs[best],
        "lag": candidates.lags[best],
        # The best of many candidates looks significant by chance: Bonferroni's correction.
        "p_value": min(1.0, regression.p_value / 2 * fit.ranking.sides),
    }
    reason = _why_not_trusted(fit.row, min_observations)
    fit.row |= {"is_trusted": reason is None, "reason": reason}
    fit.series |= {"factor_value": factor, "ttc_pd": ttc_pd(rates, factor, regression.rho)}
    if hybrid is not None:
        _add_pitness(fit, trend, window)
    return fit


def _add_pitness(fit: TriggerFit, trend: bool, window: int) -> None:
    rates, factor, hybrid = (fit.series[name] for name in ("default_rate", "factor_value", "hybrid_pd"))
    rho = fit.row["rho"]
    fit.series |= {name: np.full(rates.size, np.nan) for name in ("hybrid_ttc_pd", "hybrid_pit_pd")}
    # With too few PDs, PIT-ness stays unknown.
    with suppress(InputError):
        regression = estimate_correlation(hybrid, factor, trend=trend, window=window)
        fit.row |= {
            "pitness": pitness_of_slope(regression.slope, rho),
            "pitness_p_value": regression.p_value,
            "pitness_observations": regression.observations,
        }
        used = float(np.clip(fit.row["pitness"], 0, 1))
        fit.series["hybrid_ttc_pd"] = ttc_pd(hybrid, factor, rho, used)
        fit.series["hybrid_pit_pd"] = pit_pd(hybrid, factor, rho, used)
    with suppress(InputError):
        fit.row["pitness_non_linear"] = estimate_pitness(
            hybrid, factor, rho, route="non-linear", default_rates=rates, intercept=True
        )


def _why_no_factor(rates: Floats, candidates: Candidates, ranking: Ranking) -> str:
    if not (rates > 0).any():
        return "There are no defaults to explain."
    if not candidates.names:
        return "There is no usable macro series."
    if ranking.sides == 0:
        return "The history is too short: too few consecutive periods have both defaults and a factor value."
    return "No factor moves with the default rate in the expected direction."


def _why_not_trusted(row: Mapping[str, Any], min_observations: int) -> str | None:
    if row["observations"] < min_observations:
        return (
            f"The history is too short: {row['observations']} usable changes, of {min_observations} needed."
        )
    if row["p_value"] >= SIGNIFICANCE:
        return "The regression is too weak: the best factor fits no better than chance would."
    # Sampling noise in the rates makes differenced residuals alternate, which does not flatter the fit.
    if row["autocorrelation"] > 0 and row["autocorrelation_p_value"] < SIGNIFICANCE:
        return "The residuals are positively autocorrelated: the factor misses part of the cycle."
    return None
