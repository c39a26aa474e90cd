"""Finds the columns that say whose row it is, and when."""

import re

import numpy as np
import pandas as pd

from obligor.onboarding._draft import Draft
from obligor.reading import Profile, words_of

# Columns identify the rows if this share of their combinations differ. Real files repeat a few.
_NEARLY_ALL = 0.95
_PERIOD_WORDS = {"month", "months", "period", "mob", "age", "time", "t", "quarter", "cycle"}
_MOST_PERIODS = 1200


def identifies_rows(*keys: np.ndarray) -> bool:
    repeats = pd.DataFrame(dict(enumerate(keys))).duplicated()
    return bool(1 - repeats.mean() >= _NEARLY_ALL)


def contract_key(draft: Draft) -> np.ndarray:
    """A number for each row's contract. Without an id, each row is a contract."""
    names = [draft.columns.get(name) for name in ("lender_id", "obligor_id", "contract_id")]
    codes = {name: draft[name].codes for name in names if name in draft.table.columns}
    if draft.columns.get("contract_id") not in codes:
        return np.arange(len(draft.table.part))
    return pd.DataFrame(codes).groupby(list(codes), sort=False).ngroup().to_numpy()


def find_ids(draft: Draft) -> None:
    """Map the contract, its obligor and its lender. An id that is often blank would lose those rows."""
    found = draft.likely("contract_id", "obligor_id", "lender_id")
    for name, column in found.items():
        if name == "contract_id" or draft[column].is_filled.mean() >= _NEARLY_ALL:
            draft.map(name, column)
        else:
            draft.map(name, "null", column)
            draft.assumptions += [f"{column} is often blank, so it is not taken as {name}."]
    if "contract_id" not in found and (guess := _id_by_its_cells(draft)):
        draft.map("contract_id", guess)
        draft.assumptions += [f"{guess} identifies the contract, judging by its values."]


def require_contract(draft: Draft) -> None:
    """Where the rows of a contract must be told from another's, the obligor's id will do."""
    if "contract_id" in draft.columns:
        return
    if draft.columns.get("obligor_id", "null") != "null":
        draft.columns["contract_id"] = draft.columns["obligor_id"]
        draft.assumptions += [f"Each value of {draft.columns['obligor_id']} has one contract."]
    elif column := draft.ask_column("contract_id", "the contract's id", _could_be_ids(draft)):
        draft.map("contract_id", column)


def period_column(draft: Draft, contracts: np.ndarray) -> Profile | None:
    """The column that tells a contract's rows apart: dates, or else the numbers of months."""
    dated = [column for column in draft.unused if column.is_filled.mean() >= _NEARLY_ALL and column.is_dated]
    numbered = [
        column
        for column in draft.unused
        if _PERIOD_WORDS & set(words_of(column.name))
        and len(column.values) <= _MOST_PERIODS
        and column.is_whole
    ]
    candidates = [*sorted(dated, key=lambda column: len(column.values)), *numbered]
    return next((column for column in candidates if identifies_rows(contracts, column.codes)), None)


def _could_be_ids(draft: Draft) -> list[Profile]:
    def could_be(column: Profile) -> bool:
        is_code = column.numbers is None or column.values.str.fullmatch(r"\d+").all()
        return bool(column.is_filled.all() and len(column.values) > 1 and is_code and not column.is_dated)

    return sorted(filter(could_be, draft.unused), key=lambda column: -len(column.values))


def _id_by_its_cells(draft: Draft) -> str | None:
    """A column that differs on every row, or the first one if it repeats as an id would. Amounts can too."""
    first = next(iter(draft.table.columns))
    for column in _could_be_ids(draft):
        is_named_so = bool(re.search(r"\b(id|number|key|ref|code)$", " ".join(words_of(column.name))))
        is_placed_so = column.name == first and "obligor_id" not in draft.columns
        if (is_named_so and column.is_unique) or (is_placed_so and len(column.values) ** 3 > column.filled):
            return column.name
    return None
