"""Reads outcomes, obligors and numbers out of a user's frame, and words what is wrong with it."""

import difflib
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from obligor._table_faults import find_repeats
from obligor.errors import InputError


def require_columns(frame: pd.DataFrame, names: Iterable[str | None]) -> None:
    """Refuse a name that the frame lacks, or has twice."""
    for name in names:
        if name is not None and name not in frame.columns:
            known = [str(column) for column in frame.columns]
            close = difflib.get_close_matches(str(name), known, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else f"Choose from: {listed(known, 12)}."
            raise InputError(f"There is no column {name!r}. {advice}")
        if name is not None and isinstance(frame[name], pd.DataFrame):
            raise InputError(f"Two columns are named {name!r}. Rename one.")


def listed(names: Collection[str], most: int = 6) -> str:
    """The first few names. Semicolons part them, since headers often hold commas."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return "; ".join(map(str, list(names)[:most])) + rest


def refuse(column: pd.Series, is_bad: np.ndarray, remedy: str) -> None:
    """Name the first bad value by its label in the index, which the commands make the file's line."""
    if is_bad.any():
        first = int(is_bad.argmax())
        value = column.iloc[first]
        shown = "blank" if pd.isna(value) else repr(str(value))
        place = f"{column.index.name or 'row'} {column.index[first]}"
        raise InputError(f"Column {column.name!r} is {shown} at {place}. {remedy}")


def numbers(column: pd.Series) -> np.ndarray:
    """float64, with NaN for a blank."""
    if is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    refuse(column, np.isnan(values) & column.notna().to_numpy(), "Give a number, or leave it blank.")
    return values


def fractions(column: pd.Series) -> np.ndarray:
    """PDs."""
    values = numbers(column)
    refuse(column, ~((values >= 0) & (values <= 1)), "Give a PD as a fraction from 0 to 1.")
    return values


def finite_numbers(column: pd.Series) -> np.ndarray:
    """Numbers without blanks."""
    values = numbers(column)
    refuse(column, ~np.isfinite(values), "Give every row an amount.")
    return values


def amounts(column: pd.Series) -> np.ndarray:
    """Balances. A negative one weighs nothing."""
    return np.maximum(finite_numbers(column), 0.0)


def without_repeats(frame: pd.DataFrame, obligor: str | None, notes: list[str]) -> pd.DataFrame:
    repeats = find_repeats(frame, obligor)
    if count := np.count_nonzero(repeats.is_repeat):
        notes.append(f"Rows left out for a repeat of an earlier row: {count:,}.")
    notes += repeats.notes
    return frame[~repeats.is_repeat] if count else frame


def with_outcomes(frame: pd.DataFrame, default: str, notes: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows whose outcome is known, and whether each is a default."""
    values = numbers(frame[default])
    is_known = ~np.isnan(values)
    refuse(frame[default], is_known & (values != 0) & (values != 1), "Give 1 for a default and 0 otherwise.")
    if not is_known.all():
        notes.append(f"Rows left out for a blank outcome: {np.count_nonzero(~is_known):,}.")
    return frame[is_known], values[is_known] == 1


def obligor_column(frame: pd.DataFrame, obligor: str | None) -> str | None:
    """The column that was named, else `obligor_id` if there is one."""
    return obligor or ("obligor_id" if "obligor_id" in frame.columns else None)


def obligor_codes(frame: pd.DataFrame, obligor: str | None, notes: list[str]) -> np.ndarray:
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
