"""Walks a small book and writes the model's part of a release, without the steps that follow."""

import pandas as pd

from obligor.quarters import parse_quarter
from obligor.simulation import simulate
from obligor.walk import History, walk_forward, write_model_tables
from obligor.warehouse import ingest


def small_book(folder, model=None, threads=1, **options):
    """The default champion, with its cycle and smoothing, from 2023Q2 to 2024Q4."""
    size = {"relationships": 2_500, "quarters": 16, "sectors": 2, "lenders": 3, "default_rate": 0.12}
    model = {"horizons": 4, "first_origin": "2023Q2", "challengers": []} | (model or {})
    return simulate(folder, **(size | options), settings={"model": model, "compute": {"threads": threads}})


def ingested(workspace):
    ingest(workspace)
    return workspace


def model_tables(workspace, as_of, through=None):
    """Gives a function that reads a table of `as_of`, after a walk through that quarter or a later one."""
    ingest(workspace)
    plan = walk_forward(workspace, parse_quarter(through or as_of))
    folder = workspace.root / f"tables-{as_of}"
    folder.mkdir(exist_ok=True)
    write_model_tables(History(plan, parse_quarter(as_of)), folder)
    return lambda name: pd.read_parquet(folder / f"{name}.parquet")


def assert_same(these, those):
    fitted = ("pds", "coefficients", "selection", "backtest", "excess_default_rates")
    for name in (*fitted, "cycle_path", "cycle_weights", "rate_forecasts", "economies"):
        assert len(these(name)) > 0
        pd.testing.assert_frame_equal(these(name), those(name), rtol=1e-6, atol=1e-12, obj=name)
