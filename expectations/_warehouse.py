"""The checks that an ingest runs before it commits."""

from duckdb import DuckDBPyConnection

from obligor.expectations._running import run_suite
from obligor.expectations._suites import WAREHOUSE_SUITES, read_suite, suite_parameters
from obligor.quarters import quarter_start
from obligor.settings import Settings
from obligor.warehouse import Outcome


def check_warehouse(con: DuckDBPyConnection, settings: Settings, first_quarter: int) -> list[Outcome]:
    """Run the suites on the inputs and flags. Large tables are read from `first_quarter` on."""
    outcomes = []
    for name in WAREHOUSE_SUITES:
        suite = read_suite(name, settings)
        meta = suite["meta"]
        rows = f"select * from {meta['table']}"
        if "date" in meta:
            rows += f" where {meta['date']} >= date '{quarter_start(max(first_quarter, 4))}'"
        elif "quarter" in meta:
            rows += f" where {meta['quarter']} >= {first_quarter}"
        outcomes += run_suite(con, suite, rows, suite_parameters(settings))
    return outcomes
