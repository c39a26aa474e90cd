"""How many of the next year's defaults past watchlists caught, beside simpler lists of the same length."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from obligor.decisions._watchlist.choice import choose, top
from obligor.quarters import YEAR, format_quarter
from obligor.settings import WatchlistSettings
from obligor.store import declared
from obligor.walk import History, Origin


def watchlist_backtest(history: History, settings: WatchlistSettings) -> pa.Table:
    """One row for each list at each of the latest origins whose year has passed."""
    origin = Origin(history.plan, history.as_of - YEAR)
    rows: list[dict[str, Any]] = []
    for _ in range(min(settings.backtest_origins, origin.quarter - history.first_origin + 1)):
        rows = [*_catches(origin, settings), *rows]
        origin = origin.before
    # A tape has no days past due, and a list sorted by them would only be the largest balances again.
    if not any(row["late_relationships"] for row in rows):
        rows = [row for row in rows if row["list"] != "days_past_due"]
    return pa.Table.from_pylist(rows, declared("watchlist_backtest").schema)


def _catches(origin: Origin, settings: WatchlistSettings) -> Iterator[dict[str, Any]]:
    rows = origin.followed(("_key", "balance", "days_past_due"), origin.quarter + YEAR)
    if not len(rows):
        return
    # The key is a hash of the ids, so a tie that the balances leave is settled as by lot.
    key, balance, pd = rows.numbers("_key"), rows.numbers("balance"), origin.one_year_pd
    days_late = np.fmax(rows.numbers("days_past_due"), 0)
    watched = choose(pd, origin.previous_one_year_pd, balance, key, settings).places
    lists = {
        "watchlist": watched,
        "days_past_due": top(len(watched), days_late, balance, key),
        "largest_balance": top(len(watched), balance, key),
        "highest_pd": top(len(watched), pd, balance, key),
    }
    _, is_default = rows.outcome_within(YEAR)
    whole_book = {
        "origin": format_quarter(origin.quarter),
        "relationships": len(rows),
        "late_relationships": np.count_nonzero(days_late),
        "defaults": np.count_nonzero(is_default),
        "default_balance": balance[is_default].sum(),
    }
    for name, listed in lists.items():
        caught = listed[is_default[listed]]
        yield whole_book | {
            "list": name,
            "listed": len(listed),
            "caught_defaults": len(caught),
            "caught_balance": balance[caught].sum(),
        }
