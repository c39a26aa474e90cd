"""A release's tables of what was forecast and what happened, by quarter."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from obligor._compounding import cumulative
from obligor._rows import ALL
from obligor.quarters import format_quarter
from obligor.walk import _storage as storage
from obligor.walk._covariates import read_context
from obligor.walk._excess import CELLS
from obligor.walk._history import History
from obligor.walk._tables.simple_rules import rule_forecasts

_LENDERS_SHOWN = 12
_KEY = ["specification", "sector", "origin", "horizon"]


def through_as_of(history: History, kind: str) -> pa.Table:
    """The cached tables of all origins."""
    paths = (
        history.plan.path(kind, origin, ".parquet")
        for origin in range(history.first_origin, history.as_of + 1)
    )
    return pa.concat_tables(map(storage.read_small_parquet, paths)).combine_chunks()


def backtest(history: History) -> pd.DataFrame:
    """Out of sample, as the models and the simple rules forecast; and in sample, by the latest models."""
    out = (
        through_as_of(history, "outcomes")
        .to_pandas()
        .sort_values(_KEY, ignore_index=True)
        .assign(sample="out")
    )
    hazards = [name for name, each in history.specifications.items() if not each.window]
    own = out[out["specification"] == history.champion]
    ranges = through_as_of(history, "ranges").select([*_KEY[1:], "lower_rate", "upper_rate"]).to_pandas()
    out = out.merge(ranges.assign(specification=history.champion), how="left")
    rules = rule_forecasts(own, default_history(history))
    frame = pd.concat([out, *rules, *(_in_sample(history, name) for name in hazards)], ignore_index=True)
    series = frame.groupby(["sample", *_KEY[:-1]], sort=False).ngroup()
    for rate, defaults in {"realised_rate": "defaults", "expected_rate": "expected_defaults"}.items():
        quarterly = (frame[defaults] / frame["at_risk"].clip(lower=1)).astype(float)
        frame[rate] = _compounded(quarterly.to_numpy(), series.to_numpy(), frame["horizon"].to_numpy())
    return frame[frame["at_risk"] > 0]


def _compounded(quarterly: np.ndarray, series: np.ndarray, horizon: np.ndarray) -> np.ndarray:
    """Each row's rate up to its horizon, from the quarterly rates of its series."""
    series, lane = series.astype(int), horizon.astype(int) - 1
    by_series = np.zeros((series.max(initial=0) + 1, lane.max(initial=0) + 1))
    by_series[series, lane] = quarterly
    return cumulative(by_series)[series, lane]


def _in_sample(history: History, name: str) -> pd.DataFrame:
    quarters, counts = history._fitted.counts(name)
    at_risk, events, expected = np.concatenate([counts.sum(axis=1, keepdims=True), counts], axis=1)
    cells = sector, quarter, lane = np.nonzero(at_risk)
    columns = {
        "origin": pa.array([format_quarter(q) for q in quarters.tolist()]).take(quarter),
        "sector": pa.array([ALL, *history._fitted.sectors]).take(sector),
        "horizon": (lane + 1).astype(np.int32),
        "at_risk": at_risk[cells].astype(int),
        "defaults": events[cells].astype(int),
        "expected_defaults": expected[cells],
        "relationships": at_risk[sector, quarter, 0].astype(int),
        "cumulative_defaults": events.cumsum(axis=2)[cells].astype(int),
    }
    return pa.table(columns).to_pandas().assign(specification=name, sample="in", auc=np.nan)


def portfolio(history: History) -> pa.Table:
    return through_as_of(history, "portfolios")


def _cells(history: History) -> list[tuple[str, list]]:
    quarters = range(history.plan.first_quarter + 1, history.as_of + 1)
    return [(format_quarter(q), read_context(history.plan, q)["tallies"][CELLS]) for q in quarters]


def default_history(history: History) -> pd.DataFrame:
    found = []
    for quarter, cells in _cells(history):
        totals: dict[str, list[int]] = {}
        for _, sector, at_risk, defaults, _, events in cells:
            for total in (totals.setdefault(ALL, [0, 0, 0]), totals.setdefault(sector, [0, 0, 0])):
                total[:] = total[0] + at_risk, total[1] + defaults - events, total[2] + events
        found += [(quarter, sector, *total) for sector, total in sorted(totals.items())]
    return pd.DataFrame(
        found, columns=["quarter", "sector", "at_risk", "past_due_defaults", "event_defaults"]
    )


def lender_excess(history: History) -> pd.DataFrame:
    by_quarter, sizes = _cells(history), Counter[str]()
    for lender, _, at_risk, *_ in by_quarter[-1][1]:
        sizes[lender] += at_risk
    largest = dict(sizes.most_common(_LENDERS_SHOWN))
    found = [
        (quarter, cell[0], *cell[2:5])
        for quarter, cells in by_quarter
        for cell in cells
        if cell[0] in largest
    ]
    frame = pd.DataFrame(found, columns=["quarter", "lender_id", "at_risk", "defaults", "expected_defaults"])
    return frame.groupby(["quarter", "lender_id"], as_index=False).sum()


def excess_default_rates(history: History) -> pa.Table:
    rates = storage.read_small_parquet(history.plan.path("rates", history.as_of, ".parquet"))
    # The warehouse's table of this name has the published spelling.
    return rates.filter(pc.is_valid(rates["lender_id"])).rename_columns({"realised_defaults": "defaults"})


def macro(history: History) -> pa.Table:
    known = read_context(history.plan, history.as_of)["macro"]
    columns = {
        "series": pa.array([name for name, (quarters, _) in known.items() for _ in quarters], pa.string()),
        "quarter": pa.array(
            [format_quarter(q) for quarters, _ in known.values() for q in quarters], pa.string()
        ),
        "value": pa.array([value for _, values in known.values() for value in values], pa.float64()),
    }
    return pa.table(columns)
