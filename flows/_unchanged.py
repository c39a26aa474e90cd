"""Tells without Prefect that a run has nothing to do, which saves the start of a server."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from obligor._code import stage_hash
from obligor._files import written_whole
from obligor.releases import settle, stale_quarters
from obligor.workspace import Workspace


@contextmanager
def remembering_inbox(workspace: Workspace) -> Iterator[None]:
    """If the block succeeds, it has ingested the inbox as that stood at its start."""
    _note(workspace).unlink(missing_ok=True)
    inbox = _inbox_state(workspace)
    yield
    with suppress(OSError), written_whole(_note(workspace)) as partial:
        partial.write_text(_state(workspace, inbox), encoding="utf-8")


def releases_if_unchanged(workspace: Workspace, choose: Callable[[], list[int]]) -> list[Path] | None:
    """The chosen quarters' releases, if there is nothing to pull or ingest and all are up to date."""
    note = _note(workspace)
    if not note.exists() or note.read_text(encoding="utf-8") != _state(workspace, _inbox_state(workspace)):
        return None
    if workspace.settings.database.sources:
        from obligor.databases import has_news

        if has_news(workspace):
            return None
    quarters = choose()
    return None if stale_quarters(workspace, quarters) else settle(workspace, quarters)


def _state(workspace: Workspace, inbox: list[object]) -> str:
    settings = workspace.settings.model_dump(mode="json")
    pulls = [_file_state(path) for path in sorted(workspace.pulls.rglob("*"))]
    state = [inbox, pulls, _file_state(workspace.warehouse_path), settings, stage_hash("release")]
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()


def _inbox_state(workspace: Workspace) -> list[object]:
    # Naming each inbox follows it when it is a link.
    inboxes = sorted(workspace.inbox.glob("*"))
    return [_file_state(path) for inbox in inboxes for path in (inbox, *sorted(inbox.rglob("*")))]


def _file_state(path: Path) -> list[object]:
    """The change time moves with every write, even when a copy keeps the size and the modification time."""
    try:
        found = path.stat()
    except OSError:
        return [str(path)]
    return [str(path), found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino]


def _note(workspace: Workspace) -> Path:
    return workspace.cache / "last_ingested"
