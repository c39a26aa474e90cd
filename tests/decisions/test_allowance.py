"""The allowance of a simulated book whose files have terms and losses, some of them impossible."""

import shutil
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
from books import copy_of
from walks import small_book

from obligor._compounding import cumulative
from obligor.decisions import expected_credit_loss, scheduled_balances, write_allowance_tables
from obligor.decisions._allowance import hindsight
from obligor.engine import probability
from obligor.errors import SettingsError
from obligor.model import linear_curve
from obligor.quarters import parse_quarter
from obligor.releases._due import read_digests
from obligor.settings import AllowanceSettings
from obligor.store import read_table, write_table
from obligor.validation import master_scale
from obligor.walk import History, Origin, fingerprints, walk_forward
from obligor.warehouse import ingest

NOW = parse_quarter("2024Q4")
OWN_FORECAST = {"scenarios": {"forecast": {"weight": 1}}}
TABLES = (
    "contract_allowances",
    "allowances",
    "allowance_roll_forward",
    "allowance_backtest",
    "realised_losses",
)
_folders = count()


def with_terms(rows):
    """Every write-off takes 70% of the last balance, of which a seventh comes back at once."""
    rows = rows.sort_values(["contract_id", "report_date"])
    kind = rows["contract_id"].astype(int) % 10
    is_written_off = rows["event"] == "charge_off"
    lost = (0.7 * rows.groupby("contract_id")["balance"].shift()).where(is_written_off).round(2)
    maturity = pd.to_datetime(rows["origination_date"]) + pd.DateOffset(years=30)
    return rows.assign(
        maturity_date=maturity.where(kind != 0, pd.Timestamp("1980-01-01")).where(kind != 1),
        interest_rate=np.where(kind == 2, 900, 6 + kind),
        instalment=(rows.groupby("contract_id")["balance"].transform("first") / 30).round(2).where(kind > 4),
        credit_limit=(rows["balance"] * 1.5).round(2).where(kind == 3),
        loss_given_default=kind.map({4: 0.25, 5: -1}),
        written_off_amount=lost,
        recovered_amount=(lost / 7).round(2),
    )


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    book = small_book(tmp_path_factory.mktemp("terms"), {"first_origin": "2023Q3"}, relationships=1_500)
    paths = sorted((book.inbox / "contracts").glob("*.parquet"))
    rows = with_terms(pd.concat(map(pd.read_parquet, paths), ignore_index=True))
    for path, (_, own) in zip(paths, rows.groupby("report_date"), strict=True):
        own.to_parquet(path, index=False)
    ingest(book)
    return walk_forward(book, NOW)


def allowance(plan, quarter=NOW, **given):
    """Gives a function that reads a table, after the allowance's step alone."""
    settings = plan.workspace.settings.model_copy(update={"allowance": AllowanceSettings(**given)})
    history = History(replace(plan, workspace=replace(plan.workspace, settings=settings)), quarter)
    folder = plan.workspace.root / f"allowance-{next(_folders)}"
    folder.mkdir()
    pds = history.cohort(quarter).cumulative_pd(4)
    grades = Origin(plan, quarter).ids().to_pandas().assign(one_year_pd=pds, grade=master_scale().grades(pds))
    write_table(folder, "grades", grades.assign(previous_grade=None))
    write_allowance_tables(history, folder)
    return lambda name: read_table(folder, name).to_pandas()


@pytest.fixture(scope="module")
def usual(plan):
    return allowance(plan)


@pytest.fixture(scope="module")
def last_quarter(plan):
    return allowance(plan, NOW - 1)


@pytest.fixture(scope="module")
def plain(plan):
    return allowance(plan, **OWN_FORECAST)


def lines(table, standard):
    return table("allowance_roll_forward").query("standard == @standard").groupby("line")["amount"].sum()


def delivered(plan):
    return pd.read_parquet(plan.workspace.inbox / "contracts" / "2024Q4.parquet").query("balance != 0")


