"""All or nothing: kills, a full disk, and other processes."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from books import publish, published_tiny_book, tiny_book
from changes import assert_same_pds, contents, release_names, restate
from servers import environment

from obligor._files import written_whole
from obligor.errors import CheckError
from obligor.publishing import _building
from obligor.releases import find_release, read_log, read_manifest, verify_releases
from obligor.releases._recovery import recover
from obligor.warehouse import query

BEFORE_A_RELEASE = ["ingest", "covariates", "pooled", "sectors", "backtest"]
RELEASE_STEPS = [
    "data_tables",
    "model_tables",
    "validation",
    "calibration",
    "allowance",
    "capital",
    "watchlist",
    "pd_checks",
    "report",
    "manifest",
]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_a_kill_at_each_stage_leaves_whole_releases_and_the_same_pds(tmp_path, api):
    book = tiny_book(tmp_path / "killed")
    command = [sys.executable, Path(__file__).with_name("killing.py"), book.root]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment(PREFECT_API_URL=api.url), **pipes) as driver:

        def run_until(point):
            print(point, file=driver.stdin, flush=True)
            return int(driver.stdout.readline())

        for point in BEFORE_A_RELEASE + RELEASE_STEPS:
            assert run_until(point) == -signal.SIGKILL, point
            assert release_names(book) == [], point
            assert len(query(book, "select count(*) from relationship_quarters")) == 1
        assert run_until("log") == -signal.SIGKILL
        assert release_names(book) == ["2024Q2/r1"]
        finished = contents(book.releases / "2024Q2")
        assert run_until("link") == -signal.SIGKILL
        assert run_until("nowhere") == 0

    assert release_names(book) == ["2024Q2/r1", "2024Q3/r1", "2024Q4/r1"]
    assert contents(book.releases / "2024Q2") == finished
    assert verify_releases(book).is_intact.all()
    assert read_log(book).query("action == 'published'").release.tolist() == release_names(book)
    assert (book.root / "current").resolve() == find_release(book, "2024Q4")
    assert not [*book.root.rglob("*.partial"), *book.releases.glob(".staging")]
    for quarter in ("2024Q3", "2024Q4"):
        assert_same_pds(find_release(book, quarter), find_release(published_tiny_book(), quarter))
    *killed, last = api.flow_runs(book)
    assert last["state_type"] == "COMPLETED"
    assert {run["state_type"] for run in killed} == {"CRASHED"}


@pytest.mark.parametrize("step", ["model_tables", "manifest"])
def test_a_full_disk_leaves_no_partial_release(book, monkeypatch, step):
    write = _building._STEPS[step]

    def fill_the_disk(draft):
        write(draft)
        newest = max(draft.folder.iterdir(), key=lambda path: path.stat().st_mtime_ns)
        os.truncate(newest, newest.stat().st_size // 2)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(book.releases)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setitem(_building._STEPS, step, fill_the_disk)
        publish(book, "2024Q2")
    assert contents(book.releases) == before
    assert not (book.releases / "2024Q2").exists()
    assert publish(book, "2024Q2").name == "r1"


@pytest.mark.parametrize(("free_bytes", "shown"), [(4_000_000, "No space left"), (10**10, "status 500")])
def test_an_unexplained_failure_is_put_down_to_the_disk_only_if_that_is_full(
    book, api, monkeypatch, free_bytes, shown
):
    from obligor.flows._session import session

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_bytes))
    with pytest.raises((OSError, RuntimeError), match=shown), session(book, "run"):
        raise RuntimeError("The server answered with status 500")


def test_a_file_is_on_the_disk_before_it_takes_its_name(tmp_path, monkeypatch):
    path, flushed = tmp_path / "fit.json", []
    monkeypatch.setattr(os, "fsync", lambda file: flushed.append((os.fstat(file).st_ino, path.exists())))
    with written_whole(path) as partial:
        partial.write_text("{}")
    assert flushed == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_a_run_clears_the_scratch_of_a_reproduction_only_once_that_is_dead(book):
    code = (
        "import obligor; from obligor.releases._scratch import scratch_folder\n"
        f"with scratch_folder(obligor.open_workspace({str(book.root)!r})) as folder:\n"
        "    (folder / 'warehouse.duckdb').touch()"
    )
    with _holding(code) as reproduction:
        recover(book)
        assert len([*book.cache.rglob("warehouse.duckdb")]) == 1
        reproduction.kill()
    recover(book)
    assert not [*book.cache.glob("scratch/*")]


def test_pds_that_fail_their_check_are_not_published(book):
    from obligor.walk import walk_forward

    def refuse(folder, settings):
        assert (folder / "pds.parquet").exists()
        raise CheckError("A PD is above 1.")

    before, quarter = contents(book.releases), 4 * 2024 + 3
    with pytest.raises(CheckError):
        _building.publish_quarter(walk_forward(book, quarter), quarter, refuse)
    assert contents(book.releases) == before


def test_a_release_that_lost_a_file_is_replaced_by_a_new_revision(book):
    (book.releases / "2024Q4" / "r1" / "pds.parquet").unlink()
    assert read_manifest(publish(book))["reasons"] == ["Files of r1 were missing or changed."]


def _holding(code):
    holder = subprocess.Popen(
        [sys.executable, "-c", f"{code}\n    print(flush=True); input()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    assert holder.stdout.readline()
    return holder


def test_a_second_run_is_told_who_holds_the_workspace_while_releases_stay_usable(book, obligor_command):
    from obligor import load_release

    code = (
        "import duckdb, obligor; from obligor._lock import hold_workspace\n"
        f"book = obligor.open_workspace({str(book.root)!r})\n"
        "with hold_workspace(book, 'backfill'), duckdb.connect(book.warehouse_path):"
    )
    with _holding(code) as holder:
        for command in ("ingest", "run", "backfill"):
            result = obligor_command(book, command)
            assert result.exit_code == 1
            assert "`obligor backfill`" in result.stderr
            assert f"process {holder.pid}" in result.stderr
        assert obligor_command(book, "releases", "rollback", "--reason", "During a run").exit_code == 0
        assert load_release(find_release(book)).as_of == "2024Q3"
        holder.kill()
    assert obligor_command(book, "ingest").exit_code == 0


def test_an_analysts_open_connection_gives_a_message(book, obligor_command):
    restate(book, "2024Q4")
    code = f"import duckdb\nwith duckdb.connect({str(book.warehouse_path)!r}, read_only=True):"
    with _holding(code) as analyst:
        result = obligor_command(book, "ingest")
        analyst.kill()
    assert result.exit_code == 1
    assert "warehouse.duckdb" in result.stderr
    assert str(analyst.pid) in result.stderr
