"""The folder in which `fit` works."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from obligor.errors import InputError


@contextmanager
def working_folder(kept: str | Path | None) -> Iterator[Path]:
    """An empty folder, which is emptied again if the block fails, so that the call can be repeated.

    Of a temporary one only the release is left, until Python ends. It is not tied to the Release's life,
    because a path that was taken from that may still be in use.
    """
    folder = _temporary() if kept is None else Path(kept).expanduser().resolve()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} already exists, and is not an empty folder. Name a new one, or open what an earlier "
            f'fit left there with obligor.load_release({str(kept)!r}, "latest").'
        )
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield folder
    except BaseException:
        _clear(folder)
        raise
    if kept is None:
        _clear(folder, sparing="releases")


def _temporary() -> Path:
    folder, owner = Path(tempfile.mkdtemp(prefix="obligor-fit-")).resolve(), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # and not a forked child
            shutil.rmtree(folder, ignore_errors=True)

    return folder


def _clear(folder: Path, sparing: str | None = None) -> None:
    for path in list(folder.iterdir()):
        if path.is_symlink() or not path.is_dir():
            path.unlink(missing_ok=True)
        elif path.name != sparing:
            shutil.rmtree(path, ignore_errors=True)
