"""A stored, simulated workspace of format 1 opens whole and scores alike. Newer ones are refused."""

from pathlib import Path

import duckdb
import pandas as pd
import pytest
from books import format_1_book, publish
from changes import contents, restate

from obligor import load_release
from obligor.releases import diff_releases, list_releases, read_log, read_manifest, verify_releases
from obligor.warehouse import ingest, query

STORED = Path(__file__).with_name("format_1")
KEY = ["lender_id", "obligor_id", "horizon"]
IDS = {"lender_id": str, "obligor_id": str}


@pytest.fixture
def old(tmp_path):
    return format_1_book(tmp_path)


def assert_alike(scores, expected):
    these, those = (
        each.astype(IDS | {"horizon": int}).set_index(KEY).sort_index()[["conditional_pd", "cumulative_pd"]]
        for each in (scores, expected)
    )
    assert those.conditional_pd.nunique() > 10
    pd.testing.assert_frame_equal(these, those, rtol=1e-6, atol=0)


def test_it_opens_whole(old):
    assert verify_releases(old).is_intact.all()
    assert list_releases(old)[["release", "status"]].to_numpy().tolist() == [["2024Q4/r1", "current"]]
    assert {*read_log(old).user} == {*query(old, "select user_name from store.delivery_log").user_name}
    assert {*read_log(old).user} == {"example"}
    release = load_release(old.root)
    tables = {path.stem: release.table(path.stem) for path in release.folder.glob("*.parquet")}
    performing = query(old, "from relationship_quarters where quarter = '2024Q4' and status = 'performing'")
    assert {*performing.obligor_id} == {*tables["pds"].obligor_id}


def test_it_says_that_it_has_no_capital(old, obligor_command):
    result = obligor_command(old, "capital")
    assert result.exit_code == 1
    assert "an earlier version published it. Publish the quarter again" in result.stderr


def test_it_scores_alike(old):
    release = load_release(old.root)
    borrowers, expected = (pd.read_csv(STORED / name, dtype=IDS) for name in ("borrowers.csv", "scores.csv"))
    assert_alike(release.score(borrowers), expected)
    published = release.table("pds")
    assert_alike(release.score(published[KEY[:2]].drop_duplicates()), published)


def test_it_tolerates_other_spellings(old):
    release = load_release(old.root)
    sectors = release.table("pds")["sector"].drop_duplicates().astype(str)
    usual, shouted = (
        release.score(pd.DataFrame({"sector": each})) for each in (sectors, sectors.str.upper())
    )
    assert usual["cumulative_pd"].nunique() == len(usual)
    pd.testing.assert_frame_equal(shouted, usual)


def test_its_next_run_builds_the_flags_by_todays_rules_and_says_so(old):
    flags = "select * from relationship_quarters order by all"
    before = query(old, flags)
    with duckdb.connect(old.warehouse_path) as connection:
        connection.execute("update relationship_states set is_new_default = false")
    reasons = " ".join(read_manifest(publish(old))["reasons"])
    assert "The code changed" in reasons
    assert "the default flags rebuilt" in reasons
    assert "Settings changed" not in reasons
    assert query(old, flags)["is_new_default"].sum() >= before["is_new_default"].sum() > 0


def test_it_stresses_alike(old):
    """These are format 1's own figures, in which adverse could be milder than current."""
    losses = load_release(old.root).stress().expected_loss.query("grouping == 'book'")
    expected = {"current": 2097771.48, "favourable": 1581320.78, "median": 1737622.38, "adverse": 1965077.81}
    assert losses.set_index("economy")["loss_whole_horizon"].to_dict() == pytest.approx(expected, abs=0.01)


def test_it_takes_a_new_delivery_and_gets_its_next_revision(old):
    before = contents(old.releases / "2024Q4" / "r1")
    restate(old, "2024Q4")
    assert publish(old).name == "r2"
    assert "contracts data" in {*diff_releases(old, "2024Q4/r1").item}
    assert contents(old.releases / "2024Q4" / "r1") == before


def test_its_warehouse_is_migrated_and_its_defaults_are_reconciled_at_the_next_ingest(old):
    [(before,)] = query(old, "select count_if(is_new_default) from relationship_quarters").to_numpy()
    assert query(old, "from store.left_out").empty
    account = ingest(old).reconciliation
    assert account.contracts + sum(account.differences.values()) == account.new_defaults == before > 0


@pytest.mark.parametrize("words", [["ingest"], ["query", "select 1"]])
def test_a_warehouse_from_a_newer_version_is_refused_and_left_alone(old, obligor_command, words):
    with duckdb.connect(old.warehouse_path) as connection:
        connection.execute("update store.meta set value = '999' where key = 'format_version'")
    before = old.warehouse_path.read_bytes()
    result = obligor_command(old, *words)
    assert result.exit_code == 1
    assert "warehouse format 999" in result.stderr
    assert "Upgrade obligor" in result.stderr
    assert old.warehouse_path.read_bytes() == before
