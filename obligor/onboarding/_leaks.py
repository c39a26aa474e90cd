"""Tells which columns reveal the outcome, by their names and by how well they foretell it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor._auc import auc_of_scores
from obligor.reading import Profile, words_of

# Whatever the shape, these speak of a default or of what followed it.
_OF_THE_OUTCOME = re.compile(
    r"recover|charged? ?off|writ(e|ten) ?off|\b(loss|losses|lgd|npl|npa|default(ed)?|bad|outcome|target)\b"
    r"|reposs|foreclos|bankrupt|\bcollections?\b|settle|hardship|workout|liquidat|non ?accrual|provision"
    r"|impair|\bstatus\b|\bstage\b|\bclos(ed?|ure)\b|closing date|pay ?off|paid ?(off|in full)"
    r"|terminat|censor|\b(last|latest|final) (payment|pay|paid)"
)
# These say where a loan stands now. In a table with one value for all its months, that is after most of them.
_OF_THE_PRESENT = re.compile(
    r"\b(current|last|latest|next|remaining|outstanding|unpaid|out|ever|worst|to date|ytd|ltd|accrued)\b"
    r"|\b(paid|received|rec|collect(ed)?|repaid|made|missed|late|dpd|overdue|arrears?|delinquent|past due)\b"
    r"|^(total payments?|balance|principal balance|months? on books?|mob)\b|modif|restructur|forbear|extended"
)
# These are about the borrower when the loan was made, whatever else they hold.
_OF_THE_APPLICANT = re.compile(
    r"\b(marital|employ\w*|residen\w*|housing|home|occupancy|verif\w*|citizen\w*|family|education|veteran"
    r"|revolver|application|origination|original|initial|prior|previous|past(?! due)|pub|public|bureau|inq\w*"
    r"|yrs|job|address)\b|\blast \d"
)
_FEWEST_DEFAULTS = 10
# The best scores of real books rank loans with an AUC near 0.9.
_HIGHEST_AUC = 0.95
# A number whose single values tell this much, and more than its size does, was overwritten at default.
_HIGHEST_AUC_BY_VALUE, _MARGIN = 0.85, 0.03
_NEARLY_ALL, _SIZEABLE_SHARE = 0.95, 0.1
_FEWEST_EXPECTED = 30
_HIGHEST_CORRELATION = 0.8
_MOST_FLAG_VALUES = 3


@dataclass(frozen=True)
class Outcomes:
    """What became of each contract, as far as a first look at the files shows."""

    rows: np.ndarray
    """The first row of each contract."""
    is_default: np.ndarray
    time_to_default: np.ndarray
    """In any unit, from that row. It is NaN if there is no default, or no date for it."""
    amount: np.ndarray | None = None
    is_open: np.ndarray | None = None
    """Of a tape that says which loans still run."""


def leak_in_name(name: str, is_later: bool) -> str | None:
    """Why a name gives a column away. With `is_later`, it has one value for all of a loan's months."""
    words = " ".join(words_of(name))
    if _OF_THE_APPLICANT.search(words):
        return None
    if _OF_THE_OUTCOME.search(words):
        return "its name speaks of the outcome"
    if is_later and _OF_THE_PRESENT.search(words):
        return "its name says that it was not known when the loan opened"
    return None


def leak_in_cells(column: Profile, outcomes: Outcomes) -> str | None:
    """Why a column knows more of the outcomes than anything known beforehand could."""
    is_default = outcomes.is_default
    if min(is_default.sum(), (~is_default).sum()) < _FEWEST_DEFAULTS:
        return None
    codes = column.codes[outcomes.rows]
    numbers = None if column.numbers is None else column.numbers.to_numpy()[outcomes.rows]
    is_empty = (codes < 0) | (False if numbers is None else numbers == 0)
    if _marks_defaults(~is_empty, is_default) or _marks_defaults(is_empty, is_default):
        return "it is blank or 0 for one kind of loan only, the defaulted or the others"
    if outcomes.is_open is not None and _marks_open_loans(~is_empty, outcomes.is_open):
        return "it is blank or 0 just for the loans that have ended"
    if column.is_dated:
        return None
    if reason := _leak_in_levels(column, codes, is_default):
        return reason
    by_size = 0.5 if numbers is None else _auc(numbers, is_default)
    by_value = _auc(_rates_of_other_half(codes, is_default), is_default)
    is_overwritten = numbers is not None and by_value > max(_HIGHEST_AUC_BY_VALUE, by_size + _MARGIN)
    if max(by_size, by_value) > _HIGHEST_AUC or is_overwritten:
        return (
            f"it alone tells the defaulted loans from the others, with an AUC of {max(by_size, by_value):.2f}"
        )
    return None if numbers is None else _leak_in_numbers(numbers, outcomes)


