"""Faults of the machine: which ones pass by themselves, and how a full disk or memory shows."""

import errno
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from obligor.errors import BusyError, ObligorError

_LASTING = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError)
# A process that met a full disk gives some back as it ends: SQLite, its log of a few megabytes.
_NEARLY_FULL_BYTES = 16_000_000


def is_transient(error: object) -> bool:
    """Whether the same work may succeed later: after a held file, a lost connection or a full disk."""
    if isinstance(error, BusyError) or (isinstance(error, OSError) and not isinstance(error, _LASTING)):
        return True
    duckdb, httpx = sys.modules.get("duckdb"), sys.modules.get("httpx")
    return (duckdb is not None and isinstance(error, duckdb.IOException)) or (
        httpx is not None and isinstance(error, httpx.TransportError)
    )


def is_disk_full(folder: Path) -> bool:
    return shutil.disk_usage(folder).free < _NEARLY_FULL_BYTES


def require_room(folder: Path) -> None:
    """Call it after a failure that does not give its cause: a full disk shows in many ways."""
    if is_disk_full(folder):
        raise OSError(errno.ENOSPC, "No space left on device", str(folder))


@contextmanager
def resource_errors_explained() -> Iterator[None]:
    """DuckDB has exceptions of its own for a full disk and for too little memory."""
    import duckdb

    try:
        yield
    except (duckdb.OutOfMemoryException, MemoryError) as error:
        raise ObligorError(
            f"The run ran out of memory ({str(error).partition(chr(10))[0]}). Raise memory_limit or lower "
            "threads under [compute], and run again: it resumes where it stopped."
        ) from error
    except duckdb.Error as error:
        if "No space left" not in str(error):
            raise
        raise OSError(errno.ENOSPC, "No space left on device") from error
