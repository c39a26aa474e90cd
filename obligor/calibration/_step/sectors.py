"""A release's long-run default rate, upper bound and margin of conservatism for each sector."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from obligor.calibration._low_default.bounds import upper_bound
from obligor.calibration._step.bounds import equivalent_cohort, prudent_bound
from obligor.quarters import parse_quarter
from obligor.settings import CalibrationSettings

BOOK = "all"
_FEWEST_YEARS = 3


def sector_table(
    default_history: pd.DataFrame, sectors: Sequence[str], one_year: int, settings: CalibrationSettings
) -> pd.DataFrame:
    """A row for the book, then for each of `sectors`, indexed by sector."""
    seen = default_history[default_history["at_risk"] > 0]
    seen = seen.assign(defaults=seen["past_due_defaults"] + seen["event_defaults"], quarters=1)
    totals = seen.groupby("sector")[["quarters", "at_risk", "defaults"]].sum()
    totals = totals.reindex([BOOK, *sectors], fill_value=0).astype(int)
    rows: list[dict[str, float]] = []
    for sector, quarters, at_risk, defaults in totals.itertuples():
        obligor_years = equivalent_cohort(at_risk, defaults, one_year)
        rate = defaults / obligor_years if obligor_years else np.nan
        is_low = defaults < settings.low_default.min_defaults
        bound, error = np.nan, rows[0]["estimation_error"] if rows else 0.0
        if is_low:
            bound = prudent_bound(obligor_years, defaults, round(quarters / one_year), settings.low_default)
        else:
            error = upper_bound(obligor_years, defaults, settings.margin_confidence) / rate - 1
            error = max(error, _yearly_error(seen[seen["sector"] == sector], settings.margin_confidence))
        rows.append(
            {
                "quarters": quarters,
                "obligor_years": obligor_years,
                "defaults": defaults,
                "long_run_rate": rate,
                "is_low_default": is_low,
                # A sector that has no history at all takes the book's bound, if there is one.
                "upper_bound": rows[0]["upper_bound"] if is_low and np.isnan(bound) and rows else bound,
                "estimation_error": error,
                "relative_margin": error + settings.margin_add_on,
                "floor_pd": settings.sector_floors.get(sector, settings.floor),
            }
        )
    return pd.DataFrame(rows, index=totals.index.rename("sector"))


def _yearly_error(quarters: pd.DataFrame, confidence: float) -> float:
    """The relative error of the long-run rate with each year as one observation."""
    times = np.array([parse_quarter(quarter) for quarter in quarters["quarter"].tolist()])
    years = np.unique((times.max() - times) // 4, return_inverse=True)[1]
    defaults, at_risk = (np.bincount(years, quarters[name]) for name in ("defaults", "at_risk"))
    if defaults.size < _FEWEST_YEARS:
        return 0.0
    residuals = defaults / defaults.sum() - at_risk / at_risk.sum()
    variance = residuals @ residuals * defaults.size / (defaults.size - 1)
    return float(stdtrit(defaults.size - 1, confidence) * np.sqrt(variance))
