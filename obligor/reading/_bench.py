"""The temporary views, tables and files of one reading."""

import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from obligor._sql import hide_progress_bar


class Bench:
    """A connection and a scratch folder. No statement here should fail, so a transaction can be open."""

    def __init__(self, con: duckdb.DuckDBPyConnection, folder: Path) -> None:
        self.con, self.folder = con, folder
        self._prefix = f"reading_{uuid.uuid4().hex[:8]}"
        self._made: list[tuple[str, str]] = []

    def view(self, query: str) -> str:
        return self._make("view", query)

    def table(self, query: str) -> str:
        return self._make("table", query)

    def from_arrow(self, table: pa.Table) -> str:
        self.con.register(self._prefix, table)
        try:
            return self.table(f"select * from {self._prefix}")
        finally:
            self.con.unregister(self._prefix)

    def rows(self, query: str, *parameters: Any) -> list[tuple[Any, ...]]:
        return self.con.execute(query, parameters).fetchall()

    def value(self, query: str, *parameters: Any) -> Any:
        return self.rows(query, *parameters)[0][0]

    def types(self, relation: str) -> dict[str, str]:
        """Each column's SQL type."""
        return {row[0]: row[1] for row in self.rows(f"describe {relation}")}

    def free_path(self) -> Path:
        return self.folder / uuid.uuid4().hex

    def clear(self) -> None:
        # A transaction that has failed refuses these, and its rollback drops them anyway.
        with suppress(duckdb.Error):
            self.con.execute("".join(f"drop {kind} if exists {name};" for kind, name in reversed(self._made)))

    def _make(self, kind: str, query: str) -> str:
        name = f"{self._prefix}_{len(self._made)}"
        self.con.execute(f"create temp {kind} {name} as {query}")
        self._made.append((kind, name))
        return name


@contextmanager
def open_bench(con: duckdb.DuckDBPyConnection, scratch: Path | None = None) -> Iterator[Bench]:
    """A bench that leaves nothing behind."""
    if scratch is not None:
        scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="reading-", dir=scratch) as folder:
        bench = Bench(con, Path(folder))
        try:
            yield bench
        finally:
            bench.clear()


def private_connection() -> duckdb.DuckDBPyConnection:
    """A database in memory, for reading without a warehouse."""
    con = duckdb.connect(
        config={"autoinstall_known_extensions": False, "temp_directory": tempfile.gettempdir()}
    )
    hide_progress_bar(con)
    return con


def rows_have(count: int) -> str:
    return "1 row has" if count == 1 else f"{count:,} rows have"
