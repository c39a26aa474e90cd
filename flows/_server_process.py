"""The process of a workspace's own Prefect server. It prints its port when it is ready, or why it cannot be.

It ends in good order at a byte on its standard input, and at once when that closes, so a run that is killed
leaves no server behind.
"""

import asyncio
import gc
import os
import signal
import socket
import sys
import threading
from importlib.metadata import version
from pathlib import Path

from obligor.flows._resending import resending_when_busy

_asked_to_end = threading.Event()


def main(port: int) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        print(f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Choose another with --port.")
        return
    port = listener.getsockname()[1]
    # Prefect's default lets any web page that the user opens call the API.
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = f"http://127.0.0.1:{port},http://localhost:{port}"
    asyncio.run(_serve(listener))


def _end_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        _asked_to_end.set()
    os._exit(0)


async def _serve(listener: socket.socket) -> None:
    gc.disable()  # collecting among Prefect's many new objects would only slow the start
    import uvicorn
    from prefect.server.api.server import create_app

    await _migrate(Path(os.environ["PREFECT_HOME"]))
    app = create_app(ephemeral=os.environ["PREFECT_SERVER_UI_ENABLED"] == "False")
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(resending_when_busy(app), log_level="warning", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    while not server.started and not serving.done():
        await asyncio.sleep(0.02)
    if server.started:
        print(listener.getsockname()[1], flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        # A service manager signals every process at once, and our parent cannot stop without its server.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    while not serving.done():
        server.should_exit |= _asked_to_end.is_set()
        await asyncio.sleep(0.1)
    await serving


async def _migrate(home: Path) -> None:
    """Only when Prefect's version is new. A database whose first migration was cut short is started again."""
    from prefect.server.database import provide_database_interface

    marker = home / "migrated"
    if not marker.exists():
        for path in home.glob("prefect.db*"):
            path.unlink()
    elif (home / "prefect.db").exists() and marker.read_text(encoding="utf-8") == version("prefect"):
        return
    await provide_database_interface().create_db()
    marker.write_text(version("prefect"), encoding="utf-8")


if __name__ == "__main__":
    main(int(sys.argv[1]))
