"""Writes a release's watchlist and its backtest, and reads the list back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._compounding import overall
from obligor._rows import Rows, one_quarter
from obligor.decisions._watchlist.backtest import watchlist_backtest
from obligor.decisions._watchlist.choice import Choice, choose
from obligor.model import REASONS, Reasons, Release, Scorer, reason_columns
from obligor.quarters import one_year
from obligor.settings import WatchlistSettings
from obligor.store import read_table, require_published, write_table
from obligor.walk import History, Origin


def watchlist(release: Release) -> pd.DataFrame:
    """A release's watchlist, with the most money at stake first, and up to four reasons in each row."""
    require_published(release.folder, "watchlist", "watchlist")
    return read_table(release.folder, "watchlist").to_pandas()


def write_watchlist_tables(history: History, folder: Path) -> None:
    """`folder` holds the model's tables already."""
    today, settings = Origin(history.plan, history.as_of), history.settings.watchlist
    write_table(folder, "watchlist", _todays_list(today, Scorer.read(folder), settings))
    write_table(folder, "watchlist_backtest", watchlist_backtest(history, settings))


def _todays_list(origin: Origin, scorer: Scorer, settings: WatchlistSettings) -> pa.Table:
    rows, previous_pd = origin.rows(), origin.previous_one_year_pd
    choice = choose(origin.one_year_pd, previous_pd, rows.numbers("balance"), rows.numbers("_key"), settings)
    listed, ids = rows.take(choice.places), origin.ids().take(choice.places)
    # Scored again, since the walk keeps its PDs in single precision and the release does not.
    one_year_pd = overall(scorer.default.hazards(listed)[:, : one_year(scorer.about["horizons"])])
    at_stake = listed.numbers("balance") * one_year_pd
    grounds = np.select([~choice.is_risen, ~choice.is_highest], ["highest", "risen"], "highest and risen")
    words = _reasons(origin, scorer, rows, choice)
    columns = {
        "lender_id": ids["lender_id"].cast(pa.string()),
        "obligor_id": ids["obligor_id"],
        "sector": ids["sector"],
        "balance": listed.numbers("balance"),
        "one_year_pd": one_year_pd,
        "previous_one_year_pd": pa.array(previous_pd[choice.places], from_pandas=True),
        "money_at_stake": at_stake,
        "listed_for": pa.array(grounds, pa.string()),
        **{name: pa.array(column, pa.string()) for name, column in zip(REASONS, words.T, strict=True)},
        "reasons": pa.array(["; ".join(filter(None, row)) or None for row in words], pa.string()),
    }
    ranked = pa.table(columns).take(np.argsort(-at_stake, kind="stable"))
    return ranked.append_column("rank", pa.array(np.arange(1, len(ranked) + 1)))


def _reasons(origin: Origin, scorer: Scorer, rows: Rows, choice: Choice) -> np.ndarray:
    """[listed, 4]. One that is listed only for its rise gets what has worsened, if anything has."""
    reasons = Reasons(scorer, rows, origin.plan.workspace.settings.defaults.past_due_days)
    words = reasons.of(rows.take(choice.places)).words
    only_risen = np.flatnonzero(~choice.is_highest)
    if len(only_risen):
        places = choice.places[only_risen]
        before = origin.before.rows(reason_columns(scorer))
        earlier_places = origin.earlier_places[places]
        columns = {name: column[earlier_places] for name, column in before.columns.items()}
        worsened = reasons.of(rows.take(places), one_quarter(origin.quarter, len(places), columns)).words
        has_worsened = pd.notna(worsened[:, 0])
        words[only_risen[has_worsened]] = worsened[has_worsened]
    return words
