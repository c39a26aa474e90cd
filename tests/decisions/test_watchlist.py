"""The watchlist of a simulated book, against the releases' other tables and the warehouse."""

import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from books import copy_of, format_1_book, published_book, published_tiny_book
from click.testing import CliRunner
from hypothesis import example, given
from hypothesis import strategies as st

from obligor import load_release
from obligor.cli import main
from obligor.decisions import watchlist, write_watchlist_tables
from obligor.decisions._watchlist.backtest import watchlist_backtest
from obligor.decisions._watchlist.choice import choose, top
from obligor.errors import InputError
from obligor.quarters import parse_quarter
from obligor.report import export_workbook
from obligor.settings import WatchlistSettings
from obligor.walk import History, Origin, plan_walk, walk_forward
from obligor.warehouse import query

IDS = ["lender_id", "obligor_id"]
LAST = parse_quarter("2024Q4")


@pytest.fixture(scope="module")
def release():
    return load_release(published_book().root, "2024Q4")


@pytest.fixture(scope="module")
def history():
    return History(plan_walk(published_book(), LAST), LAST)


def test_it_follows_its_rule_from_the_published_pds(release):
    before = load_release(published_book().root, "2024Q3").table("covariates")[[*IDS, "one_year_pd"]]
    book = release.table("covariates").merge(
        before.rename(columns={"one_year_pd": "previous_one_year_pd"}), how="left"
    )
    now, previous = book["one_year_pd"], book["previous_one_year_pd"]
    highest = now.nlargest(math.ceil(0.05 * len(book))).index
    risen = (now - previous)[now >= 1.5 * previous].nlargest(math.ceil(0.02 * len(book))).index
    worries = book.assign(money_at_stake=now * book["balance"]).loc[highest.union(risen)]
    expected = worries.nlargest(math.ceil(0.02 * len(book)), "money_at_stake")

    listed = watchlist(release)
    names = [*IDS, "sector", "balance", "one_year_pd", "previous_one_year_pd", "money_at_stake"]
    pd.testing.assert_frame_equal(listed[names], expected[names].reset_index(drop=True), rtol=1e-6)
    assert listed["rank"].tolist() == list(range(1, len(expected) + 1))
    assert listed["listed_for"].str.contains("highest").tolist() == expected.index.isin(highest).tolist()
    assert listed["listed_for"].str.contains("risen").tolist() == expected.index.isin(risen).tolist()


def test_its_reasons_are_those_of_score_and_are_true(release):
    listed = watchlist(release).query("listed_for != 'risen'").reset_index(drop=True)
    scored = release.score(listed[IDS], horizons=1)
    pd.testing.assert_frame_equal(listed.filter(like="reason_"), scored.filter(like="reason_"))

    days = listed["reasons"].str.extract(r"(\d+) days late, (?:up|down) from (\d+)").dropna().astype(int)
    assert len(days) > 10
    for column, quarter in enumerate(("2024Q4", "2024Q3")):
        book = load_release(published_book().root, quarter).table("covariates")
        true = listed.loc[days.index, IDS].merge(book)["days_past_due"]
        np.testing.assert_allclose(days[column], true, atol=1)


def test_one_listed_for_its_rise_is_told_what_has_worsened(history, release, tmp_path, monkeypatch):
    only_risen = WatchlistSettings(highest_share=0, backtest_origins=0)
    monkeypatch.setattr(history, "settings", history.settings.model_copy(update={"watchlist": only_risen}))
    for name in ("model.json", "covariances.parquet"):
        (tmp_path / name).write_bytes((release.folder / name).read_bytes())
    write_watchlist_tables(history, tmp_path)
    listed = pd.read_parquet(tmp_path / "watchlist.parquet")
    assert {*listed["listed_for"]} == {"risen"}
    assert listed["reason_1"].str.contains("days late, up from").mean() > 0.8
    assert not listed["reasons"].str.contains("the usual|in the sector").any()
    assert pd.read_parquet(tmp_path / "watchlist_backtest.parquet").empty


