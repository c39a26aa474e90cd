"""Finds served runs that ended without the server's knowing, as when its database shares a full disk."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun

from obligor._lock import hold_workspace
from obligor._machine_faults import is_disk_full
from obligor.errors import ObligorError
from obligor.flows._failures import close_lost_run, report_unrecorded
from obligor.workspace import Workspace

_SECONDS_BETWEEN_LOOKS = 30


@dataclass
class Watch:
    """`is_idle` tells whether this `serve` has no run's process. Another `serve` may have one."""

    workspace: Workspace
    deployments: list[UUID]
    is_idle: Callable[[], bool]
    _suspects: set[UUID] = field(default_factory=set)
    _reported: set[UUID] = field(default_factory=set)

    def look(self) -> None:
        """Close each run that had no process at this look and the last, and try its work again."""
        earlier, self._suspects = self._suspects, set()
        if not self.is_idle():
            return
        unfinished = self._unfinished()
        self._suspects = {run.id for run in unfinished}
        for run in (run for run in unfinished if run.id in earlier):
            if is_disk_full(self.workspace.root):
                # Tries would only be used up, if the server could record them at all.
                if run.id not in self._reported:
                    self._reported.add(run.id)
                    report_unrecorded(run, "No space left on device. Free some, and the run resumes.")
                continue
            with hold_workspace(self.workspace, "serve"):
                close_lost_run(run.id, "Its process ended without reporting how.")

    def _unfinished(self) -> list[FlowRun]:
        wanted = {
            "deployment_id": {"any_": self.deployments},
            "state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}},
        }
        with get_client(sync_client=True) as client:
            runs = client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted))
        return [run for run in runs if run.parameters.get("workspace") == str(self.workspace.root)]


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    """Look regularly while the block runs."""
    done = threading.Event()

    def keep_looking() -> None:
        while not done.wait(_SECONDS_BETWEEN_LOOKS):
            with suppress(ObligorError, OSError, httpx.HTTPError):  # a held workspace, a server away
                watch.look()

    threading.Thread(target=copy_context().run, args=[keep_looking], name="watch", daemon=True).start()
    try:
        yield
    finally:
        done.set()
