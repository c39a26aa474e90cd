"""Realised against expected defaults: the excess default rate, and log ratios by any grouping."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from obligor._rows import Rows
from obligor._sql import statement
from obligor.model import Context, Lookup
from obligor.quarters import format_quarter
from obligor.settings import Covariate, ExcessSettings
from obligor.walk._histories import EVENT_DEFAULT, PAST_DUE_DEFAULT, UNKNOWN
from obligor.walk._storage import table_of

# One quarter's outcomes. For each grouping, rows of: levels, at risk, realised, expected, and event defaults.
Tallies = dict[str, list[list[Any]]]

CELLS = "lender_id, sector"
_OUTCOMES = pa.schema(
    {
        "quarter_index": pa.int64(),
        "lender_id": pa.string(),
        "sector": pa.string(),
        "at_risk": pa.int64(),
        "realised_defaults": pa.int64(),
        "expected_defaults": pa.float64(),
    }
)


def tally(before: Rows, links: np.ndarray, expected: np.ndarray, groupings: Iterable[str]) -> Tallies:
    """What became of the previous quarter's performing relationships, beside what was expected."""
    is_seen = links != UNKNOWN
    weights = is_seen, links <= PAST_DUE_DEFAULT, expected * is_seen, links == EVENT_DEFAULT
    tallies = {}
    for grouping, names in (
        {"book": (), CELLS: ("lender_id", "sector")} | {g: (g,) for g in groupings}
    ).items():
        columns = [before.labels(name) for name in names]
        shape = [len(column.levels) + 1 for column in columns]
        cell = np.zeros(len(before), np.intp)
        for column, size in zip(columns, shape, strict=True):
            cell = cell * size + column.codes + 1
        at_risk, realised, due, events = (np.bincount(cell, weight) for weight in weights)
        found = []
        for place in np.flatnonzero(at_risk):
            codes = [int(code) - 1 for code in np.unravel_index(place, shape)] if columns else []
            if -1 not in codes:
                levels = [column.levels[code] for column, code in zip(columns, codes, strict=True)]
                found.append(
                    [*levels, int(at_risk[place]), int(realised[place]), due[place], int(events[place])]
                )
        tallies[grouping] = sorted(found)
    return tallies


def outcome_table(tallies: Mapping[int, Tallies]) -> pa.Table:
    """One row a quarter, lender and sector."""
    rows = [(quarter, *row[:5]) for quarter, each in tallies.items() for row in each.get(CELLS, ())]
    return table_of(rows, _OUTCOMES)


def excess_default_rates(
    con: duckdb.DuckDBPyConnection,
    outcomes: pa.Table,
    quarter: int,
    lenders: Sequence[str],
    sectors: Sequence[str],
    settings: ExcessSettings,
) -> pa.Table:
    """Each lender's and sector's rate, from the first level of the fallback ladder with enough defaults."""
    tables = {
        "outcomes": outcomes,
        "lenders": pa.table({"lender_id": pa.array(lenders, pa.string())}),
        "sectors": pa.table({"sector": pa.array(sectors, pa.string())}),
    }
    for name, table in tables.items():
        con.register(name, table)
    values = settings.model_dump(include={"recent_quarters", "history_quarters", "min_defaults"})
    values |= {"quarter": quarter, "quarter_name": format_quarter(quarter)}
    return con.sql(statement("model/excess_default_rates"), params=values).to_arrow_table()


def edr_lookup(rates: pa.Table) -> Lookup:
    """A lender that has no rate of its own, or is new, takes its sector's."""
    general = rates.filter(rates["lender_id"].is_null()).to_pylist()
    own = rates.filter(pc.not_equal(rates["level"], "all_lenders")).to_pylist()
    by_sector = Lookup(("sector",), {(row["sector"],): row["edr"] for row in general}, 0.0)
    return Lookup(("lender_id", "sector"), {(r["lender_id"], r["sector"]): r["edr"] for r in own}, by_sector)


def log_ratios(
    covariates: Mapping[str, Covariate],
    tallies: Mapping[int, Tallies],
    quarter: int,
    settings: ExcessSettings,
) -> Context:
    """`ln((realised + c) / (expected + c))`: the book's, and each group's after allowing for the book's."""
    context, prior = Context({}, {}), settings.prior_defaults

    def totals(grouping: str, quarters: int) -> dict[tuple[str, ...], tuple[float, float]]:
        sums: dict[tuple[str, ...], tuple[float, float]] = {}
        for earlier in range(quarter - quarters + 1, quarter + 1):
            for *levels, _, realised, expected, _ in tallies.get(earlier, {}).get(grouping, ()):
                so_far = sums.get(tuple(levels), (0, 0.0))
                sums[tuple(levels)] = so_far[0] + realised, so_far[1] + expected
        return sums

    for name, covariate in covariates.items():
        grouping, quarters = covariate.excess_by or "book", covariate.quarters or settings.recent_quarters
        realised, expected = totals("book", quarters).get((), (0, 0.0))
        if grouping == "book":
            context.shared[name] = math.log((realised + prior) / (expected + prior))
            continue
        scale = realised / expected if expected else 1.0
        ratios = {
            levels: math.log((own + prior) / (scale * due + prior))
            for levels, (own, due) in totals(grouping, quarters).items()
        }
        context.lookups[name] = Lookup((grouping,), ratios, 0.0)
    return context
