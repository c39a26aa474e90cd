"""Scores each origin's relationships with that origin's own models, and keeps the forecasts."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from obligor._compounding import overall_of_many
from obligor._rows import ALL
from obligor.model import PAYOFF, Fitted, Forecaster
from obligor.quarters import format_quarter, one_year
from obligor.walk import _storage as storage
from obligor.walk._covariates import read_context
from obligor.walk._estimates import read_fitted
from obligor.walk._plan import Plan
from obligor.walk._samples import covariates_path, lowest_keys, sector_slices

_TEXT, _COUNT, _NUMBER = pa.string(), pa.int64(), pa.float64()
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


def forecaster_at(plan: Plan, origin: int) -> Forecaster:
    rows = storage.read_rows(covariates_path(plan, origin))
    inputs = [read_context(plan, quarter) for quarter in range(plan.first_quarter, origin + 1)]
    return Forecaster(read_fitted(plan, origin), rows, sector_slices(plan, origin), inputs)


def forecast(plan: Plan, origin: int) -> None:
    """The file of PDs is written last, and so marks the origin as done."""
    forecaster, settings = forecaster_at(plan, origin), plan.workspace.settings.model
    pds = _conditional_pds(plan, forecaster)
    one_year_pd = overall_of_many(pds[: one_year(settings.horizons)])
    storage.write_parquet(plan.path("portfolios", origin, ".parquet"), _portfolio(forecaster, one_year_pd))
    paths = [(format_quarter(origin), *row) for row in _effects(forecaster.fitted, settings.champion)]
    storage.write_parquet(plan.path("paths", origin, ".parquet"), storage.table_of(paths, _PATHS))
    if len(sample := lowest_keys(forecaster.rows, settings.pooled_relationships)) < len(forecaster.rows):
        storage.write_array(plan.path("forecasts", origin, ".sample.npy"), pds.take(sample, axis=1))
    storage.write_array(plan.path("forecasts", origin, ".npy"), pds)


def _conditional_pds(plan: Plan, forecaster: Forecaster) -> np.ndarray:
    """[each specification's horizons in turn, rows]. The cycles' forecasts and the ranges are stored too."""
    fitted, settings = forecaster.fitted, plan.workspace.settings.model
    specifications = {name: form.specification for name, form in fitted.forms.items() if name != PAYOFF}
    lanes = sum(1 if each.window else settings.horizons for each in specifications.values())
    pds = np.empty((lanes, len(forecaster.rows)), np.float32)
    start, outlooks = 0, {}
    for name, each in specifications.items():
        if each.has_cycle or name == settings.champion:
            outlook = forecaster.outlook(name)
            hazards, outlooks[name] = outlook.hazards, outlook.to_json()
            if name == settings.champion:
                ranges = forecaster.ranges(name, outlook)
                storage.write_parquet(plan.path("ranges", fitted.origin, ".parquet"), ranges)
        else:
            hazards = fitted.model(name).pruned().hazards(forecaster.rows)
        pds[start : start + hazards.shape[1]] = hazards.T
        start += hazards.shape[1]
    storage.write_json(plan.path("outlooks", fitted.origin, ".json"), outlooks)
    return pds


def _portfolio(forecaster: Forecaster, one_year_pd: np.ndarray) -> pa.Table:
    origin, balance = format_quarter(forecaster.fitted.origin), forecaster.rows.numbers("balance")
    parts = {ALL: slice(0, len(balance))} | forecaster.sectors if len(balance) else {}
    found = [
        (origin, sector, part.stop - part.start, balance[part].sum(), one_year_pd[part].mean())
        for sector, part in parts.items()
    ]
    return storage.table_of(found, _PORTFOLIO)


def _effects(fitted: Fitted, name: str) -> Iterator[tuple[str, int, str, float | None]]:
    """Each chosen term's rise from its first knot to its last."""
    basis = fitted.forms[name].basis
    for sector, found in zip((ALL, *fitted.sectors), fitted.estimates(name), strict=True):
        for term, part, is_chosen in zip(basis.terms, basis.slices, found.is_chosen.T, strict=True):
            has_rise = term.kind != "category" and not term.by
            rise = (found.theta[:, part] @ term.is_rise).tolist()
            for lane in np.flatnonzero(is_chosen & (term.covariate != "sector")).tolist():
                yield sector, lane + 1, term.covariate, rise[lane] if has_rise else None
