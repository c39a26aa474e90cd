"""The validation of any model, from a table of its PDs and the outcomes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas

from obligor._arguments import Codes, Floats
from obligor.errors import InputError
from obligor.quarters import YEAR
from obligor.settings import EXITS, ValidationSettings
from obligor.validation._findings.accuracy import (
    add_accuracy,
    add_bands,
    add_count_tests,
    add_grade_tests,
    add_reliability,
    mean_squared_error,
)
from obligor.validation._findings.densities import add_score_densities
from obligor.validation._findings.power import Contest, add_initial_tests, add_power, measure_parts
from obligor.validation._findings.stability import (
    Snapshot,
    add_concentration_tests,
    add_error_correlation,
    add_grade_profile,
    add_migration,
    add_pd_shift,
)
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._judging.summary import FORMAT_VERSION, summarise
from obligor.validation._judging.tables import gathered_tables
from obligor.validation._judging.verdict import conclude
from obligor.validation._scored_table import ScoredTable, scored_table
from obligor.validation._statistics.exposure import Exposure
from obligor.validation._statistics.forecasts import WHOLE, Counts, Forecasts, count, pick
from obligor.validation._statistics.master_scale import master_scale
from obligor.validation._statistics.power import Discrimination

_NEARLY_ALL = 0.95  # of a period's outcomes: so few blanks cannot bias its rate much
_MANY_REPEATS = 0.3  # of the ids that default: more than cures and second defaults would explain


@dataclass(frozen=True)
class Validation:
    """`tables` and `document` have the names and shapes of a release's tables and of its validation.json."""

    tables: dict[str, pandas.DataFrame]
    document: dict[str, Any]


def validate(
    frame: pandas.DataFrame,
    *,
    pd: str = "pd",
    default: str = "default",
    grade: str | None = None,
    period: str | None = None,
    segment: str | None = None,
    id: str | None = None,
    challengers: tuple[str, ...] = (),
    overlap: int = 1,
    settings: ValidationSettings | None = None,
) -> Validation:
    """Validate one-year PDs that were forecast before their outcomes. The arguments name columns of `frame`.

    Without `grade`, the master scale gives the grades. `overlap` is how many periods an outcome's window
    spans: 4 for one-year defaults of quarterly snapshots. Messages name a row by the frame's index.
    """
    if overlap < 1 or (overlap > 1 and period is None):
        raise InputError("An overlap is a number of periods, 1 or more, so it needs a period column.")
    settings = settings or ValidationSettings()
    scale = master_scale(settings)
    table = scored_table(frame, pd, default, grade, period, segment, id, challengers, scale)
    dossier = Dossier(settings, table.segments, table.grades, YEAR)
    observed = np.flatnonzero(table.is_observed)
    counts = _add_backtest(dossier, table, observed, overlap)

    last = len(table.periods) - 1
    now = _snapshot(table, last)
    before = _snapshot(table, last - 1) if last else None
    bounds = {} if grade else {"lower_pd": list(scale.lower_bounds), "upper_pd": list(scale.upper_bounds)}
    add_grade_profile(dossier, now, before, **bounds)
    if last:
        add_pd_shift(dossier, now, _snapshot(table, max(last - overlap, 0)), "previous", is_tested=True)
        add_pd_shift(dossier, now, _snapshot(table, 0), "first", is_tested=False)
        add_concentration_tests(dossier, now, _snapshot(table, 0))
    add_migration(dossier, now, _moves(table, overlap))
    dossier.close()

    shares = dict(zip(table.segments, np.bincount(table.segment) / len(table.segment), strict=False))
    summary = summarise(dossier, "out", counts) | {
        "relationships": len(observed),
        "defaults": int(table.defaults.sum()),
        "mean_pd": float(now.pds.mean()),
        "previous_mean_pd": None if before is None else float(before.pds.mean()),
        "previous_relationships": None,
        "balance": None,
    }
    if period is None:
        summary |= {"rates_from": None, "rates_to": None}
    document: dict[str, Any] = {"format_version": FORMAT_VERSION, "as_of": None, "horizon": YEAR}
    document |= conclude(dossier, shares, "segment", [("data", text) for text in _notes(table, overlap)])
    document |= {"moved": [], "summary": summary, "settings": settings.model_dump(mode="json")}
    document["overlap"] = overlap
    document["rows"] = {"read": len(frame), "used": len(observed), "excluded": table.excluded}
    tables = {name: dossier.tables.arrow(name) for name in gathered_tables()}
    return Validation({name: found.to_pandas() for name, found in tables.items() if found.num_rows}, document)


