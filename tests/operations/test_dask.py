"""Sectors on a Dask cluster of two worker processes."""

import importlib.util
import os
import shutil
import signal
from contextlib import ExitStack

import pytest
from books import published_tiny_book
from changes import assert_same_pds, change_settings
from servers import BIN, free_port, running, wait_for

from obligor.errors import BusyError, SettingsError
from obligor.flows import quarterly
from obligor.releases import find_release, read_manifest
from obligor.tasks import _dask

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("prefect_dask"), reason="needs the dask extra")

# Loaded by each worker. It notes the sectors that it starts, and the first worker to finish a file of a
# sector's fits is killed before that file is in place.
SPY = """
import os, signal, sys, threading
from pathlib import Path
from obligor import walk

notes, fit_sector, fitting = Path(NOTES), walk.fit_sector, threading.local()

def spied_on(plan, sector, threads):
    (notes / f"{sector}.{os.getpid()}.started").touch()
    fitting.is_on = True
    fit_sector(plan, sector, threads=threads)
    fitting.is_on = False

def kill_one(event, _):
    if event == "os.rename" and getattr(fitting, "is_on", False):
        try:
            (notes / "killed").mkdir()
        except FileExistsError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

def dask_setup(worker):
    walk.fit_sector = spied_on
    sys.addaudithook(kill_one)
"""


def test_dask_gives_the_local_pds_although_a_worker_is_killed_midway(book, api, tmp_path, monkeypatch):
    from distributed import Client

    port, loopback = (
        free_port(),
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    address = f"tcp://127.0.0.1:{port}"
    (tmp_path / "spy.py").write_text(SPY.replace("NOTES", repr(str(tmp_path))))
    worker = [
        BIN / "dask",
        "worker",
        address,
        "--nthreads",
        1,
        "--no-nanny",
        "--preload",
        tmp_path / "spy.py",
    ]
    shutil.rmtree(book.cache)
    shutil.rmtree(book.releases)
    book = change_settings(book, compute={"dask_address": address})
    with ExitStack() as stack:
        stack.enter_context(
            running([BIN / "dask", "scheduler", "--port", port, *loopback], tmp_path / "s.log")
        )
        workers = [stack.enter_context(running(worker + loopback, tmp_path / f"{n}.log")) for n in range(2)]
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        with monkeypatch.context() as patch, pytest.raises(SettingsError, match="worker has another version"):
            patch.setattr("obligor.tasks._fitting.stage_hash", lambda _: f"of process {os.getpid()}")
            quarterly(book.root)
        [folder] = quarterly(book.root)
        assert {process.poll() for process in workers} == {None, -signal.SIGKILL}

        with _dask.dask_runner(address) as runner, pytest.raises(BusyError, match="with a worker"):
            monkeypatch.setattr(_dask, "_SECONDS_TO_WAIT_FOR_A_WORKER", 1)
            for process in workers:
                process.kill()
                process.wait()
            _dask.wait_on_cluster(runner, runner.client.submit(abs, -1))

    assert_same_pds(folder, find_release(published_tiny_book(), "2024Q4"))
    started = [path.name.split(".")[:2] for path in tmp_path.glob("*.started")]
    assert {int(pid) for _, pid in started} == {process.pid for process in workers}
    assert len(started) == len({sector for sector, _ in started}) + 1  # one sector was started again
    run = read_manifest(folder)["flow_run_id"]
    names = {f"fit {sector} to 2024Q4" for sector, _ in started}

    def completed():
        return {task["name"] for task in api.find("task_runs", run) if task["state_type"] == "COMPLETED"}

    wait_for(lambda: names <= completed(), "the workers' reports", seconds=60)
