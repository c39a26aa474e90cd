"""Writes a release's validation: its tables, each relationship's grade, and validation.json."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from obligor.quarters import format_quarter
from obligor.store import RULES, require_tables
from obligor.validation._findings.stability import (
    Snapshot,
    add_concentration_tests,
    add_error_correlation,
    add_grade_profile,
    add_migration,
    add_pd_shift,
    add_shift,
)
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._judging.summary import FORMAT_VERSION, recent, summarise
from obligor.validation._judging.verdict import conclude
from obligor.validation._lights import NOT_EVALUABLE, Assessment
from obligor.validation._statistics.master_scale import MasterScale, master_scale
from obligor.validation._statistics.stability import population_stability_test
from obligor.validation._step.cohorts import CohortSampler, endings
from obligor.validation._step.designs import add_designs
from obligor.validation._step.diagnostics import (
    add_coefficient_stability,
    add_residuals,
    fallback_notes,
    read_fits,
    read_sample,
)
from obligor.validation._step.ladder import SAMPLES, add_ladder, read_backtest
from obligor.validation._step.movements import (
    add_movements,
    describe_movements,
    extrapolation_notes,
    recent_miss_notes,
    write_grades,
)
from obligor.validation._step.samples import (
    add_development_sample,
    add_latest,
    add_pooled,
    add_unobserved,
    initial_origin,
)
from obligor.validation._step.simple_rules import add_rules, rules_check

if TYPE_CHECKING:
    from obligor.walk import History

_CYCLICAL = "It is meant to move with the cycle, and for whole groups at once, so no threshold applies."


def write_validation_tables(history: History, folder: str | Path) -> dict[str, Any]:
    """Validate the champion on what was known at the history's quarter, and return validation.json's content.

    `folder` must already hold the tables of `obligor.walk.write_model_tables`.
    """
    folder, settings = Path(folder), history.settings.validation
    require_tables(folder, "covariates", "sample", "fits", "backtest")
    scale, champion = master_scale(settings), history.champion
    longest = min(history.horizons, history.as_of - history.first_origin)
    dossier = Dossier(settings, tuple(history.sectors), scale.names, max(min(history.one_year, longest), 1))
    sample, fits = read_sample(folder), read_fits(folder, champion)
    hazards = tuple(name for name, design in history.specifications.items() if not design.window)
    origins = range(history.first_origin, history.as_of)
    backtest = read_backtest(folder, (*hazards, *RULES), longest, origins, dossier.parts) if longest else None
    first = initial_origin(dossier, history, backtest) if backtest else history.first_origin
    summary, shares = _add_stability(dossier, history, folder, scale, first)

    fallbacks = fallback_notes(fits, shares, history.one_year, settings.material_share)
    sampler, moved, notes = None, [], [("fit", text) for text in fallbacks]
    if backtest:
        sampler = CohortSampler(history.pooled(False), history.as_of)
        add_pooled(dossier, history, backtest, sampler, scale)
        add_latest(dossier, history, backtest, scale, first)
        add_ladder(dossier, backtest, longest)
        add_rules(dossier, backtest, champion, longest)
        quarters = backtest.quarter(champion, "out", 1)
        add_error_correlation(dossier, quarters)
        moved = describe_movements(dossier, folder, champion, quarters)
        tested = backtest.cumulative(champion, "out", dossier.horizon)
        rated = recent(tested, dossier.horizon)
        if dossier.horizon == history.one_year:
            notes += [("calibration", text) for text in extrapolation_notes(tested, summary["mean_pd"])]
        notes += [("calibration", text) for text in recent_miss_notes(dossier.tables.rows("backtest_bands"))]
    else:
        rated = add_development_sample(dossier, sample, scale)
    for name in (*SAMPLES, "latest"):
        add_unobserved(dossier, name, range(max(longest, name == "in") + 1, history.horizons + 1))
    add_designs(dossier, history, folder, sampler, scale)
    add_residuals(dossier, sample, fits)
    add_coefficient_stability(dossier, folder)
    dossier.close()

    document = {
        "format_version": FORMAT_VERSION,
        "as_of": format_quarter(history.as_of),
        "horizon": dossier.horizon if longest else None,
        **conclude(dossier, shares, "sector", notes, [rules_check(dossier)]),
        "moved": moved,
        "summary": summarise(dossier, "out" if longest else "in", rated) | summary,
        "settings": settings.model_dump(mode="json"),
    }
    dossier.tables.write(folder)
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "validation.json").write_text(text + "\n", encoding="utf-8")
    return document


def _add_stability(
    dossier: Dossier, history: History, folder: Path, scale: MasterScale, initial: int
) -> tuple[dict[str, Any], dict[str, float]]:
    """Grades and stability. Returns the summary's figures on the current book, and the sectors' shares."""
    as_of, first = history.as_of, history.first_origin
    year_ago = max(as_of - 4, first)
    cohorts = {origin: history.cohort(origin) for origin in {as_of, max(as_of - 1, first), year_ago, initial}}
    snapshots = {}
    for origin, cohort in cohorts.items():
        pds = np.asarray(cohort.cumulative_pd(history.one_year), dtype=float)
        snapshots[origin] = Snapshot(
            format_quarter(origin), cohort.sector, scale.positions(pds, history.one_year), pds
        )
    now, before = snapshots[as_of], snapshots.get(as_of - 1)
    balances = np.bincount(now.grade, cohorts[as_of].balance, len(scale.names)).astype(float)
    add_grade_profile(
        dossier,
        now,
        before,
        lower_pd=list(scale.lower_bounds),
        upper_pd=list(scale.upper_bounds),
        balance=balances,
    )
    add_concentration_tests(dossier, now, snapshots[initial] if before else None)

    previous_grades = np.full(len(now.grade), -1)
    if before is None:
        add_migration(dossier, now, "There is no earlier quarter to compare with.")
    else:
        current = pd.Index(cohorts[as_of].key)
        position = current.get_indexer(cohorts[as_of - 1].key)
        previous_grades[position[position >= 0]] = before.grade[position >= 0]
        add_movements(dossier, now, before, position)
        start = cohorts[year_ago]
        ends = endings(start, as_of - year_ago, current.get_indexer(start.key), now.grade, len(scale.names))
        add_migration(dossier, now, (snapshots[year_ago], ends))
        baselines = {"quarter": as_of - 1, "year": year_ago, "first": initial}
        for comparison, origin in baselines.items():
            add_pd_shift(dossier, now, snapshots[origin], comparison, is_tested=comparison == "year")
        _add_covariate_shifts(dossier, history, baselines)
    write_grades(folder, scale.names, now.grade, previous_grades)

    sizes = np.bincount(now.sector, minlength=len(dossier.sectors))
    summary = {
        "mean_pd": _mean_pd(now),
        "previous_mean_pd": _mean_pd(before),
        "relationships": len(now.pds),
        "previous_relationships": None if before is None else len(before.pds),
        "balance": float(balances.sum()),
    }
    return summary, dict(zip(dossier.sectors, sizes / max(sizes.sum(), 1), strict=True))


def _add_covariate_shifts(dossier: Dossier, history: History, baselines: dict[str, int]) -> None:
    frames = {origin: history.covariates(origin) for origin in {history.as_of, *baselines.values()}}
    model = history.settings.model
    for name, values in frames[history.as_of].items():
        covariate = model.covariates.get(str(name))
        is_cyclical = name in ("edr", "sector_distance_to_default", *model.macro) or bool(
            covariate and covariate.excess_by
        )
        variable = "pd (covariate)" if name == "pd" else str(name)  # `pd` is the model's own
        for comparison, origin in baselines.items():
            if name in frames[origin]:
                result = population_stability_test(
                    frames[origin][name], values, thresholds=dossier.settings.thresholds
                )
                if is_cyclical:
                    result = Assessment(NOT_EVALUABLE, result.statistic, reason=_CYCLICAL)
                add_shift(
                    dossier, result, variable, BOOK, comparison, format_quarter(origin), comparison == "year"
                )


def _mean_pd(snapshot: Snapshot | None) -> float | None:
    return float(snapshot.pds.mean()) if snapshot is not None and len(snapshot.pds) else None
