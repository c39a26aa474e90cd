"""What later quarters need of an earlier one's allowance. It is worked out from the walk, and cached there.

So a release never depends on which releases came before it.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from obligor._code import stage_hash
from obligor.decisions._allowance.book import cents
from obligor.decisions._allowance.caching import read_cached, write_cached
from obligor.decisions._allowance.staging import own_reasons, with_probation
from obligor.decisions._allowance.valuation import Columns, Valuation
from obligor.walk import Origin, Plan
from obligor.warehouse import TERMS_KIND, quarter_digests

_MEASURES = ("cecl", "year", "life", "next_cecl", "next_year", "next_life")


class Records:
    """Each is a set of named arrays."""

    def __init__(self, con: DuckDBPyConnection, plan: Plan) -> None:
        self.con, self.plan, self.settings = con, plan, plan.workspace.settings.allowance
        self._digests = quarter_digests(con).get(TERMS_KIND, {})
        self._read: dict[Path, Columns] = {}

    def valuation(self, quarter: int) -> Valuation:
        return Valuation(self.con, Origin(self.plan, quarter), self.settings)

    def of(self, quarter: int) -> Columns:
        """A quarter's contracts, as `keep` describes them."""

        def build() -> Columns:
            valuation = self.valuation(quarter)
            measures = valuation.measure()
            return _described(valuation, measures, own_reasons(valuation, measures)["reason"])

        return self.cached("allowances", quarter, build)

    def keep(self, valuation: Valuation, measures: Columns, reasons: np.ndarray) -> None:
        self.cached("allowances", valuation.origin.quarter, lambda: _described(valuation, measures, reasons))

    def reasons(self, quarter: int) -> np.ndarray:
        """The reasons for a quarter's stages, probation included."""
        first = max(self.plan.first_origin, quarter - self.settings.staging.probation_quarters)
        *earlier, record = map(self.of, range(first, quarter + 1))
        return with_probation(record["key"], record["reason"], earlier)

    def cached(self, kind: str, quarter: int, build: Callable[[], Columns]) -> Columns:
        path = self.plan.path(kind, quarter, f".{self._fingerprint(quarter)}")
        found = self._read.get(path) or read_cached(path)
        if found is None:
            found = build()
            write_cached(path, found)
        self._read[path] = found
        return found

    def _fingerprint(self, quarter: int) -> str:
        """Of all that matters here and not to the walk."""
        terms = [digest for at, digest in sorted(self._digests.items()) if at <= quarter]
        settings = self.settings.model_dump(mode="json", exclude={"standard", "overlays", "scenarios"})
        scenarios = {name: each.model_dump() for name, each in self.settings.scenarios_at(quarter).items()}
        fallback = self.plan.workspace.settings.model.loss_given_default
        parts = [stage_hash("allowance"), terms, settings, scenarios, fallback]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


def _described(valuation: Valuation, measures: Columns, reasons: np.ndarray) -> Columns:
    contracts = valuation.contracts
    lender, lenders = pd.factorize(contracts["lender_id"])
    return {name: measures[name] for name in _MEASURES} | {
        "key": contracts["key"].to_numpy(),
        "reason": reasons,
        "exposure": valuation.exposure,
        "loss_given_default": valuation.severity.values,
        "written_off": contracts["written_off"].to_numpy(),
        "lender": lender.astype(np.int32),
        "lenders": np.array(lenders.tolist(), str),
        "habits": np.array(astuple(valuation.habits)),
    }


def held(measures: Columns, standard: str, stage: np.ndarray, prefix: str = "") -> np.ndarray:
    """The measure that a standard asks of each contract in its stage. It is 0 where there is none."""
    if standard == "cecl":
        return np.nan_to_num(measures[f"{prefix}cecl"])
    return np.nan_to_num(np.where(stage == 1, measures[f"{prefix}year"], measures[f"{prefix}life"]))


def allowance_cents(record: Columns, standard: str, stage: np.ndarray) -> np.ndarray:
    """A contract in default holds its whole loss given default."""
    defaulting = np.where(stage == 3, record["exposure"], held(record, standard, stage))
    return cents(defaulting * record["loss_given_default"])
