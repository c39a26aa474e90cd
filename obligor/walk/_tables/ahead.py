"""A release's tables of what lies ahead: default rates with their ranges, and the champion's cycle."""

import pyarrow as pa

from obligor.store import declared
from obligor.walk import _storage as storage
from obligor.walk._history import History


def rate_forecasts(history: History) -> pa.Table:
    """Today's forecast of the book's and each sector's default rate."""
    return storage.read_small_parquet(history.plan.path("ranges", history.as_of, ".parquet"))


def cycle_path(history: History) -> pa.Table:
    """In the book's log default rate, against its long-run mean rate. Empty if the champion has no cycle."""
    cycle = history._fitted.cycle(history.champion)
    return pa.Table.from_pandas(cycle.chart()) if cycle else declared("cycle_path").schema.empty_table()


def cycle_weights(history: History) -> pa.Table:
    """What the forecast drew on. `effect` is each one's part in next year's log default rate."""
    rows = history._fitted.outlook(history.champion).get("weights", [])
    schema = declared("cycle_weights").schema
    return pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)