def curves(plan, quarter, oldest=360):
    """Each relationship's conditional PDs and payoffs for 40 quarters, from that origin's models."""
    origin = Origin(plan, quarter)
    ids = pd.MultiIndex.from_frame(origin.ids().to_pandas()[["lender_id", "obligor_id"]])
    models = origin.default, origin.payoff
    return [pd.DataFrame(probability(linear_curve(m, origin.rows(), 40, oldest=oldest)), ids) for m in models]


def test_every_open_contract_is_there_and_the_groups_add_up_to_the_cent(plan, usual):
    contracts, file = usual("contract_allowances"), delivered(plan)
    assert dict(contracts[["contract_id", "balance"]].values) == dict(file[["contract_id", "balance"]].values)
    assert set(contracts["stage"]) == {1, 2, 3}
    for (standard, _), groups in usual("allowances").groupby(["standard", "grouping"]):
        assert groups["contracts"].sum() == len(file)
        assert groups["balance"].sum() == pytest.approx(file["balance"].sum(), abs=0.005)
        assert groups["allowance"].sum() == pytest.approx(contracts[f"{standard}_allowance"].sum(), abs=0.005)


def test_a_contracts_allowance_is_the_monthly_formula_on_its_own_terms(plan, plain):
    pds, payoffs = curves(plan, NOW)
    cap = plain("allowance_assumptions").set_index("assumption").at["prepayment", "value"]
    contracts = plain("contract_allowances").query(
        "run_off == 'own_instalment' and stage < 3 and undrawn == 0"
    )
    assert len(contracts) > 300
    for row in contracts.iloc[::10].itertuples():
        key, rate = (row.lender_id, row.obligor_id), row.interest_rate
        owed = scheduled_balances(row.balance, rate, 120, row.instalment)
        third = (
            pds.loc[key].to_numpy().repeat(3) / 3
        )  # a quarter's defaults are spread evenly over its months
        monthly = third / (1 - third * np.tile([0, 1, 2], 40))
        leaving = np.minimum(payoffs.loc[key].to_numpy(), cap).repeat(3) * np.tile([0, 0, 1], 40)

        def loss(months, effective_rate, owed=owed, monthly=monthly, leaving=leaving, row=row):
            given = owed[:months], monthly[:months], row.loss_given_default
            options = {"conditional_payoff": leaving[:months], "effective_rate": effective_rate}
            return expected_credit_loss(*given, periods_per_year=12, **options)

        effective = (1 + rate / 12) ** 12 - 1
        assert row.cecl_allowance == pytest.approx(loss(120, 0), abs=0.01)
        assert row.ifrs9_allowance == pytest.approx(loss(12 if row.stage == 1 else 120, effective), abs=0.01)


def test_a_defaulted_contract_holds_its_loss_given_default(usual):
    rows = usual("contract_allowances").query("stage == 3")
    for name in ("cecl_allowance", "ifrs9_allowance"):
        assert rows[name].tolist() == pytest.approx(
            (rows["balance"] * rows["loss_given_default"]).tolist(), abs=0.0051
        )


def test_the_allowance_is_the_weighted_mean_of_the_scenarios_which_is_near_the_forecasts_own(usual, plain):
    for standard, rows in usual("allowance_scenarios").groupby("standard"):
        assert rows["allowance"].is_monotonic_increasing and rows["allowance"].is_unique
        assert rows["allowance"] @ rows["weight"] == pytest.approx(lines(usual, standard)["closing"], abs=1)
    assert lines(usual, "cecl")["closing"] == pytest.approx(lines(plain, "cecl")["closing"], rel=0.02)


