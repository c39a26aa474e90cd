"""Pulls one source: read its recent quarters, compare them with those held, and deliver what differs."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from obligor.databases._connection import Database
from obligor.databases._fetching import Window, fetch
from obligor.databases._holdings import Holdings, Record, hash_of
from obligor.databases._periods import Periods, date_name, periods_of
from obligor.databases._result import Pull
from obligor.databases._spool import Column
from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter
from obligor.workspace import Workspace


@dataclass(frozen=True)
class Source:
    """A query, and the inbox that its rows are for."""

    workspace: Workspace
    name: str
    inbox: str
    query: str
    lookback_quarters: int
    database: Database

    def pull(self, *, full: bool, is_trial: bool = False) -> Pull:
        """A trial connects once, and keeps nothing."""
        holdings = Holdings(self.workspace, self.inbox, self.name)
        before = holdings.record
        with self._read(None if full else self._window(holdings), retries=not is_trial) as periods:
            if before.periods and not periods.digests and not full:
                raise self._emptied(periods.since)
            changed = {
                period: each for period, each in periods.digests.items() if not holdings.has(period, each)
            }
            absent = [period for period in sorted(before.periods) if periods.lacks(period)]
            # A new query reads everything, but the database may have purged its old quarters meanwhile.
            kept = [] if full or not periods.dates else self._settled(holdings, absent)
            removed = [period for period in absent if period not in kept]
            if not is_trial:
                holdings.add(self._record(before, periods.dates), changed, removed, periods.write)
        result = Pull(
            source=self.name,
            rows=periods.spool.rows,
            since=None if periods.since is None else format_quarter(periods.since),
            new=tuple(period for period in changed if period not in before.periods),
            restated=tuple(period for period in changed if period in before.periods),
            removed=tuple(removed),
        )
        assumptions = self._assumptions(periods) if result.has_news else ()
        return replace(result, notes=(*assumptions, *self._warnings(result, before, kept)))

    @contextmanager
    def _read(self, window: Window | None, *, retries: bool) -> Iterator[Periods]:
        with _scratch(self.workspace) as scratch:
            spool = fetch(self.database, self.query, window, scratch / "rows.parquet", retries=retries)
            since = window.since if window else None
            with periods_of(self.name, spool, self.workspace.settings, self.inbox, since) as periods:
                if window is None or periods.dates:
                    yield periods
                    return
        # The dates have ceased to be of a form that orders the rows.
        with self._read(None, retries=retries) as periods:
            yield periods

    def _window(self, holdings: Holdings) -> Window | None:
        record = holdings.record
        if record.question != self._question or not record.date_column:
            return None
        if not (settled := self._settled(holdings, sorted(record.periods))):
            return None
        reopened = [parse_quarter(period) for period in record.periods if period not in settled]
        return Window(record.date_column, record.has_text_dates, min(self._first_recent(record), *reopened))

    def _settled(self, holdings: Holdings, periods: list[str]) -> list[str]:
        """Those before the look-back. One that is not ingested stays open, as it may have been refused."""
        record = holdings.record
        if not record.date_column or not record.periods:
            return []
        recent = self._first_recent(record)
        return [
            period for period in periods if parse_quarter(period) < recent and holdings.is_ingested(period)
        ]

    def _first_recent(self, record: Record) -> int:
        return max(map(parse_quarter, record.periods)) - self.lookback_quarters

    def _record(self, before: Record, dates: Column | None) -> Record:
        return replace(
            before,
            question=self._question,
            address=self._address,
            date_column=dates.name if dates else None,
            has_text_dates=bool(dates and not dates.holds_dates),
        )

    @property
    def _question(self) -> str:
        return hash_of(self.query.strip(), date_name(self.workspace.settings, self.inbox))

    @property
    def _address(self) -> str:
        return hash_of(self.workspace.settings.database.completed(self.name).url)

    def _emptied(self, since: int | None) -> InputError:
        span = "" if since is None else f" from {format_quarter(since)} on"
        return InputError(
            f"The source {self.name} has no rows{span}, though it had at the last pull. Nothing was changed, "
            "since its table may be half reloaded. If the rows are meant to go, run `obligor pull --full`."
        )

    def _assumptions(self, periods: Periods) -> Iterator[str]:
        if periods.obstacle:
            yield (
                f"{self.name} is read whole at every pull, because {periods.obstacle}. A tape has to be. "
                "For any other table, give that date as a DATE, and only recent quarters will be read."
            )
        is_dated = (
            periods.column("schedule_date") or "schedule_date" in self.workspace.settings.schedules.columns
        )
        if self.inbox == "schedules" and not is_dated:
            yield (
                f"Each pull of {self.name} replaces the last, so a rescheduled loan is taken to have always "
                "had its new schedule. To keep its earlier arrears, give each version with its schedule_date."
            )
        if zoned := [column.name for column in periods.spool.columns if column.has_time_zone]:
            yield f"The days of {', '.join(zoned)} are taken in the time zone of the database's session."

    def _warnings(self, result: Pull, before: Record, kept: list[str]) -> Iterator[str]:
        if gone := [period for period in result.removed if period != self.name]:
            yield (
                f"Warning: {self.name} no longer gives {_span(gone)}. Its earlier deliveries for that are "
                "withdrawn, and `obligor deliveries restore` puts one back."
            )
        if kept:
            yield (
                f"Warning: {self.name} no longer gives {_span(kept)}. That is before the look-back, so it "
                "stays as it was pulled. To remove it, run `obligor pull --full`."
            )
        if result.since and before.address != self._address:
            yield (
                f"Warning: the url of {self.name} has changed, and quarters before {result.since} were not "
                "read again. If it is another database, run `obligor pull --full`."
            )
        for folder in sorted((self.workspace.pulls / self.inbox).glob("*/")):
            if folder.name not in self.workspace.settings.database.sources:
                yield (
                    f"Warning: the settings no longer name the source {folder.name}, but its deliveries stay "
                    f"in effect. If {self.name} replaces it, use `obligor deliveries withdraw` on them. "
                    f"Deleting {folder} ends this warning."
                )


def _span(quarters: list[str]) -> str:
    return quarters[0] if len(quarters) == 1 else f"{len(quarters)} quarters, {quarters[0]} to {quarters[-1]}"


@contextmanager
def _scratch(workspace: Workspace) -> Iterator[Path]:
    folder = workspace.cache / "pull"
    shutil.rmtree(folder, ignore_errors=True)  # what a killed pull left
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