def test_the_backtest_counts_what_the_warehouse_recorded(release, history):
    """At the last origin with a year behind it. The rivals are worked out in SQL."""
    found = release.table("watchlist_backtest")
    assert found["origin"].max() == "2023Q4"
    found = found.query("origin == '2023Q4'").set_index("list")
    outcomes = """
        select lender_id, obligor_id, now.balance::double as balance, now.weighted_dpd,
            coalesce(min(later.quarter) filter (later.is_new_default)
                = min(later.quarter) filter (later.status <> 'performing'), false) as is_default
        from relationship_quarters as now
        left join (from relationship_quarters where quarter like '2024%') as later
            using (lender_id, obligor_id)
        where now.quarter = '2023Q4' and now.status = 'performing'
        group by all
    """
    past = Origin(history.plan, LAST - 4)
    book = past.ids().to_pandas().astype(str).merge(query(published_book(), outcomes))
    balance = book["balance"].to_numpy()
    places = choose(past.one_year_pd, past.previous_one_year_pd, balance, balance, WatchlistSettings()).places
    lists = {
        "watchlist": book.iloc[places],
        "days_past_due": book.nlargest(len(places), ["weighted_dpd", "balance"]),
        "largest_balance": book.nlargest(len(places), "balance"),
    }
    for name, listed in lists.items():
        for rows, columns in ((listed, "caught_defaults caught_balance"), (book, "defaults default_balance")):
            lost = rows.loc[rows["is_default"], "balance"]
            assert found.loc[name, columns.split()].tolist() == pytest.approx([len(lost), lost.sum()])
    assert {*found["listed"]} == {len(places)}


def test_later_quarters_change_nothing(tmp_path):
    """2024Q3 was published from a walk through 2024Q4. Here the walk knows no later outcome."""
    workspace = copy_of(published_tiny_book(), tmp_path / "book")
    release = load_release(workspace.root, "2024Q3")
    for name in ("model.json", "covariances.parquet"):
        (tmp_path / name).write_bytes((release.folder / name).read_bytes())
    write_watchlist_tables(History(walk_forward(workspace, LAST - 1), LAST - 1), tmp_path)
    for name in ("watchlist", "watchlist_backtest"):
        assert len(release.table(name))
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / f"{name}.parquet"), release.table(name))


def test_a_book_without_days_past_due_has_no_list_by_them(history, monkeypatch):
    followed = Origin.followed
    monkeypatch.setattr(Origin, "followed", lambda own, _, as_of: followed(own, ("_key", "balance"), as_of))
    assert {*watchlist_backtest(history, WatchlistSettings())["list"].to_pylist()} == {
        "watchlist",
        "largest_balance",
        "highest_pd",
    }


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2)), max_size=30), st.integers(0, 32))
@example([(place * 7 % 50, place % 3) for place in range(500)], 3)
def test_the_top_is_that_of_a_full_sort(pairs, count):
    rows = [(*pair, -place) for place, pair in enumerate(pairs)]
    expected = sorted(-row[2] for row in sorted(rows, reverse=True)[:count])
    assert top(count, *np.array(pairs).reshape(-1, 2).T).tolist() == expected


def test_the_list_is_capped_and_a_large_safe_balance_is_not_on_it():
    pds, balance = np.linspace(0.5, 0.01, 100), np.append(np.arange(99.0), 1e9)
    settings = WatchlistSettings(share=0.5, max_relationships=2, highest_share=0.07)
    assert choose(pds, pds, balance, balance, settings).places.tolist() == [5, 6]


def test_the_command_the_workbook_and_the_report(release, tmp_path):
    def command(*words):
        words = ["watchlist", "--release", str(release.folder), *words]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    listed = watchlist(release)
    printed = pd.read_csv(io.StringIO(command().stdout), dtype=dict.fromkeys(IDS, str))
    pd.testing.assert_frame_equal(printed, listed)
    lender = listed["lender_id"].iloc[-1]
    first, second, *_ = listed.loc[listed["lender_id"] == lender, "obligor_id"]
    shown = command("--lender", lender, "--top", "1", "--format", "table").stdout
    assert first in shown and second not in shown
    assert "Check the id" in command("--lender", "nobody", "--format", "table").stderr

    tiny = load_release(published_tiny_book().root)
    sheet = openpyxl.load_workbook(export_workbook(tiny.folder, tmp_path / "a.xlsx"), read_only=True)[
        "watchlist"
    ]
    assert [row[2] for row in sheet.values][1:] == watchlist(tiny)["obligor_id"].tolist()

    section = release.report.read_text("utf-8").split('id="watchlist"')[1].split("</section>")[0]
    caught = release.table("watchlist_backtest").query("list == 'watchlist'")["caught_defaults"].sum()
    assert f">{caught:,}<" in section
    assert not any(obligor in section for obligor in listed["obligor_id"])


def test_an_older_release_says_how_to_get_one(tmp_path):
    format_1_book(tmp_path)
    with pytest.raises(InputError, match="obligor run --as-of 2024Q4"):
        watchlist(load_release(tmp_path))
