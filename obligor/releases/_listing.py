"""The releases and the log as tables."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor.releases._folders import (
    find_release,
    release_folders,
    release_name,
    root_of,
    split_name,
    workspace_root,
)
from obligor.releases._log.entries import log_entries
from obligor.releases._log.standing import Entry, current_name, rolled_back
from obligor.store import manifest_unless_damaged, read_manifest
from obligor.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ("verdict", "relationships", "mean_pd", "auc")
_COLUMNS = (
    "release",
    "as_of",
    "revision",
    "status",
    "gates",
    *_FIGURES,
    "published_at",
    "is_simulated",
    "reason",
)


def list_releases(workspace: Workspace | str | Path) -> pd.DataFrame:
    """One row a revision, oldest first. `gates` is their result at publication."""
    import pandas as pd

    root = workspace_root(workspace)
    entries, folders = log_entries(root), release_folders(root)
    latest = {folder.parent: folder for folder in folders}
    rows = []
    for folder in folders:
        name = release_name(folder)
        status = _status(name, entries, is_latest=latest[folder.parent] == folder)
        rows.append({"release": name, "status": status} | _described(folder, status))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"mean_pd": float, "auc": float})


def _described(folder: Path, status: str) -> dict[str, Any]:
    manifest = manifest_unless_damaged(folder)
    if manifest is None:
        return {
            "status": status if status == "current" else "damaged",
            "as_of": folder.parent.name,
            "revision": split_name(release_name(folder))[1],
            "reason": "Its manifest is missing or damaged. Restore the release from a backup.",
        }
    return {
        **manifest,
        **{figure: manifest["summary"][figure] for figure in _FIGURES},
        "gates": "passed" if manifest["passes_gates"] else "failed",
        "reason": " ".join(manifest["reasons"]),
    }


def read_log(workspace: Workspace | str | Path) -> pd.DataFrame:
    """One row an action, oldest first. `by` is who decided, and `user` the account that wrote the line."""
    import pandas as pd

    columns = ["time", "action", "release", "by", "user", "current", "reason"]
    return pd.DataFrame(log_entries(workspace_root(workspace)), columns=columns)


def release_details(workspace: Workspace | str | Path, name: str) -> dict[str, Any]:
    """A release's manifest, with its name, folder, status and lines of the log."""
    folder = find_release(workspace, name)
    manifest, root = read_manifest(folder), root_of(folder)
    name = f"{manifest['as_of']}/r{manifest['revision']}"
    entries = log_entries(root) if root else []
    is_latest = root is not None and find_release(root, manifest["as_of"]) == folder
    return {
        "release": name,
        "status": _status(name, entries, is_latest=is_latest) if root else "unknown outside its workspace",
        "folder": str(folder),
        **manifest,
        "log": [entry for entry in entries if entry["release"] == name],
    }


def standing(folder: Path) -> str:
    """A sentence for a quarter's latest revision that consumers are not given, and otherwise nothing."""
    entries, name = log_entries(folder.parents[2]), release_name(folder)
    states = {"candidate": "awaits approval", "rolled_back": "was rolled back"}
    state = states.get(_status(name, entries, is_latest=True))
    return f"{name} {state}. {current_name(entries) or 'No release'} is current." if state else ""


def _status(name: str, entries: list[Entry], *, is_latest: bool) -> str:
    actions = [entry["action"] for entry in entries if entry["release"] == name]
    if name == current_name(entries):
        return "current"
    if name in rolled_back(entries) and "approved" in actions:
        return "rolled_back"
    if not is_latest:
        return "superseded"
    return "approved" if "approved" in actions else "candidate"
