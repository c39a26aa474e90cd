"""Each feature of hard mode, found again in the files."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from click.testing import CliRunner

from obligor.cli import main
from obligor.errors import InputError
from obligor.simulation import simulate

RELATIONSHIP = ["lender_id", "obligor_id"]
QUARTERS = pd.period_range("2010Q1", "2019Q4", freq="Q")
# A slow fall, a crisis that quadruples the rate, and a recovery.
RATES = pd.Series(np.interp(range(40), [0, 18, 24, 27, 39], [2.0, 1.2, 5.0, 5.0, 1.5]), QUARTERS)


def steps(workspace):
    """One row per performing relationship and quarter, with what became of it in the next."""
    rows = pd.read_parquet(workspace.inbox / "contracts")
    rows["quarter"] = pd.PeriodIndex(pd.to_datetime(rows.report_date), freq="Q")
    rows["vintage"] = pd.to_datetime(rows.origination_date).dt.year
    rows["is_bad"] = (rows.days_past_due > 90) | (rows.event.notna() & (rows.event != "fee_waiver"))
    states = rows.groupby([*RELATIONSHIP, "quarter"], as_index=False).agg(
        {"is_bad": "max", "balance": "sum", "score": "first", "vintage": "min", "days_past_due": "max"}
    )
    after = states.groupby(RELATIONSHIP)[["is_bad", "balance", "days_past_due"]].shift(-1).astype(float)
    states["defaults"] = after.is_bad
    states["prepays"] = (after.balance == 0) & (after.is_bad == 0)
    states["falls_behind"] = after.days_past_due > 0
    states["quarter"] += 1
    return states[~states.is_bad & (states.balance > 0) & after.is_bad.notna()]


def economy(workspace):
    macro = pd.read_csv(workspace.inbox / "macro/synthetic_economy.csv")
    wide = macro.pivot(index="date", columns="series", values="value")
    return wide.set_index(pd.PeriodIndex(wide.index, freq="Q"))


def yearly_rate(rows):
    return 1 - (1 - rows.defaults.mean()) ** 4


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """With many lenders and sectors, whose own drifts then cancel out."""
    size = {"relationships": 24_000, "quarters": 60, "default_rate": 0.08, "lenders": 40, "sectors": 12}
    return {hard: simulate(tmp_path_factory.mktemp("book"), hard=hard, **size) for hard in (False, True)}


@pytest.fixture(scope="module")
def easy(books):
    return steps(books[False])


@pytest.fixture(scope="module")
def hard(books):
    return steps(books[True])


def test_the_macro_file_leaves_a_persistent_part_of_the_cycle_unexplained(books, easy, hard):
    def unexplained(workspace, rows):
        arrears = np.log(rows[rows.days_past_due == 0].groupby("quarter").falls_behind.mean())
        macro = economy(workspace)
        series = pd.concat([np.log(macro.GDPC1).diff(4), macro.UNRATE.diff(4), macro.UNRATE], axis=1)
        known = pd.concat([series.shift(2), series.shift(4)], axis=1).loc[arrears.index]
        residuals = sm.OLS(arrears, sm.add_constant(known.to_numpy())).fit().resid
        return residuals.rolling(4).mean().std()

    assert unexplained(books[True], hard) > 2 * unexplained(books[False], easy)


@pytest.mark.parametrize("seed", range(4))
def test_the_first_recession_comes_late(tmp_path, seed):
    workspace = simulate(tmp_path, relationships=50, quarters=48, seed=seed, hard=True)
    growth = np.log(economy(workspace).GDPC1).diff(2).iloc[-48:].to_numpy()
    assert 28 <= np.flatnonzero(growth < 0)[0] <= 38


def test_defaults_have_seasons(easy, hard):
    def winter_over_summer(rows):
        by_season = rows.groupby(rows.quarter.dt.quarter).defaults.mean()
        return by_season[1] / by_season[3]

    assert winter_over_summer(hard) > 1.2
    assert winter_over_summer(easy) == pytest.approx(1, abs=0.1)


def test_vintages_differ_in_a_way_that_the_score_does_not_show(easy, hard):
    def spread_of_vintages(rows):
        """Of the log of arrears over those that the quarter and the score lead one to expect."""
        rows = rows[(rows.days_past_due == 0) & rows.vintage.between(2008, 2022)]
        expected = rows.groupby(["quarter", rows.score // 30]).falls_behind.transform("mean")
        ratios = rows.falls_behind.groupby(rows.vintage).sum() / expected.groupby(rows.vintage).sum()
        return np.log(ratios).std()

    assert spread_of_vintages(hard) > 2 * spread_of_vintages(easy)
    first_scores = hard.drop_duplicates(RELATIONSHIP).query("vintage >= 2011").groupby("vintage").score.mean()
    assert first_scores.std() < 2


def test_good_borrowers_prepay_more(easy, hard):
    def best_over_worst(rows):
        rows = rows[rows.days_past_due == 0]
        by_score = rows.groupby(pd.qcut(rows.score, 4, labels=False)).prepays.mean()
        return by_score[3] / by_score[0]

    assert best_over_worst(hard) > 2
    assert best_over_worst(easy) < 1.4


def test_hard_books_have_about_the_default_rate_asked_for(tmp_path):
    size = {"relationships": 1000, "quarters": 40, "default_rate": 0.1}
    books = [simulate(tmp_path / str(seed), seed=seed, hard=True, **size) for seed in range(6)]
    assert np.mean([yearly_rate(steps(book)) for book in books]) == pytest.approx(0.1, rel=0.2)


def test_a_book_follows_the_default_rates_given(tmp_path):
    workspace = simulate(tmp_path, relationships=12_000, default_rate=0.08, default_rates=RATES)
    rows = steps(workspace)
    assert rows.quarter.max() == QUARTERS[-1]
    assert yearly_rate(rows) == pytest.approx(0.08, rel=0.15)
    realised = np.log(rows.groupby("quarter").defaults.mean().rolling(4).mean().dropna())
    given = np.log(RATES.rolling(4).mean()[realised.index])
    assert np.corrcoef(given, realised)[0, 1] > 0.97
    assert np.polyfit(given, realised, 1)[0] == pytest.approx(1, abs=0.2)
    assert QUARTERS[18] <= economy(workspace).GDPC1.pct_change().idxmin() <= QUARTERS[25]


def test_a_fred_file_gives_the_same_book_as_its_series(tmp_path):
    path = tmp_path / "DRCLACBS.csv"
    rates = RATES.round(2)
    rates.to_timestamp().rename("DRCLACBS").rename_axis("DATE").to_csv(path)
    arguments = ["simulate", str(tmp_path / "file"), "--relationships", "200", "--default-rates", str(path)]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    assert "from 2010Q1 to 2019Q4" in result.output
    assert "made-up economy" in result.output
    from_file = pd.read_parquet(tmp_path / "file/inbox/contracts")
    monthly = pd.Series(rates.to_numpy().repeat(3), pd.date_range("2010-01", periods=120, freq="MS"))
    for name, series in {"quarters": rates.rename(index=str), "months": monthly}.items():
        workspace = simulate(tmp_path / name, relationships=200, default_rates=series)
        pd.testing.assert_frame_equal(pd.read_parquet(workspace.inbox / "contracts"), from_file)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (RATES[5:], "cover only the 35 quarters from 2011Q2 to 2019Q4"),
        (RATES.drop(QUARTERS[7]), "no value in 1 of the book's quarters, first in 2011Q4"),
        (RATES.mask(QUARTERS.year == 2012), "no value in 4 of"),
        (RATES.mask(QUARTERS.year == 2012, 0), "not a positive number in 4 of"),
        (RATES * np.nan, "hold no values"),
        (RATES.reset_index(drop=True), "Index them by dates"),
        (pd.concat([RATES, RATES]), "Give a single series"),
        (RATES.mask(QUARTERS == "2012Q1", 1e6), "out of reach"),
        ("nowhere.csv", "There is no file"),
    ],
)
def test_unusable_default_rates_are_refused_before_anything_is_written(tmp_path, rates, message):
    with pytest.raises(InputError, match=message):
        simulate(tmp_path / "book", default_rates=rates)
    assert not (tmp_path / "book").exists()


def test_a_file_of_several_series_is_refused(tmp_path):
    path = tmp_path / "rates.csv"
    pd.DataFrame({"cards": RATES, "homes": RATES}).to_timestamp().rename_axis("date").to_csv(path)
    with pytest.raises(InputError, match="2 series, among them cards and homes"):
        simulate(tmp_path / "book", default_rates=path)