def _marks_defaults(is_marked: np.ndarray, is_default: np.ndarray) -> bool:
    """Whether nearly all marked loans defaulted, and make up a sizeable share of those that did."""
    marked_defaults = (is_marked & is_default).sum()
    is_sizeable = marked_defaults >= max(_FEWEST_DEFAULTS, _SIZEABLE_SHARE * is_default.sum())
    is_beyond_chance = is_default.mean() ** marked_defaults < 1e-6 and is_default.mean() < 0.5
    return bool(is_sizeable and is_beyond_chance and marked_defaults >= _NEARLY_ALL * is_marked.sum())


def _marks_open_loans(is_marked: np.ndarray, is_open: np.ndarray) -> bool:
    if min(is_open.sum(), (~is_open).sum()) < _FEWEST_DEFAULTS:
        return False
    return bool(min(is_marked[is_open].mean(), 1 - is_marked[~is_open].mean()) >= _NEARLY_ALL)


def _leak_in_levels(column: Profile, codes: np.ndarray, is_default: np.ndarray) -> str | None:
    levels = pd.Series(is_default).groupby(codes).agg(["size", "sum"]).drop(-1, errors="ignore")
    for code in levels.index[levels["sum"] >= _NEARLY_ALL * levels["size"]]:
        if levels["sum"][code] >= _FEWEST_DEFAULTS and _marks_defaults(codes == code, is_default):
            return f"nearly every loan with the value {column.values[code]} has defaulted"
    expected = levels["size"] * is_default.mean()
    spared = levels.index[(expected >= _FEWEST_EXPECTED) & (levels["sum"] <= (1 - _NEARLY_ALL) * expected)]
    if len(spared) and len(levels) <= _MOST_FLAG_VALUES:
        return f"hardly any loan with the value {column.values[spared[0]]} has defaulted"
    return None


def _leak_in_numbers(numbers: np.ndarray, outcomes: Outcomes) -> str | None:
    if outcomes.amount is not None:
        shares = numbers / np.where(outcomes.amount > 0, outcomes.amount, np.nan)
        # An open loan has paid back only a part, as a defaulted one has.
        is_ended = np.ones(len(shares), bool) if outcomes.is_open is None else ~outcomes.is_open
        if (auc := _auc(shares[is_ended], outcomes.is_default[is_ended])) > _HIGHEST_AUC:
            return (
                f"its share of the amount tells the defaulted loans from the others, with an AUC of {auc:.2f}"
            )
    pairs = pd.DataFrame({"value": numbers, "time": outcomes.time_to_default}).dropna()
    is_testable = len(pairs) >= 2 * _FEWEST_DEFAULTS and pairs.nunique().min() > 1
    if is_testable and abs(pairs.corr("spearman").iloc[0, 1]) > _HIGHEST_CORRELATION:
        return "it follows the time until a loan's default"
    return None


def _rates_of_other_half(codes: np.ndarray, is_default: np.ndarray) -> np.ndarray:
    """For each loan, the default rate of its value in the half of the loans that it is not in."""
    is_first = np.random.default_rng(0).random(len(codes)) < 0.5
    rates = np.empty(len(codes))
    for half in (is_first, ~is_first):
        loans = np.bincount(codes[~half] + 1, minlength=codes.max() + 2)
        defaults = np.bincount(codes[~half] + 1, is_default[~half], minlength=codes.max() + 2)
        rates[half] = ((defaults + is_default.mean()) / (loans + 1))[codes[half] + 1]
    return rates


def _auc(values: np.ndarray, is_default: np.ndarray) -> float:
    """In whichever direction is better."""
    defaulters, others = (values[rows & np.isfinite(values)] for rows in (is_default, ~is_default))
    auc = auc_of_scores(defaulters, others) if min(len(defaulters), len(others)) >= _FEWEST_DEFAULTS else None
    return 0.5 if auc is None else max(auc, 1 - auc)
