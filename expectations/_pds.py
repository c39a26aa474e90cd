"""The checks on a release's PDs, before it is published."""

import glob
import tempfile
from pathlib import Path

import duckdb
import pyarrow as pa

from obligor._sql import hide_progress_bar, literal, statement
from obligor.expectations._running import run_suite
from obligor.expectations._suites import read_suite, suite_parameters
from obligor.settings import Settings
from obligor.store import read_table, table_path, write_table
from obligor.warehouse import stop_on_critical


def check_pds(folder: str | Path, settings: Settings) -> list[str]:
    """Check `pds.parquet` in a folder, write `pd_checks.parquet` beside it, and return the warnings.

    A critical failure is a CheckError that shows the rows.
    """
    folder = Path(folder)
    pattern = literal(glob.escape(str(table_path(folder, "pds"))))
    limits: dict[str, str | int] = {
        "memory_limit": f"{settings.compute.memory_bytes // 2}B",
        "threads": settings.compute.thread_count,
    }
    with (
        tempfile.TemporaryDirectory(prefix="obligor-") as spill,
        duckdb.connect(config={**limits, "temp_directory": spill}) as con,
    ):
        hide_progress_bar(con)
        con.execute(f"create temp view pds as from read_parquet({pattern}, hive_partitioning = false)")
        con.execute(
            statement(
                "release/term_structures",
                horizons=str(settings.model.horizons),
                performing=_performing(folder),
            )
        )
        outcomes = run_suite(con, read_suite("pds", settings), "from pds", suite_parameters(settings))
    stop_on_critical(outcomes, "the release was not published")
    checks = [
        {
            "check": o.name,
            "suite": o.suite,
            "severity": o.severity,
            "description": o.description,
            "findings": o.count,
        }
        for o in outcomes
    ]
    write_table(folder, "pd_checks", pa.Table.from_pylist(checks))
    return [detail for outcome in outcomes if outcome.count for detail in outcome.rows["detail"]]


def _performing(folder: Path) -> str:
    """The warehouse's count for the release's quarter, as SQL. A folder of PDs alone has none."""
    counts = read_table(folder, "data_quarters", ["performing"])["performing"]
    return str(counts[-1].as_py()) if len(counts) else "null::bigint"
