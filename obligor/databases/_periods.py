"""Splits a pull's rows into quarters, each of which is hashed, and delivered, on its own."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from obligor._sql import hide_progress_bar, identifier, literal, statement
from obligor.databases._fetching import FIRST_PLAUSIBLE_DAY, last_plausible_day
from obligor.databases._spool import Column, Spool
from obligor.quarters import format_quarter, parse_quarter
from obligor.settings import Settings

# The other inboxes are read whole. A macro series is short, and is revised far back. A schedule, a tape and a
# statement change long after their dates.
_DATES = {"contracts": "report_date", "scores": "date", "payments": "payment_date", "equity": "date"}
# Half of the least memory_limit. DuckDB spills what does not fit.
_MEMORY = "500MB"
_MOST_THREADS = 2


def date_name(settings: Settings, inbox: str) -> str | None:
    """What the inbox's settings read as the rows' date: a column's name, or an expression."""
    if inbox not in _DATES:
        return None
    mapped = getattr(settings, inbox).columns.get(_DATES[inbox]) or _DATES[inbox]
    return mapped if isinstance(mapped, str) else mapped[0]


class Periods:
    """A spool's rows, by period. Without dates there is one period, which is named after the source."""

    def __init__(
        self, con: duckdb.DuckDBPyConnection, source: str, spool: Spool, date: str | None, since: int | None
    ) -> None:
        self._con, self._source, self.spool, self.since = con, source, spool, since
        self.dates: Column | None = None
        self.obstacle: str | None = None
        """Why the rows have no dates, where they should."""
        if date:
            self._find_dates(date)
        self.digests = self._hash()
        if source in self.digests:
            self.dates = None

    def lacks(self, period: str) -> bool:
        """Whether a period was asked for, and has no rows."""
        return period not in self.digests and (self.since is None or parse_quarter(period) >= self.since)

    def write(self, period: str, path: Path, stamp: str) -> None:
        """One period's rows as a Parquet file."""
        columns = ", ".join(
            f"{self._spooled(column)}::{column.sql_type} as {identifier(column.name)}"
            for column in self.spool.columns
        )
        copy = statement("pulls/delivery", columns=columns, path=literal(path), stamp=literal(stamp))
        self._con.execute(copy, {"quarter": None if period == self._source else parse_quarter(period)})

    def column(self, name: str) -> Column | None:
        """The column that the reader would take for this name."""
        return next((each for each in self.spool.columns if _bare(each.name) == _bare(name)), None)

    def _find_dates(self, name: str) -> None:
        column = self.column(name)
        if column is None:
            self.obstacle = f"it has no column {name}"
            return
        probe = statement("pulls/unlike_date", date=self._spooled(column))
        if found := self._con.execute(probe, {"spool": str(self.spool.path)}).fetchall():
            self.obstacle = f"{column.name} holds {found[0][0]!r}, which is not written like 2024-03-31"
        else:
            self.dates = column

    def _hash(self) -> dict[str, str]:
        self._con.execute(
            statement("pulls/dated_rows", date=self._spooled(self.dates) if self.dates else "null::varchar"),
            {
                "spool": str(self.spool.path),
                "first_day": FIRST_PLAUSIBLE_DAY,
                "last_day": last_plausible_day(),
                "since": self.since,
            },
        )
        by_name = sorted(self.spool.columns, key=lambda column: column.name)
        query = statement("pulls/digests", columns=", ".join(map(self._spooled, by_name)))
        rows = self._con.execute(query, {"names": str([column.name for column in by_name])}).fetchall()
        return {self._source if at is None else format_quarter(at): digest for at, digest in rows}

    def _spooled(self, column: Column) -> str:
        return f"c{self.spool.columns.index(column)}"


@contextmanager
def periods_of(
    source: str, spool: Spool, settings: Settings, inbox: str, since: int | None
) -> Iterator[Periods]:
    """They are sorted in a database beside the spool."""
    threads = min(settings.compute.thread_count, _MOST_THREADS)
    config = {"autoinstall_known_extensions": False, "memory_limit": _MEMORY, "threads": threads}
    with duckdb.connect(spool.path.with_suffix(".duckdb"), config=config) as con:  # type: ignore[arg-type]
        hide_progress_bar(con)
        yield Periods(con, source, spool, date_name(settings, inbox), since)


def _bare(name: str) -> str:
    """The reader takes `ReportDate` and `Report Date` for `report_date`."""
    return re.sub(r'[\s_"]', "", name).casefold()
