"""The three forecasts that need no model, against which every backtest sets the champion."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obligor._compounding import over_periods, overall
from obligor._rows import ALL
from obligor.quarters import YEAR
from obligor.store import RULES


def rule_forecasts(backtest: pd.DataFrame, default_history: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """One specification's rows of the backtest, with each rule's expected defaults in place of its own."""
    if backtest.empty:
        return
    counts = default_history.assign(
        defaults=default_history["past_due_defaults"] + default_history["event_defaults"]
    )
    quarters = sorted({*counts["quarter"], *backtest["origin"]})
    sectors = sorted({ALL, *counts["sector"], *backtest["sector"]})
    defaults, at_risk = (
        counts.pivot(index="quarter", columns="sector", values=name)
        .reindex(index=quarters, columns=sectors)
        .astype(float)
        for name in ("defaults", "at_risk")
    )
    rates = defaults / at_risk
    # The quarterly rate that compounds to that of the last four quarters.
    recent = np.array([rates.shift(lag) for lag in range(YEAR)])
    observed = np.isfinite(recent).sum(axis=0)
    quarterly = over_periods(overall(np.nan_to_num(recent), axis=0), 1 / np.maximum(observed, 1))
    last_year = pd.DataFrame(quarterly, rates.index, rates.columns).where(observed > 0)
    rows, columns = (
        pd.Index(quarters).get_indexer(backtest["origin"]),
        pd.Index(sectors).get_indexer(backtest["sector"]),
    )
    for name, known in zip(RULES, (rates, last_year, defaults.cumsum() / at_risk.cumsum()), strict=True):
        # A quarter without outcomes keeps the figure before it, and a sector without any takes the book's.
        known = known.ffill()
        rate = known.T.fillna(known[ALL]).T.fillna(0.0).to_numpy()[rows, columns]
        yield backtest.assign(
            specification=name, expected_defaults=rate * backtest["at_risk"], auc=float("nan")
        )
