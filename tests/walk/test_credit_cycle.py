"""The default champion on a hard simulated book, and on books with few defaults."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from walks import model_tables, small_book

from obligor import init_workspace, open_workspace
from obligor.quarters import parse_quarter
from obligor.settings import preset_names, render_settings
from obligor.walk import History, plan_walk
from obligor.walk._remarks import walk_remarks
from obligor.warehouse import query

LAST = parse_quarter("2024Q4")
OUT = "sample == 'out' and specification == @name"


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    size = {"relationships": 14_000, "quarters": 44, "default_rate": 0.06, "hard": True, "seed": 11}
    return small_book(tmp_path_factory.mktemp("hard"), {"first_origin": "2017Q4"}, **size)


@pytest.fixture(scope="module")
def tables(workspace):
    return model_tables(workspace, "2024Q4")


def year_ahead(tables, name):
    return tables("backtest").query(f"{OUT} and horizon == 4")


def test_the_rules_are_the_warehouses_past_rates_again(workspace, tables):
    counts = query(
        workspace,
        """select quarter, sum(is_new_default::int) as defaults, count(*) as at_risk
        from (
            from relationship_quarters
            qualify lag(status) over (partition by lender_id, obligor_id order by quarter) = 'performing'
        )
        where quarter <= '2022Q2' group by all order by quarter""",
    )
    rates = counts["defaults"] / counts["at_risk"]
    expected = {
        "(last quarter)": 1 - (1 - rates.iloc[-1]) ** 4,
        "(last year)": 1 - (1 - rates.iloc[-4:]).prod(),
        "(mean so far)": 1 - (1 - counts["defaults"].sum() / counts["at_risk"].sum()) ** 4,
    }
    for name, rate in expected.items():
        rows = year_ahead(tables, name).query("origin == '2022Q2'").set_index("sector")
        assert rows.loc["all", "expected_rate"] == pytest.approx(rate)
        assert rows["expected_rate"].nunique() == 3


def test_the_champion_beats_every_rule(tables):
    def amse(name):
        rows = year_ahead(tables, name).query("sector == 'all'")
        return np.average(
            (rows["realised_rate"] - rows["expected_rate"]) ** 2, weights=rows["relationships"] ** 2
        )

    assert amse("credit_cycle") < min(map(amse, ["(last quarter)", "(last year)", "(mean so far)"]))


def test_a_backtests_range_is_the_one_published_at_its_origin(workspace, tables):
    key, ends = ["origin", "sector", "horizon"], ["lower_rate", "upper_rate"]
    then = model_tables(workspace, "2022Q2", "2024Q4")("rate_forecasts").set_index(key).sort_index()
    own = tables("backtest").query("sample == 'out' and specification == 'credit_cycle'").set_index(key)
    pd.testing.assert_frame_equal(own.loc[then.index, ends], then[ends], check_index_type=False)
    assert len(then) == 3 * 4
    assert own["expected_rate"].between(own["lower_rate"], own["upper_rate"]).all()
    assert 0.75 <= own["realised_rate"].between(own["lower_rate"], own["upper_rate"]).mean() < 1


def test_the_ttc_pd_is_far_steadier_than_the_pd(workspace, tables):
    plan = plan_walk(workspace, LAST)
    through_the_cycle = [History(plan, origin).through_the_cycle_pd().mean() for origin in plan.origins]
    best = tables("portfolio").query("sector == 'all'")["mean_one_year_pd"]
    assert np.std(np.log(through_the_cycle)) < 0.6 * np.std(np.log(best))


def test_a_low_default_book_is_shrunk_and_ranks_nearly_as_well_as_the_true_form(tmp_path):
    """Twelve weak covariates, none of which is significant on so few defaults.

    Their effects are linear and of one size, so a ridge logit is the ideal here, and splines cost a little.
    """
    names, leads = [f"x{number}" for number in range(12)], []
    for seed, loans in enumerate([150, 150, 600, 600]):
        random, folder = np.random.default_rng(seed), tmp_path / str(seed)
        values = random.standard_normal((loans + 4_000, len(names)))
        hazard = 0.006 * np.exp(0.25 * values.sum(axis=1))
        life, is_new = random.geometric(hazard), np.arange(len(values)) >= loans
        ended = pd.PeriodIndex.from_ordinals(pd.Period("2021Q4").ordinal + np.minimum(life, 99), freq="Q")
        is_lost = (life <= 12) & ~is_new
        tape = pd.DataFrame(values, columns=names).assign(
            contract_id=range(len(values)),
            opening_date=np.where(is_new, "2024-12-01", "2021-12-01"),
            amount=100,
            event=np.where(is_lost, "charge_off", None),
            event_date=pd.Series(ended.end_time.date).where(is_lost),
            observed_until="2024-12-31",
        )
        model = {"first_origin": "2024Q4", "challengers": [], "horizons": 4}
        book = init_workspace(
            folder, settings={"contracts": {"covariates": dict.fromkeys(names, "number")}, "model": model}
        )
        tape.to_csv(book.inbox / "contracts" / "loans.csv", index=False)
        found = model_tables(book, "2024Q4")
        first = found("fits").query("specification == 'credit_cycle' and sector == 'all'").iloc[0]
        assert (first["fallback"] == "shrunk") == (first["defaults"] < 20)
        assert first["fallback"] == "shrunk" or loans > 150

        pds = found("covariates").astype({"obligor_id": int}).set_index("obligor_id")["one_year_pd"]
        ridge = LogisticRegression().fit(values[~is_new], is_lost[~is_new]).decision_function(values[is_new])
        outcome = life[is_new] <= 12
        leads.append(roc_auc_score(outcome, pds[np.flatnonzero(is_new)]) - roc_auc_score(outcome, ridge))
    assert np.mean(leads) > -0.01


@pytest.mark.parametrize("preset", [None, *preset_names()])
def test_new_settings_name_the_champion(tmp_path, preset):
    model = init_workspace(tmp_path, preset).settings.model
    assert model.champion == "credit_cycle" and "full" in model.backtested
    assert set(model.macro) == {"gdp_growth", "unemployment_change"}


def test_settings_that_name_none_keep_full_and_are_told_how_to_switch(tmp_path):
    workspace = small_book(tmp_path, relationships=1_500, quarters=10)
    mine = {"series": "MINE", "effect": "increasing"}
    settings = {"model": {"horizons": 2, "challengers": [], "macro": {"mine": mine}}}
    workspace.settings_path.write_text(render_settings(settings), encoding="utf-8")
    (workspace.inbox / "macro" / "DRBLACBS.csv").write_text(
        "DATE,DRBLACBS\n2019-01-01,1.1\n2019-04-01,1.2\n2019-07-01,1\n"
    )
    found = model_tables(workspace := open_workspace(tmp_path), "2024Q4")
    ranges = found("backtest").dropna(subset="upper_rate")
    assert set(ranges["specification"]) == {"full"} and found("cycle_path").empty
    switch, stale, absent = walk_remarks(plan_walk(workspace, LAST))
    assert 'champion = "credit_cycle"' in switch
    assert "DRBLACBS" in stale and "ends in 2019Q3" in stale
    assert "MINE" in absent and "inbox/macro" in absent


def test_a_simulated_book_raises_no_remark(workspace, tables):
    assert walk_remarks(plan_walk(workspace, LAST)) == []
