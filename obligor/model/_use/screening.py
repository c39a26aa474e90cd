"""Brings a table of borrowers into the model's own terms, and says where the model is out of its depth."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from obligor._spellings import levels_of
from obligor.errors import warn
from obligor.firms import RATIOS
from obligor.model._covariates.context import Lookup
from obligor.model._covariates.terms import Term
from obligor.model._scoring import Scorer

ReadTable = Callable[[str, set[str]], pa.Table]
"""Gives those of some columns that one of the release's tables has."""

_NAMED_LEVELS = 5
_IDS = ("lender_id", "obligor_id")
# A blank in a covariate that the pipeline works out, such as a change since last quarter, is no news.
_DELIVERED = ["sector", "region", "balance", "days_past_due", *RATIOS]
# What a user gives, and the covariate that the models make of it.
_DERIVED = {"balance": "log_balance"}
# Covariates are stored with 7 digits, so the extreme of a range may be off by this much.
_ROUNDING = 1e-6


class Screening:
    """Gives an InputWarning for each thing that the table's owner should know."""

    def __init__(self, scorer: Scorer, manifest: Mapping[str, Any], read: ReadTable) -> None:
        self.scorer, self.read = scorer, read
        self.source: Mapping[str, Any] = manifest["settings"]["contracts"]
        models = (scorer.default, scorer.payoff, scorer.payment_score)
        self.terms: list[Term] = [term for model in models for term in model.basis.row_terms]
        self.used = {name for term in self.terms for name in (term.column, term.by) if name}

    def cleaned(self, given: pd.DataFrame) -> pd.DataFrame:
        """With special codes blank, and each level spelled as the model has it."""
        given = given.copy()
        for name, codes in self.source.get("special_codes", {}).items():
            if name in given and (is_code := given[name].isin(codes)).any():
                found = ", ".join(f"{code:.15g}" for code in sorted(given[name][is_code].unique()))
                warn(f"{name} is a special code ({found}), read as blank, in {_rows(is_code)}.")
                given[name] = given[name].mask(is_code)
        for name, known in self._levels().items():
            if name in given:
                labels = given[name].where(given[name].str.strip() != "")
                levels = levels_of(labels.value_counts().index, {level: level for level in known})
                given[name] = labels.map(levels).astype("str")
        return given

    def review(self, given: pd.DataFrame, merged: pd.DataFrame) -> None:
        """`given` is as cleaned, and `merged` has the published covariates too."""
        levels = self._levels()
        for name in map(str, given.columns):
            if name in levels:
                self._unseen(given[name], levels[name])
            elif {name, _DERIVED.get(name)} & self.used and name not in _IDS:
                self._beyond_range(given[name])
        own = ("score", *self.source["covariates"])
        for name in (*own, *given.columns.intersection(_DELIVERED)):
            if name in levels or {name, _DERIVED.get(name)} & self.used:
                _blank(name, given, merged)

    def _levels(self) -> dict[str, list[str]]:
        """The levels of each category that matters, commonest first. Ids are never respelled."""
        found: dict[str, list[str | None]] = {"sector": list(self.scorer.default.sectors)}
        for term in self.terms:
            if term.kind == "category":
                found.setdefault(term.column, []).extend(term.levels)
            if term.by and not term.by_cuts:
                found.setdefault(term.by, []).extend(term.by_levels)
        for name in self.used & self.scorer.context.lookups.keys():
            lookup: Lookup | float | None = self.scorer.context.lookups[name]
            while isinstance(lookup, Lookup):
                for place, column in enumerate(lookup.by):
                    found.setdefault(column, []).extend(key[place] for key in lookup.values)
                lookup = lookup.otherwise
        kinds = self.scorer.about["columns"]
        return {
            name: [level for level in dict.fromkeys(levels) if level is not None]
            for name, levels in found.items()
            if kinds.get(name) == "category" and name not in _IDS
        }

    def _unseen(self, labels: pd.Series, known: list[str]) -> None:
        is_unseen = labels.notna() & ~labels.isin(known)
        if is_unseen.any():
            counts = labels[is_unseen].value_counts()
            named = ", ".join(f"{level!r} ({count:,})" for level, count in counts[:_NAMED_LEVELS].items())
            more = f" and {len(counts) - _NAMED_LEVELS:,} more" if len(counts) > _NAMED_LEVELS else ""
            warn(
                f"{labels.name} has an unseen level in {_rows(is_unseen)}: {named}{more}. Training saw too "
                "few of these or none, so they are scored as typical."
            )

    def _beyond_range(self, values: pd.Series) -> None:
        """Knots stop short of the extremes, so the range also takes in the release's own relationships."""
        name = str(values.name)
        ends = [end for term in self.terms if term.column == name for end in (term.low, term.high)]
        logs = [
            end for term in self.terms if term.column == _DERIVED.get(name) for end in (term.low, term.high)
        ]
        ends += [float(np.exp(end)) for end in logs if end is not None]
        if all(end is None for end in ends):
            return
        for table in ("covariates", "sample"):
            for column in self.read(table, {name}).columns:
                ends += pc.min_max(column).as_py().values()
        known = [end for end in ends if end is not None]
        low, high = min(known), max(known)
        is_beyond = (values < low - _ROUNDING * abs(low)) | (values > high + _ROUNDING * abs(high))
        if is_beyond.any():
            warn(
                f"{name} is beyond the training range ({low:.6g} to {high:.6g}) in {_rows(is_beyond)}, most "
                f"often as {values[is_beyond].mode()[0]:.15g}. These are scored as at its nearer end. Check "
                "the unit, and blank any code for a missing value."
            )


def _blank(name: str, given: pd.DataFrame, merged: pd.DataFrame) -> None:
    if name not in given:
        if merged["is_new"].any():
            warn(f"{name} is not given, so it is blank for the new borrowers: {_rows(merged['is_new'])}.")
    elif (is_blank := given[name].isna()).any():
        kept = "" if merged["is_new"].all() else " A published relationship keeps its own value."
        warn(f"{name} is blank in {_rows(is_blank)}.{kept}")


def _rows(is_counted: pd.Series) -> str:
    return f"{is_counted.sum():,} of {len(is_counted):,} rows"
