"""A release's tables of what lies ahead: default rates with their ranges, and the champion's cycle."""

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor.model import MAX_CURVE, RANGE_DEVIATIONS, Cycle
from obligor.quarters import format_quarter
from obligor.store import declared
from obligor.walk import _storage as storage
from obligor.walk._history import History


def rate_forecasts(history: History) -> pa.Table:
    """Today's forecast of the book's and each sector's default rate."""
    return storage.read_small_parquet(history.plan.path("ranges", history.as_of, ".parquet"))


def cycle_path(history: History) -> pa.Table:
    """In the book's log default rate, against its long-run mean rate. Empty if the champion has no cycle."""
    if not (outlook := history._fitted.outlook(history.champion)):
        return declared("cycle_path").schema.empty_table()
    cycle = Cycle.from_json(outlook["cycle"])
    whole, home = cycle.whole_sensitivity, cycle.through_the_cycle[-1]
    past, blank = len(cycle.effects), np.full(len(cycle.effects), np.nan)
    ahead, spread = whole * (cycle.ahead(MAX_CURVE) - home), whole * cycle.spread_ahead(MAX_CURVE)
    median = ahead - spread**2 / 2
    quarters = np.arange(cycle.origin - past + 1, cycle.origin + MAX_CURVE + 1)
    is_telling = cycle.noise < 1  # a default or more was to be expected
    columns = {
        "quarter": [format_quarter(quarter) for quarter in quarters.tolist()],
        "is_forecast": quarters > cycle.origin,
        "observed": np.append(
            np.where(is_telling, whole * (cycle.observed - home), np.nan), [np.nan] * MAX_CURVE
        ),
        "cycle": np.append(whole * (cycle.effects - home), ahead),
        "lower": np.append(blank, median - RANGE_DEVIATIONS * spread),
        "upper": np.append(blank, median + RANGE_DEVIATIONS * spread),
    }
    return pa.Table.from_pandas(pd.DataFrame(columns))


def cycle_weights(history: History) -> pa.Table:
    """What the forecast drew on. `effect` is each one's part in next year's log default rate."""
    rows = history._fitted.outlook(history.champion).get("weights", [])
    schema = declared("cycle_weights").schema
    return pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)
