"""Reads the rows, obligors and candidate columns of a user's frame, with notes on what is left out."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from obligor._columns import known_outcomes, listed, refuse, require_columns
from obligor._table_faults import find_repeats


@dataclass(frozen=True, eq=False)
class Sample:
    """A frame, with whether each row is a default and the code of its obligor, both [rows]."""

    frame: pd.DataFrame
    is_default: np.ndarray
    codes: np.ndarray

    def take(self, is_chosen: np.ndarray) -> Self:
        return type(self)(self.frame[is_chosen], self.is_default[is_chosen], self.codes[is_chosen])


def without_repeats(frame: pd.DataFrame, obligor: str | None, notes: list[str]) -> pd.DataFrame:
    repeats = find_repeats(frame, obligor)
    if count := np.count_nonzero(repeats.is_repeat):
        notes.append(f"Rows left out for a repeat of an earlier row: {count:,}.")
    notes += repeats.notes
    return frame[~repeats.is_repeat] if count else frame


def usable_rows(frame: pd.DataFrame, default: str, obligor: str | None, notes: list[str]) -> Sample:
    """The rows that repeat no other, and whose outcome is known."""
    frame = without_repeats(frame, obligor, notes)
    outcomes = known_outcomes(frame[default])
    is_known = ~np.isnan(outcomes)
    if not is_known.all():
        notes.append(f"Rows left out for a blank outcome: {np.count_nonzero(~is_known):,}.")
    frame = frame[is_known]
    return Sample(frame, outcomes[is_known] == 1, _obligor_codes(frame, obligor, notes))


def obligor_column(frame: pd.DataFrame, obligor: str | None) -> str | None:
    """The column that was named, else `obligor_id` if there is one."""
    return obligor or ("obligor_id" if "obligor_id" in frame.columns else None)


def _obligor_codes(frame: pd.DataFrame, obligor: str | None, notes: list[str]) -> np.ndarray:
    """Each row's obligor as 0, 1, ..., whatever the order of the rows."""
    if obligor is None:
        notes.append("No obligor column was named, so each row counts as its own obligor.")
        return np.arange(len(frame))
    refuse(frame[obligor], frame[obligor].isna().to_numpy(), "Give every row an obligor.")
    return pd.factorize(frame[obligor], sort=True)[0]


def class_sizes(codes: np.ndarray, is_default: np.ndarray) -> tuple[int, int]:
    """How many obligors have a row that defaults, and how many a row that does not."""
    return len(np.unique(codes[is_default])), len(np.unique(codes[~is_default]))


def numeric_columns(frame: pd.DataFrame, taken: Collection[str | None], notes: list[str]) -> list[str]:
    """The columns that can serve as factors when none are named."""
    others = [name for name in frame.columns if name not in taken]
    require_columns(frame, others)
    usable = [name for name in others if is_numeric_dtype(frame[name]) and not _is_identifier(name)]
    if skipped := [name for name in others if name not in usable]:
        notes.append(f"Passed over as text, dates or ids: {listed(skipped)}.")
    return usable


def _is_identifier(name: str) -> bool:
    words = str(name).lower().replace("_", " ").split()
    return not words or words[-1] == "id" or words[0] == "unnamed:"
