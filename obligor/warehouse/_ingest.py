"""Loads the inbox."""

import re
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from obligor._lock import hold_workspace
from obligor._sql import statement
from obligor.quarters import format_quarter
from obligor.settings import require_answers
from obligor.warehouse._checks import Checks
from obligor.warehouse._connection import connect
from obligor.warehouse._coverage import find_last_complete_quarter
from obligor.warehouse._format import transaction
from obligor.warehouse._inbox import remember_inbox, scan_inbox
from obligor.warehouse._pulled import without_replaced
from obligor.warehouse._reconciliation import Reconciliation, reconcile
from obligor.warehouse._register import read_register, with_arrivals
from obligor.warehouse._update import Changes, update
from obligor.workspace import Workspace

_MOST_WARNINGS = 10


@dataclass(frozen=True)
class IngestResult:
    """What a change to the warehouse did. The last four fields are None while it has no contracts."""

    loaded: tuple[str, ...]
    rows_loaded: int
    rows_duplicate: int
    rows_quarantined: int
    rebuilt_quarters: tuple[int, ...]
    warnings: tuple[str, ...]
    first_quarter: int | None
    last_quarter: int | None
    last_complete_quarter: int | None
    reconciliation: Reconciliation | None = None
    """Of the whole book's defaults."""

    def summary(self) -> str:
        """A few sentences for a person, and the reconciliation."""
        sentences = ["No new deliveries."]
        if self.loaded:
            files = _counted(len(self.loaded), "delivery", "deliveries")
            sentences = [f"Loaded {files}: {_counted(self.rows_loaded, 'row')}."]
        if self.rows_duplicate:
            sentences.append(f"Collapsed {_counted(self.rows_duplicate, 'exact duplicate')}.")
        if self.rows_quarantined:
            rows = _counted(self.rows_quarantined, "row")
            sentences.append(f'Quarantined {rows}: see `obligor query "from quarantine"`.')
        if self.rebuilt_quarters:
            sentences.append(f"Built the default flags of {_counted(len(self.rebuilt_quarters), 'quarter')}.")
        if self.first_quarter is None or self.last_quarter is None:
            remedy = "put loan files in inbox/contracts, or a ledger in inbox/schedules and inbox/payments"
            return " ".join([*sentences, f"The warehouse has no contracts: {remedy}."])
        span = f"{format_quarter(self.first_quarter)} to {format_quarter(self.last_quarter)}"
        sentences.append(f"The book runs from {span}.")
        if self.last_complete_quarter not in (None, self.last_quarter):
            sentences.append(
                f"Its last complete quarter is {format_quarter(self.last_complete_quarter or 0)}."
            )
        if self.warnings:
            sentences.append(
                f'{_counted(len(self.warnings), "warning")}: see `obligor query "from data_warnings"`.'
            )
        defaults = f"\nDefaults:\n{self.reconciliation}" if self.reconciliation else ""
        return " ".join(sentences) + defaults

    def warning_lines(self) -> list[str]:
        """The first warnings, for a person. What was noticed in many files or quarters alike is said once."""
        alike: dict[str, list[str]] = {}
        for warning in self.warnings:
            path = next((name for name in self.loaded if warning.startswith(name)), None)
            path = path or next(iter(re.findall(r"^The ledger, \w+", warning)), None)
            kind = re.sub(r'\b[\d,]+\b|"[^"]*"', "", warning.removeprefix(path)) if path else warning
            alike.setdefault(kind, []).append(warning)
        shown = list(alike.values())[:_MOST_WARNINGS]
        lines = [
            f"Warning: {first}" + (f" ({len(rest):,} more like it.)" if rest else "")
            for first, *rest in shown
        ]
        if hidden := len(self.warnings) - sum(map(len, shown)):
            lines.append(f"And {_counted(hidden, 'more warning')}. A release records them all.")
        return lines


def ingest(workspace: Workspace, checks: Checks | None = None) -> IngestResult:
    """Load what is new in the inbox, and rebuild the default flags of the quarters that it affects.

    A failure, or a kill, leaves the warehouse as it was. `obligor ingest` passes
    `obligor.expectations.check_warehouse` as `checks`; rows loaded without are checked at the next call with.
    """
    require_answers(workspace.settings_path)
    with hold_workspace(workspace, "ingest"), connect(workspace) as con:
        sources = scan_inbox(con, workspace)
        stored = read_register(con)
        register = without_replaced(stored, with_arrivals(stored, sources))
        changes = update(
            con, workspace, register, {source.key: source for source in reversed(sources)}, checks
        )
        with transaction(con):
            remember_inbox(con, sources)
        return describe(con, workspace, changes)


def describe(con: DuckDBPyConnection, workspace: Workspace, changes: Changes) -> IngestResult:
    ids = [entry.delivery_id for entry in changes.loaded]
    [(loaded, duplicate, quarantined)] = con.execute(
        "select coalesce(sum(columns(['rows_loaded', 'rows_duplicate', 'rows_quarantined'])), 0) "
        "from deliveries where list_contains($1::integer[], delivery_id)",
        [ids],
    ).fetchall()
    has_macro = any(entry.kind == "macro" for entry in changes.loaded)
    warnings = con.execute(
        statement("deliveries/new_warnings"),
        {"deliveries": ids, "quarters": changes.rebuilt_quarters, "has_macro": has_macro},
    ).fetchall()
    [(first, last)] = con.execute(
        "select min(quarter_index), max(quarter_index) from lender_quarters"
    ).fetchall()
    return IngestResult(
        loaded=tuple(entry.name for entry in changes.loaded),
        rows_loaded=loaded,
        rows_duplicate=duplicate,
        rows_quarantined=quarantined,
        rebuilt_quarters=tuple(changes.rebuilt_quarters),
        warnings=tuple(detail for (detail,) in warnings),
        first_quarter=first,
        last_quarter=last,
        last_complete_quarter=find_last_complete_quarter(con, workspace.settings),
        reconciliation=reconcile(con) if first is not None else None,
    )


def _counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
