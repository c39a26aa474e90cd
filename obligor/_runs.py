"""`runs/*.json`: how each run ended, and the seconds and memory of its stages."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psutil

from obligor._files import written_whole
from obligor.workspace import Workspace

_SAMPLE_SECONDS = 0.05


@dataclass
class RunRecord:
    """`status` is running, completed, failed or killed."""

    path: Path
    command: str
    started_at: str
    status: str = "running"
    flow_run_id: str | None = None
    error: str | None = None
    seconds: float = 0.0
    peak_memory_bytes: int = 0
    stages: dict[str, dict[str, float]] = field(default_factory=dict)

    def save(self) -> None:
        _write(self.path, {key: value for key, value in asdict(self).items() if key != "path"})


_open = threading.local()
_workers: list[psutil.Process] = []


@contextmanager
def recorded_run(workspace: Workspace, command: str) -> Iterator[RunRecord]:
    """Record the stages that this thread runs in the block. Inside another such block, join its record."""
    if outer := getattr(_open, "record", None):
        yield outer
        return
    now, began = datetime.now(UTC), time.perf_counter()
    path = workspace.root / "runs" / f"{now:%Y%m%dT%H%M%S.%f}Z-{command}.json"
    record = _open.record = RunRecord(path, command, now.isoformat(timespec="seconds"))
    try:
        with _peak_memory() as peak:
            yield record
        record.status = "completed"
    except BaseException as error:
        record.status, record.error = "failed", str(error) or type(error).__name__
        raise
    finally:
        _open.record = None
        record.seconds, record.peak_memory_bytes = round(time.perf_counter() - began, 3), peak[0]
        record.save()


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Add the block's seconds to a stage of the run, if one is being recorded."""
    if getattr(_open, "record", None) is None:
        yield
        return
    began = time.perf_counter()
    try:
        with _peak_memory() as peak:
            yield
    finally:
        add_to_stage(name, time.perf_counter() - began, peak[0])


def add_to_stage(name: str, seconds: float, peak_memory_bytes: int | None = None) -> None:
    """For work that was timed elsewhere. Without a peak, the memory in use now stands for it."""
    if record := getattr(_open, "record", None):
        totals = record.stages.setdefault(name, {"seconds": 0.0, "calls": 0, "peak_memory_bytes": 0})
        totals["seconds"] = round(totals["seconds"] + seconds, 3)
        totals["calls"] += 1
        totals["peak_memory_bytes"] = max(totals["peak_memory_bytes"], peak_memory_bytes or _memory())


@contextmanager
def counting_memory_of(pid: int) -> Iterator[None]:
    """A worker process's memory is part of the run's."""
    _workers.append(process := psutil.Process(pid))
    try:
        yield
    finally:
        _workers.remove(process)


def close_killed_runs(workspace: Workspace) -> list[str]:
    """Mark the runs that never ended, and give their flow runs' ids. The caller holds the workspace."""
    flow_runs, own = [], getattr(_open, "record", None)
    for path in sorted((workspace.root / "runs").glob("*.json")):
        with suppress(ValueError, KeyError, TypeError):
            record = json.loads(path.read_bytes())
            if record["status"] == "running" and not (own and own.path == path):
                _write(path, record | {"status": "killed"})
                flow_runs.append(record["flow_run_id"])
    return flow_runs


def _write(path: Path, record: dict[str, Any]) -> None:
    # On a full disk the run's own error is the one to show.
    with suppress(OSError), written_whole(path) as partial:
        partial.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")


def _memory() -> int:
    total = psutil.Process().memory_info().rss
    for worker in tuple(_workers):
        with suppress(psutil.Error):
            total += worker.memory_info().rss
    return total


@contextmanager
def _peak_memory() -> Iterator[list[int]]:
    peak, done = [_memory()], threading.Event()

    def sample() -> None:
        while not done.wait(_SAMPLE_SECONDS):
            peak[0] = max(peak[0], _memory())

    threading.Thread(target=sample, name="memory", daemon=True).start()
    try:
        yield peak
    finally:
        done.set()
        peak[0] = max(peak[0], _memory())
