"""Scratch folders for work that does not hold the workspace, and so may be going on when a run clears up."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from obligor.workspace import Workspace


@contextmanager
def scratch_folder(workspace: Workspace) -> Iterator[Path]:
    """A new folder in the cache, with a lock beside it that shows it is in use."""
    clear_abandoned_scratch(workspace)
    folder = _home(workspace) / uuid.uuid4().hex
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _lock(folder):
            folder.mkdir()
            yield folder
    finally:
        _remove(folder)


def clear_abandoned_scratch(workspace: Workspace) -> None:
    """Delete the folders of processes that were killed. Each can be as large as the warehouse."""
    for folder in filter(Path.is_dir, _home(workspace).glob("*")):
        with suppress(Timeout), _lock(folder).acquire(blocking=False):
            _remove(folder)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()


def _lock(folder: Path) -> BaseFileLock:
    return FileLock(folder.with_suffix(".lock"))


def _home(workspace: Workspace) -> Path:
    return workspace.cache / "scratch"
