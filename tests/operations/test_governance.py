"""Gates, approval, rollback, the log, and verification."""

import json
import shutil

import pytest
from books import publish
from changes import change_settings, contents, release_names, restate

from obligor.errors import FormatError, InputError
from obligor.releases import approve, find_release, list_releases, read_log, rollback, verify_releases


def statuses(book):
    return dict(list_releases(book)[["release", "status"]].to_numpy())


def current(book):
    """By both of the ways that consumers have."""
    assert (book.root / "current").resolve() == find_release(book)
    return "/".join(find_release(book).parts[-2:])


def test_a_release_that_fails_a_gate_stays_a_candidate_until_approved(book, obligor_command):
    book = change_settings(book, gates={"min_auc": 0.999}, book={"name": "Revised"})
    publish(book)
    assert statuses(book)["2024Q4/r2"] == "candidate"
    assert current(book) == "2024Q4/r1"
    assert "below the floor of 0.999" in read_log(book).reason.iloc[-1]

    before = contents(book.releases / "2024Q4")
    obligor_command(book, "releases", "approve", "2024Q4", "--reason", "Minute 12", "--by", "Risk committee")
    assert current(book) == "2024Q4/r2"
    assert obligor_command(book, "releases", "current").stdout.strip() == str(find_release(book))
    assert read_log(book).iloc[-1][["action", "by", "reason"]].tolist() == [
        "approved",
        "Risk committee",
        "Minute 12",
    ]
    assert contents(book.releases / "2024Q4") == before


def test_a_release_that_is_not_fit_to_use_is_held(book):
    book = change_settings(book, validation={"thresholds": {"auc": [0.999, 0.998]}})
    folder = publish(book)
    assert "Not fit to use" in (folder / "report.html").read_text(encoding="utf-8")
    assert (statuses(book)["2024Q4/r2"], current(book)) == ("candidate", "2024Q4/r1")
    assert read_log(book).reason.iloc[-1].startswith('The verdict is "Not fit to use". "Ranks risk"')
    publish(change_settings(book, gates={"allow_unfit": True}))
    assert current(book) == "2024Q4/r2"


def test_gates_can_be_left_to_people_and_changing_them_publishes_nothing(book):
    book = change_settings(book, gates={"automatic": False}, book={"name": "Revised"})
    publish(book)
    assert current(book) == "2024Q4/r1"
    publish(change_settings(book, gates={"automatic": True}))
    assert release_names(book)[-1] == current(book) == "2024Q4/r2"


def test_publishing_an_older_quarter_leaves_the_newer_current(book):
    publish(change_settings(book, gates={"allow_unfit": True}), "2024Q2")  # it has three quarters' evidence
    assert statuses(book)["2024Q2/r1"] == "approved"
    assert current(book) == "2024Q4/r1"


def test_rollback_walks_back_and_a_rerun_does_not_undo_it(book, obligor_command):
    log = (book.releases / "log.jsonl").read_bytes()
    assert (
        "2024Q3/r1 is current" in obligor_command(book, "releases", "rollback", "--reason", "Doubts").stdout
    )
    publish(change_settings(book, gates={"min_auc": 0.5}))
    assert statuses(book) == {"2024Q3/r1": "current", "2024Q4/r1": "rolled_back"}
    assert current(book) == "2024Q3/r1"

    assert rollback(book, "More doubts") is None
    assert not (book.root / "current").is_symlink()
    with pytest.raises(InputError, match=r"No release .* is current"):
        find_release(book)
    with pytest.raises(InputError, match="nothing to roll back"):
        rollback(book, "Again")
    approve(book, "2024Q4", "Doubts settled")
    assert current(book) == "2024Q4/r1"
    assert (book.releases / "log.jsonl").read_bytes().startswith(log)


def test_rolled_back_pds_do_not_return_as_a_new_revision_but_corrected_ones_do(book, obligor_command):
    rollback(book, "Wrong balances")
    publish(book := change_settings(book, book={"name": "Renamed"}))
    assert (statuses(book)["2024Q4/r2"], current(book)) == ("candidate", "2024Q3/r1")
    assert "rolled-back r1" in read_log(book).reason.iloc[-1]
    restate(book, "2024Q4")
    publish(book)
    assert current(book) == "2024Q4/r3"
    back = obligor_command(book, "releases", "approve", "2024Q4/r1", "--reason", "It was right")
    assert "obligor releases diff 2024Q4/r1 2024Q4/r3" in back.stderr


def cut_log(book, lines):
    path = book.releases / "log.jsonl"
    whole = path.read_bytes()
    path.write_bytes(b"".join(whole.splitlines(keepends=True)[:-lines]))
    return whole


