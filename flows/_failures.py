"""What follows a run that did not finish: another try where that can help, and the webhook."""

import re
import tomllib
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.exceptions import ObjectNotFound
from prefect.logging.loggers import flow_run_logger
from prefect.states import Cancelled, Crashed, Scheduled

from obligor._machine_faults import is_transient
from obligor._progress import say
from obligor.errors import ObligorError
from obligor.flows._messages import UndeliveredError, deliver
from obligor.flows._schedule import scheduled_quarter
from obligor.quarters import format_quarter
from obligor.releases import FutureQuarterError, MissingDeliveryError
from obligor.settings import ScheduleSettings, load_settings

_AFTER_A_CRASH = timedelta(minutes=5)


def on_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    error = state.result(raise_on_failure=False)
    schedule = _schedule(flow_run)
    is_late = isinstance(error, MissingDeliveryError) and not isinstance(error, FutureQuarterError)
    wait = timedelta(hours=schedule.retry_hours) if is_late or is_transient(error) else None
    _follow_up(flow_run, schedule, str(error) or type(error).__name__, wait)


def on_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """The run's process died, or was interrupted."""
    schedule = _schedule(flow_run)
    wait = min(_AFTER_A_CRASH, timedelta(hours=schedule.retry_hours))
    _follow_up(flow_run, schedule, state.message or "The run's process died.", wait)


def close_killed_flow_runs(ids: list[str]) -> None:
    for flow_run_id in filter(None, ids):
        with suppress(ObjectNotFound):  # it ran on another server
            close_lost_run(UUID(flow_run_id), "Its process was killed.")


def close_lost_run(flow_run_id: UUID, cause: str) -> None:
    """Prefect would show a run that could not report its end as running for ever. A served one resumes."""
    with get_client(sync_client=True) as client:
        lost = client.read_flow_run(flow_run_id)
        if lost.state is None or lost.state.is_final():
            return
        if lost.state.is_cancelling():
            client.set_flow_run_state(lost.id, Cancelled(), force=True)
            return
        schedule = _schedule(lost)
        retry_at = _try_again(lost, schedule, timedelta())  # first: a closed run is not looked at again
        client.set_flow_run_state(lost.id, Crashed(message=cause), force=True)
    _call_webhook(lost, schedule, cause, retry_at)


def resume(stopped: FlowRun) -> None:
    _try_again(stopped, _schedule(stopped), timedelta())


def report_unrecorded(failed: FlowRun, error: str) -> None:
    """Tell of a failure that the server cannot record."""
    say(f"{failed.name} has stopped: {error}")
    _call_webhook(failed, _schedule(failed), error, None)


def _follow_up(failed: FlowRun, schedule: ScheduleSettings, error: str, wait: timedelta | None) -> None:
    retry_at = None
    try:
        with get_client(sync_client=True) as client:
            failed = client.read_flow_run(failed.id)  # it has been given its name since it began
        if wait is not None:
            retry_at = _try_again(failed, schedule, wait)
    finally:  # the server may be what failed
        _call_webhook(failed, schedule, error, retry_at)


def _try_again(failed: FlowRun, schedule: ScheduleSettings, wait: timedelta) -> datetime | None:
    """Schedule a new run. Unlike Prefect's own retry, that outlasts a restart and blocks no other run."""
    retries = [int(match[1]) for tag in failed.tags if (match := re.fullmatch(r"retry-(\d+)", tag))]
    retry = max(retries, default=0) + 1
    if failed.deployment_id is None or retry > schedule.retries:
        return None
    parameters = dict(failed.parameters)
    if "catch_up" in parameters and not parameters.get("as_of") and failed.expected_start_time:
        parameters["as_of"] = format_quarter(scheduled_quarter(schedule, failed.expected_start_time))
    moment = datetime.now(UTC) + wait
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(
            failed.deployment_id,
            parameters=parameters,
            state=Scheduled(scheduled_time=moment),
            name=f"retry {retry} of {schedule.retries}: {failed.name}",
            tags=[f"retry-{retry}"],
            idempotency_key=f"retry-of-{failed.id}",
        )
    flow_run_logger(failed).warning("Trying again at %s.", f"{moment:%Y-%m-%d %H:%M} UTC")
    return moment


def _call_webhook(failed: FlowRun, schedule: ScheduleSettings, error: str, retry_at: datetime | None) -> None:
    if schedule.failure_webhook is None:
        return
    cause = error.splitlines()[0]  # the lines after it can show borrowers' rows
    message = {
        "text": f"obligor {failed.name} failed in {failed.parameters['workspace']}: {cause}",
        "workspace": str(failed.parameters["workspace"]),
        "flow_run_name": failed.name,
        "flow_run_id": str(failed.id),
        "error": cause,
        "retry_at": retry_at.isoformat(timespec="seconds") if retry_at else None,
    }
    try:
        deliver(schedule, message)
    except UndeliveredError as problem:
        say(line := f"The failure webhook was not delivered: {problem}.")
        flow_run_logger(failed).warning(line)


def _schedule(failed: FlowRun) -> ScheduleSettings:
    """Read on its own, as a mistake elsewhere in the settings may be the very failure to report."""
    path = Path(failed.parameters.get("workspace", ".")) / "obligor.toml"
    try:
        return load_settings(path).schedule
    except (ObligorError, OSError):
        pass
    try:
        return ScheduleSettings.model_validate(tomllib.loads(path.read_text("utf-8-sig")).get("schedule", {}))
    except (OSError, ValueError):
        return ScheduleSettings.model_validate({})
