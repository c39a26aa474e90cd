"""Serves both flows of a workspace, and keeps its schedule."""

import asyncio
import os
import signal
import threading
import time
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, cast
from uuid import UUID
from zoneinfo import ZoneInfo

from cronsim import CronSim

from obligor._machine_faults import require_room
from obligor._progress import say
from obligor.errors import ObligorError
from obligor.flows._schedule import scheduled_quarter
from obligor.flows._server import Address, own_server
from obligor.flows._session import configured_url, connected
from obligor.quarters import format_quarter
from obligor.workspace import Workspace, open_workspace

if TYPE_CHECKING:
    from prefect.runner import Runner

_SECONDS_BETWEEN_CALLS = 5


def serve(workspace: str | Path = ".", *, port: int = 4200, name: str | None = None) -> None:
    """Serve the deployments `quarterly/NAME` and `backfill/NAME` until interrupted.

    Args:
        workspace: The workspace's folder. Each run reads its settings afresh; the schedule is read once.
        port: Of the Prefect server and UI on 127.0.0.1. No server is started when PREFECT_API_URL is set.
        name: Of the deployments. By default, the folder's.
    """
    book, url = open_workspace(workspace), configured_url()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        while _serve_until_lost(book, url, port, name or book.root.name):
            say("The Prefect server has stopped answering. Serving resumes when it is back.")
            _wait_for_server(book, url)


def _serve_until_lost(book: Workspace, url: str | None, port: int, name: str) -> bool:
    """Whether it ended because the server was lost."""
    _interrupt_on_sigterm()
    with ExitStack() as stack:
        started = None if url else stack.enter_context(own_server(book, ui_port=port))
        from prefect.runner import Runner

        from obligor.flows._watch import Watch, watching

        address = started() if started else Address(str(url))
        stack.enter_context(connected(address))
        # Pausing the schedule at shutdown would lose a quarter that falls due while we are down.
        runner = Runner(name=f"obligor-{book.root.name}", limit=1, pause_on_shutdown=False)
        deployments = _take_over(runner, book, name, is_own_server=url is None)
        stack.enter_context(watching(Watch(book, deployments, runner.has_slots_available)))
        schedule = book.settings.schedule
        due = next(CronSim(schedule.cron, datetime.now(ZoneInfo(schedule.timezone))))
        say(f"Serving quarterly/{name} and backfill/{name}. Stop with Ctrl-C.")
        quarter = format_quarter(scheduled_quarter(schedule, due))
        say(f"The next run is at {due:%Y-%m-%d %H:%M %Z}, for {quarter}.")
        say(f"Prefect UI: {os.environ.get('PREFECT_UI_URL') or address.url.rstrip('/').removesuffix('/api')}")
        is_lost = False
        try:
            asyncio.run(runner.start())
        except* RuntimeError as errors:  # a runner gives up after three polls that fail
            if errors.subgroup(lambda error: "exceeded error threshold" in str(error)) is None:
                raise
            is_lost = not runner.stopping
        return is_lost


def _wait_for_server(workspace: Workspace, url: str | None) -> None:
    """Until the user's server answers, or there is room to start our own again."""
    _interrupt_on_sigterm()
    while True:
        with suppress(ObligorError, OSError):
            if url is None:
                return require_room(workspace.root)
            with connected(Address(url)):
                return None
        time.sleep(_SECONDS_BETWEEN_CALLS)


def _interrupt_on_sigterm() -> None:
    """A runner leaves a handler of its own behind."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)


def _take_over(runner: "Runner", workspace: Workspace, name: str, *, is_own_server: bool) -> list[UUID]:
    """Deploy, and pick up where the last `serve` of this name left off."""
    from obligor.flows import _downtime

    former = _downtime.served_folder(name)
    deployments = [*_deploy(runner, workspace, name)]
    _downtime.catch_up(workspace, deployments[0])
    _downtime.resume_stopped_run(deployments)
    if former and former != str(workspace.root):
        if is_own_server:
            _downtime.redirect_waiting_runs(workspace, deployments, former)
        else:
            say(f"quarterly/{name} no longer serves {former}. To serve both, give each its own --name.")
    return deployments


def _deploy(runner: "Runner", workspace: Workspace, name: str) -> tuple[UUID, UUID]:
    """Create or update the quarterly and the backfill deployment, and give their ids."""
    from prefect.deployments.runner import EntrypointType, RunnerDeployment
    from prefect.schedules import Cron

    from obligor.flows import backfill, quarterly

    folder, schedule = str(workspace.root), workspace.settings.schedule
    by_module = EntrypointType.MODULE_PATH
    # For a parameter that is None, the UI's form hides the text box behind a choice of types.
    empty_range = {"workspace": folder, "first": "", "last": ""}
    on_demand = runner.add_deployment(
        RunnerDeployment.from_flow(backfill, name, parameters=empty_range, entrypoint_type=by_module)
    )
    scheduled = RunnerDeployment.from_flow(
        quarterly,
        name,
        schedules=[Cron(schedule.cron, timezone=schedule.timezone, slug="quarterly")],
        parameters={"workspace": folder, "as_of": "", "catch_up": True},
        entrypoint_type=by_module,
    )
    return cast(UUID, runner.add_deployment(scheduled)), cast(UUID, on_demand)
