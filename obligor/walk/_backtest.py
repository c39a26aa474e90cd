"""Scores each origin with its own models, and tallies each quarter's outcomes against earlier forecasts."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from obligor._auc import auc_of_scores
from obligor._compounding import overall
from obligor._progress import track
from obligor._rows import ALL, one_quarter
from obligor.model import PAYOFF, Fitted, Forecaster
from obligor.quarters import format_quarter, one_year
from obligor.walk import _storage as storage
from obligor.walk._cohorts import read_forecasts
from obligor.walk._covariates import read_context
from obligor.walk._estimates import read_fitted
from obligor.walk._histories import with_outcomes
from obligor.walk._plan import Plan
from obligor.walk._samples import covariates_path, lowest_keys

_TEXT, _COUNT, _NUMBER = pa.string(), pa.int64(), pa.float64()
OUTCOMES = pa.schema(
    {"origin": _TEXT, "sector": _TEXT, "horizon": pa.int32(), "specification": _TEXT}
    | {"at_risk": _COUNT, "defaults": _COUNT, "expected_defaults": _NUMBER}
    | {"relationships": _COUNT, "cumulative_defaults": _COUNT, "auc": _NUMBER}
)
_PORTFOLIO = pa.schema(
    {
        "origin": _TEXT,
        "sector": _TEXT,
        "relationships": _COUNT,
        "balance": _NUMBER,
        "mean_pd": _NUMBER,
    }
)
_PATHS = pa.schema(
    {"origin": _TEXT, "sector": _TEXT, "horizon": pa.int32(), "covariate": _TEXT, "effect": _NUMBER}
)
_BYTES_A_ROW = 1000  # to score an origin


def backtest(plan: Plan) -> None:
    """Forecast from each origin, and compare with what followed, wherever that is not yet done."""
    compute = plan.workspace.settings.compute
    largest = max(
        sum(storage.stored_sectors(covariates_path(plan, origin)).values()) for origin in plan.origins
    )
    workers = max(1, min(compute.thread_count, compute.memory_bytes // 2 // (_BYTES_A_ROW * largest + 1)))
    steps = (_forecast, "forecasts", ".npy", "Scoring"), (_tally, "outcomes", ".parquet", "Backtesting")
    with ThreadPoolExecutor(workers) as pool:
        for step, kind, suffix, title in steps:
            pending = [origin for origin in plan.origins if not plan.path(kind, origin, suffix).exists()]
            list(track(pool.map(step, [plan] * len(pending), pending), title, len(pending)))


def forecaster_at(plan: Plan, origin: int) -> Forecaster:
    rows = storage.read_rows(covariates_path(plan, origin))
    inputs = [read_context(plan, quarter) for quarter in range(plan.first_quarter, origin + 1)]
    return Forecaster(read_fitted(plan, origin), rows, sector_slices(plan, origin), inputs)


def _forecast(plan: Plan, origin: int) -> None:
    forecaster, settings = forecaster_at(plan, origin), plan.workspace.settings.model
    fitted, rows = forecaster.fitted, forecaster.rows
    specifications = {name: form.specification for name, form in fitted.forms.items() if name != PAYOFF}
    lanes = sum(1 if each.window else settings.horizons for each in specifications.values())
    forecasts, start, outlooks = np.empty((lanes, len(rows)), np.float32), 0, {}
    for name, each in specifications.items():
        if each.has_cycle or name == settings.champion:
            outlook = forecaster.outlook(name)
            hazards = outlook.hazards
            outlooks[name] = outlook.to_json()
            if name == settings.champion:
                storage.write_parquet(
                    plan.path("ranges", origin, ".parquet"), forecaster.ranges(name, outlook)
                )
        else:
            hazards = fitted.model(name).pruned().hazards(rows)
        forecasts[start : start + hazards.shape[1]] = hazards.T
        start += hazards.shape[1]
    storage.write_json(plan.path("outlooks", origin, ".json"), outlooks)

    one_year_pd = overall(forecasts[: one_year(settings.horizons)].T.astype(float))
    name, balance = format_quarter(origin), rows.numbers("balance")
    parts = {ALL: slice(0, len(rows))} | sector_slices(plan, origin) if len(rows) else {}
    portfolio = [
        (name, s, part.stop - part.start, balance[part].sum(), one_year_pd[part].mean())
        for s, part in parts.items()
    ]
    storage.write_parquet(plan.path("portfolios", origin, ".parquet"), _table(portfolio, _PORTFOLIO))
    paths = [(name, *row) for row in _effects(fitted, settings.champion)]
    storage.write_parquet(plan.path("paths", origin, ".parquet"), _table(paths, _PATHS))
    if len(sample := lowest_keys(rows, settings.pooled_relationships)) < len(rows):
        storage.write_array(plan.path("forecasts", origin, ".sample.npy"), forecasts.take(sample, axis=1))
    storage.write_array(plan.path("forecasts", origin, ".npy"), forecasts)


def _effects(fitted: Fitted, name: str) -> Iterator[tuple[str, int, str, float | None]]:
    """Each chosen term's rise from its first knot to its last."""
    basis = fitted.forms[name].basis
    for sector, found in zip((ALL, *fitted.sectors), fitted.estimates(name), strict=True):
        for term, part, is_chosen in zip(basis.terms, basis.slices, found.is_chosen.T, strict=True):
            rise = (found.theta[:, part] @ term.is_rise).tolist()
            for lane in np.flatnonzero(is_chosen & (term.covariate != "sector")).tolist():
                yield (
                    sector,
                    lane + 1,
                    term.covariate,
                    None if term.kind == "category" or term.by else rise[lane],
                )