def test_a_stage_compares_todays_pd_with_originations_for_the_same_window(plan, plain):
    contracts, made = plain("contract_allowances").query("stage < 3"), parse_quarter("2024Q1")
    now, then = curves(plan, NOW)[0], curves(plan, made)[0]
    vintage = contracts.query("first_forecast == '2024Q1'")
    opened = delivered(plan).set_index("contract_id").loc[vintage["contract_id"], "origination_date"]
    assert len(vintage) > 50 and (pd.to_datetime(opened).dt.to_period("Q") == "2024Q1").mean() > 0.9
    for row in vintage.itertuples():
        key, window, passed = (row.lender_id, row.obligor_id), int(row.window_quarters), NOW - made
        first = cumulative(np.pad(then.loc[key].to_numpy(), (0, passed), "edge"))
        assert row.lifetime_pd == pytest.approx(cumulative(now.loc[key].to_numpy())[window - 1], rel=1e-5)
        left = (first[passed + window - 1] - first[passed - 1]) / (1 - first[passed - 1])
        assert row.origination_pd == pytest.approx(left, rel=1e-5)
    yearly = [
        1 - (1 - contracts[name]) ** (4 / contracts["window_quarters"])
        for name in ("lifetime_pd", "origination_pd")
    ]
    has_risen = (yearly[0] >= 2 * yearly[1]) & (contracts["one_year_pd"] >= 0.003)
    is_late = contracts["days_past_due"] > 30
    assert (has_risen & ~is_late).any() and is_late.any()
    assert (contracts["stage_reason"].str.startswith("PD at least 2") == (has_risen & ~is_late)).all()
    assert ((contracts["stage_reason"] == "More than 30 days past due") == is_late).all()
    assert (contracts["stage"][has_risen | is_late] == 2).all()


def test_probation_holds_those_that_had_a_cause_last_quarter(usual, last_quarter):
    before = last_quarter("contract_allowances").query(
        "stage > 1 and not stage_reason.str.contains('probation')"
    )
    now = usual("contract_allowances")
    had_cause, is_held = (
        now["contract_id"].isin(before["contract_id"]),
        now["stage_reason"].str.contains("probation"),
    )
    assert is_held.any() and had_cause[is_held].all() and (now["stage"][had_cause] > 1).all()


def test_low_risk_exempts_and_older_loans_can_be_presumed_to_have_risen(plan):
    rules = {"low_risk_pd": 0.05, "older_loans": "stage_2", "probation_quarters": 0}
    rows = allowance(plan, staging=rules)("contract_allowances").query("stage < 3 and days_past_due <= 30")
    older = rows[rows["vintage"] < "2023"]
    assert set(older["stage"]) == {1, 2} and ((older["stage"] == 2) == (older["one_year_pd"] >= 0.05)).all()
    assert set(older.query("stage == 1")["stage_reason"]) == {"Exempt for its low risk"}


@pytest.mark.parametrize("standard", ["cecl", "ifrs9"])
def test_the_roll_forward_runs_from_last_quarters_allowance_to_this_ones(plan, usual, last_quarter, standard):
    moves, column = lines(usual, standard), f"{standard}_allowance"
    before, now = last_quarter("contract_allowances"), usual("contract_allowances")
    assert round(100 * moves.drop("closing").sum()) == round(100 * moves["closing"])
    assert moves["opening"] == lines(last_quarter, standard)["closing"]
    assert moves["closing"] == pytest.approx(now[column].sum(), abs=0.005)
    assert moves["new_loans"] == pytest.approx(
        now[column][~now["contract_id"].isin(before["contract_id"])].sum()
    )
    file = pd.read_parquet(plan.workspace.inbox / "contracts" / "2024Q4.parquet")
    assert moves["write_offs"] == pytest.approx(-file["written_off_amount"].sum())
    assert moves["repayments"] < 0 < moves["stage_transfers"]


def test_new_scenarios_and_overlays_land_on_their_own_lines(plan, usual):
    overlays = {
        "flood": {"amount": 1_000.25, "reason": "Floods", "first_quarter": "2024Q4", "standard": "cecl"},
        "strike": {"amount": 300, "reason": "A strike", "first_quarter": "2024Q2", "last_quarter": "2024Q3"},
    }
    grim = allowance(
        plan, scenarios={"grim": {"weight": 1, "percentile": 0.95, "as_of": "2024Q4"}}, overlays=overlays
    )
    change = lines(grim, "cecl").sub(lines(usual, "cecl"), fill_value=0)
    assert change["opening"] == pytest.approx(300)
    assert change["economy"] > 0.7 * change["closing"] > 0
    assert lines(grim, "cecl")["closing"] > usual("allowance_scenarios")["allowance"].max()
    assert change[["repayments", "write_offs", "passage_of_time", "borrowers_risk"]].abs().max() < 0.011
    assert grim("allowance_roll_forward").query("line == 'overlay'").iloc[
        :, [0, 2, 3, 4]
    ].values.tolist() == [
        ["cecl", "strike", -300, "A strike (released)"],
        ["cecl", "flood", 1_000.25, "Floods"],
        ["ifrs9", "strike", -300, "A strike (released)"],
    ]


