"""Files that are lost or changed by hand: what shows, and what goes on working."""

import json
import shutil

import pytest
from books import publish
from changes import change_settings

from obligor import load_release
from obligor.errors import FormatError
from obligor.releases import (
    approve,
    diff_releases,
    find_release,
    list_releases,
    read_log,
    read_manifest,
    rollback,
    verify_releases,
)


def unverified(book):
    return verify_releases(book).query("not is_intact").release.tolist()


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("{")])
def test_a_damaged_manifest_stops_nothing_and_its_quarter_is_revised(book, damage):
    damage(book.releases / "2024Q3" / "r1" / "manifest.json")
    assert list_releases(book).status.tolist() == ["damaged", "current"]
    assert publish(book).name == "r1"
    assert "Damaged" in (book.releases / "index.html").read_text()
    assert read_manifest(publish(book, "2024Q3"))["reasons"] == ["r1 is missing or damaged."]
    assert unverified(book) == ["2024Q3/r1"]


def test_a_revision_after_a_deleted_one_is_compared_with_the_one_before(book):
    shutil.rmtree(publish(change_settings(book, book={"name": "Revised"})))
    reasons = read_manifest(publish(change_settings(book, book={"name": "Again"})))["reasons"]
    assert reasons == ["r2 is missing or damaged.", "Compared with r1:", "Settings changed: book.name."]


@pytest.mark.parametrize("is_only_release", [False, True])
def test_a_lost_log_shows_and_the_gates_approve_nothing_again(book, is_only_release):
    if is_only_release:
        shutil.rmtree(book.releases / "2024Q3")
    else:
        rollback(book, "Wrong balances")
    (book.releases / "log.jsonl").unlink()
    assert unverified(book) == ["log"]
    publish(book)
    publish(change_settings(book, gates={"min_auc": 0.5}))
    assert {*list_releases(book).status} == {"candidate"}
    assert not (book.root / "current").exists()
    assert approve(book, "2024Q4", "Checked against the minutes") == find_release(book)
    assert unverified(book) == []


def test_a_link_that_was_moved_by_hand_shows_until_the_next_run(book):
    (book.root / "current").unlink()
    (book.root / "current").symlink_to(book.releases / "2024Q3" / "r1")
    assert unverified(book) == ["current"]
    publish(book)
    assert unverified(book) == []


def test_looking_at_a_release_in_a_file_browser_does_not_damage_it(book):
    (book.releases / "2024Q3" / "r1" / ".DS_Store").touch()
    assert rollback(book, "Doubts") == book.releases / "2024Q3" / "r1"


def _edit(path, change):
    path.write_text(json.dumps(json.loads(path.read_text()) | change))


def test_a_diff_names_a_table_whose_pages_are_corrupt(book):
    path = find_release(book) / "pds.parquet"
    stored = path.read_bytes()
    path.chmod(0o644)
    path.write_bytes(stored[:4] + b"\xff" * 2000 + stored[2004:])
    with pytest.raises(FormatError, match=r"pds\.parquet is damaged"):
        diff_releases(book, None)


def test_a_changed_model_does_not_score(book):
    borrowers = load_release(book.root).table("pds")[["lender_id", "obligor_id"]].head(1)
    _edit(book.root / "current" / "model.json", {"note": "edited"})
    with pytest.raises(FormatError, match=r"model\.json has changed"):
        load_release(book.root).score(borrowers)


def test_a_refused_approval_or_rollback_has_no_effect(book):
    _edit(publish(book, "2024Q2") / "manifest.json", {"format_version": 2})
    before = len(read_log(book))
    for decide in (lambda: rollback(book, "Doubts"), lambda: approve(book, "2024Q3", "Doubts")):
        with pytest.raises(FormatError, match="Upgrade obligor"):
            decide()
    assert len(read_log(book)) == before
