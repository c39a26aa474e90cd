"""A backfill's worker processes."""

import errno

import psutil
import pytest
from books import published_tiny_book
from changes import assert_same_pds, change_settings, release_names

from obligor.publishing import _batch
from obligor.publishing._batch import Batch, worker_count
from obligor.quarters import parse_quarter
from obligor.releases import _governance, find_release, read_log, verify_releases
from obligor.walk import walk_forward

FIRST, LAST = parse_quarter("2024Q1"), parse_quarter("2024Q4")


def workers():
    return [child for child in psutil.Process().children() if "obligor.publishing._worker" in child.cmdline()]


def test_workers_draft_the_same_releases_and_a_dead_one_is_covered_for(book, monkeypatch):
    monkeypatch.setattr(_batch, "worker_count", lambda *_: 2)
    built_here, publish_quarter = [], _batch.publish_quarter
    monkeypatch.setattr(
        _batch, "publish_quarter", lambda *given: built_here.append(given[1]) or publish_quarter(*given)
    )
    with Batch(walk_forward(book, LAST), [LAST - 1, LAST]) as batch:
        _, doomed = workers()
        doomed.kill()
        folders = [batch.publish(LAST - 1), batch.publish(LAST)]
    assert len(built_here) == 1
    assert release_names(book) == ["2024Q3/r1", "2024Q3/r2", "2024Q4/r1", "2024Q4/r2"]
    for folder in folders:
        assert_same_pds(folder, find_release(published_tiny_book(), folder.parent.name))
    assert verify_releases(book).is_intact.all()
    assert not workers()
    assert not (book.releases / ".staging").exists()


def test_workers_are_for_many_quarters_and_spare_cores_and_memory(book):
    def count(quarters, **compute):
        return worker_count(walk_forward(change_settings(book, compute=compute), LAST), [LAST] * quarters)

    assert count(50, threads=4, memory_limit="12GB") == 4
    assert count(8, threads=4) == 2
    assert count(7, threads=4) == 0
    assert count(50, threads=1) == 0
    assert count(50, threads=4, memory_limit="4GB") == 0


def test_a_second_try_after_a_fault_in_the_log_publishes_no_second_revision(book, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with Batch(walk_forward(book, FIRST), [FIRST]) as batch:
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(_governance, "append_entry", full)
            batch.publish(FIRST)
        assert batch.publish(FIRST) == book.releases / "2024Q1" / "r1"
    assert read_log(book).query("release == '2024Q1/r1'").action.iloc[0] == "published"