def _add_backtest(dossier: Dossier, table: ScoredTable, observed: Codes, overlap: int) -> Counts:
    period = table.period[observed]
    first, latest = int(period.min()), int(period.max())
    labels = list(table.periods[first : latest + 1])

    def forecasts(sample: str, rows: Codes) -> Forecasts:
        pds, ones = table.pds[rows], np.ones(len(rows), np.int64)
        outcomes = Exposure(pds[None], ones, table.defaults[rows], ones.astype(float))
        is_disjoint = (latest - table.period[rows]) % overlap == 0
        clusters = pick(table.obligor, rows)
        return Forecasts(
            sample, YEAR, table.segment[rows], pds, outcomes, ones > 0, is_disjoint, None, clusters
        )

    def add_sample(sample: str, rows: Codes, counts: Counts) -> dict[str, Discrimination]:
        found = forecasts(sample, rows)
        add_accuracy(dossier, found, counts)
        add_count_tests(dossier, counts.disjoint(overlap), sample, YEAR)
        add_reliability(dossier, found, table.grade[rows])
        return add_power(dossier, found)

    everything = forecasts("out", observed)
    segments = [(everything.sector, len(table.segments))] if table.segments else []
    counts = count(everything.exposure, period - first, labels, WHOLE, *segments)
    by_grade = count(everything.exposure, period - first, labels, (table.grade[observed], len(table.grades)))
    power = add_sample("out", observed, counts)
    add_grade_tests(dossier, by_grade.disjoint(overlap), "out")
    add_score_densities(dossier, everything, np.log10(everything.pds.clip(1e-8)))

    initial: dict[str, Discrimination | float] = {}
    if latest > first:
        power = add_sample("latest", observed[period == latest], counts.take(slice(-1, None)))
        initial |= {
            name: found
            for name, found, _ in measure_parts(dossier, forecasts("out", observed[period == first]))
        }
        add_bands(dossier, counts)
        add_error_correlation(dossier, counts.disjoint(overlap))
    if dossier.settings.initial_auc is not None:
        initial[BOOK] = dossier.settings.initial_auc
    if initial:
        sample = "latest" if latest > first else "out"
        add_initial_tests(dossier, sample, {name: power[name] for name in initial}, initial)

    challengers = {name: pds[observed] for name, pds in table.challengers.items()}
    _add_challengers(dossier, everything, challengers, period - first, labels)
    return counts


def _add_challengers(
    dossier: Dossier, champion: Forecasts, challengers: dict[str, Floats], period: Codes, labels: list[str]
) -> None:
    """Each is compared with the champion on the rows for which it has a PD."""

    def squared_error(pds: Floats, rows: Codes) -> float | None:
        exposure = replace(champion.exposure, hazards=pds[None]).take(rows)
        return mean_squared_error(count(exposure, period[rows], labels, WHOLE), 0)

    contest = Contest(dossier, champion)
    for name, pds in challengers.items():
        shared = np.flatnonzero(~np.isnan(pds))
        contest.add_challenger(name, pds, squared_error(pds, shared), squared_error(champion.pds, shared))


def _snapshot(table: ScoredTable, period: int) -> Snapshot:
    rows = table.period == period
    return Snapshot(table.periods[period], table.segment[rows], table.grade[rows], table.pds[rows])


def _moves(table: ScoredTable, overlap: int) -> tuple[Snapshot, Codes] | str:
    """Migration over the last outcome window."""
    last = len(table.periods) - 1
    if table.obligor is None or last < overlap:
        return "Migration needs ids, and two periods that are an outcome's window apart."
    at_start, at_end = table.period == last - overlap, table.period == last
    for rows in (at_start, at_end):  # an id with several rows in a period has no one grade
        at_start = at_start & (np.bincount(table.obligor[rows], minlength=len(rows)) <= 1)[table.obligor]
    if not at_start.any():
        return "Every id has several rows in one period. Migration needs one grade for each id and period."
    grades = len(table.grades)
    final = np.full(table.obligor.max() + 1, -1)
    final[table.obligor[at_end]] = table.grade[at_end]
    ends = final[table.obligor[at_start]]
    exits = np.where(table.is_observed[at_start], EXITS.index("closed"), EXITS.index("unobserved"))
    ends = np.where(ends < 0, grades + exits, ends)
    label = table.periods[last - overlap]
    return Snapshot(label, table.segment[at_start], table.grade[at_start], table.pds[at_start]), np.where(
        table.defaults[at_start], grades + EXITS.index("default"), ends
    )


def _notes(table: ScoredTable, overlap: int) -> list[str]:
    notes = list(table.notes)
    if certain := np.count_nonzero(table.pds == 1):
        notes.append(
            f"Rows with a PD of 1: {certain:,}. If they were already in default, they flatter the AUC."
        )
    if impossible := np.count_nonzero((table.pds == 0) & table.defaults):
        notes.append(f"Defaults among rows with a PD of 0: {impossible:,}.")
    known = np.bincount(table.period, table.is_observed) / np.bincount(table.period)
    if ((known > 0) & (known < _NEARLY_ALL)).any():
        notes.append(
            "Some periods have outcomes for only part of their rows. If defaults become known sooner than "
            "survival does, the realised rates are too high."
        )
    if table.obligor is not None and overlap == 1:
        pairs = np.unique((table.obligor * len(table.periods) + table.period)[table.defaults])
        defaults = np.bincount(pairs // len(table.periods))
        if np.count_nonzero(defaults > 1) > _MANY_REPEATS * np.count_nonzero(defaults):
            notes.append(
                "Many ids default in several periods, so the outcome windows seem to overlap, and the tests "
                "to count a default more than once. Set the overlap: 4 for quarterly rows, 12 for monthly."
            )
    return notes
