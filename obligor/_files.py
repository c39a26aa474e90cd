"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a hidden neighbour to write to, which takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        flush(partial)
        partial.replace(path)
        flush(path.parent)  # so that no later file, which may stand for this one too, outlasts it
    finally:
        partial.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Put a file, or a folder's names, on the disk. A power cut can keep a rename and lose the data."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
