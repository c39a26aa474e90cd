"""Checks that releases, and the log, are as they were written."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from obligor._progress import track
from obligor.errors import FormatError
from obligor.releases._folders import (
    find_release,
    release_folders,
    release_name,
    root_of,
    split_name,
    workspace_root,
)
from obligor.releases._log.entries import broken_links, log_entries, log_lock
from obligor.releases._log.link import is_linked, linked_manifest
from obligor.releases._log.standing import current_name, logged_names, unanswered_loss
from obligor.store import MANIFEST, changed_files, file_hash, read_manifest
from obligor.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd


def verify_releases(workspace: Workspace | str | Path, name: str | None = None) -> pd.DataFrame:
    """Hash every file of one release, or of all. One row a release, and one more for each further problem.

    The columns are `release`, `is_intact`, `file` and `problem`. The manifest vouches for the files, and
    the log for the manifest.
    """
    import pandas as pd

    if name is None:
        root = workspace_root(workspace)
        names = logged_names(log_entries(root))
        names |= set(map(release_name, release_folders(root)))
        folders = [root / "releases" / name for name in sorted(names, key=split_name)]
        folders = folders or [find_release(root, "latest")]
    else:
        folders = [find_release(workspace, name)]
    rows: list[tuple[str, bool, str | None, str | None]] = []
    for folder in track(folders, "Verifying releases"):
        found = [(release_name(folder), False, file, problem) for file, problem in problems(folder)]
        rows += found or [(release_name(folder), True, None, None)]
    if root_of_first := root_of(folders[0]):
        with ExitStack() as stack:
            with suppress(OSError):  # a workspace that cannot be written to has no writer to wait for
                stack.enter_context(log_lock(root_of_first))
            rows += [(part, False, file, problem) for part, file, problem in _log_problems(root_of_first)]
    return pd.DataFrame(rows, columns=["release", "is_intact", "file", "problem"])


def lost_from_log(root: Path) -> list[Path]:
    """Releases whose lines the log has lost. One that it lacks, and is not linked, is being published."""
    logged = logged_names(log_entries(root))
    unlogged = []
    for folder in (folder for folder in release_folders(root) if release_name(folder) not in logged):
        with suppress(FormatError):  # it cannot be logged, or become current
            read_manifest(folder)
            unlogged.append(folder)
    return unlogged if len(unlogged) > 1 or any(is_linked(root, folder) for folder in unlogged) else []


def _log_problems(root: Path) -> Iterator[tuple[str, str, str]]:
    for line in broken_links(root):
        yield "log", "log.jsonl", f"line {line} does not follow from the line before"
    if lost := lost_from_log(root):
        more = f" or {len(lost) - 1} more" * (len(lost) > 1)
        yield "log", "log.jsonl", f"it has no record of {release_name(lost[0])}{more}"
        return
    entries = log_entries(root)
    if loss := unanswered_loss(entries):
        yield "log", "log.jsonl", f"{loss} Restore it, or approve the release that should be current"
    name = current_name(entries)
    if linked_manifest(root) and not (name and is_linked(root, root / "releases" / name)):
        yield "current", "current", f"by the log, {name or 'no release'} is current: the next run mends it"


def problems(folder: Path) -> Iterator[tuple[str, str]]:
    """Each file of a release that is not as published, with what is wrong."""
    if not (folder / MANIFEST).is_file():
        yield MANIFEST, "missing" if folder.is_dir() else "the whole release is missing"
        return
    try:
        read_manifest(folder)
    except FormatError as error:
        yield MANIFEST, str(error)
        return
    root = root_of(folder)
    entries = [entry for entry in log_entries(root) if entry["action"] == "published"] if root else []
    logged = {entry["release"]: entry["manifest_sha256"] for entry in entries}.get(release_name(folder))
    if logged not in (None, file_hash(folder / MANIFEST)):
        yield MANIFEST, "changed: its hash differs from the one in the log"
    yield from changed_files(folder)
