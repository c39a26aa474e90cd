"""Writes a release's account of its data."""

from pathlib import Path

from obligor.store import catalogue, write_table
from obligor.warehouse import data_tables
from obligor.workspace import Workspace


def write_data_tables(workspace: Workspace, as_of: int, folder: str | Path) -> None:
    """Write `data_*.parquet` and `missing_lenders.parquet`, from nothing dated after `as_of`."""
    names = [name for name, table in catalogue().items() if table.step == "data_tables"]
    for name, rows in data_tables(workspace, as_of, names).items():
        write_table(Path(folder), name, rows)
