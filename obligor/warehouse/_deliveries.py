"""Lists, withdraws and restores deliveries, and rebuilds a warehouse from a release's record of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from obligor._lock import hold_workspace
from obligor._sql import statement
from obligor.errors import InputError
from obligor.settings import Settings
from obligor.warehouse._checks import Checks
from obligor.warehouse._connection import connect
from obligor.warehouse._inbox import Source, from_archive, scan_inbox
from obligor.warehouse._ingest import IngestResult, describe
from obligor.warehouse._register import Entry, read_register, with_arrivals
from obligor.warehouse._update import update
from obligor.workspace import Workspace, init_workspace


def list_deliveries(workspace: Workspace) -> pd.DataFrame:
    """One row a delivery: its status, its quarters, and where its rows went."""
    with connect(workspace, read_only=True) as con:
        return con.execute("from deliveries order by delivery_id").df()


def withdraw_delivery(workspace: Workspace, name: str, reason: str | None = None) -> IngestResult:
    """Take a delivery out of effect, so that what it superseded stands again. Its rows and file are kept.

    `name` is its id, its path, or the start of its hash. A file in the inbox that could not be loaded can be
    withdrawn too, and is then passed over. No check can block a withdrawal: they run at the next ingest.
    """
    return _set_withdrawn(workspace, name, True, reason, None)


def restore_delivery(
    workspace: Workspace, name: str, reason: str | None = None, checks: Checks | None = None
) -> IngestResult:
    """Put a withdrawn delivery back, at its old place in the order of precedence."""
    return _set_withdrawn(workspace, name, False, reason, checks)


def recorded_deliveries(workspace: Workspace, as_of: int) -> list[dict[str, Any]]:
    """The deliveries that a quarter rests on, in rising precedence, for its release's manifest."""
    with connect(workspace, read_only=True) as con:
        rows = con.execute(statement("release/recorded_deliveries"), {"as_of": as_of}).fetchall()
    return [dict(zip(("kind", "path", "sha256", "bytes"), row, strict=True)) for row in rows]


def rebuild(
    workspace: Workspace, deliveries: Sequence[Mapping[str, Any]], settings: Settings, folder: str | Path
) -> Workspace:
    """A new workspace in `folder`, with these settings and a warehouse of just these recorded deliveries.

    The files come from `workspace`'s archive, so what has happened to its inbox or warehouse does not matter.
    """
    scratch = replace(
        init_workspace(folder, settings=settings.model_dump(mode="json", exclude_defaults=True)),
        settings=settings,
    )
    register = [
        Entry(number, record["kind"], record["path"], record["sha256"], record["bytes"], number)
        for number, record in enumerate(deliveries, start=1)
    ]
    keeper = replace(workspace, settings=settings)
    sources = {entry.key: from_archive(keeper, entry.kind, entry.path, entry.sha256) for entry in register}
    with connect(scratch) as con:
        # These deliveries were accepted once, perhaps under more lenient limits than the recorded ones.
        update(con, scratch, register, sources, None, may_refuse=False)
    return scratch


def _set_withdrawn(
    workspace: Workspace, name: str, is_withdrawn: bool, reason: str | None, checks: Checks | None
) -> IngestResult:
    verb = "withdraw" if is_withdrawn else "restore"
    with hold_workspace(workspace, f"deliveries {verb}"), connect(workspace) as con:
        register, sources = read_register(con), scan_inbox(con, workspace)
        waiting = [source for source in sources if _is_at(workspace, name, source)] if is_withdrawn else []
        known = {entry.key for entry in register}
        if arrivals := [source for source in waiting if source.key not in known][:1]:
            register = with_arrivals(register, arrivals)
            chosen = register[-1]
        else:
            chosen = _find(workspace, register, name, is_withdrawn)
        register = [
            replace(entry, is_withdrawn=is_withdrawn) if entry is chosen else entry for entry in register
        ]
        changes = update(con, workspace, register, {s.key: s for s in reversed(sources)}, checks, reason)
        return describe(con, workspace, changes)


def _spellings(workspace: Workspace, kind: str, path: str) -> set[str]:
    return {path, f"{kind}/{path}", f"inbox/{kind}/{path}", str(workspace.inbox / kind / path)}


def _is_at(workspace: Workspace, name: str, source: Source) -> bool:
    return bool(
        {name, str(Path(name).resolve())} & _spellings(workspace, source.delivery.kind, source.delivery.name)
    )


def _find(workspace: Workspace, register: list[Entry], name: str, is_withdrawn: bool) -> Entry:
    names = {name, str(Path(name).resolve())}
    matches = (
        [entry for entry in register if str(entry.delivery_id) == name]
        or [entry for entry in register if names & _spellings(workspace, entry.kind, entry.path)]
        or [entry for entry in register if len(name) >= 6 and entry.sha256.startswith(name.lower())]
    )
    if not matches:
        raise InputError(
            f"There is no delivery {name!r}. `obligor deliveries list` shows their ids and paths."
        )
    changeable = [entry for entry in matches if entry.is_withdrawn != is_withdrawn]
    if not changeable:
        state = "already withdrawn" if is_withdrawn else "not withdrawn"
        raise InputError(f"{matches[0].name} is {state}, so there is nothing to do.")
    if len(changeable) > 1:
        choices = ", ".join(f"{e.delivery_id} ({e.name}, received {e.received_at})" for e in changeable)
        raise InputError(f"{name!r} names {len(changeable)} deliveries. Give the id of one: {choices}.")
    return changeable[0]