def test_a_sample_splits_the_causes_nearly_as_the_whole_book_does(plan, usual, monkeypatch):
    monkeypatch.setattr(hindsight, "_MOST_IN_HINDSIGHT", 500)
    sampled, whole = lines(allowance(plan), "ifrs9"), lines(usual, "ifrs9")
    assert sampled["closing"] == whole["closing"] and sampled["economy"] != whole["economy"]
    assert (sampled - whole).abs().max() < 0.01 * whole["closing"]


def test_a_macro_path_moves_the_loss_and_an_unknown_series_is_refused(plan, plain):
    slump = {"weight": 0.5, "paths": {"UNRATE": [7, 9, 11, 12]}, "as_of": "2024Q4"}
    found = allowance(plan, scenarios={"usual": {"weight": 0.5, "as_of": "2024Q4"}, "slump": slump})
    losses = found("allowance_scenarios").query("standard == 'cecl'")["allowance"].tolist()
    assert losses[0] == pytest.approx(lines(plain, "cecl")["closing"], abs=1) and losses[1] > 1.1 * losses[0]
    with pytest.raises(SettingsError, match=r"obligor.toml, allowance.scenarios.x: .*'JOBS'.*UNRATE"):
        allowance(plan, scenarios={"x": {"weight": 1, "paths": {"JOBS": [1]}}})


def test_with_no_forecast_period_every_scenario_is_the_long_run(plan):
    rows = allowance(plan, forecast_quarters=0, reversion_quarters=0)("allowance_scenarios")
    assert rows.groupby("standard")["allowance"].nunique().tolist() == [1, 1]


def test_loss_given_default_follows_its_order_of_precedence(plan, usual):
    realised = usual("realised_losses").set_index("segment")
    sector = realised.index[1]
    book = realised.loc["all"]
    assert (book["written_off"] - book["recovered"]) / book["written_off"] == pytest.approx(6 / 7)
    assert book["is_enough"] and 0.3 < book["loss_given_default"] < 0.6  # some defaults cure

    def sources(table):
        rows = table("contract_allowances")
        return rows.groupby("loss_given_default_source")["loss_given_default"].agg(set).to_dict()

    assert sources(usual) == {
        "column": {0.25},
        "realised_in_segment": set(realised["loss_given_default"][1:]),
    }
    listed = allowance(plan, loss_given_default={sector.upper(): 0.9, "Typo": 0.1}, use_realised_losses=False)
    assert sources(listed) == {"column": {0.25}, "settings": {0.9}, "default": {0.45}}
    assumed = listed("allowance_assumptions").set_index("assumption")
    resting = (
        listed("contract_allowances").query("loss_given_default_source == 'default'")["cecl_allowance"].sum()
    )
    assert assumed.at["default", "cecl_allowance"] == pytest.approx(resting)
    assert "'Typo'" in assumed.at["unknown_segment", "detail"]


def test_impossible_terms_are_counted(plan, usual):
    performing = usual("contract_allowances").query("stage < 3")
    kinds = (performing["contract_id"].astype(int) % 10).value_counts()
    counted = usual("allowance_assumptions").set_index("assumption")["contracts"]
    assert (
        counted[["maturity_impossible", "rate_impossible", "undrawn_limit"]].tolist()
        == kinds[[0, 2, 3]].tolist()
    )
    assert counted["book_run_off"] == kinds[0] + kinds[1]
    assert counted["impossible"] == (delivered(plan)["loss_given_default"] == -1).sum()
    assert performing["interest_rate"].between(0.06, 0.15).all()
    lines = performing.query("undrawn > 0")
    assert lines["exposure"].tolist() == pytest.approx((1.2 * lines["balance"]).tolist(), abs=0.011)


