"""The watchlist in totals, and how past lists did. It names no borrower."""

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line, Mark
from obligor.report._contents import ReleaseFiles, split
from obligor.report._formats import compact, count, percent, plural, share, share_bar, words
from obligor.report._layout.blocks import Block, Charts, Column, Notice, Section, Table, Text

_LISTS = {
    "watchlist": "Watchlist",
    "days_past_due": "Most days past due",
    "largest_balance": "Largest balances",
    "highest_pd": "Highest PDs",
}
_SUMS = ["listed", "defaults", "caught_defaults", "default_balance", "caught_balance"]


def watchlist_section(release: ReleaseFiles) -> Section | None:
    listed, backtest = release.table("watchlist"), release.table("watchlist_backtest")
    if listed.empty:
        return None
    introduction = Text(
        f"The watchlist holds {plural(len(listed), 'performing relationship')}. Of those whose one-year PD "
        "is highest or has risen most, they have the most money at stake, which is the balance times that "
        "PD. The workbook and the command obligor watchlist name them, each with its reasons."
    )
    return Section("Watchlist", [introduction, _totals(listed), *_past_lists(backtest)])


def _totals(listed: pd.DataFrame) -> Table:
    totals = listed.groupby("listed_for", as_index=False).agg(
        relationships=("rank", "size"),
        balance=("balance", "sum"),
        money_at_stake=("money_at_stake", "sum"),
        mean_pd=("one_year_pd", "mean"),
    )
    columns = [
        Column("listed_for", "Listed as", words),
        Column("relationships", "Relationships", count),
        Column("balance", "Balance", compact),
        Column("money_at_stake", "Money at stake", compact),
        Column("mean_pd", "Mean one-year PD", percent),
    ]
    return Table("Today's list", totals, columns)


def _past_lists(backtest: pd.DataFrame) -> list[Block]:
    if backtest.empty:
        return [Notice("No past list has been followed for a whole year, so there is no backtest.")]
    totals = _with_shares(backtest.groupby("list", as_index=False, sort=False)[_SUMS].sum())
    columns = [
        Column("list", "List", lambda name: _LISTS[name]),
        Column("caught_defaults", "Defaults caught", count),
        Column("default_share", "Of all defaults", share_bar),
        Column("caught_balance", "Balance caught", compact),
        Column("balance_share", "Of all that defaulted", share_bar),
        Column("hit_rate", "Listed that defaulted", share),
    ]
    note = (
        "Each list is as long as the watchlist, and uses only what was known at its origin. A default counts "
        "at each origin in the year before it. "
    )
    if "days_past_due" in set(totals["list"]):
        note += "Among equal days past due, the larger balance goes first."
    else:
        note += "Nobody in this book was reported late, so there is no list by days past due."
    origins = backtest["origin"]
    title = f"The next year's defaults that the lists of {origins.min()} to {origins.max()} caught"
    by_list = split(_with_shares(backtest), "list")
    charts = [
        _chart("Share of the defaults caught", by_list, "default_share"),
        _chart("Share of the defaulted balance caught", by_list, "balance_share"),
    ]
    return [Table(title, totals, columns, note), Charts(charts)]


def _with_shares(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        default_share=rows["caught_defaults"] / rows["defaults"],
        balance_share=rows["caught_balance"] / rows["default_balance"],
        hit_rate=rows["caught_defaults"] / rows["listed"],
    )


def _chart(title: str, by_list: dict[str, pd.DataFrame], column: str) -> Chart:
    marks: list[Mark] = [Line(rows["origin"], rows[column], _LISTS[name]) for name, rows in by_list.items()]
    return Chart(title, marks, Axis("Origin", "quarter"), Axis(kind="percent", limits=(0, None)))
