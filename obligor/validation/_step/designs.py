"""Point-in-time against through-the-cycle designs: power, fit, mobility and factor contributions."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from obligor.quarters import one_year
from obligor.store import read_table
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._lights import Assessment, NotEvaluableError, not_evaluable
from obligor.validation._statistics.accuracy import hosmer_lemeshow
from obligor.validation._statistics.exposure import Exposure
from obligor.validation._statistics.forecasts import pick
from obligor.validation._statistics.master_scale import MasterScale
from obligor.validation._statistics.migration import mobility_index, tally
from obligor.validation._statistics.power import measure
from obligor.validation._statistics.ranking import rank
from obligor.validation._step.cohorts import CohortSampler, Draw
from obligor.validation._step.samples import NOT_OBSERVED, sample_size

if TYPE_CHECKING:
    from obligor.walk import History

_YEARS = 5
_MOST_RELATIONSHIPS = 100_000


def add_designs(
    dossier: Dossier, history: History, folder: Path, sampler: CohortSampler | None, scale: MasterScale
) -> None:
    windows = {name: design.window for name, design in history.specifications.items() if design.window}
    if not windows:
        return
    fits, contributions = (
        read_table(folder, name).filter(pc.field("specification").isin(list(windows))).to_pylist()
        for name in ("fits", "contributions")
    )
    mobility = _mobilities(history, windows, scale)
    draws = {
        window: sampler.draw(window, sample_size(history), thins_repeats=True)
        for window in set(windows.values())
        if sampler and history.first_origin + window <= history.as_of
    }
    for name, window in windows.items():
        fit: dict[str, Any] = next((row for row in fits if row["specification"] == name), {})
        for sample in ("in", "out"):
            row: dict[str, Any] = {"reason": NOT_OBSERVED}
            result = not_evaluable(row["reason"])
            if window in draws:
                row, result = _backtest(dossier, history, draws[window], sample, name)
            if name not in mobility:
                row["reason"] = row.get("reason") or "Mobility needs PDs at two origins."
            dossier.tables.add(
                "designs",
                specification=name,
                window=window,
                sample=sample,
                aic=fit.get("aic"),
                pseudo_r_squared=fit.get("pseudo_r_squared"),
                hosmer_lemeshow=result.statistic,
                hosmer_lemeshow_p_value=result.p_value,
                light=dossier.record("hosmer_lemeshow", result, sample, BOOK, window, name),
                mobility=mobility.get(name),
                **row,
            )
    for found in contributions:
        columns = {key: found[key] for key in ("specification", "covariate", "share")}
        dossier.tables.add("design_contributions", category=_category(history, found["covariate"]), **columns)


def _backtest(
    dossier: Dossier, history: History, draw: Draw, sample: str, name: str
) -> tuple[dict[str, Any], Assessment]:
    """A design is judged as it is fitted: on default within its window, with closing as no default."""
    pds = draw.pds(history, sample, name)
    if np.isnan(pds).all():  # it was first fitted less than a window ago
        return {"reason": NOT_OBSERVED}, not_evaluable(NOT_OBSERVED)
    is_known, is_default = (flags[draw.rows] for flags in history.pooled(False).outcome(draw.horizon))
    used = np.flatnonzero(is_known & ~np.isnan(pds))
    pds, defaults, age, weights = pds[used], is_default[used], draw.age[used], draw.weights[used]
    try:
        ranking = rank(pds, defaults, weights, age)
    except NotEvaluableError as error:
        return {"reason": str(error)}, not_evaluable(str(error))
    power = measure(ranking, pick(draw.clusters, used), dossier.settings.confidence)
    outcomes = Exposure(pds[None], np.ones(len(pds), np.int64), defaults, weights)
    disjoint = outcomes.take(np.flatnonzero(age % draw.horizon == 0))
    result = hosmer_lemeshow(disjoint, sample == "in", dossier.settings.thresholds)
    row = {"auc": power.auc, "auc_lower": power.auc_lower, "auc_upper": power.auc_upper}
    return row | {"reason": power.reason or result.reason}, result


def _mobilities(history: History, windows: dict[str, int], scale: MasterScale) -> dict[str, float]:
    """The mobility index of recent one-year moves, with each design's PDs annualised on to one scale."""
    span = one_year(history.as_of - history.first_origin)
    if span == 0:
        return {}
    size = len(scale.names)
    moves = {name: np.zeros((size, size)) for name in windows}
    later: tuple[pd.Index, dict[str, np.ndarray]] | None = None
    stride = 0
    for origin in range(history.as_of, history.first_origin - 1, -span)[: _YEARS + 1]:
        cohort = history.cohort(origin)
        stride = stride or 1 + len(cohort.key) // _MOST_RELATIONSHIPS
        rows = np.flatnonzero(cohort.key % np.uint64(stride) == 0)
        grades = {}
        for name, window in windows.items():
            pds = cohort.conditional_pd(name)[rows, 0]
            grades[name] = np.where(np.isnan(pds), -1, scale.positions(np.nan_to_num(pds), window))
        if later is not None:
            position = later[0].get_indexer(cohort.key[rows])
            for name, start in grades.items():
                end = np.append(later[1][name], -1)[position]
                has_both = (start >= 0) & (end >= 0)
                moves[name] += tally(start[has_both], end[has_both], size, size)
        later = pd.Index(cohort.key[rows]), grades
    return {name: mobility_index(matrix) for name, matrix in moves.items() if matrix.any()}


def _category(history: History, covariate: str) -> str:
    from obligor.firms import RATIOS

    if covariate in RATIOS:
        return RATIOS[covariate].category
    if covariate in history.settings.model.macro:
        return "macroeconomic"
    return "structural" if covariate.endswith("distance_to_default") else "payment and contract"
