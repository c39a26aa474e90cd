"""The three forecasts that need no model, against which every backtest sets the champion."""

from collections.abc import Iterator

import pandas as pd

from obligor.model import ALL
from obligor.settings import RULES

_YEAR = 4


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
    surviving = pd.concat([(1 - rates).shift(lag) for lag in range(_YEAR)]).groupby(level=0)
    last_year = 1 - surviving.prod(min_count=1) ** (1 / surviving.count())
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
