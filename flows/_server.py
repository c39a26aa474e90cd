"""A workspace's own Prefect server: on loopback, with its history in `.prefect/`, gone when we are."""

import json
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from obligor._files import written_whole
from obligor._machine_faults import require_room
from obligor._progress import say
from obligor.errors import BusyError, ObligorError
from obligor.workspace import Workspace


@dataclass(frozen=True)
class Address:
    """Where a Prefect API is, and its `user:password` if we set one."""

    url: str
    auth: str | None = None


def served_address(workspace: Workspace) -> Address | None:
    """The server of an `obligor serve` that is running on this workspace, so that its UI shows our run."""
    while _is_held(_lock(workspace)):
        if address := _announced(workspace):
            return address
        time.sleep(0.2)  # it is starting or stopping
    return None


@contextmanager
def own_server(workspace: Workspace, *, ui_port: int | None = None) -> Iterator[Callable[[], Address]]:
    """Start a server, and yield the function that waits until it answers.

    With `ui_port` it has the UI and the scheduler, and other runs may use it. Without, it serves one run.
    """
    home, lock = _home(workspace), _lock(workspace)
    if _is_held(lock):
        if address := _announced(workspace):
            raise BusyError(f"{workspace.root} is already served at {address.url.removesuffix('/api')}.")
        say("Waiting for the run that is using this workspace's Prefect server.")
    given = os.environ.get("PREFECT_SERVER_API_AUTH_STRING") or None
    auth = secrets.token_hex(16) if ui_port is None else given
    with lock, (home / "server.log").open("wb") as log:
        (home / "address.json").unlink(missing_ok=True)
        process = subprocess.Popen(
            # -P keeps the current folder, which may hold one named obligor, off the import path.
            [sys.executable, "-P", "-m", "obligor.flows._server_process", str(ui_port or 0)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=_environment(home, auth, has_ui=ui_port is not None),
            start_new_session=True,  # Ctrl-C must reach the run first, which then reports to the server
        )

        @cache
        def started() -> Address:
            address = Address(f"http://127.0.0.1:{_port_of(process, workspace)}/api", auth)
            if ui_port is not None:
                with written_whole(home / "address.json") as partial:
                    partial.touch(0o600)
                    partial.write_text(json.dumps(asdict(address)), encoding="utf-8")
            return address

        with process:
            try:
                yield started
            finally:
                (home / "address.json").unlink(missing_ok=True)
                _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.stdin:
        with suppress(OSError):  # it has ended already
            os.write(process.stdin.fileno(), b"\n")
    process.terminate()  # heeded only while it is starting
    try:
        process.wait(15)
    except subprocess.TimeoutExpired:
        process.kill()


def _port_of(process: subprocess.Popen[bytes], workspace: Workspace) -> int:
    line = process.stdout.readline().strip() if process.stdout else b""
    if line.isdigit():
        return int(line)
    if line:
        raise BusyError(line.decode())
    require_room(workspace.root)
    home = _home(workspace)
    last = (home / "server.log").read_text(encoding="utf-8", errors="replace").strip().splitlines()[-1:]
    raise ObligorError(
        f"The Prefect server did not start: {''.join(last) or 'it gave no reason.'} See server.log in "
        f"{home}. That folder holds only the history that the Prefect UI shows, and can be deleted."
    )


def _environment(home: Path, auth: str | None, *, has_ui: bool) -> dict[str, str]:
    # The user's settings may name another server's database, which is not ours to migrate.
    foreign = ("PREFECT_API_", "PREFECT_SERVER_DATABASE_", "PREFECT_PROFILE", "PREFECT_SERVER_API_")
    return {key: value for key, value in os.environ.items() if not key.startswith(foreign)} | {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_UI_ENABLED": str(has_ui),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        **({"PREFECT_SERVER_API_AUTH_STRING": auth} if auth else {}),
    }


def _announced(workspace: Workspace) -> Address | None:
    try:
        return Address(**json.loads((_home(workspace) / "address.json").read_bytes()))
    except FileNotFoundError:
        return None


def _is_held(lock: BaseFileLock) -> bool:
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True


def _lock(workspace: Workspace) -> BaseFileLock:
    return FileLock(_home(workspace) / "server.lock")


def _home(workspace: Workspace) -> Path:
    home = workspace.root / ".prefect"
    home.mkdir(exist_ok=True)
    return home
