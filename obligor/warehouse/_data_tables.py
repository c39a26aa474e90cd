"""A release's account of its data: where the rows went, what the checks found, and who was missing."""

from collections.abc import Iterable

import pyarrow as pa

from obligor._sql import statement
from obligor.warehouse._connection import connect
from obligor.warehouse._reconciliation import STEPS
from obligor.workspace import Workspace


def data_tables(workspace: Workspace, as_of: int, names: Iterable[str]) -> dict[str, pa.Table]:
    """Each from the statement of its name in `sql/release`, and from nothing dated after `as_of`."""
    lenders = {"quarter": as_of, "max_missing_share": workspace.settings.checks.max_missing_share}
    tables = {}
    with connect(workspace, read_only=True) as con:
        for name in names:
            parameters = lenders if name == "missing_lenders" else {"as_of": as_of}
            table = con.sql(statement(f"release/{name}"), params=parameters).to_arrow_table()
            if name == "data_defaults":
                table = table.append_column(
                    "description", [[STEPS[step] for step in table["step"].to_pylist()]]
                )
            tables[name] = table
    return tables