@pytest.mark.parametrize(("lines", "has_seal"), [(1, True), (2, True), (3, True), (1, False)])
def test_a_rollback_that_is_cut_from_the_log_stays_in_force(book, obligor_command, lines, has_seal):
    rollback(book, "Wrong balances")
    cut_log(book, lines)
    if not has_seal:
        (book.root / "log_seal.json").unlink()
    assert current(book) == "2024Q3/r1"
    for _ in range(2):
        verified = obligor_command(book, "releases", "verify")
        assert (verified.exit_code, "shortened" in verified.stdout) == (1, True)
        publish(book)
        assert current(book) == "2024Q3/r1"
    approve(book, "2024Q3", "As the minutes say")
    publish(change_settings(book, gates={"min_auc": 0.5}))
    assert current(book) == "2024Q3/r1"
    assert verify_releases(book).is_intact.all()
    assert "shortened" in {*read_log(book).action}
    approve(book, "2024Q4", "It was right")
    assert current(book) == "2024Q4/r1"


def test_until_a_shortened_log_is_answered_the_gates_approve_nothing(book):
    rollback(book, "Doubts")
    rollback(book, "More doubts")
    whole = cut_log(book, 2)
    publish(book)
    assert not (book.root / "current").exists()
    (book.releases / "log.jsonl").write_bytes(whole)
    assert verify_releases(book).is_intact.all()

    cut_log(book, 2)
    restate(book, "2024Q4")
    publish(book)
    assert [*statuses(book).values()] == ["rolled_back", "rolled_back", "candidate"]
    assert "the log has lost lines" in read_log(book).reason.iloc[-1]


def test_a_rollback_outlasts_an_upgrade_that_moves_the_pds(book, monkeypatch):
    rollback(book, "Wrong balances")
    monkeypatch.setattr("obligor.releases._fingerprint.code_hash", lambda: "another version")
    monkeypatch.setattr("obligor.validation._step.tables._mean_pd", lambda snapshot: 0.1)
    publish(book)
    assert (statuses(book)["2024Q4/r2"], current(book)) == ("candidate", "2024Q3/r1")
    assert "deliveries and settings of the rolled-back r1" in read_log(book).reason.iloc[-1]


def test_the_log_needs_a_reason(book, obligor_command):
    assert "--reason" in obligor_command(book, "releases", "rollback").stderr
    with pytest.raises(InputError, match="Give a reason"):
        approve(book, "2024Q3", " ")
    assert current(book) == "2024Q4/r1"


def _flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def _edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (lambda folder: _flip_a_bit(folder / "pds.parquet"), "pds.parquet"),
        (lambda folder: (folder / "model.json").unlink(), "model.json"),
        (lambda folder: (folder / "notes.txt").touch(), "notes.txt"),
        (lambda folder: _edit_manifest(folder, passes_gates=False), "manifest.json"),
        (shutil.rmtree, "the whole release is missing"),
    ],
)
def test_verify_finds_damage_and_the_release_cannot_become_current(book, obligor_command, damage, named):
    assert obligor_command(book, "releases", "verify").exit_code == 0
    damage(book.releases / "2024Q3" / "r1")
    result = obligor_command(book, "releases", "verify")
    assert result.exit_code == 1
    assert named in result.stdout
    assert obligor_command(book, "releases", "verify", "2024Q4").exit_code == 0
    with pytest.raises(FormatError, match="cannot become current"):
        rollback(book, "Back to the damaged one")


def test_an_edited_log_shows_and_a_torn_last_line_does_no_harm(book):
    path = book.releases / "log.jsonl"
    path.write_bytes(path.read_bytes() + b'{"time": "2025-')
    assert current(book) == "2024Q4/r1"
    approve(book, "2024Q3", "After a power cut")
    assert verify_releases(book).is_intact.all()
    path.write_bytes(path.read_bytes().replace(b"It passes its gates.", b"Nobody looked.", 1))
    assert verify_releases(book).query("not is_intact").release.tolist() == ["log"]


@pytest.mark.parametrize("words", [("releases", "list"), ("releases", "show"), ("releases", "diff")])
def test_a_release_from_a_newer_version_is_refused(book, obligor_command, words):
    _edit_manifest(book.releases / "2024Q4" / "r1", format_version=2)
    result = obligor_command(book, *words)
    assert result.exit_code == 1
    assert "release format 2" in result.stderr
    assert "Upgrade obligor" in result.stderr


def test_names_of_releases(book, tmp_path):
    latest = book.releases / "2024Q4" / "r1"
    assert {find_release(book.root, name) for name in (None, "latest", "2024q4", "2024Q4/r1", latest)} == {
        latest
    }
    for name, remedy in [("2024Q4/r2", "releases list"), ("2020Q1", "run from 2024Q3/r1"), ("x", "such as")]:
        with pytest.raises(InputError, match=remedy):
            find_release(book, name)
    sent_away = shutil.copytree(latest, tmp_path / "copy")
    assert verify_releases(tmp_path, str(sent_away)).is_intact.all()
