"""A grade table (`grade, obligors, defaults`, perhaps `period`) as checked arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from obligor._arguments import Floats
from obligor._columns import numbers
from obligor._spellings import folded, levels_of
from obligor.errors import InputError

_TOTALS = ("total", "totals", "grandtotal", "sum", "all", "allgrades")


@dataclass(frozen=True)
class GradeCounts:
    """Counts of the shape [period, grade], best grade first. A table without periods has one, named ""."""

    grades: list[str]
    periods: list[str]
    obligors: Floats
    defaults: Floats

    def pooled(self) -> tuple[Floats, Floats]:
        """Obligors and defaults, summed over the periods."""
        return self.obligors.sum(axis=0), self.defaults.sum(axis=0)


def grade_counts(table: pd.DataFrame, *, needs_defaults: bool = True) -> GradeCounts:
    """Check a table. A grade that a period leaves out is empty in it."""
    require_columns(table, ["grade", "obligors", *["defaults"] * needs_defaults])
    grades = categories(table, "grade")
    periods = labels(table, "period") if "period" in table else [""] * len(table)
    obligors = count_column(table, "obligors")
    defaults = count_column(table, "defaults") if "defaults" in table else np.zeros(len(table))
    refuse_rows(table, defaults > obligors, "has more defaults than obligors. Count the defaulters in both")
    is_repeated = pd.MultiIndex.from_arrays([periods, grades]).duplicated()
    refuse_rows(table, is_repeated, "repeats a grade. Keep one row for each grade and period")
    is_total = np.array([folded(grade) in _TOTALS for grade in grades]) & (len(set(grades)) > 1)
    refuse_rows(table, is_total, "is a total, which would count every obligor twice. Remove it")
    if obligors.sum() == 0:
        raise InputError("The table holds no obligors. Fill its obligors column.")
    grade_order, period_order = _best_first(grades, periods), list(dict.fromkeys(periods))
    cells = pd.Index(period_order).get_indexer(periods), pd.Index(grade_order).get_indexer(grades)
    grids = np.zeros((2, len(period_order), len(grade_order)))
    grids[0][cells], grids[1][cells] = obligors, defaults
    return GradeCounts(grade_order, period_order, grids[0], grids[1])


def aligned_profile(profile: pd.DataFrame, grades: Sequence[str]) -> tuple[Floats, Floats]:
    """A profile's obligors and defaults in the order of `grades`. Grades that it leaves out are empty."""
    require_columns(profile, ["grade", "obligors"])
    given = grade_counts(profile.assign(grade=categories(profile, "grade", grades)), needs_defaults=False)
    if unknown := [grade for grade in given.grades if grade not in grades]:
        raise InputError(
            f"The profile has the grade {unknown[0]!r}, which the grade table lacks. "
            "Spell both alike, or add it to the grade table with 0 obligors."
        )
    aligned = np.zeros((2, len(grades)))
    aligned[:, pd.Index(grades).get_indexer(given.grades)] = given.pooled()
    return aligned[0], aligned[1]


def require_columns(table: pd.DataFrame, names: Sequence[str]) -> None:
    """Refuse a table without rows, or without one of these columns."""
    if missing := [name for name in names if name not in table]:
        raise InputError(f"The table has no column {missing[0]!r}. Name its columns {', '.join(names)}.")
    if table.empty:
        raise InputError("The table has no rows. Add them below the header.")


def labels(table: pd.DataFrame, name: str) -> list[str]:
    """A column of names."""
    refuse_rows(table, table[name].isna().to_numpy(), f"has no {name}. Fill it in, or remove the row")
    return [str(value) for value in table[name]]


def categories(table: pd.DataFrame, name: str, known: Sequence[str] = ()) -> list[str]:
    """A column of names, each spelled as in `known`, or else as it is first."""
    given = labels(table, name)
    levels = levels_of(dict.fromkeys(given), {level: level for level in known})
    return [levels[label] for label in given]


def count_column(table: pd.DataFrame, name: str, *, may_be_blank: bool = False) -> Floats:
    """Numbers of 0 or more. A blank can stand for an outcome that is not yet known."""
    values = numbers(table[name])
    is_wrong = (values < 0) | np.isinf(values)
    if may_be_blank:
        refuse_rows(
            table, is_wrong, f"has an impossible {name}. Write a number of 0 or more, or leave it blank"
        )
    else:
        refuse_rows(
            table, is_wrong | np.isnan(values), f"has no count of {name}. Write a number of 0 or more"
        )
    return values


def refuse_rows(table: pd.DataFrame, is_wrong: np.ndarray, complaint: str) -> None:
    """Name the first wrong row: by its line in the file, if the table's index is named `line`."""
    if is_wrong.any():
        row = int(np.argmax(is_wrong))
        place = f"Line {table.index[row]}" if table.index.name == "line" else f"Row {row + 1}"
        keys = [key for key in ("grade", "period") if key in table and pd.notna(table[key].iloc[row])]
        detail = ", ".join(f"{key} {table[key].iloc[row]}" for key in keys)
        raise InputError(f"{place}{f' ({detail})' if detail else ''} {complaint}.")


def _best_first(grades: list[str], periods: list[str]) -> list[str]:
    """The order that agrees with every period's, and otherwise with first appearance."""
    by_period: dict[str, list[str]] = {}
    for period, grade in zip(periods, grades, strict=True):
        by_period.setdefault(period, []).append(grade)
    better: dict[str, set[str]] = {grade: set() for grade in grades}
    for listed in by_period.values():
        for first, second in pairwise(listed):
            better[second].add(first)
    order: dict[str, None] = {}
    while better:
        best = next((grade for grade, others in better.items() if others <= order.keys()), None)
        if best is None:
            raise InputError(
                f"The periods list the grades in different orders, from {next(iter(better))!r} on. "
                "List the best grade first in every period."
            )
        order[best] = None
        del better[best]
    return list(order)
