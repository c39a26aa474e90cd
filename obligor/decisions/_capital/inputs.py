"""Reads and checks a user's table of exposures. Errors name a row by its label in the frame's index."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obligor._arguments import Codes, Floats, one_of
from obligor._columns import fractions, numbers, refuse, require_columns
from obligor.decisions._capital.basel import ASSET_CLASSES, COLLATERALS, UNSTATED, Terms
from obligor.errors import InputError, warn

Say = Callable[[str], None]

_REQUIRED = {"pd": "number", "loss_given_default": "number"}
_OPTIONAL = (
    dict.fromkeys(("balance", "exposure", "maturity_years", "sales", "best_estimate_loss"), "number")
    | dict.fromkeys(("asset_class", "collateral"), "text")
    | {"obligor_id": "id"}
)
_OTHER_SPELLINGS = {
    "residential_mortgage": "mortgage",
    "retail_mortgage": "mortgage",
    "qrre": "revolving",
    "qualifying_revolving": "revolving",
    "retail_revolving": "revolving",
    "retail": "other_retail",
    "retail_other": "other_retail",
    "none": "unsecured",
}
_LINE = "line of the file"
# A table whose median lies above these is more likely in per cent, in months, or in euros.
_DOUBTFUL_PD, _DOUBTFUL_MATURITY, _DOUBTFUL_SALES = 0.25, 11.0, 100_000.0


def read_exposures(path: str | Path, *, note: Say = warn, **reading: Any) -> pd.DataFrame:
    """A table for `risk_weights` or `loss_distribution`, indexed by the file's lines.

    Its other columns are kept, as text. `reading` is that of `obligor.reading.read_table`, and `note` is told
    what the reader had to assume.
    """
    from obligor.reading import read_table

    table = read_table(path, _REQUIRED, optional=_OPTIONAL, others="text", line_column=_LINE, **reading)
    for line in table.attrs.get("notes", ()):
        note(f"{path}: {line}")
    if table.empty:
        raise InputError(f"{path} has no rows. Give one row per exposure.")
    return table.set_index(_LINE).rename_axis("line")


def checked_terms(table: pd.DataFrame, asset_class: str, note: Say) -> Terms:
    """`asset_class` is that of the rows that state none."""
    require_columns(table, [*_REQUIRED, *(name for name in _OPTIONAL if name in table)])
    usual = ASSET_CLASSES.index(one_of(asset_class, ASSET_CLASSES, "Basel asset class"))
    classes = _codes(table, "asset_class", ASSET_CLASSES)
    terms = Terms(
        pd=fractions(table["pd"]),
        loss_given_default=_shares(table, "loss_given_default"),
        maturity_years=_not_negative(table, "maturity_years", "Give the years that are left, 0 or more."),
        sales=_not_negative(table, "sales", "Give yearly sales in millions of euros, 0 or more."),
        best_estimate=_shares(table, "best_estimate_loss"),
        asset_class=np.where(classes == UNSTATED, usual, classes),
        collateral=_codes(table, "collateral", COLLATERALS),
    )
    is_blank = np.isnan(terms.loss_given_default)
    refuse(table["loss_given_default"], is_blank, "Give every row a fraction from 0 to 1, such as 0.45.")
    if "asset_class" in table and (blanks := (classes == UNSTATED).sum()):
        note(f"Rows without an asset_class were taken as {asset_class}: {blanks:,}.")
    _doubt_units(terms, note)
    return terms


def checked_exposure(table: pd.DataFrame, note: Say) -> Floats:
    """The column `exposure`, which a release's table has, or else `balance`."""
    name = "exposure" if "exposure" in table else "balance"
    require_columns(table, [name])
    if name == "exposure" and "balance" in table:
        note("The table has both exposure and balance. The amounts are those of exposure.")
    values = numbers(table[name])
    is_wrong = ~np.isfinite(values) | (values < 0)
    refuse(table[name], is_wrong, "Give every row the amount that is owed: 0 for an account in credit.")
    return values


def _optional(table: pd.DataFrame, name: str) -> pd.Series:
    return table[name] if name in table else pd.Series(np.nan, table.index, name=name)


def _shares(table: pd.DataFrame, name: str) -> Floats:
    column = _optional(table, name)
    values = numbers(column)
    refuse(column, (values < 0) | (values > 1), "It is a fraction from 0 to 1: write 45% as 0.45.")
    return values


def _not_negative(table: pd.DataFrame, name: str, remedy: str) -> Floats:
    column = _optional(table, name)
    values = numbers(column)
    refuse(column, (values < 0) | np.isinf(values), remedy)
    return values


def _codes(table: pd.DataFrame, name: str, choices: Sequence[str]) -> Codes:
    """Places in `choices`, whatever the case and spacing, and UNSTATED for a blank."""
    column, unknown = _optional(table, name), len(choices)
    known: Mapping[str, int] = {"": UNSTATED} | {choice: place for place, choice in enumerate(choices)}
    rows, written = pd.factorize(column)
    words = (re.sub(r"[\s_-]+", "_", str(each).strip().lower()) for each in written)
    places = [known.get(_OTHER_SPELLINGS.get(word, word), unknown) for word in words]
    codes = np.array([*places, UNSTATED])[rows]
    refuse(column, codes == unknown, f"Choose from: {', '.join(choices)}.")
    return codes


def _doubt_units(terms: Terms, note: Say) -> None:
    """Values in the wrong unit that could still be right are used as they are."""
    doubts = [
        ("pd", terms.pd[terms.pd < 1], _DOUBTFUL_PD, "a fraction", "percentages, divide it by 100"),
        ("maturity_years", terms.maturity_years, _DOUBTFUL_MATURITY, "years", "months, divide it by 12"),
        ("sales", terms.sales, _DOUBTFUL_SALES, "millions of euros", "euros, divide it by 1,000,000"),
    ]
    for name, values, limit, unit, remedy in doubts:
        known = values[~np.isnan(values)]
        if known.size and (median := np.median(known)) > limit:
            note(f"The median of {name} is {median:,.10g}. It is read as {unit}: if it holds {remedy}.")
