"""What both flows share: a server for the call, the workspace's lock, the run's name and its progress."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, get_client
from prefect.runtime import flow_run

from obligor._lock import hold_workspace
from obligor._machine_faults import resource_errors_explained
from obligor._runs import recorded_run
from obligor.errors import ObligorError
from obligor.flows._failures import close_killed_flow_runs, on_crash, on_failure
from obligor.flows._schedule import scheduled_quarter
from obligor.flows._session import session
from obligor.flows._unchanged import remembering_inbox
from obligor.quarters import format_quarter
from obligor.releases import recover
from obligor.tasks import Progress, report_failure
from obligor.workspace import Workspace, open_workspace

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def _without_traceback(record: logging.LogRecord) -> bool:
    """Our own errors say what to do. Only a bug needs its traceback in the log."""
    if record.exc_info and isinstance(record.exc_info[1], ObligorError):
        record.exc_info = record.exc_text = None
        return "unexpected exception" not in str(record.msg)
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs", "prefect.engine"):
    logging.getLogger(_logger).addFilter(_without_traceback)


class _PipelineFlow(Flow[Any, Any]):
    """Prefect's own temporary server gives up on a slow machine, and outlives a run that is killed."""

    def __call__(self, workspace: Workspace | str | Path = ".", *args: Any, **kwargs: Any) -> Any:
        book = open_workspace(workspace.root if isinstance(workspace, Workspace) else workspace)
        with session(book, "run" if self.name == "quarterly" else self.name):
            return super().__call__(book.root, *args, **kwargs)


def pipeline_flow(function: Callable[Parameters, Result]) -> Flow[Parameters, Result]:
    """A flow whose first parameter is the workspace."""
    return _PipelineFlow(
        function,
        description=(function.__doc__ or "").splitlines()[0],
        flow_run_name=function.__name__,  # until its quarters are known
        persist_result=False,
        on_failure=[on_failure],
        on_crashed=[on_crash],
    )


@contextmanager
def operating(folder: Path, command: str) -> Iterator[tuple[Workspace, Progress]]:
    """Hold the workspace, and clear up after any run that was killed. A served run waits its turn."""
    workspace = open_workspace(folder)
    with hold_workspace(workspace, command, wait=True), recorded_run(workspace, command) as record:
        record.flow_run_id = flow_run.id
        record.save()  # first, as this run too may be killed while it clears up
        close_killed_flow_runs(recover(workspace))
        progress = Progress(workspace)
        try:
            with resource_errors_explained(), remembering_inbox(workspace):
                yield workspace, progress
        except Exception as error:
            report_failure(workspace, error)
            raise
        progress.finish()


def due_quarter(workspace: Workspace) -> str | None:
    """A served run's quarter comes from when it was due and not from now, so a late one is still right."""
    from prefect.runtime import deployment

    if deployment.id is None:
        return None
    return format_quarter(scheduled_quarter(workspace.settings.schedule, flow_run.scheduled_start_time))


def name_run(command: str, *quarters: int | str | None) -> None:
    """`run 2024Q4` or `backfill 2020Q1 to 2024Q4`, in place of Prefect's random name."""
    names = (format_quarter(at) if isinstance(at, int) else at for at in quarters if at)
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, f"{command} {' to '.join(dict.fromkeys(names))}".strip())
