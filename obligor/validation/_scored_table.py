"""Checks a user's table of PDs and outcomes, and codes its labels."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from obligor._arguments import Codes, Flags, Floats
from obligor._columns import fractions, known_outcomes, require_columns
from obligor._spellings import levels_of
from obligor._table_faults import find_repeats, percentage_note
from obligor.errors import InputError
from obligor.settings import EXITS
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._statistics.master_scale import MasterScale

_MOST_LABELS = {"grade": 100, "segment": 200, "period": 1000}
_BLANK = "(blank)"
_DATE_FORMATS = (
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d.%m.%Y",
    "%m/%Y",
    "%b %Y",
    "%B %Y",
    "%b-%Y",
    "%b-%y",
    "%d-%b-%Y",
    "%d%b%Y",
)


@dataclass(frozen=True)
class ScoredTable:
    """Rows in order of segment. Those with no outcome yet are kept, for the statistics that need none."""

    pds: Floats
    defaults: Flags
    is_observed: Flags
    grade: Codes
    grades: tuple[str, ...]
    period: Codes
    periods: tuple[str, ...]
    segment: Codes
    segments: tuple[str, ...]
    obligor: Codes | None
    challengers: dict[str, Floats]
    excluded: dict[str, int]
    notes: list[str]


def scored_table(
    frame: pd.DataFrame,
    pd_column: str,
    default: str,
    grade: str | None,
    period: str | None,
    segment: str | None,
    obligor: str | None,
    challengers: tuple[str, ...],
    scale: MasterScale,
) -> ScoredTable:
    used = [name for name in (pd_column, default, grade, period, segment, obligor, *challengers) if name]
    require_columns(frame, [pd_column, default, *used])
    excluded = {}
    for name in (pd_column, grade, period):
        if name is not None and (is_blank := frame[name].isna().to_numpy()).any():
            excluded[f"blank {name}"], frame = int(is_blank.sum()), frame[~is_blank]
    repeats = find_repeats(frame, obligor, period, used)
    if repeats.is_repeat.any():
        excluded["repeat of an earlier row"], frame = int(repeats.is_repeat.sum()), frame[~repeats.is_repeat]
    outcomes = known_outcomes(frame[default])
    if np.isnan(outcomes).all():
        raise InputError(
            f"No row has both {pd_column!r} and {default!r}. Check the columns, and their blanks."
        )
    if unknown := int(np.isnan(outcomes).sum()):
        excluded[f"blank {default}"] = unknown

    zeros = np.zeros(len(frame), np.intp)
    pds = fractions(frame[pd_column])
    part, parts = _labels(frame, segment, "segment") if segment else (zeros, ())
    when, periods = _periods(frame, period) if period else (zeros, (BOOK,))
    position, grades = _grades(frame, grade, pds) if grade else (scale.positions(pds), scale.names)
    who = _obligors(frame, obligor) if obligor else None
    rivals = {name: fractions(frame[name], may_be_blank=True) for name in challengers}
    doubts = [
        note
        for name, values in {pd_column: pds, **rivals}.items()
        for note in percentage_note(name, values, outcomes)
    ]
    order = np.argsort(part, kind="stable")
    return ScoredTable(
        pds=pds[order],
        defaults=(outcomes == 1)[order],
        is_observed=~np.isnan(outcomes)[order],
        grade=position[order],
        grades=grades,
        period=when[order],
        periods=periods,
        segment=part[order],
        segments=tuple(f"{name} (segment)" if name == BOOK else name for name in parts),
        obligor=None if who is None else who[order],
        challengers={name: values[order] for name, values in rivals.items()},
        excluded=excluded,
        notes=[*repeats.notes, *doubts],
    )


def _text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == datetime.min.time():
        return value.date().isoformat()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _labels(frame: pd.DataFrame, column: str, kind: str) -> tuple[Codes, tuple[str, ...]]:
    """Codes in natural order, in which 9 comes before 10."""
    found, values = pd.factorize(frame[column], use_na_sentinel=False)
    if len(values) > _MOST_LABELS[kind]:
        raise InputError(
            f"Column {column!r} has {len(values):,} different values, and there can be "
            f"{_MOST_LABELS[kind]:,} {kind}s. Group them, or name another column."
        )
    texts = [_BLANK if pd.isna(value) else _text(value) for value in values]
    levels = levels_of(texts[place] for place in np.argsort(-np.bincount(found), kind="stable"))
    texts = [levels[text] for text in texts]
    names = sorted(set(texts), key=_natural)
    return np.array([names.index(text) for text in texts])[found], tuple(names)


def _natural(text: str) -> tuple[list[Any], str]:
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return ["", float(text)], text
    return [
        int(piece) if i % 2 else piece.casefold() for i, piece in enumerate(re.split(r"(\d+)", text))
    ], text


def _reordered(found: Codes, names: tuple[str, ...], keys: list[Any]) -> tuple[Codes, tuple[str, ...]]:
    order = sorted(range(len(names)), key=keys.__getitem__)
    return np.argsort(order)[found], tuple(names[i] for i in order)


def _grades(frame: pd.DataFrame, column: str, pds: Floats) -> tuple[Codes, tuple[str, ...]]:
    """Best first, by their mean PD."""
    found, names = _labels(frame, column, "grade")
    names = tuple(f"{name} (grade)" if name in EXITS else name for name in names)
    return _reordered(found, names, list((np.bincount(found, pds) / np.bincount(found)).round(12)))


def _periods(frame: pd.DataFrame, column: str) -> tuple[Codes, tuple[str, ...]]:
    """Oldest first. Labels that start with the year, or differ in one number, are in that order already."""
    found, names = _labels(frame, column, "period")
    quarters = [re.fullmatch(r"(?:[QqHh](\d)|(\d)[QqHh])\W?(\d{2}|\d{4})", name) for name in names]
    if all(quarters):
        return _reordered(
            found, names, [(int(match[3]), match[1] or match[2]) for match in quarters if match]
        )
    orders = {
        _reordered(found[:0], names, dates)[1]: dates for f in _DATE_FORMATS if (dates := _dates(names, f))
    }
    if len(orders) == 1:
        return _reordered(found, names, *orders.values())
    patterns = {re.sub(r"\d+", "0", name) for name in names}
    starts_with_year = all(re.match(r"\D*\d{4}", name) for name in names)
    is_plain = all(re.fullmatch(r"-?\d+(\.\d+)?", name) for name in names)
    if orders or not (
        is_plain or (len(patterns) == 1 and (starts_with_year or min(patterns).count("0") <= 1))
    ):
        raise InputError(
            f"The order in time of column {column!r} ({', '.join(names[:3])}) is unclear. "
            "Write periods with the year first, such as 2024, 2024Q4 or 2024-12-31."
        )
    return found, names


def _dates(names: tuple[str, ...], layout: str) -> list[date]:
    try:
        return [datetime.strptime(name, layout).date() for name in names]
    except ValueError:
        return []


def _obligors(frame: pd.DataFrame, column: str) -> Codes:
    """A row without an id is an obligor of its own."""
    found = pd.factorize(frame[column])[0]
    return np.where(found < 0, found.max() + np.cumsum(found < 0), found)
