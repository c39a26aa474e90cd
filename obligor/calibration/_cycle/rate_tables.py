"""A table of defaults by period as each segment's series on one calendar."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor._arguments import Floats
from obligor.calibration._cycle.segments import TRIGGERS
from obligor.calibration._inputs.grade_tables import (
    categories,
    count_column,
    labels,
    refuse_rows,
    require_columns,
)
from obligor.calibration._inputs.periods import frequency_code, parse_periods
from obligor.errors import InputError

DEFAULT_COLUMNS = {"all": "defaults"} | {trigger: f"{trigger}_defaults" for trigger in TRIGGERS}
PD_COLUMNS = {"all": "pd"} | {trigger: f"{trigger}_pd" for trigger in TRIGGERS}


@dataclass(frozen=True)
class RateSeries:
    """Default rates and hybrid PDs by trigger, each of the shape [segment, period]."""

    segments: list[str]
    periods: pd.PeriodIndex
    rates: dict[str, Floats]
    hybrid_pds: dict[str, Floats]


def rate_series(table: pd.DataFrame) -> RateSeries:
    """Check a table, and sum its grades."""
    has_counts = any(name in table for name in DEFAULT_COLUMNS.values())
    if not has_counts and "default_rate" not in table:
        require_columns(table, ["period", "obligors", "defaults"])
    require_columns(table, ["period", *["obligors"] * (has_counts or "grade" in table)])
    periods = parse_periods(labels(table, "period"))
    segments = categories(table, "segment") if "segment" in table else ["all"] * len(table)
    grades = categories(table, "grade") if "grade" in table else segments
    is_repeated = pd.MultiIndex.from_arrays([segments, grades, periods.asi8]).duplicated()
    refuse_rows(table, is_repeated, "repeats a period. Keep one row for each period, segment and grade")
    weights = count_column(table, "obligors") if "obligors" in table else np.ones(len(table))
    rates = _rates(table, weights) if has_counts else {"all": _fractions(table, "default_rate")}
    pds = {trigger: _fractions(table, name) for trigger, name in PD_COLUMNS.items() if name in table}
    if "all" not in pds and len(pds) == len(TRIGGERS):
        pds["all"] = np.sum(list(pds.values()), axis=0).clip(max=1)

    # Half-years are every second quarter, and so on.
    elapsed = periods.asi8 - periods.asi8.min()
    stride = int(np.gcd.reduce(elapsed)) or 1
    ordinals = np.arange(periods.asi8.min(), periods.asi8.max() + 1, stride)
    rows, names = pd.factorize(np.array(segments))

    def means(values: Floats) -> Floats:
        sums = np.zeros((2, len(names), len(ordinals)))
        np.add.at(sums[0], (rows, elapsed // stride), np.where(weights > 0, weights * values, 0))
        np.add.at(sums[1], (rows, elapsed // stride), weights)
        return (sums[0] / np.where(sums[1] > 0, sums[1], np.nan)).clip(max=1)

    return RateSeries(
        names.tolist(),
        pd.PeriodIndex.from_ordinals(ordinals, freq=frequency_code(periods)),
        {trigger: means(values) for trigger, values in rates.items()},
        {trigger: means(values) for trigger, values in pds.items()},
    )


def _rates(table: pd.DataFrame, obligors: Floats) -> dict[str, Floats]:
    counts = {
        trigger: count_column(table, name, may_be_blank=True)
        for trigger, name in DEFAULT_COLUMNS.items()
        if name in table
    }
    if parts := [counts[trigger] for trigger in TRIGGERS if trigger in counts]:
        if len(parts) < len(TRIGGERS):
            raise InputError("Give both past_due_defaults and event_defaults, or neither.")
        total = np.sum(parts, axis=0)
        is_off = np.abs(counts.get("all", total) - total) > 1e-9
        refuse_rows(table, is_off, "has triggers that do not sum to defaults. Count each default under one")
        counts = {"all": total} | {trigger: counts[trigger] for trigger in TRIGGERS}
    refuse_rows(
        table, counts["all"] > obligors, "has more defaults than obligors. Count the defaulters in both"
    )
    return {trigger: values / np.where(obligors > 0, obligors, np.nan) for trigger, values in counts.items()}


def _fractions(table: pd.DataFrame, name: str) -> Floats:
    values = count_column(table, name, may_be_blank=True)
    refuse_rows(table, values > 1, f"has a {name} above 1. Write fractions, not percentages")
    return values


def pd_column(table: pd.DataFrame) -> Floats:
    """A table's `pd` column, checked."""
    require_columns(table, ["pd"])
    return _fractions(table, "pd")
