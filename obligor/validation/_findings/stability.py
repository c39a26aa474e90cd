"""The tables and tests of stability."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from obligor._arguments import Codes, Floats
from obligor.settings import EXITS
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK, Entry
from obligor.validation._lights import (
    NOT_EVALUABLE,
    Assessment,
    Light,
    NotEvaluableError,
    by_p_value,
    holm,
    light_below,
    mildest,
    not_evaluable,
)
from obligor.validation._statistics.forecasts import Counts
from obligor.validation._statistics.migration import bandwidths, migration_cell_tests, mobility_index, tally
from obligor.validation._statistics.stability import (
    autocorrelations,
    concentration,
    concentration_test,
    serial_correlation_test,
    shift_between,
)


@dataclass(frozen=True)
class Snapshot:
    """The graded relationships of one date."""

    label: str
    sector: Codes
    grade: Codes
    pds: Floats

    def profile(self, dossier: Dossier) -> Codes:
        """Counts as [parts, grades]."""
        by_sector = tally(self.sector, self.grade, max(len(dossier.sectors), 1), len(dossier.grades))
        return np.vstack([by_sector.sum(axis=0), by_sector[: len(dossier.sectors)]])


def add_grade_profile(dossier: Dossier, now: Snapshot, before: Snapshot | None, **columns: Any) -> None:
    sizes = now.profile(dossier)[0]
    if before is not None and len(before.grade):
        columns["previous_share"] = before.profile(dossier)[0] / len(before.grade)
    dossier.tables.add(
        "grade_profile",
        grade=list(dossier.grades),
        relationships=sizes,
        share=sizes / max(sizes.sum(), 1),
        mean_pd=np.bincount(now.grade, now.pds, len(sizes)) / np.where(sizes > 0, sizes, np.nan),
        **columns,
    )


def add_pd_shift(
    dossier: Dossier, now: Snapshot, baseline: Snapshot, comparison: str, is_tested: bool
) -> None:
    """The population stability of the PD, over its grades."""
    for name, before, after in zip(
        dossier.parts, baseline.profile(dossier), now.profile(dossier), strict=True
    ):
        result = shift_between(before, after, dossier.settings.thresholds)
        add_shift(dossier, result, "pd", name, comparison, baseline.label, is_tested)


def add_shift(
    dossier: Dossier,
    result: Assessment,
    variable: str,
    sector: str,
    comparison: str,
    baseline: str,
    is_tested: bool,
) -> None:
    light: Light | Entry = result.light
    if is_tested:
        light = dossier.record("population_stability", result, None, sector, None, variable)
    elif result.p_value is not None:
        light = mildest(
            result.light, light_below(result.p_value, dossier.settings.thresholds.p_value), "amber"
        )
    dossier.tables.add(
        "population_stability",
        variable=variable,
        sector=sector,
        comparison=comparison,
        baseline=baseline,
        psi=result.statistic,
        p_value=result.p_value,
        light=light,
        reason=result.reason,
    )


def add_concentration_tests(dossier: Dossier, now: Snapshot, first: Snapshot | None) -> None:
    initial = None if first is None else first.profile(dossier)
    for part, (name, sizes) in enumerate(zip(dossier.parts, now.profile(dossier), strict=True)):
        result = not_evaluable("There is no earlier period to compare with.")
        if initial is not None:
            result = concentration_test(initial[part], sizes, thresholds=dossier.settings.thresholds)
        dossier.record("concentration", result, sector=name)


def add_migration(dossier: Dossier, now: Snapshot, moves: tuple[Snapshot, Codes] | str) -> None:
    """`moves` is an earlier snapshot and where each of its rows ended, among the grades and then EXITS,
    or the reason why there is none."""
    grades, width = len(dossier.grades), len(dossier.grades) + len(EXITS)
    matrices = None
    if isinstance(moves, str):
        dossier.record("migration_cells", not_evaluable(moves))
    else:
        start, ends = moves
        sectors = max(len(dossier.sectors), 1)
        by_sector = tally(start.sector.astype(np.intp) * grades + start.grade, ends, sectors * grades, width)
        by_sector = by_sector.reshape(sectors, grades, width)
        matrices = [by_sector.sum(axis=0), *by_sector]
        _add_cells(dossier, matrices[0], start.label, now.label)
    for part, (name, sizes) in enumerate(zip(dossier.parts, now.profile(dossier), strict=True)):
        row: dict[str, Any] = {"reason": moves} if isinstance(moves, str) else {"start": moves[0].label}
        try:
            spread = concentration(sizes)
            row |= {"concentration_cv": spread.cv, "herfindahl_index": spread.herfindahl_index}
            if matrices is not None:
                matrix = matrices[part]
                row["upper_bandwidth"], row["lower_bandwidth"] = bandwidths(matrix)
                row |= {
                    "mobility": mobility_index(matrix),
                    "unchanged_share": matrix.trace() / matrix[:, :grades].sum(),
                }
        except NotEvaluableError as error:
            row["reason"] = str(error)
        dossier.tables.add("stability", sector=name, end=now.label, **row)


def add_error_correlation(dossier: Dossier, counts: Counts) -> None:
    """Do the errors persist? `counts` are of consecutive windows that do not overlap."""
    for part, name in enumerate(dossier.parts):
        errors = (counts.realised_rate - counts.expected_rate)[counts.relationships[:, part] > 0, part]
        result = serial_correlation_test(errors, thresholds=dossier.settings.thresholds)
        if counts.defaults[:, part].sum() < 2 * len(errors) and result.light != NOT_EVALUABLE:
            result = not_evaluable(
                "With fewer than two defaults a period, the errors mostly mirror the forecasts."
            )
        dossier.record("serial_correlation", result, "out", name)
        if result.light != NOT_EVALUABLE:
            found = autocorrelations(errors, min(8, len(errors) // 3))
            bound = ndtri((1 + dossier.settings.confidence) / 2) / np.sqrt(len(errors))
            lags = np.arange(1, len(found) + 1)
            dossier.tables.add(
                "error_autocorrelation", sector=name, lag=lags, autocorrelation=found, bound=bound
            )


def _add_cells(dossier: Dossier, matrix: Codes, start: str, end: str) -> None:
    thresholds, names = dossier.settings.thresholds, (*dossier.grades, *EXITS)
    results = migration_cell_tests(matrix, thresholds=thresholds)
    p_values = {cell: result.p_value for cell, result in results.items() if result.p_value is not None}
    adjusted = dict(zip(p_values, holm(list(p_values.values())), strict=True))
    lights: dict[tuple[int, int], Light] = dict.fromkeys(results, NOT_EVALUABLE)
    lights |= {cell: mildest(light_below(p, thresholds.p_value), "amber") for cell, p in adjusted.items()}
    cells = list(np.ndindex(matrix.shape))
    totals = matrix.sum(axis=1, keepdims=True)
    dossier.tables.add(
        "migration",
        start=start,
        end=end,
        from_grade=[names[row] for row, _ in cells],
        to_grade=[names[column] for _, column in cells],
        relationships=matrix.ravel(),
        share=(matrix / np.where(totals > 0, totals, np.nan)).ravel(),
        z=[results[cell].statistic if cell in results else None for cell in cells],
        p_value=[p_values.get(cell) for cell in cells],
        light=[lights.get(cell) for cell in cells],
    )
    overall = not_evaluable("No cell and its neighbour hold enough relationships.")
    if p_values:
        lowest = min(p_values, key=p_values.__getitem__)
        overall = by_p_value(
            results[lowest].statistic or 0.0, adjusted[lowest], results[lowest].effect, thresholds
        )
    dossier.record("migration_cells", overall, sector=BOOK)
