"""The warehouse's format version, its migrations, and the values that it remembers between runs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from obligor._sql import statement
from obligor.errors import FormatError

# Step n takes a warehouse from format n - 1 to n. Never edit a step that has been released: add one.
MIGRATIONS = ("schema/1_store", "schema/2_left_out_and_ledgers")


@contextmanager
def transaction(con: DuckDBPyConnection) -> Iterator[None]:
    """Keep all of the block's changes, or none."""
    con.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):  # a fatal error has already ended the transaction
            con.rollback()
        raise
    con.commit()


def insert_rows(con: DuckDBPyConnection, table: str, rows: Sequence[tuple[object, ...]]) -> None:
    """Insert rows in one statement, since each statement has a fixed cost."""
    if rows:
        columns = [list(column) for column in zip(*rows, strict=True)]
        con.execute(f"insert into {table} select {', '.join('unnest(?)' for _ in columns)}", columns)


def format_version(con: DuckDBPyConnection, path: Path) -> int:
    """The format of an open warehouse. One that this version cannot read is a FormatError."""
    try:
        version = int(recall(con, "format_version") or "")
    except (duckdb.CatalogException, duckdb.BinderException, ValueError):
        raise FormatError(
            f"{path} is a DuckDB file, but not an obligor warehouse. Move it away, and run `obligor ingest`."
        ) from None
    if version > len(MIGRATIONS):
        raise FormatError(
            f"{path} is in warehouse format {version}, which is newer than this version of obligor reads "
            f"(up to {len(MIGRATIONS)}). Upgrade obligor."
        )
    return version


def migrate(con: DuckDBPyConnection, version: int) -> None:
    """Bring a warehouse from `version` (0: an empty file) to the current format."""
    with transaction(con):
        for step in MIGRATIONS[version:]:
            con.execute(statement(step))
        remember(con, "format_version", str(len(MIGRATIONS)))


def recall(con: DuckDBPyConnection, key: str) -> str | None:
    rows = con.execute("select value from store.meta where key = $1", [key]).fetchall()
    return rows[0][0] if rows else None


def remember(con: DuckDBPyConnection, key: str, value: str | None) -> None:
    con.execute("delete from store.meta where key = $1", [key])
    if value is not None:
        con.execute("insert into store.meta values ($1, $2)", [key, value])
