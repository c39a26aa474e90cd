"""The flows on a real Prefect server: names, artifacts, missing deliveries, retries and the webhook."""

import json
import re
import subprocess

import psutil
import pyarrow.parquet as pq
import pytest
from books import publish, published_tiny_book, tiny_book
from changes import assert_same_pds, change_settings, hold_back_a_lender, release_names
from servers import BIN, environment, free_port, running, wait_for

from obligor.errors import BusyError, ObligorError
from obligor.flows import backfill, quarterly
from obligor.releases import MissingDeliveryError, find_release, read_manifest


def test_a_run_waits_for_a_missing_lender_then_publishes_with_names_and_artifacts(tmp_path, api, webhook):
    book = tiny_book(tmp_path / "late", schedule={"failure_webhook": webhook.url})
    lender, rows = hold_back_a_lender(book, "2024Q4")
    with pytest.raises(MissingDeliveryError, match=f"2024Q4 is incomplete. Missing lenders: {lender}"):
        quarterly(book.root)
    assert release_names(book) == []
    [message] = webhook.received
    assert lender in message["text"]
    assert message["flow_run_name"] == "run 2024Q4"
    assert message["retry_at"] is None  # nothing serves this run
    [failure] = [
        each for each in api.find("artifacts", message["flow_run_id"]) if each["key"] == "late-failure"
    ]
    assert lender in failure["data"]

    [without] = quarterly(book, allow_missing=True)
    assert read_manifest(without)["missing_lenders"] == [lender]

    pq.write_table(rows, book.inbox / "contracts" / "2024Q4_late.parquet")
    [folder] = quarterly(str(book.root), "2024Q4")
    manifest = read_manifest(folder)
    assert (folder.name, manifest["missing_lenders"]) == ("r2", [])
    assert_same_pds(folder, find_release(published_tiny_book(), "2024Q4"))
    assert not any(b"secret-token" in path.read_bytes() for path in folder.iterdir())

    run = api.get(f"/flow_runs/{manifest['flow_run_id']}")
    assert (run["name"], run["state_type"]) == ("run 2024Q4", "COMPLETED")
    sectors = {*pq.read_table(folder / "pds.parquet")["sector"].to_pylist()}
    names = {"validate 2024Q4", "summarise 2024Q4", *(f"fit {sector} to 2024Q4" for sector in sectors)}
    wait_for(lambda: names <= {task["name"] for task in api.find("task_runs", run["id"])}, names, seconds=60)
    shown = {each["key"].removeprefix("late-"): each["data"] for each in api.find("artifacts", run["id"])}
    assert {*shown} == {"progress", "data-checks", "backtest", "backtest-chart", "changes", "release"}
    assert shown["progress"] == 100
    assert f"{manifest['summary']['auc']:.3f}" in shown["backtest"]
    assert f"{manifest['summary']['mean_pd']:.2%}" in shown["changes"]
    assert str(folder / "report.html") in shown["release"].replace("\\", "")


def test_a_rerun_with_nothing_new_fits_nothing(book, api, obligor_command):
    result = obligor_command(book, "backfill", "--from", "2024Q3")
    assert "Nothing new: up to date through 2024Q4/r1." in result.stderr
    [record] = book.root.glob("runs/*-backfill.json")
    assert {*json.loads(record.read_text())["stages"]} == {"start", "ingest", "plan"}
    assert [run["name"] for run in api.flow_runs(book)] == ["backfill 2024Q3 to 2024Q4"]


def test_a_passing_fault_is_retried_and_bad_data_is_not(book, api, monkeypatch):
    from obligor import warehouse

    ingest, tries = warehouse.ingest, []

    def busy_at_first(*arguments):
        tries.append(arguments)
        if len(tries) == 1:
            raise BusyError("An analyst has the warehouse open.")
        return ingest(*arguments)

    monkeypatch.setattr(warehouse, "ingest", busy_at_first)
    assert backfill(book.root, "2024Q4") == [find_release(book)]
    assert len(tries) == 2
    (book.inbox / "contracts" / "2025Q1.csv").write_text("what,is\nthis,file\n")
    with pytest.raises(ObligorError, match=r"2025Q1\.csv"):
        quarterly(book.root)
    assert len(tries) == 3


def test_a_quarter_beyond_the_data_cannot_be_published_even_without_lenders(book, api):
    with pytest.raises(
        MissingDeliveryError, match="Nothing has been delivered for 2025Q2: the data ends in 2024Q4"
    ):
        quarterly(book.root, "2025Q2", allow_missing=True)


def test_a_dead_webhook_does_not_hide_the_failure(book, api):
    book = change_settings(book, schedule={"failure_webhook": f"http://127.0.0.1:{free_port()}/"})
    with pytest.raises(MissingDeliveryError):
        quarterly(book.root, "2025Q1")


def test_a_server_that_does_not_answer_gives_a_message(book, monkeypatch, obligor_command):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    result = obligor_command(book, "run")
    assert result.exit_code == 1
    assert "No Prefect server answers" in result.stderr


def test_the_command_needs_no_server_and_leaves_none_even_when_killed(book):
    command = [BIN / "obligor", "run", "--as-of", "2024Q2", "--workspace", book.root]
    with running(command, book.root.parent / "killed.log") as run:
        wait_for((book.root / ".prefect" / "prefect.db").exists, "the server's first migration", run)
        [server] = psutil.Process(run.pid).children()
        run.kill()
    wait_for(lambda: not server.is_running() or server.status() == "zombie", "the server to end", seconds=30)

    first, again = (
        subprocess.run(command, env=environment(), capture_output=True, text=True) for _ in range(2)
    )
    assert first.stdout == again.stdout == f"Report: {book.releases / '2024Q2' / 'r1' / 'report.html'}\n"
    reconciliation = [
        line for line in first.stderr.splitlines() if re.fullmatch(r" +[-+]?[\d,]+  \w.*", line)
    ]
    assert reconciliation[-1].endswith("new defaults counted")
    assert len(first.stderr.splitlines()) - len(reconciliation) <= 4, first.stderr
    held = "2024Q2/r1 awaits approval. 2024Q4/r1 is current."  # that quarter's verdict is red
    assert again.stderr == f"Nothing new: up to date through 2024Q2/r1.\n{held}\n"
    assert len([*book.root.glob("runs/*.json")]) == 1  # the rerun started no flow


def test_the_quick_rerun_sees_a_change_that_keeps_the_size_and_the_time(book):
    import os

    from obligor.flows._unchanged import releases_if_unchanged, remembering_inbox

    with remembering_inbox(book):
        latest = publish(book)
    assert releases_if_unchanged(book, lambda: [4 * 2024 + 3]) == [latest]
    assert releases_if_unchanged(book, lambda: [4 * 2024 + 1]) is None
    path = next(book.inbox.glob("macro/*"))
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"5", b"6"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert releases_if_unchanged(book, lambda: [4 * 2024 + 3]) is None
