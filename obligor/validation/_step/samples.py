"""A release's power and calibration: by sector and horizon, in and out of sample."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from obligor._compounding import cumulative
from obligor.quarters import format_quarter
from obligor.validation._findings.accuracy import (
    COUNT_TESTS,
    ROW_TESTS,
    add_accuracy,
    add_bands,
    add_count_tests,
    add_grade_tests,
    add_reliability,
)
from obligor.validation._findings.densities import add_pd_distributions, add_score_densities
from obligor.validation._findings.power import (
    Contest,
    add_initial_tests,
    add_power,
    measure_parts,
    record_power,
)
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._lights import not_evaluable
from obligor.validation._statistics.exposure import Exposure
from obligor.validation._statistics.forecasts import WHOLE, Counts, Forecasts, count
from obligor.validation._statistics.master_scale import MasterScale
from obligor.validation._statistics.power import Discrimination
from obligor.validation._step.cohorts import CohortSampler
from obligor.validation._step.ladder import SAMPLES, Backtest, paired_errors

if TYPE_CHECKING:
    from obligor.walk import History

NOT_OBSERVED = "The horizon has not been observed yet."
# How many non-defaults a sample keeps. The defaults set most of the sampling error.
_COHORT_SURVIVORS, _POOLED_SURVIVORS, _FEWEST_SURVIVORS = 100_000, 30_000, 8_000
_AMPLE = 5


def sample_size(history: History) -> int:
    """The non-defaults to draw from past origins for a side statistic, so that the work follows the book."""
    return min(max(len(history.cohort(history.as_of).key), _FEWEST_SURVIVORS), _POOLED_SURVIVORS)


def add_pooled(
    dossier: Dossier, history: History, backtest: Backtest, sampler: CohortSampler, scale: MasterScale
) -> None:
    """All observed origins together. Both samples have the same rows, so that they compare."""
    longest, size = min(history.horizons, history.as_of - history.first_origin), sample_size(history)
    draws = {
        horizon: sampler.draw(horizon, _POOLED_SURVIVORS)
        if horizon == dossier.horizon
        else sampler.draw(horizon, size, thins_repeats=True)
        for horizon in range(1, longest + 1)
    }
    headline = {}
    for sample in SAMPLES:
        for horizon, draw in draws.items():
            forecasts = draw.forecasts(history.pooled(sample == "in"), sample)
            counts = backtest.cumulative(history.champion, sample, horizon)
            add_power(dossier, forecasts, (1, longest) if sample == "out" else ())
            add_accuracy(dossier, forecasts, counts, backtest.quarter(history.champion, sample, horizon))
            add_count_tests(dossier, counts.disjoint(horizon), sample, horizon)
            if horizon == dossier.horizon:
                headline[sample] = forecasts
                add_reliability(dossier, forecasts, scale.positions(forecasts.pds, horizon))

    horizon, draw = dossier.horizon, draws[dossier.horizon]
    add_bands(dossier, backtest.cumulative(history.champion, "out", horizon))
    add_score_densities(dossier, headline["out"], np.asarray(sampler.cohort.score[draw.rows], dtype=float))
    contest = Contest(dossier, headline["out"])
    dossier.record("overfitting", contest.against(headline["in"].pds)[0], "out", BOOK, horizon)
    for name in history.specifications:
        if name != history.champion:
            errors = paired_errors(backtest, name, history.champion, horizon)
            contest.add_challenger(name, draw.pds(history, "out", name), *errors)


def initial_origin(dossier: Dossier, history: History, backtest: Backtest) -> int:
    """The origin that stands for the initial validation: the first with enough defaults to compare with.

    A book that grew from nothing had none at its first origin, and would otherwise never be tested.
    """
    defaults = backtest.cumulative(history.champion, "out", dossier.horizon).defaults[:-1, 0]
    for least in (_AMPLE * dossier.settings.min_defaults, dossier.settings.min_defaults):
        if (defaults >= least).any():
            return history.first_origin + int((defaults >= least).argmax())
    return history.first_origin


def add_latest(
    dossier: Dossier, history: History, backtest: Backtest, scale: MasterScale, first: int
) -> None:
    """The latest cohort whose horizon has been observed: the sample of an annual validation."""
    horizon, longest = dossier.horizon, min(history.horizons, history.as_of - history.first_origin)

    def forecasts_at(origin: int) -> Forecasts:
        cohort = history.cohort(origin)
        return (
            CohortSampler(cohort, origin + horizon)
            .draw(horizon, _COHORT_SURVIVORS)
            .forecasts(cohort, "latest")
        )

    def counts(quarters: int, origin: int) -> Counts:
        position = origin - history.first_origin
        return backtest.cumulative(history.champion, "out", quarters).take(slice(position, position + 1))

    for quarters in range(1, longest + 1):
        add_count_tests(dossier, counts(quarters, history.as_of - quarters), "latest", quarters)

    origin = history.as_of - horizon
    forecasts = forecasts_at(origin)
    power = add_power(dossier, forecasts)
    last_quarter = backtest.quarter(history.champion, "out", horizon).take(slice(-1, None))
    add_accuracy(dossier, forecasts, counts(horizon, origin), last_quarter)
    add_reliability(dossier, forecasts, scale.positions(forecasts.pds, horizon))
    _add_grades(dossier, history, origin, scale)

    initial: dict[str, Discrimination | float] = {}
    if origin > first:
        initial |= {name: found for name, found, _ in measure_parts(dossier, forecasts_at(first))}
    if dossier.settings.initial_auc is not None and horizon == history.one_year:
        initial[BOOK] = dossier.settings.initial_auc
    add_initial_tests(dossier, "latest", power, initial)

    origin = history.as_of - longest
    matured = history.cohort(origin)
    rows = np.argsort(matured.sector.astype(np.uint16), kind="stable")[
        :: 1 + len(matured.sector) // _COHORT_SURVIVORS
    ]
    pds = cumulative(np.ascontiguousarray(matured.conditional_pd()[rows, :longest].T, dtype=float), axis=0)
    add_pd_distributions(
        dossier, matured.sector[rows], pds, [counts(h, origin) for h in range(1, longest + 1)]
    )


def add_unobserved(dossier: Dossier, sample: str, horizons: range) -> None:
    for horizon in horizons:
        for name in dossier.parts:
            if sample != "latest":
                record_power(dossier, Discrimination(reason=NOT_OBSERVED), sample, name, horizon)
                dossier.tables.add(
                    "accuracy", sample=sample, sector=name, horizon=horizon, origins=0, reason=NOT_OBSERVED
                )
            for test in COUNT_TESTS if sample == "latest" else (*COUNT_TESTS, *ROW_TESTS):
                dossier.record(test, not_evaluable(NOT_OBSERVED), sample, name, horizon)


def add_development_sample(dossier: Dossier, sample: pd.DataFrame, scale: MasterScale) -> Counts:
    """At the first origin there is only the one-quarter fit to the past, on the release's sample of rows."""
    sector = pd.Index(dossier.sectors).get_indexer(sample["sector"])
    is_usable = (sector >= 0) & (
        sample["conditional_pd"].notna() & sample["is_default_next_quarter"].notna()
    ).to_numpy()
    order = np.flatnonzero(is_usable)[np.argsort(sector[is_usable], kind="stable")]
    sample, sector, ones = sample.iloc[order], sector[order], np.ones(len(order), np.int64)
    origin, labels = pd.factorize(sample["quarter"], sort=True)
    pds = sample["conditional_pd"].to_numpy(float)
    rows = Exposure(pds[None], ones, sample["is_default_next_quarter"].to_numpy(bool), ones.astype(float))
    forecasts = Forecasts(
        "in", 1, sector, pds, rows, ones > 0, ones > 0, origin, pd.factorize(sample["obligor_key"])[0]
    )
    counts = count(rows, origin, list(labels), WHOLE, (sector, len(dossier.sectors)))
    add_power(dossier, forecasts)
    add_accuracy(dossier, forecasts, counts, counts)
    add_count_tests(dossier, counts, "in", 1)
    add_reliability(dossier, forecasts, scale.positions(pds, 1))
    if "score" in sample:
        add_score_densities(dossier, forecasts, sample["score"].to_numpy(float, na_value=np.nan))
    return counts


def _add_grades(dossier: Dossier, history: History, origin: int, scale: MasterScale) -> None:
    """Every relationship counts here, under the grade that it had at the origin."""
    cohort, horizon = history.cohort(origin), dossier.horizon
    grade = scale.positions(cohort.cumulative_pd(history.one_year), history.one_year)
    rows = Exposure(
        np.ascontiguousarray(cohort.conditional_pd()[:, :horizon].T),
        np.minimum(cohort.followed, horizon),
        cohort.is_default & (cohort.followed <= horizon),
        np.ones(len(grade)),
    )
    counts = count(rows, np.zeros(len(grade), np.intp), [format_quarter(origin)], (grade, len(scale.names)))
    add_grade_tests(dossier, counts, "latest")
