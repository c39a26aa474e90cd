"""Faults that any user's table can have without failing to load: repeated rows, and percentages."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from obligor._columns import first_place

# Without ids, rows that agree in this many measurements do not do so by chance.
_MEASUREMENTS, _DISTINCT_SHARE = 3, 0.9
# Percentages are 100 times too large, and no model's level is off by anything like this.
_TIMES_TOO_LARGE = 20
_ID_WORDS = {"id", "obligor", "borrower", "customer", "account", "loan", "contract"}
_FEWEST_IDS = 20
_PERIOD_WORDS = {"date", "period", "quarter", "month", "year"}


@dataclass(frozen=True)
class Repeats:
    """`is_repeat` marks the rows to leave out, and `notes` are about the doubtful ones that stay."""

    is_repeat: np.ndarray
    notes: list[str]


def find_repeats(
    frame: pd.DataFrame, obligor: str | None, period: str | None = None, used: Sequence[str] | None = None
) -> Repeats:
    """An obligor has one row in each period. Those two columns are guessed from their names if not given.

    Where both are given, only the `used` columns are compared, so that a load date cannot hide a repeat.
    """
    frame = frame.loc[:, ~frame.columns.duplicated()]
    is_named = bool(obligor and period)
    is_copy = _is_copy(frame[list(dict.fromkeys(used))] if used and is_named else frame)
    if not (is_named or is_copy.any()):
        return Repeats(is_copy, [])
    ids = [obligor] if obligor else [name for name in frame if _is_id(frame[name])]
    if not ids:
        return Repeats(np.zeros(len(frame), bool), _anonymous_copies(frame, is_copy))
    periods = [period] if period else [name for name in frame if _is_period(frame, name, ids)]
    has_id = frame[ids].notna().any(axis="columns").to_numpy()
    is_copy = is_copy & has_id
    is_conflict = _is_copy(frame[list(dict.fromkeys([*ids, *periods]))]) & has_id & ~is_copy
    if is_named and is_conflict.any():
        first = frame.iloc[int(is_conflict.argmax())]
        note = (
            f"Rows that repeat an id and period with conflicting values: {is_conflict.sum():,}, first at "
            f"{first_place(frame, is_conflict)} ({obligor} {first[obligor]}, {period} {first[period]}). "
            "They all count, and migration leaves their ids out. Keep one row for each id and period."
        )
        return Repeats(is_copy, [note])
    if is_copy.any() and not periods and (is_conflict.any() or _is_usual(frame[ids], is_copy)):
        # Ids have several rows as a rule, so the copies may be of other dates.
        return Repeats(np.zeros(len(frame), bool), [_kept(frame, is_copy, "a date")])
    return Repeats(is_copy, [])


def percentage_note(name: str, pds: np.ndarray, defaults: np.ndarray) -> list[str]:
    """PDs that were written as percentages pass for fractions wherever all are below 1%."""
    is_known = ~np.isnan(pds + defaults)
    pds, defaults = pds[is_known], defaults[is_known]
    # One default is added, so that a small book without any raises no doubt.
    if pds.sum() <= _TIMES_TOO_LARGE * (defaults.sum() + 1):
        return []
    return [
        f"{name} averages {pds.mean():.3g}, but only {defaults.mean():.3%} of the rows default. If it holds "
        "percentages, divide it by 100: it is read as a fraction."
    ]


def _is_copy(frame: pd.DataFrame) -> np.ndarray:
    try:
        return frame.duplicated().to_numpy()
    except TypeError:  # a column of lists
        return frame.astype(str).duplicated().to_numpy()


def _is_usual(ids: pd.DataFrame, is_meant: np.ndarray) -> bool:
    return len(ids[is_meant].drop_duplicates()) > len(ids.drop_duplicates()) / 2


def _anonymous_copies(frame: pd.DataFrame, is_copy: np.ndarray) -> list[str]:
    if not is_copy.any():
        return []
    distinct = frame[~is_copy]
    numbers = (column for _, column in distinct.items() if is_numeric_dtype(column))
    measurements = sum(column.nunique() > _DISTINCT_SHARE * len(distinct) for column in numbers)
    # Grades and their bounds are distinct too, in a table that has few kinds of row.
    is_suspect = measurements >= _MEASUREMENTS and len(distinct) > len(frame) / 4
    return [_kept(frame, is_copy, "an id")] if is_suspect else []


def _kept(frame: pd.DataFrame, is_copy: np.ndarray, missing: str) -> str:
    return (
        f"Rows that repeat another in every column: {is_copy.sum():,}, first at "
        f"{first_place(frame, is_copy)}. They all count, as without {missing} they may be different cases. "
        "If they are not, remove them."
    )


def _is_id(column: pd.Series) -> bool:
    """Such as `obligor_id` or `Customer No`, and not `grade_id`, which many rows share."""
    words = {*_words(column.name)}
    is_so_named = bool(words & _ID_WORDS) and words <= {*_ID_WORDS, "no", "nr", "number", "firm", "company"}
    return is_so_named and column.nunique() > _FEWEST_IDS


def _is_period(frame: pd.DataFrame, name: Hashable, ids: list[str]) -> bool:
    """A date that differs between an obligor's rows, unlike its date of birth or of opening."""
    is_date = is_datetime64_any_dtype(frame[name]) or bool(_PERIOD_WORDS & {*_words(name)[-1:]})
    return is_date and name not in ids and _is_copy(frame[[*ids, name]]).sum() < _is_copy(frame[ids]).sum()


def _words(name: Hashable) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))]
