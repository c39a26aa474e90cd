"""Warnings about tables that can be worked on, but that may not mean what they seem to."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from obligor._arguments import Floats
from obligor.calibration._inputs.grade_tables import GradeCounts
from obligor.errors import warn

# S&P's and Fitch's letters, and Moody's, by rank.
_AGENCY_LETTERS = {
    name: rank
    for rank, names in enumerate(
        ["aaa", "aa", "a", "bbb baa", "bb ba", "b", "ccc caa", "cc ca", "c", "sd rd", "d"]
    )
    for name in names.split()
}
_NOTCHES = {"+": 1, "1": 1, "": 2, "2": 2, "-": 3, "3": 3}
# Standard errors, for default rates to speak for or against an order.
_CLEAR_TREND, _CLEAR_INVERSION = 2, 4
# So many names are in alphabetical order by chance once in 24 times.
_NAMES_BEYOND_CHANCE = 4
# Percentages are 100 times too large. No target or model is this far from the observed rate.
_TIMES_TOO_LARGE = 20
_IMPLAUSIBLE_RATE = 0.2


def doubt_grade_table(counts: GradeCounts, target: object = None) -> None:
    """The table's order is kept, since only its owner knows the scale."""
    obligors, defaults = counts.pooled()
    if doubt := _order_doubt(counts.grades, obligors, defaults):
        warn(f"{doubt} The PDs assume that the order is from the best grade to the worst.")
    # One default is added, so that a small book without any raises no doubt.
    if isinstance(target, float) and _TIMES_TOO_LARGE * (defaults.sum() + 1) / obligors.sum() < target < 1:
        warn(
            f"The target of {target:g} is read as {100 * target:g}%, against an observed default rate of "
            f"{defaults.sum() / obligors.sum():.3%}. For {target:g}%, write {target / 100:g}."
        )


def doubt_counts(name: str, counts: Floats) -> None:
    if (np.nan_to_num(counts) % 1).any():
        warn(f"The {name} are not whole numbers. They are read as counts, and not as shares or percentages.")


def doubt_rates(name: str, rates: Floats, realised: Floats | None = None) -> None:
    """Rates that were written as percentages pass for fractions wherever all are below 1%."""
    typical = _mean(rates)
    is_far_too_large = realised is not None and typical > _TIMES_TOO_LARGE * _mean(realised) > 0
    if typical > _IMPLAUSIBLE_RATE or is_far_too_large:
        warn(f"{name} averages {typical:.3g}, read as {typical:.1%}. If it is in per cent, divide it by 100.")


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else 0.0


def _order_doubt(grades: list[str], obligors: Floats, defaults: Floats) -> str | None:
    trend, usual = _trend(obligors, defaults), _usual_order(grades)
    as_text = [grade.casefold() for grade in grades]
    is_alphabetical = sorted(as_text) in (as_text, as_text[::-1]) or sorted(grades) in (grades, grades[::-1])
    if usual and usual != grades:
        places = [grades.index(grade) for grade in usual]
        if trend < _CLEAR_TREND or trend < _trend(obligors[places], defaults[places]):
            how = "sorted as text" if is_alphabetical else "out of order"
            how = "in the order worst first" if usual == grades[::-1] else how
            return f"The grades seem to be {how}: by their names, list them as {', '.join(usual)}."
    if trend < -_CLEAR_TREND:
        return f"Default rates fall from {grades[0]} to {grades[-1]}, so the order seems to be worst first."
    if usual:
        return None
    rates = (defaults / np.where(obligors > 0, obligors, np.nan))[obligors > 0]
    is_unsupported = (np.diff(rates) < 0).any() or (
        len(grades) >= _NAMES_BEYOND_CHANCE and trend < _CLEAR_TREND
    )
    if is_alphabetical and len(grades) > 2 and is_unsupported:
        return "The grades are sorted as text, and their default rates do not rise in that order."
    for at in range(len(grades) - 1):
        if _trend(obligors[at : at + 2], defaults[at : at + 2]) < -_CLEAR_INVERSION:
            return f"{grades[at]} defaults far more than {grades[at + 1]}, so the grades seem out of order."
    return None


def _trend(obligors: Floats, defaults: Floats) -> float:
    """The Cochran-Armitage statistic: standard normal without a trend, and positive if the rates rise."""
    if not 0 < defaults.sum() < obligors.sum():
        return 0.0
    rate, places = defaults.sum() / obligors.sum(), np.arange(len(obligors), dtype=float)
    places -= np.average(places, weights=obligors)
    variance = rate * (1 - rate) * (obligors @ places**2)
    return float(defaults @ places / np.sqrt(variance)) if variance > 0 else 0.0


def _usual_order(grades: Sequence[str]) -> list[str] | None:
    """Best first, if the names follow a known scheme."""
    names = {grade: "".join(grade.casefold().split()) for grade in grades}
    schemes: tuple[Callable[[str], Any], ...] = (_agency_rank, _lettered_rank)
    for rank in schemes:
        if all(rank(name) is not None for name in names.values()):
            return sorted(grades, key=lambda grade: rank(names[grade]))
    numbered = {g: re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)(\D.*)?", name) for g, name in names.items()}
    ranks = {g: (float(m[2]), _NOTCHES.get(m[3] or "", 2)) for g, m in numbered.items() if m}
    is_numbered = len(ranks) == len(grades) and len({m[1] for m in numbered.values() if m}) == 1
    return sorted(grades, key=ranks.__getitem__) if is_numbered else None


def _agency_rank(name: str) -> tuple[int, int] | None:
    """Of `BBB-` or `Baa3`, and of a pooled grade such as `CCC/C` or `Caa-C` by its first part."""
    match = re.fullmatch(r"([a-z]+)([-+123]?)(?:[-/][a-z]+)?", name)
    return (_AGENCY_LETTERS[match[1]], _NOTCHES[match[2]]) if match and match[1] in _AGENCY_LETTERS else None


def _lettered_rank(name: str) -> tuple[str, int] | None:
    """Of `E`, `B+` or `C4`."""
    match = re.fullmatch(r"([a-z])([-+]?|\d+)", name)
    return (match[1], int(match[2]) if match[2].isdigit() else _NOTCHES[match[2]]) if match else None