def sector_slices(plan: Plan, quarter: int) -> dict[str, slice]:
    sizes = storage.stored_sectors(covariates_path(plan, quarter))
    ends = pairwise(np.cumsum([0, *sizes.values()]).tolist())
    return {sector: slice(start, stop) for sector, (start, stop) in zip(sizes, ends, strict=True)}


def _tally(plan: Plan, quarter: int) -> None:
    """Every forecast whose horizon ends in this quarter."""
    settings, found = plan.workspace.settings.model, []
    windows = {name: each.window for name, each in settings.backtested.items()}
    for horizon in sorted({*range(1, settings.horizons + 1), *filter(None, windows.values())}):
        origin = quarter - horizon
        if origin < plan.first_origin or not (parts := sector_slices(plan, origin)):
            continue
        size = max(part.stop for part in parts.values())
        rows = with_outcomes(plan, one_quarter(origin, size, {})).known_at(quarter)
        is_known, is_default = rows.outcome_within(horizon)
        sectors = _Sectors(parts, is_known, is_default)
        for name, forecast in read_forecasts(plan, origin).items():
            if horizon != windows[name] if windows[name] else horizon > settings.horizons:
                continue
            is_at_risk, is_new = is_known, is_default
            if not windows[name]:
                is_at_risk, is_new = rows.followed >= horizon, (rows.followed == horizon) & is_default
            # In single precision `overall` would round small PDs into ties, and in double it is slower.
            cumulative = forecast[0].copy()
            for lane in forecast[1:horizon]:
                cumulative += (1 - cumulative) * lane
            expected = np.where(is_at_risk, forecast[:horizon][-1], 0)
            columns = (*map(sectors.total, (is_at_risk, is_new, expected)), sectors.sizes, sectors.defaults)
            for sector, *values in zip((ALL, *parts), *columns, sectors.auc(cumulative), strict=True):
                found.append((format_quarter(origin), sector, horizon, name, *values))
    storage.write_parquet(plan.path("outcomes", quarter, ".parquet"), _table(found, OUTCOMES))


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


def _table(rows: list[tuple[Any, ...]], schema: pa.Schema) -> pa.Table:
    return pa.table(list(zip(*rows, strict=True)) or [()] * len(schema), schema=schema)
