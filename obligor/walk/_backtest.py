"""Tallies each quarter's outcomes against earlier forecasts."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa

from obligor._auc import auc_of_scores
from obligor._compounding import overall_of_many
from obligor._progress import track
from obligor._rows import ALL, one_quarter
from obligor.quarters import format_quarter
from obligor.walk import _storage as storage
from obligor.walk._cohorts import read_forecasts
from obligor.walk._forecasts import forecast
from obligor.walk._histories import with_outcomes
from obligor.walk._plan import Plan
from obligor.walk._samples import quarter_size, sector_slices

_TEXT, _COUNT, _NUMBER = pa.string(), pa.int64(), pa.float64()
OUTCOMES = pa.schema(
    {"origin": _TEXT, "sector": _TEXT, "horizon": pa.int32(), "specification": _TEXT}
    | {"at_risk": _COUNT, "defaults": _COUNT, "expected_defaults": _NUMBER}
    | {"relationships": _COUNT, "cumulative_defaults": _COUNT, "auc": _NUMBER}
)
_BYTES_A_ROW = 1000  # to score an origin


def backtest(plan: Plan) -> None:
    """Forecast from each origin, and compare with what followed, wherever that is not yet done."""
    compute = plan.workspace.settings.compute
    largest = max(quarter_size(plan, origin) for origin in plan.origins)
    workers = max(1, min(compute.thread_count, compute.memory_bytes // 2 // (_BYTES_A_ROW * largest + 1)))
    steps = (forecast, "forecasts", ".npy", "Scoring"), (_tally, "outcomes", ".parquet", "Backtesting")
    with ThreadPoolExecutor(workers) as pool:
        for step, kind, suffix, title in steps:
            pending = [origin for origin in plan.origins if not plan.path(kind, origin, suffix).exists()]
            list(track(pool.map(step, [plan] * len(pending), pending), title, len(pending)))


def _tally(plan: Plan, quarter: int) -> None:
    """Every forecast whose horizon ends in this quarter."""
    settings = plan.workspace.settings.model
    windows = (each.window for each in settings.backtested.values() if each.window)
    horizons = sorted({*range(1, settings.horizons + 1), *windows})
    found = [
        row for h in horizons if quarter - h >= plan.first_origin for row in _outcomes(plan, quarter - h, h)
    ]
    storage.write_parquet(plan.path("outcomes", quarter, ".parquet"), storage.table_of(found, OUTCOMES))


def _outcomes(plan: Plan, origin: int, horizon: int) -> Iterator[tuple[Any, ...]]:
    """Rows of `OUTCOMES`: a hazard model's for the horizon's own quarter, and a window's for all of it."""
    settings, parts = plan.workspace.settings.model, sector_slices(plan, origin)
    if not parts:
        return
    rows = with_outcomes(plan, one_quarter(origin, quarter_size(plan, origin), {})).known_at(origin + horizon)
    is_known, is_default = rows.outcome_within(horizon)
    sectors = _Sectors(parts, is_known, is_default)
    for name, pds in read_forecasts(plan, origin).items():
        window = settings.backtested[name].window
        if window == horizon:
            is_at_risk, is_new = is_known, is_default
        elif not window and horizon <= settings.horizons:
            is_at_risk, is_new = rows.followed >= horizon, (rows.followed == horizon) & is_default
        else:
            continue
        expected = np.where(is_at_risk, pds[:horizon][-1], 0)
        totals = map(sectors.total, (is_at_risk, is_new, expected))
        auc = sectors.auc(overall_of_many(pds[:horizon], np.float32))
        for sector, *values in zip((ALL, *parts), *totals, sectors.sizes, sectors.defaults, auc, strict=True):
            yield format_quarter(origin), sector, horizon, name, *values


class _Sectors:
    """Figures of one cohort and horizon: the whole book's, and then each sector's."""

    def __init__(self, parts: dict[str, slice], is_known: np.ndarray, is_default: np.ndarray) -> None:
        self.starts = np.array([part.start for part in parts.values()])
        self.sizes = [len(is_known), *(part.stop - part.start for part in parts.values())]
        self.defaults = self.total(is_default)
        self.defaulters, self.survivors = np.flatnonzero(is_default), np.flatnonzero(is_known & ~is_default)

    def total(self, values: np.ndarray) -> list[Any]:
        sums = np.add.reduceat(values, self.starts, dtype=int if values.dtype == bool else float)
        return [sums.sum().item(), *sums.tolist()]

    def auc(self, pd: np.ndarray) -> list[float | None]:
        return list(map(auc_of_scores, self._split(pd, self.defaulters), self._split(pd, self.survivors)))

    def _split(self, pd: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        book = pd[rows]
        return [book, *np.split(book, np.searchsorted(rows, self.starts[1:]))]
