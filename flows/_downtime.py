"""What `serve` does, when it starts, about the time that it was down."""

from contextlib import suppress
from datetime import UTC, datetime
from uuid import UUID
from zoneinfo import ZoneInfo

from cronsim import CronSim
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.states import Scheduled

from obligor._lock import hold_workspace
from obligor._progress import say
from obligor.errors import BusyError
from obligor.flows._failures import close_killed_flow_runs, resume
from obligor.flows._schedule import scheduled_quarter
from obligor.quarters import format_quarter, parse_quarter
from obligor.releases import list_releases, recover
from obligor.workspace import Workspace

_CANCELLED_AT_SHUTDOWN = "Runner is shutting down."  # Prefect's words, and its only sign of that


def catch_up(workspace: Workspace, deployment: UUID) -> None:
    """Resume a run that died with the last `serve`, and start one that fell due unknown to the server."""
    with suppress(BusyError), hold_workspace(workspace, "serve"):
        close_killed_flow_runs(recover(workspace))
    schedule, now = workspace.settings.schedule, datetime.now(UTC)
    due = next(CronSim(schedule.cron, now.astimezone(ZoneInfo(schedule.timezone)), reverse=True))
    quarter = scheduled_quarter(schedule, due)
    releases = list_releases(workspace)
    published = map(datetime.fromisoformat, releases["published_at"].dropna())
    # A workspace that first published after the schedule's last date has missed nothing.
    if not any(moment < due for moment in published) or parse_quarter(releases["as_of"].iloc[-1]) >= quarter:
        return
    known = {
        "deployment_id": {"any_": [deployment]},
        "expected_start_time": {"after_": due, "before_": now},
        "state": {"type": {"not_any_": ["PENDING"]}},
    }
    with get_client(sync_client=True) as client:
        if not client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(known), limit=1):
            client.create_flow_run_from_deployment(deployment, state=Scheduled(scheduled_time=due))
            say(f"Catching up {format_quarter(quarter)}, which fell due at {due:%Y-%m-%d %H:%M %Z}.")


def resume_stopped_run(deployments: list[UUID]) -> None:
    """Stopping `serve` cancels its run, though nobody meant that. Only the latest run is resumed."""
    begun = {"deployment_id": {"any_": deployments}, "state": {"type": {"not_any_": ["SCHEDULED"]}}}
    with get_client(sync_client=True) as client:
        latest = client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(begun), sort=FlowRunSort.START_TIME_DESC, limit=1
        )
    for run in latest:
        if run.state and run.state.message == _CANCELLED_AT_SHUTDOWN:
            resume(run)


def served_folder(name: str) -> str | None:
    """The workspace that the deployments of this name were last served for."""
    with suppress(ObjectNotFound), get_client(sync_client=True) as client:
        return client.read_deployment_by_name(f"quarterly/{name}").parameters.get("workspace")
    return None


def redirect_waiting_runs(workspace: Workspace, deployments: list[UUID], former_folder: str) -> None:
    """A workspace that is copied takes its server's waiting runs along. They must not reach the original."""
    waiting = {"deployment_id": {"any_": deployments}, "state": {"type": {"any_": ["SCHEDULED"]}}}
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(waiting)):
            if run.parameters.get("workspace") == former_folder:
                client.update_flow_run(run.id, parameters=run.parameters | {"workspace": str(workspace.root)})
