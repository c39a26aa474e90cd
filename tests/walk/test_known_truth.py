import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from walks import model_tables, small_book

from obligor.quarters import parse_quarter
from obligor.simulation import read_truth
from obligor.warehouse import connect

IDS = ["lender_id", "obligor_id"]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    model = {"challengers": ["score", "full"], "first_origin": "2023Q1"}
    size = {"relationships": 16_000, "quarters": 32, "default_rate": 0.06, "truth_horizons": 4, "seed": 5}
    return small_book(tmp_path_factory.mktemp("truth"), model, **size)


@pytest.fixture(scope="module")
def early(workspace):
    return model_tables(workspace, "2023Q4", "2024Q4")


@pytest.fixture(scope="module")
def late(workspace):
    return model_tables(workspace, "2024Q4")


@pytest.fixture(scope="module")
def futures(workspace, late):
    """For each relationship that performed in 2023Q4, its status in the next four quarters."""
    with connect(workspace, read_only=True) as con:
        states = con.execute("from relationship_quarters where quarter >= '2023Q4'").df()
    wide = states.pivot(index=IDS, columns="quarter", values="status")
    return wide[wide["2023Q4"] == "performing"]


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_fitted_pds_recover_the_true_ones(workspace, late, horizon):
    both = late("pds").merge(read_truth(workspace.root, "2024Q4"), on=[*IDS, "horizon"], how="outer")
    both = both[both["horizon"] == horizon]
    fitted, true = both["cumulative_pd_x"], both["cumulative_pd_y"]
    assert np.corrcoef(np.log(fitted), np.log(true))[0, 1] > 0.95
    assert fitted.mean() == pytest.approx(true.mean(), rel=0.15)
    fifths = pd.qcut(fitted, 5)
    np.testing.assert_allclose(
        fitted.groupby(fifths).mean(), true.groupby(fifths).mean(), rtol=0.2, atol=3e-4
    )


def test_the_backtest_counts_what_followed_the_published_pds(early, late, futures):
    pds = early("pds").set_index(IDS)
    backtest = late("backtest").query(
        "sample == 'out' and origin == '2023Q4' and specification == 'credit_cycle'"
    )
    is_at_risk, has_defaulted = pd.Series(True, futures.index), pd.Series(False, futures.index)
    for horizon, quarter in enumerate(futures.columns[1:], 1):
        own = pds[pds["horizon"] == horizon].loc[futures.index]
        is_new = is_at_risk & (futures[quarter] == "defaulted")
        has_defaulted |= is_new
        for sector, row in backtest[backtest["horizon"] == horizon].set_index("sector").iterrows():
            is_in = (own["sector"] == sector) | (sector == "all")
            assert (row["at_risk"], row["realised_defaults"]) == (
                is_at_risk[is_in].sum(),
                is_new[is_in].sum(),
            )
            assert row["expected_defaults"] == pytest.approx(
                own["conditional_pd"][is_at_risk & is_in].sum(), 1e-6
            )
            auc = roc_auc_score(has_defaulted[is_in], own["cumulative_pd"][is_in])
            assert row["auc"] == pytest.approx(auc, abs=1e-5)
        is_at_risk &= futures[quarter] == "performing"
    assert len(backtest) == 4 * 3


def test_the_pd_net_of_payoff_matches_a_simulated_race(early, futures):
    year = early("pds").query("horizon == 4")
    closed_share = (futures["2024Q1"] == "closed").mean()
    assert early("pds").query("horizon == 1")["conditional_payoff"].mean() == pytest.approx(
        closed_share, rel=0.2
    )
    assert (year["cumulative_pd_net_of_payoff"] < year["cumulative_pd"]).all()
    wide = early("pds").pivot(index=IDS, columns="horizon").iloc[0]
    default, payoff = wide["conditional_pd"].astype(float), wide["conditional_payoff"].astype(float)
    draws = np.random.default_rng(0).random((2, 2_000_000, 4))
    defaults, closes = draws[0] < default.to_numpy(), draws[1] < payoff.to_numpy()
    first = (defaults | closes).argmax(axis=1)
    share = defaults[np.arange(len(first)), first].mean()
    assert wide["cumulative_pd_net_of_payoff"][4] == pytest.approx(share, abs=4 * np.sqrt(share / len(first)))


def test_bands_lie_around_the_estimate(late):
    pds = late("pds")
    assert (pds["cumulative_pd_lower"] < pds["cumulative_pd"]).all()
    assert (pds["cumulative_pd"] < pds["cumulative_pd_upper"]).all()


def test_obligors_take_their_relationships_mean_by_balance_and_their_highest(late):
    year = late("pds").query("horizon == 4").merge(late("covariates")[[*IDS, "balance"]], on=IDS)
    groups = year.assign(owed=year["balance"] * year["cumulative_pd"]).groupby("obligor_id")
    rolled = late("obligor_pds").query("horizon == 4").set_index("obligor_id").sort_index()
    assert rolled["relationships"].max() > 1
    np.testing.assert_allclose(rolled["cumulative_pd"], groups["owed"].sum() / groups["balance"].sum())
    np.testing.assert_allclose(rolled["highest_cumulative_pd"], groups["cumulative_pd"].max())


def test_transforms_keep_their_signs_and_models_their_limit(late):
    shapes = late("transforms").dropna(subset="value").groupby(["covariate", "sector", "horizon"])["effect"]
    steps = shapes.diff().groupby(late("transforms")["covariate"])
    assert steps.max()["score"] <= 1e-12 and steps.min()["score"] < 0
    assert steps.min()["days_past_due"] >= -1e-12 and steps.max()["days_past_due"] > 0
    chosen = late("selection").query("is_selected and specification == 'full'")
    assert chosen.groupby(["specification", "sector", "horizon"]).size().max() <= 10


def test_the_choice_of_covariates_does_not_flap(late):
    paths = late("coefficient_paths").assign(is_in=1)
    wide = paths.pivot_table("is_in", ["sector", "horizon", "covariate"], "origin", fill_value=0).to_numpy()
    returns_at_once = (wide[:, :-2] == wide[:, 2:]) & (wide[:, :-2] != wide[:, 1:-1])
    assert wide.shape[1] == parse_quarter("2024Q4") - parse_quarter("2023Q1") + 1
    assert returns_at_once.mean() < 0.02


def test_the_edr_counts_the_warehouses_defaults(workspace, late):
    with connect(workspace, read_only=True) as con:
        rates = con.execute("from excess_default_rates where quarter = '2024Q4' and level = 'recent'").df()
        defaults = con.execute(
            "select lender_id, count(*) from relationship_quarters"
            " where is_new_default and quarter >= '2024Q1' group by all"
        ).fetchall()
    whole = rates.groupby("lender_id").filter(lambda rows: len(rows) == 2).groupby("lender_id")
    found = whole["realised_defaults"].sum().to_dict()
    assert found and found.items() <= dict(defaults).items()
