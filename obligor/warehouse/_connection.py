"""Opens the warehouse, and words what can go wrong with its file."""

import errno
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from obligor._files import written_whole
from obligor._sql import hide_progress_bar, literal
from obligor.errors import BusyError, FormatError, InputError, ObligorError, SettingsError
from obligor.warehouse._contents import create_derived_tables, create_views
from obligor.warehouse._format import MIGRATIONS, format_version, migrate
from obligor.workspace import Workspace

# Long enough to outlast another process's quick query.
PATIENCE_SECONDS = 3.0
# DuckDB's limit covers its buffers only. The rest is for Python, and for what DuckDB allocates besides.
_BUFFER_SHARE = 0.6


@contextmanager
def connect(workspace: Workspace, read_only: bool = False) -> Iterator[DuckDBPyConnection]:
    """A connection that keeps to the workspace's memory limit and threads, and spills to its cache.

    A writing connection makes the warehouse if there is none. An older format is migrated. While another
    process writes, or reads when this one must write, this raises BusyError.
    """
    path = workspace.warehouse_path
    if not path.exists():
        if read_only:
            raise InputError(f"{workspace.root} has no warehouse yet. Run `obligor ingest` first.")
        _create(workspace)
    with _spill_folder(workspace) as spill, _worded(workspace), _open_current(path, read_only) as con:
        con.execute("set autoinstall_known_extensions = false")
        hide_progress_bar(con)
        con.execute(f"set memory_limit = '{int(workspace.settings.compute.memory_bytes * _BUFFER_SHARE)}B'")
        con.execute(f"set threads = {workspace.settings.compute.thread_count}")
        # Merging each delivery's last, short row group into its neighbours would write most rows twice.
        con.execute("set max_vacuum_tasks = 0")
        [(current,)] = con.execute("select current_setting('temp_directory')").fetchall()
        if current == f"{path}.tmp" and not Path(current).exists():
            con.execute(f"set temp_directory = {literal(spill)}")
        yield con


@contextmanager
def kept_open(workspace: Workspace) -> Iterator[None]:
    """Let the block's reading connections share one database, since starting it costs more than a query."""
    with connect(workspace, read_only=True):
        yield


def _create(workspace: Workspace) -> None:
    with written_whole(workspace.warehouse_path) as partial, duckdb.connect(partial) as con:
        migrate(con, 0)
        create_derived_tables(con, workspace.settings)
        create_views(con, workspace.settings)
        con.execute("checkpoint")
        # The log of a warehouse that was deleted must not be replayed into the new one.
        Path(f"{workspace.warehouse_path}.wal").unlink(missing_ok=True)


@contextmanager
def _open_current(path: Path, read_only: bool) -> Iterator[DuckDBPyConnection]:
    with _open(path, read_only) as con:
        version = format_version(con, path)
        if version == len(MIGRATIONS):
            yield con
            return
    with _open(path, read_only=False) as con:
        migrate(con, format_version(con, path))
    with _open(path, read_only) as con:
        yield con


def _open(path: Path, read_only: bool) -> DuckDBPyConnection:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return duckdb.connect(path, read_only=read_only)
        except duckdb.Error as error:
            worded = _cannot_open(path, str(error))
            if not isinstance(worded, BusyError) or time.monotonic() > deadline:
                raise worded from None
        time.sleep(0.1)


def _cannot_open(path: Path, message: str) -> ObligorError | OSError:
    if "Could not set lock" in message or "used by another process" in message:
        found = re.search(r"held in (.+?) \(PID (\d+)\)", message)
        holder = f"process {found[2]} ({found[1]})" if found else "another process"
        return BusyError(
            f"The warehouse {path} is open in {holder}: a run, or someone's notebook or SQL client. "
            "Close that connection or wait for the run, and try again. Releases can be read meanwhile."
        )
    if "different configuration" in message or "file handle conflict" in message:
        return BusyError(
            f"The warehouse {path} is already open in this process, in another mode. "
            "Close that connection, and try again."
        )
    if "newer version" in message:
        return FormatError(f"{path} was written by a newer version of DuckDB. Upgrade obligor.")
    for code, words in ((errno.EACCES, "Permission denied"), (errno.ENOSPC, "No space left on device")):
        if words in message:
            return OSError(code, words, str(path))
    return FormatError(
        f"{path} cannot be opened as a warehouse ({message.splitlines()[0]}). "
        "Restore it from a backup, or move it away and run `obligor ingest` to load the inbox anew."
    )


@contextmanager
def _spill_folder(workspace: Workspace) -> Iterator[Path]:
    """A folder of this connection's own, since several processes may read at once. DuckDB makes it."""
    with suppress(OSError):  # this user may be allowed only to read the workspace
        spills(workspace).mkdir(parents=True, exist_ok=True)
    folder = spills(workspace) / uuid.uuid4().hex
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def spills(workspace: Workspace) -> Path:
    return workspace.cache / "spill"


@contextmanager
def _worded(workspace: Workspace) -> Iterator[None]:
    try:
        yield
    except duckdb.OutOfMemoryException as error:
        raise SettingsError(
            f"The warehouse ran out of memory or of room to spill ({str(error).splitlines()[0]}). "
            f"In {workspace.settings_path}, raise memory_limit or lower threads under [compute]."
        ) from None
    except duckdb.Error as error:
        for code, words in ((errno.ENOSPC, "No space left on device"), (errno.EFBIG, "File too large")):
            if words in str(error):
                raise OSError(code, words, str(workspace.warehouse_path)) from None
        raise
