"""Idempotence, restated history, and the commands that compare releases."""

import io
import json
import shutil

import pandas as pd
import pytest
from books import copy_of, publish, published_tiny_book
from changes import assert_same_pds, change_settings, contents, release_names, restate

from obligor.errors import InputError
from obligor.releases import (
    diff_releases,
    find_release,
    list_releases,
    read_manifest,
    reproduce_release,
    rollback,
)
from obligor.releases._comparison import _largest_difference
from obligor.releases._due import (
    MissingDeliveryError,
    quarters_to_backfill,
    quarters_to_run,
    require_deliveries,
)
from obligor.releases._remarks import closing_remarks, outdated_releases
from obligor.warehouse import ingest, withdraw_delivery

FIRST = ["2024Q3/r1", "2024Q4/r1"]


@pytest.fixture(scope="module")
def restated(tmp_path_factory):
    """2024Q4 was delivered again after it had been published."""
    book = copy_of(published_tiny_book(), tmp_path_factory.mktemp("restated"))
    restate(book, "2024Q4")
    publish(book, first="2024Q3")
    return book


def test_the_manifest_records_what_the_release_was_made_from():
    folder = find_release(published_tiny_book(), "2024Q3")
    manifest = read_manifest(folder)
    assert manifest["is_simulated"]
    assert {"pds.parquet", "coefficients.parquet", "backtest.parquet", "model.json", "report.html"} <= {
        *manifest["files"]
    }
    assert max(quarter for kind in manifest["inputs"]["digests"].values() for quarter in kind) == "2024Q3"
    assert manifest["packages"]["pandas"] == pd.__version__
    assert not {"schedule", "compute"} & {*manifest["settings"]}


def test_the_same_inputs_settings_and_code_publish_nothing(book):
    before = contents(book.releases / "2024Q3") | contents(book.releases / "2024Q4")
    log = (book.releases / "log.jsonl").read_bytes()
    delivery = book.inbox / "contracts" / "2024Q4.parquet"
    shutil.copy(delivery, delivery.with_name("sent_again.parquet"))
    shutil.rmtree(book.cache)
    book = change_settings(book, compute={"threads": 1}, schedule={"retries": 3})
    publish(book, first="2024Q3")
    assert release_names(book) == FIRST
    assert contents(book.releases / "2024Q3") | contents(book.releases / "2024Q4") == before
    assert (book.releases / "log.jsonl").read_bytes() == log


def test_a_restatement_revises_only_the_quarters_it_reaches(restated):
    assert release_names(restated) == [*FIRST, "2024Q4/r2"]
    for name in FIRST:
        original = contents(published_tiny_book().releases / name)
        assert sorted(contents(restated.releases / name).values()) == sorted(original.values())
    changed, added = read_manifest(find_release(restated, "2024Q4/r2"))["reasons"]
    assert changed == "The contracts data changed in 2024Q4."
    assert "2024Q4_corrected.parquet" in added
    assert list_releases(restated).status.tolist() == ["approved", "superseded", "current"]


def test_withdrawing_the_restatement_publishes_the_old_pds_again(restated, tmp_path):
    from obligor.workspace import open_workspace

    book = open_workspace(shutil.copytree(restated.root, tmp_path / "book", symlinks=True))
    withdraw_delivery(book, "2024Q4_corrected.parquet", "Sent by mistake")
    third = publish(book, first="2024Q3")
    assert release_names(book) == [*FIRST, "2024Q4/r2", "2024Q4/r3"]
    assert "Inputs, settings and code are again those of r1." in read_manifest(third)["reasons"]
    assert_same_pds(third, book.releases / "2024Q4" / "r1")


def test_a_file_that_is_sent_again_under_its_name_is_called_so(book):
    restate(book, "2024Q4").replace(book.inbox / "contracts" / "2024Q4.parquet")
    assert read_manifest(publish(book))["reasons"][1:] == ["Deliveries sent again: 2024Q4.parquet."]


def test_a_quarter_whose_only_delivery_was_withdrawn_is_passed_over(book):
    withdraw_delivery(book, "2024Q3.parquet", "Wrong file")
    publish(book, first="2024Q2")
    assert release_names(book) == ["2024Q2/r1", *FIRST, "2024Q4/r2"]
    assert outdated_releases(book).startswith("2024Q3 has no data left")
    with pytest.raises(MissingDeliveryError, match=r"Nothing has been delivered for 2024Q3\."):
        require_deliveries(book, 4 * 2024 + 2, allow_missing=True)


def test_a_run_says_when_consumers_get_withdrawn_data_or_not_its_release(book):
    withdraw_delivery(book, "2024Q4.parquet", "Wrong file")
    assert "2024Q4/r1 is still current" in outdated_releases(book)
    rollback(book, "Its data was withdrawn")
    remarks = closing_remarks(book, find_release(book, "2024Q4"), has_published=False)
    assert "2024Q4/r1 was rolled back. 2024Q3/r1 is current." in remarks
    assert "still current" not in remarks[-1]


