"""Gives a flow a Prefect API: the one in PREFECT_API_URL, the one that `serve` runs, or one of its own."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

from obligor._lock import hold_workspace
from obligor._machine_faults import require_room
from obligor._progress import track
from obligor._runs import recorded_run, stage
from obligor.errors import BusyError, ObligorError, SettingsError
from obligor.flows._server import Address, own_server, served_address
from obligor.workspace import Workspace


def configured_url() -> str | None:
    """The API that the user chose: in the environment or, in Python, in Prefect's own settings."""
    if "prefect.settings" in sys.modules:
        from prefect.settings import get_current_settings

        return get_current_settings().api.url or os.environ.get("PREFECT_API_URL") or None
    return os.environ.get("PREFECT_API_URL") or None


@contextmanager
def session(
    workspace: Workspace, command: str, *, wait: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Hold the workspace and connect Prefect. `meanwhile` runs while a server of our own is starting."""
    with ExitStack() as stack:
        stack.enter_context(hold_workspace(workspace, command, wait=wait))
        stack.enter_context(recorded_run(workspace, command))
        with stage("start"):
            url = configured_url()
            address = Address(url) if url else served_address(workspace)
            if address is None:
                started = stack.enter_context(own_server(workspace))
                for work in track([meanwhile, started], "Starting Prefect"):
                    work()
                address = started()
            stack.enter_context(_quiet_console())
            stack.enter_context(connected(address))
        try:
            yield
        except ObligorError:
            raise
        except Exception:  # such as an error of the server's, whose database may share the disk
            require_room(workspace.root)
            raise


@contextmanager
def connected(address: Address) -> Iterator[None]:
    """Point Prefect at an API that answers, and send what is still queued for it at the end."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    password: dict[Any, str] = {PREFECT_API_AUTH_STRING: address.auth} if address.auth else {}
    with temporary_settings({PREFECT_API_URL: address.url, **password}):
        _require_answer(address.url)
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


def _require_answer(url: str) -> None:
    import httpx
    from prefect import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    place = urlsplit(url)._replace(netloc=urlsplit(url).netloc.rpartition("@")[2]).geturl()
    try:
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}), get_client(sync_client=True) as client:
            client.hello()
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        remedy = (
            "Set PREFECT_API_AUTH_STRING to its user:password."
            if status in (401, 403)
            else "PREFECT_API_URL should end in /api."
        )
        raise SettingsError(f"The Prefect server at {place} answered {status}. {remedy}") from None
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise BusyError(
            f"No Prefect server answers at {place} ({error}). Start it, mend PREFECT_API_URL, "
            "or unset it to run without one."
        ) from None


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Prefect's log of states and tracebacks goes to its UI. The terminal gets our lines, and the error."""
    from prefect.logging.configuration import ensure_logging_setup
    from prefect.logging.handlers import PrefectConsoleHandler

    ensure_logging_setup()
    consoles = [each for each in logging.getLogger().handlers if isinstance(each, PrefectConsoleHandler)]
    noisy = [*consoles, *logging.getLogger("prefect._internal").handlers]
    levels = {} if "PREFECT_LOGGING_LEVEL" in os.environ else {handler: handler.level for handler in noisy}
    for handler in levels:
        handler.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for handler, level in levels.items():
            handler.setLevel(level)
