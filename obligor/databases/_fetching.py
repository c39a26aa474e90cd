"""Runs a source's query, and streams its rows to a spool. A connection that is lost starts it afresh."""

import re
import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import Date, Select, String, column, literal_column, or_, select, text

from obligor._progress import say, track
from obligor.databases._connection import Database
from obligor.databases._spool import Spool, write_spool
from obligor.errors import BusyError, ObligorError
from obligor.quarters import quarter_end, quarter_of, quarter_start

SECONDS_BEFORE_RETRIES = (1, 5, 15)
# Earlier dates are placeholders or slips, which the reader judges.
FIRST_PLAUSIBLE_DAY = date(1950, 1, 1)
_ROWS_A_BATCH = 20_000


@dataclass(frozen=True)
class Window:
    """The rows dated from a quarter on, and those that no quarter can claim."""

    column: str
    is_text: bool
    since: int


def last_plausible_day() -> date:
    return quarter_end(quarter_of(date.today()))


def fetch(database: Database, query: str, window: Window | None, path: Path, *, retries: bool) -> Spool:
    """All the query's rows, or those of a window. One statement reads them, so they are of one moment."""
    waits = list(SECONDS_BEFORE_RETRIES if retries else ())
    while isinstance(outcome := _attempt(database, _statement(query, window), path), BusyError) and waits:
        say(f"{outcome} Trying again in {waits[0]} s.")
        time.sleep(waits.pop(0))
    if isinstance(outcome, BusyError):
        raise BusyError(
            f"{outcome} Nothing of it was delivered. Check the server and the url, and run again."
        )
    if isinstance(outcome, ObligorError):
        raise outcome
    return outcome


def _attempt(database: Database, statement: Select[Any], path: Path) -> Spool | ObligorError:
    """An error is returned so that it keeps no link to the driver's, which may know the password."""
    was_connected = False
    try:
        with database.connected() as connection:
            was_connected = True
            result = connection.execution_options(yield_per=_ROWS_A_BATCH).execute(statement)
            batches = track(result.partitions(_ROWS_A_BATCH), f"Pulling {database.source}")
            return write_spool(database.source, list(result.keys()), batches, path)
    except (ObligorError, MemoryError):
        raise
    except Exception as error:
        if was_connected and isinstance(error, OSError) and not isinstance(error, ConnectionError):
            raise  # from the spool's disk
        return database.explain(error, was_connected=was_connected)


def _statement(query: str, window: Window | None) -> Select[Any]:
    """In brackets even without a window, so that a query which cannot stand there fails at its first pull."""
    bare = re.sub(r";\s*(--[^\n']*\s*)*\Z", "", query).replace(":", r"\:")  # a colon would name a parameter
    inner = text(f"{bare}\n").columns().subquery("pulled")
    rows: Select[Any] = select(literal_column("*")).select_from(inner)
    if window is None:
        return rows
    first = quarter_start(window.since)
    if not window.is_text:
        day = column(window.column, Date)
        return rows.where(or_(day >= first, day < FIRST_PLAUSIBLE_DAY, day.is_(None)))
    written = column(window.column, String)
    strays = written < f"{FIRST_PLAUSIBLE_DAY:%Y-%m}", written.is_(None), written.not_like("____-__%")
    return rows.where(or_(written >= f"{first:%Y-%m}", *strays))