def test_a_changed_setting_publishes_a_revision_that_names_it(book):
    book = change_settings(book, book={"name": "Renamed"})
    assert read_manifest(publish(book))["reasons"] == ["Settings changed: book.name."]
    assert "backfill --from 2024Q3 --to 2024Q3" in outdated_releases(book)
    settings = diff_releases(book, None).query("section == 'settings'")
    assert settings[["item", "new"]].to_numpy().tolist() == [["book.name", "Renamed"]]


def test_changed_code_publishes_a_revision_and_no_name_is_used_twice(book, monkeypatch):
    monkeypatch.setattr("obligor.releases._fingerprint.code_hash", lambda: "another version")
    assert read_manifest(publish(book))["reasons"] == ["The code changed."]
    shutil.rmtree(book.releases / "2024Q4" / "r2")
    assert publish(book).name == "r3"


def test_diff_agrees_with_the_two_releases(restated, obligor_command):
    shown = pd.read_csv(io.StringIO(obligor_command(restated, "releases", "diff").stdout)).set_index("item")
    old, new = (
        pd.read_parquet(restated.releases / "2024Q4" / revision / "pds.parquet")
        .query("horizon == 4")
        .set_index(["lender_id", "obligor_id"])
        .cumulative_pd
        for revision in ("r1", "r2")
    )
    ratio = (new / old).dropna()
    assert float(shown.change["mean one-year PD"]) == pytest.approx(new.mean() - old.mean(), rel=1e-4)
    assert int(shown.new["in both, PD rose"]) == (ratio > 1 + 1e-6).sum() > 0
    assert float(shown.new["in both, mean absolute move"]) == pytest.approx(
        (new - old).abs().mean(), rel=1e-4
    )
    assert shown.new["contracts data"] == "differs in 2024Q4"
    assert {"inputs", "coefficients", "pds"} <= {*shown.section}
    table = obligor_command(
        restated, "releases", "diff", "2024Q4/r1", "2024Q4/r2", "--format", "table"
    ).stdout
    assert "Settings: the same." in table


def test_a_release_does_not_differ_from_itself(restated):
    differences = diff_releases(restated, "2024Q4", "current")
    assert {*differences.section} == {"release", "pds"}
    assert not differences.change.dropna().any()


def test_an_old_revision_is_reproduced_after_a_restatement_and_new_settings(restated, tmp_path):
    from obligor.workspace import open_workspace

    book = open_workspace(shutil.copytree(restated.root, tmp_path / "book", symlinks=True))
    shutil.rmtree(book.inbox)
    change_settings(book, model={"link": "probit"})
    result = reproduce_release(book.root, "2024Q4/r1", keep=tmp_path / "rebuilt")
    assert result.is_reproduced
    assert "differs" not in {*result.tables.result}, result.summary()
    assert_same_pds(tmp_path / "rebuilt", book.releases / "2024Q4" / "r1")
    assert release_names(book) == [*FIRST, "2024Q4/r2"]


def test_tables_are_compared_by_value_in_any_order(tmp_path):
    table = pd.DataFrame({"id": ["a", "b", "c"], "pd": [0.01, 0.02, None]})
    table.to_parquet(tmp_path / "published.parquet")

    def difference(other):
        other.to_parquet(tmp_path / "rebuilt.parquet", index=False)
        return _largest_difference(tmp_path / "published.parquet", tmp_path / "rebuilt.parquet", tmp_path)

    assert difference(table[::-1]) == 0
    assert difference(table.assign(pd=[0.01, 0.0201, None])) == pytest.approx(1 / 201)
    for other in (table[:2], table.fillna(0.03), table.assign(id=["a", "b", "d"]), table[["id"]]):
        assert difference(other) == float("inf")


def test_show_gives_the_reasons_and_the_gates(restated, obligor_command):
    shown = json.loads(obligor_command(restated, "releases", "show", "2024Q4/r1", "--format", "json").stdout)
    assert shown["status"] == "superseded"
    assert [entry["action"] for entry in shown["log"]] == ["published", "approved"]
    text = obligor_command(restated, "releases", "show").stdout
    assert "The contracts data changed in 2024Q4." in text
    assert "gate auc,Passed." in text


def test_quarters_are_chosen_within_the_data(book):
    ingest(book)
    last = 4 * 2024 + 3
    assert quarters_to_run(book, None) == [last]
    assert quarters_to_run(book, "2025Q3", catch_up=True) == [last + 1, last + 2, last + 3]
    assert quarters_to_backfill(book, "2001Q1", None) == list(range(4 * 2023 + 2, last + 1))
    with pytest.raises(InputError, match="the first origin is 2023Q3"):
        quarters_to_run(book, "2023Q2")
    with pytest.raises(InputError, match="starts at 2024Q4, after its end at 2024Q3"):
        quarters_to_backfill(book, "2024Q4", "2024Q3")
