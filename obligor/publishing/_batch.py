"""Publishes many quarters in order, while worker processes draft the next ones.

Much of a release is Python (tables and charts), which threads cannot share out. A worker only
fills a staging folder. Whatever it fails to draft is built in the run's own process, which then meets the
same fault and reports it.
"""

import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self

from obligor._lock import hold_workspace
from obligor._progress import say
from obligor._runs import add_to_stage, counting_memory_of
from obligor.publishing._building import CheckPds, publish_quarter
from obligor.quarters import format_quarter
from obligor.releases import publish_folder, settle, staging_folder, stale_quarters
from obligor.walk import Plan, quarter_size

# A worker's imports cost about as much as two or three small releases.
_FEWEST_QUARTERS_A_WORKER = 4
_BYTES_A_PROCESS, _BYTES_A_RELATIONSHIP = 1_500_000_000, 1_000


def worker_count(plan: Plan, quarters: list[int]) -> int:
    """0 where the run's own process is as quick."""
    compute = plan.workspace.settings.compute
    largest = max(quarter_size(plan, quarter) for quarter in quarters)
    count = min(
        compute.thread_count,
        len(quarters) // _FEWEST_QUARTERS_A_WORKER,
        compute.memory_bytes // (_BYTES_A_PROCESS + _BYTES_A_RELATIONSHIP * largest) - 1,
    )
    return count if count >= 2 else 0


class Batch:
    """Use it in a `with` block, and call `publish` for each of its quarters."""

    def __init__(self, plan: Plan, quarters: list[int], check_pds: CheckPds | None = None, **about: Any):
        self._plan, self._quarters, self._check_pds, self._about = plan, quarters, check_pds, about
        self._drafts: dict[int, tuple[Path, Future[dict[str, float] | None]]] = {}
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()
        self._tried: set[int] = set()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(hold_workspace(self._plan.workspace, "backfill"))
            if count := worker_count(self._plan, self._quarters):
                self._draft_ahead(stack, count)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def publish(self, quarter: int) -> Path:
        """It may be called again after a fault, even one that came when the release was in place."""
        if quarter in self._tried and not stale_quarters(self._plan.workspace, [quarter]):
            return settle(self._plan.workspace, [quarter])[0]
        self._tried.add(quarter)
        if quarter in self._drafts:
            folder, drafting = self._drafts.pop(quarter)
            if seconds := drafting.result():
                for step in seconds:
                    add_to_stage(step, seconds[step])
                return publish_folder(self._plan.workspace, folder)
            say(f"A worker process could not draft {format_quarter(quarter)}. Building it here.")
        return publish_quarter(self._plan, quarter, self._check_pds, **self._about)

    def _draft_ahead(self, stack: ExitStack, count: int) -> None:
        # The block's end undoes these in reverse: the workers die, their threads end, the folders go.
        root = self._plan.workspace.root
        folders = {quarter: stack.enter_context(staging_folder(root, quarter)) for quarter in self._quarters}
        pool = ThreadPoolExecutor(count)
        stack.callback(pool.shutdown, cancel_futures=True)
        for _ in range(count):
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", "obligor.publishing._worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(_end, worker)
            stack.enter_context(counting_memory_of(worker.pid))
            self._idle.put(worker)
        plan = _with_a_share_of_the_machine(self._plan, count)
        for quarter, folder in folders.items():
            job = pickle.dumps(((plan, quarter, folder, self._check_pds), self._about))
            self._drafts[quarter] = folder, pool.submit(self._draft, job)

    def _draft(self, job: bytes) -> dict[str, float] | None:
        """The seconds of each step, or None if the worker failed."""
        worker = self._idle.get()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump(job, worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None
        finally:
            self._idle.put(worker)


def _with_a_share_of_the_machine(plan: Plan, count: int) -> Plan:
    settings = plan.workspace.settings
    share = {
        "threads": max(1, settings.compute.thread_count // count),
        "memory_limit": f"{settings.compute.memory_bytes // (count + 1) // 10**6}MB",
    }
    settings = settings.model_copy(update={"compute": settings.compute.model_copy(update=share)})
    return replace(plan, workspace=replace(plan.workspace, settings=settings))


def _end(worker: subprocess.Popen[bytes]) -> None:
    worker.kill()
    with suppress(OSError), worker:  # closes its pipes, and waits for it
        pass
