"""Reads numbers, PDs and outcomes out of the columns of a user's frame, and names the first that is wrong."""

import difflib
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from obligor._arguments import Flags, Floats
from obligor.errors import InputError

_MOST_SUGGESTED = 30


def require_columns(frame: pd.DataFrame, names: Iterable[str | None]) -> None:
    """Refuse a name that the frame lacks, or has twice."""
    for name in names:
        if name is not None and name not in frame.columns:
            known = [str(column) for column in frame.columns]
            close = difflib.get_close_matches(str(name), known, n=1)
            advice = (
                f"Did you mean {close[0]!r}?" if close else f"Choose from: {listed(known, _MOST_SUGGESTED)}."
            )
            raise InputError(f"There is no column {name!r}. {advice}")
        if name is not None and isinstance(frame[name], pd.DataFrame):
            raise InputError(f"Two columns are named {name!r}. Rename one.")


def listed(names: Collection[str], most: int = 6) -> str:
    """The first few names. Semicolons part them, since headers often hold commas."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return "; ".join(map(str, list(names)[:most])) + rest


def first_place(rows: pd.DataFrame | pd.Series, is_meant: np.ndarray) -> str:
    """A row's label in the index, which the commands make the file's line."""
    return f"{rows.index.name or 'row'} {rows.index[is_meant.argmax()]}"


def refuse(column: pd.Series, is_wrong: Flags, remedy: str) -> None:
    if is_wrong.any():
        value, others = column.iloc[is_wrong.argmax()], is_wrong.sum() - 1
        shown = "blank" if pd.isna(value) else repr(str(value))
        more = f" Further rows like it: {others:,}." if others else ""
        raise InputError(
            f"Column {column.name!r} is {shown} at {first_place(column, is_wrong)}. {remedy}{more}"
        )


def numbers(column: pd.Series) -> Floats:
    """NaN for a blank."""
    if is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    is_text = np.isnan(values) & column.notna().to_numpy()
    refuse(column, is_text, f"{column.name} must hold numbers: write one, or leave it blank.")
    return values


def finite_numbers(column: pd.Series) -> Floats:
    """Numbers without blanks."""
    values = numbers(column)
    refuse(column, ~np.isfinite(values), "Give every row an amount.")
    return values


def amounts(column: pd.Series) -> Floats:
    """Balances. A negative one weighs nothing."""
    return np.maximum(finite_numbers(column), 0.0)


def fractions(column: pd.Series, *, may_be_blank: bool = False) -> Floats:
    """PDs."""
    values = numbers(column)
    is_wrong = (values < 0) | (values > 1) | (np.isnan(values) & (not may_be_blank))
    refuse(column, is_wrong, "A PD is a fraction from 0 to 1: write 2.5% as 0.025.")
    return values


def known_outcomes(column: pd.Series) -> Floats:
    """1 for a default, 0 for none, and NaN where that is not known."""
    values = numbers(column)
    refuse(column, ~np.isin(values, (0, 1)) & ~np.isnan(values), "Give 1 for a default and 0 otherwise.")
    return values
