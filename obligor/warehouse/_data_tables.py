"""A release's account of its data: where the rows went, what the checks found, and who was missing."""

from pathlib import Path

import pyarrow.parquet as pq

from obligor._sql import statement
from obligor.warehouse._connection import connect
from obligor.warehouse._reconciliation import STEPS
from obligor.workspace import Workspace

_TABLES = ("data_rows", "data_defaults", "data_quarters", "data_checks", "data_warnings")


def write_data_tables(workspace: Workspace, as_of: int, folder: str | Path) -> None:
    """Write `data_*.parquet` and `missing_lenders.parquet`, from nothing dated after `as_of`."""
    lenders = {"quarter": as_of, "max_missing_share": workspace.settings.checks.max_missing_share}
    with connect(workspace, read_only=True) as con:
        for name, parameters in (
            {name: {"as_of": as_of} for name in _TABLES} | {"missing_lenders": lenders}
        ).items():
            table = con.sql(statement(f"release/{name}"), params=parameters).to_arrow_table()
            if name == "data_defaults":
                table = table.append_column(
                    "description", [[STEPS[step] for step in table["step"].to_pylist()]]
                )
            pq.write_table(table, Path(folder) / f"{name}.parquet")
