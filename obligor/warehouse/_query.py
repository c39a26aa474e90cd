"""A user's own SQL, which can read the warehouse and nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection, StatementType

from obligor.errors import InputError
from obligor.warehouse._connection import connect
from obligor.workspace import Workspace


def query(workspace: Workspace, sql: str) -> pd.DataFrame:
    """The result of one SELECT (or DESCRIBE, SHOW, SUMMARIZE, PIVOT) on the warehouse."""
    with answer(workspace, sql) as result:
        return result.df()


@contextmanager
def answer(workspace: Workspace, sql: str) -> Iterator[DuckDBPyConnection]:
    """The open result of a query, for a caller that streams it."""
    with connect(workspace, read_only=True) as con:
        # A read-only file alone would still let SQL write other files, attach databases and load extensions.
        con.execute("set enable_external_access = false; set python_enable_replacements = false")
        try:
            yield con.execute(_reading_only(con, sql))
        except duckdb.OutOfMemoryException:
            raise
        except duckdb.PermissionException:
            raise InputError("A query can read only the warehouse's own tables, and no other file.") from None
        except duckdb.Error as error:
            raise InputError(f'{error}\n`obligor query "show tables"` lists the tables.') from None


def _reading_only(con: DuckDBPyConnection, sql: str) -> str:
    statements = con.extract_statements(sql)
    # A PIVOT is of type MULTI: it makes temporary types for its columns, and then selects.
    if len(statements) != 1 or statements[0].type not in (StatementType.SELECT, StatementType.MULTI):
        raise InputError(
            "The warehouse is read-only here: give one SELECT, DESCRIBE, SHOW or SUMMARIZE statement. "
            "To change the data, deliver a corrected file or use `obligor deliveries withdraw`."
        )
    return sql
