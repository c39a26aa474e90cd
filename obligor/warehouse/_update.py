"""Brings the warehouse in line with a register and the settings, wholly or not at all.

First each file that is needed is stored, in a transaction of its own and out of sight, so that an interrupted
run need not read it again. Then one transaction switches the register of deliveries, rebuilds the flags and
runs the checks.
"""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace

from duckdb import DuckDBPyConnection

from obligor._progress import track
from obligor.errors import ObligorError
from obligor.warehouse._checks import Checks, record_outcomes, stop_on_critical
from obligor.warehouse._connection import spills
from obligor.warehouse._contents import (
    add_stored_covariates,
    add_stored_terms,
    create_derived_tables,
    create_views,
)
from obligor.warehouse._flags import build_flags
from obligor.warehouse._format import recall, remember, transaction
from obligor.warehouse._inbox import Source, archive, from_archive
from obligor.warehouse._ledger import LEDGER_TERMS, build_ledger, has_ledger
from obligor.warehouse._loading import discard_unused_loads, load, refuse_if_dirty
from obligor.warehouse._reconciliation import refuse_lost_defaults
from obligor.warehouse._register import Entry, read_register, write_register
from obligor.warehouse._staleness import checks_digest, flags_digest, reading_digest
from obligor.warehouse._superseding import settle_overlaps, touched_quarters
from obligor.workspace import INBOXES, Workspace


@dataclass(frozen=True)
class Changes:
    """The deliveries that came into effect or were read again, and the quarters whose flags were rebuilt."""

    loaded: list[Entry]
    rebuilt_quarters: list[int]


def update(
    con: DuckDBPyConnection,
    workspace: Workspace,
    register: list[Entry],
    sources: Mapping[tuple[str, str], Source],
    checks: Checks | None,
    reason: str | None = None,
    *,
    may_refuse: bool = True,
) -> Changes:
    """`sources` are the files at hand; any other that is needed comes from the archive.

    Without `may_refuse`, the deliveries are taken however many of their rows or defaults are lost.
    """
    _clear_leftovers(workspace)
    stored = read_register(con)
    try:
        register = _with_loads(con, workspace, register, sources, stored, may_refuse)
        if has_ledger(con):
            add_stored_terms(con, "history", LEDGER_TERMS)
        with transaction(con):
            write_register(con, register, reason)
            changed = {load_id for load_id, _ in _in_effect(stored) ^ _in_effect(register)}
            touched = touched_quarters(con, changed)
            has_ledger_changed = has_ledger(con, changed)
            discard_unused_loads(con)
            loaded = [entry for entry in register if entry.load_id in changed and not entry.is_withdrawn]
            rebuilt = _rebuild(
                con, workspace, touched, has_ledger_changed, may_refuse=may_refuse and bool(loaded)
            )
            if may_refuse and loaded:
                refuse_lost_defaults(con, workspace.settings, loaded)
            _check(con, workspace, checks, [*rebuilt, *(min(quarters) for quarters in touched.values())])
            inboxes = workspace.inbox, workspace.pulls
            for entry in register:
                if entry.key in sources and sources[entry.key].folder.parent in inboxes:
                    archive(workspace, sources[entry.key])
    except ObligorError:
        with transaction(con):
            discard_unused_loads(con)
        raise
    return Changes(loaded, rebuilt)


def _in_effect(register: list[Entry]) -> set[tuple[int, int]]:
    return {(e.load_id, e.precedence) for e in register if e.load_id is not None and not e.is_withdrawn}


def _with_loads(
    con: DuckDBPyConnection,
    workspace: Workspace,
    register: list[Entry],
    sources: Mapping[tuple[str, str], Source],
    stored: list[Entry],
    may_refuse: bool,
) -> list[Entry]:
    """The register, with each delivery in effect pointing to a reading of it under the present settings."""
    settings = workspace.settings
    digests = {kind: reading_digest(settings, kind) for kind in INBOXES}
    rows = con.execute("select kind, sha256, reading_digest, load_id from store.loads").fetchall()
    loads = {(kind, sha256): load_id for kind, sha256, digest, load_id in rows if digest == digests[kind]}
    accepted = {load_id for load_id, _ in _in_effect(stored)}
    due = [entry for entry in register if not entry.is_withdrawn and loads.get(entry.key) not in accepted]
    if due:
        add_stored_covariates(con, settings)
    read = {}
    for entry in track(due, "Loading deliveries"):
        load_id = loads.get(entry.key)
        if load_id is None:
            source = sources.get(entry.key) or from_archive(workspace, entry.kind, entry.path, entry.sha256)
            load_id = load(con, workspace, source, digests[entry.kind])
        read[entry.key] = replace(entry, load_id=load_id)
        if may_refuse:
            refuse_if_dirty(con, settings, read[entry.key])
    return [read.get(entry.key, entry) for entry in register]


def _rebuild(
    con: DuckDBPyConnection,
    workspace: Workspace,
    touched: dict[str, set[int]],
    has_ledger_changed: bool,
    *,
    may_refuse: bool,
) -> list[int]:
    settings = workspace.settings
    is_redefined = _is_new(con, "flags_digest", flags_digest(settings))
    is_rechecked = _is_new(con, "checks_digest", checks_digest(settings))
    if is_redefined:
        create_derived_tables(con, settings)
    if is_redefined or is_rechecked:
        create_views(con, settings)
        remember(con, "unchecked_from", "0")
    if not touched and not is_redefined and not has_ledger_changed:
        return []
    settle_overlaps(con, touched)
    if has_ledger_changed or (is_redefined and has_ledger(con)):
        months = build_ledger(con, settings, is_redefined=is_redefined, may_refuse=may_refuse)
        touched = touched | {"history": touched.get("history", set()) | months}
    return build_flags(con, settings, None if is_redefined else touched)


def _is_new(con: DuckDBPyConnection, key: str, digest: str) -> bool:
    is_new = recall(con, key) != digest
    if is_new:
        remember(con, key, digest)
    return is_new


def _check(con: DuckDBPyConnection, workspace: Workspace, checks: Checks | None, changed: list[int]) -> None:
    """Without checks, remember what they have not seen, so that the next ingest with checks looks at it."""
    pending = recall(con, "unchecked_from")
    first = min([*changed, *([int(pending)] if pending else [])], default=None)
    if first is None:
        return
    if checks is None:
        if changed:
            record_outcomes(con, [])
        if str(first) != pending:
            remember(con, "unchecked_from", str(first))
        return
    outcomes = checks(con, workspace.settings, first)
    stop_on_critical(outcomes, "nothing has changed in the warehouse")
    record_outcomes(con, outcomes)
    remember(con, "unchecked_from", None)


def _clear_leftovers(workspace: Workspace) -> None:
    """What a killed run left. No other process can have the warehouse open, or be spilling, now."""
    for path in (*spills(workspace).glob("*"), *workspace.root.glob(".*.partial*")):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
