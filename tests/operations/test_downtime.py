"""What `serve` does about the time that it, or its server, was down."""

import json
import re
import time
from datetime import UTC, date, datetime

import psutil
import pytest
from books import copy_of, publish
from changes import change_settings, restate
from servers import BIN, Api, answers, environment, running, wait_for

from obligor._lock import hold_workspace
from obligor._runs import RunRecord
from obligor.flows._serve import _take_over
from obligor.flows._server import Address
from obligor.flows._session import connected


@pytest.fixture
def restart(api, tmp_path):
    from prefect.runner import Runner

    def start(book, is_own_server=True):
        with connected(Address(api.url)):
            _take_over(Runner(), book, tmp_path.name, is_own_server=is_own_server)
        return [run for run in api.flow_runs(book) if not run["auto_scheduled"]]

    return start


def test_a_quarter_that_fell_due_is_started_once(book, restart):
    new_year = date(date.today().year, 1, 1)
    book = change_settings(book, schedule={"cron": "0 0 1 1 *", "reporting_lag_days": 0})
    assert restart(book) == []  # its first release is newer than the schedule's last date

    path = book.releases / "2024Q4" / "r1" / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"published_at": "2025-02-20T06:00:00+00:00"}))
    restate(book, "2024Q4")
    assert publish(book).name == "r2"  # a revision since then does not stand for the missed quarter
    [run] = restart(book)
    assert run["expected_start_time"].startswith(f"{new_year}T00:00")
    assert len(restart(book)) == 1


def test_a_run_that_died_with_the_server_is_resumed_for_its_own_quarter(book, restart, api, tmp_path):
    restart(book)
    died = api.start(f"quarterly/{tmp_path.name}", at=datetime(2024, 11, 20, tzinfo=UTC))
    api.post(f"/flow_runs/{died}/set_state", state={"type": "RUNNING"}, force=True)
    RunRecord(book.root / "runs" / "1-run.json", "run", "2024-11-20", flow_run_id=died).save()
    old, new = restart(book)
    assert (old["id"], old["state_type"]) == (died, "CRASHED")
    assert (new["state_type"], new["parameters"]["as_of"]) == ("SCHEDULED", "2024Q3")


def test_a_run_that_a_person_cancelled_is_not_resumed(book, restart, api, tmp_path):
    restart(book)
    cancelled = api.start(f"backfill/{tmp_path.name}")
    api.post(f"/flow_runs/{cancelled}/set_state", state={"type": "CANCELLED"}, force=True)
    assert [run["state_type"] for run in restart(book)] == ["CANCELLED"]


def test_a_copys_waiting_runs_do_not_reach_the_original(book, restart, api, tmp_path):
    restart(book)
    waiting = api.start(f"backfill/{tmp_path.name}", first="2024Q2")
    [run] = restart(copy_of(book, tmp_path / "copy"))
    assert (run["id"], run["parameters"]["first"]) == (waiting, "2024Q2")
    assert restart(book, is_own_server=False) == []  # on a shared server, it is the other workspace's run


def test_a_run_that_was_stopped_with_serve_is_resumed(book, restart, api, tmp_path):
    command = [BIN / "obligor", "serve", "--name", tmp_path.name, "--workspace", book.root]
    settings = environment(PREFECT_API_URL=api.url, PREFECT_RUNNER_POLL_FREQUENCY="1")
    with hold_workspace(book, "run"), running(command, tmp_path / "first.log", settings) as process:
        wait_for(lambda: "Serving" in process.log.read_text(), "the deployments", process)
        stopped = api.start(f"backfill/{tmp_path.name}", first="2024Q4")
        wait_for(lambda: api.get(f"/flow_runs/{stopped}")["state_type"] == "RUNNING", "the run", process)
    assert api.finished(stopped)["state_type"] == "CANCELLED"
    restart(book)
    _, retry = restart(book)
    assert (retry["state_type"], retry["parameters"]["first"]) == ("SCHEDULED", "2024Q4")


def test_serve_starts_its_server_again_after_losing_it(book, tmp_path):
    command = [BIN / "obligor", "serve", "--port", "0", "--workspace", book.root]
    with running(command, tmp_path / "serve.log", environment(PREFECT_RUNNER_POLL_FREQUENCY="1")) as process:

        def addresses():
            return re.findall(r"UI: (\S+)", process.log.read_text())

        wait_for(addresses, "the server", process)
        children = psutil.Process(process.pid).children()
        [server] = [child for child in children if "obligor.flows._server_process" in child.cmdline()]
        server.kill()
        [ui] = wait_for(lambda: addresses()[1:], "the second server", process)
        assert Api(f"{ui}/api").get("/deployments/name/quarterly/book")["schedules"][0]["active"]

        for child in psutil.Process(process.pid).children():
            child.terminate()  # as a service manager would, just before it signals `serve`
        time.sleep(1)
        assert answers(f"{ui}/api/health")
    assert process.returncode == 0
    assert "The Prefect server has stopped answering" in process.log.read_text()