def test_the_backtest_sets_each_forecast_beside_the_losses_of_its_own_contracts(plan):
    rows = allowance(plan, workout_quarters=0)("allowance_backtest").set_index("origin")
    assert rows["quarters_followed"].tolist() == [5, 4, 3, 2, 1]
    files = {path.stem: pd.read_parquet(path) for path in (plan.workspace.inbox / "contracts").iterdir()}
    cohort = allowance(plan, parse_quarter("2023Q3"))("contract_allowances").query("stage < 3")
    later = pd.concat(rows for name, rows in files.items() if name > "2023Q3")
    later = later[later["contract_id"].isin(cohort["contract_id"])]
    booked, first = (later["written_off_amount"] - later["recovered_amount"]).sum(), rows.loc["2023Q3"]
    assert first["contracts"] == len(cohort)
    assert first["lifetime_loss"] == pytest.approx(cohort["cecl_allowance"].sum(), rel=0.2)
    assert booked < first["realised_loss"] < 1.6 * booked  # the latest defaults are not written off yet
    assert 0.5 < first["forecast_loss"] / first["realised_loss"] < 2


def test_a_backtest_that_is_far_off_becomes_a_caution(plan):
    mild = dict.fromkeys(delivered(plan)["lender_id"], 0.05)
    found = allowance(plan, workout_quarters=2, segment="lender_id", loss_given_default=mild)
    assert "may be too low" in found("allowance_assumptions").query("topic == 'backtest'")["detail"].item()


def test_a_lender_that_misses_a_quarter_has_not_been_repaid_and_comes_back_with_no_new_loans(
    plan, usual, tmp_path
):
    book = copy_of(plan.workspace, tmp_path)
    path = book.inbox / "contracts" / "2024Q3.parquet"
    rows = pd.read_parquet(path)
    absent = rows["lender_id"].iloc[0]
    rows[rows["lender_id"] != absent].to_parquet(path)
    book.warehouse_path.unlink()
    ingest(book)
    gappy = walk_forward(book, NOW)
    before, without, back = (allowance(gappy, quarter) for quarter in (NOW - 2, NOW - 1, NOW))
    held = before("contract_allowances").query("lender_id == @absent")["cecl_allowance"].sum()
    assert lines(without, "cecl")["not_delivered"] == pytest.approx(-held)
    assert absent in without("allowance_assumptions").query("assumption == 'not_delivered'")["detail"].item()
    assert lines(back, "cecl")["new_loans"] == pytest.approx(lines(usual, "cecl")["new_loans"], rel=0.3)
    assert lines(back, "cecl")["not_delivered"] > 0.5 * held


def test_later_deliveries_and_the_cache_change_nothing_and_new_terms_refit_nothing(
    plan, last_quarter, tmp_path
):
    book = copy_of(plan.workspace, tmp_path)
    shutil.rmtree(book.cache)
    book.warehouse_path.unlink()
    (book.inbox / "contracts" / "2024Q4.parquet").unlink()
    ingest(book)
    alone = allowance(walk_forward(book, NOW - 1), NOW - 1)
    for name in TABLES:
        pd.testing.assert_frame_equal(alone(name), last_quarter(name), rtol=1e-6)
    before, path = read_digests(book), book.inbox / "contracts" / "2024Q3.parquet"
    pd.read_parquet(path).assign(loss_given_default=0.1).to_parquet(path)
    ingest(book)
    after = read_digests(book)
    assert [quarter for quarter, digest in after["terms"].items() if digest != before["terms"][quarter]] == [
        NOW - 1
    ]
    assert fingerprints(book)[NOW - 1] == plan.fingerprints[NOW - 1]
    restated = allowance(walk_forward(book, NOW - 1), NOW - 1)
    assert lines(restated, "cecl")["assumptions"] < -0.5 * lines(restated, "cecl")["opening"]
