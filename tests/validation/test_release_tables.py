import json

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.duration.survfunc import SurvfuncRight

from obligor.store import declared
from obligor.validation import master_scale, write_validation_tables
from obligor.validation._judging.tables import gathered_tables


@pytest.fixture(scope="module")
def release(validated):
    return validated(2000, 12, lambda x, sector, quarter, rng: x + rng.normal(0, 0.4, len(x)), horizons=6)


def assert_nothing_is_silent(release):
    for name in gathered_tables():
        table = pq.read_table(release.folder / f"{name}.parquet")
        assert table.schema.equals(declared(name).schema)
        for column in table.columns:
            assert column.type != "double" or pc.all(pc.is_finite(column)).as_py() is not False, name
    tests = release.table("tests")
    assert ((tests.light == "not evaluable") == tests.reason.notna()).all()
    assert (tests.statistic.notna() | tests.reason.notna()).all()
    for name, column in (("power", "auc_lower"), ("accuracy", "slope"), ("stability", "mobility")):
        table = release.table(name)
        assert (table[column].isna() == table.reason.notna()).all()
    assert json.loads((release.folder / "validation.json").read_text()) == release.document


def test_every_sector_horizon_and_sample_has_its_statistics(release):
    assert_nothing_is_silent(release)
    for name in ("power", "accuracy"):
        table = release.table(name).query("sample != 'latest'")
        assert len(table.groupby(["sample", "sector", "horizon"])) == len(table) == 2 * 4 * 6


def test_power_ranks_within_each_origin_whose_horizon_has_passed(release):
    history, areas, defaults = release.history, [], []
    for origin in range(history.first_origin, history.as_of - 3):
        cohort = history.cohort(origin)
        is_default = cohort.outcome(4)[1]
        areas.append(roc_auc_score(is_default, cohort.cumulative_pd(4)))
        defaults.append(is_default.sum())
    power = release.table("power", sector="all", horizon=4).set_index("sample")
    assert (
        power.auc["out"]
        == release.document["summary"]["auc"]
        == pytest.approx(np.average(areas, weights=defaults))
    )
    assert power.auc["latest"] == pytest.approx(areas[-1])
    change = release.table("tests", test="auc_against_initial", sector="all").statistic.item()
    assert change == pytest.approx(areas[0] - areas[-1])
    curve = release.table("power_curves", sample="out", sector="all", horizon=4)
    assert np.trapezoid(curve.true_positive_rate, curve.share) == pytest.approx(power.auc["out"], abs=0.002)


def test_grades_are_backtested_against_kaplan_meier_rates(release):
    cohort = release.history.cohort(release.history.as_of - 4)
    grades = master_scale().grades(cohort.cumulative_pd(4))
    for row in release.table("grade_backtest").query("defaults > 0").itertuples():
        rows = grades == row.grade
        survival = SurvfuncRight(cohort.followed[rows], cohort.is_default[rows]).surv_prob[-1]
        assert (row.relationships, row.realised_rate) == (rows.sum(), pytest.approx(1 - survival))
    assert release.table("grade_backtest").defaults.sum() == cohort.is_default.sum() > 0


def test_the_ladder_has_the_amse_of_each_quarter_and_of_the_year(release):
    for name, step in (("score", 1), ("full", None)):
        rows = release.table("backtest", specification=name, sector="Retail", sample="out", horizon=4)
        ladder = release.table(
            "ladder", specification=name, sector="Retail", sample="out", horizon=4
        ).set_index("kind")
        quarter = ((rows.realised_defaults - rows.expected_defaults) ** 2).sum() / (rows.at_risk**2).sum()
        year = np.average((rows.realised_rate - rows.expected_rate) ** 2, weights=rows.relationships**2)
        assert ladder.amse.to_dict() == pytest.approx({"quarter": quarter, "cumulative": year})
        assert ladder.step.fillna(0).tolist() == [step or 0] * 2
    accuracy = release.table("accuracy", sector="Retail", sample="out", horizon=4).iloc[0]
    assert (accuracy.quarter_amse, accuracy.amse) == pytest.approx((quarter, year))


def graded(history, origin):
    cohort = history.cohort(origin)
    pds = cohort.cumulative_pd(4)
    columns = {"pd": pds, "grade": master_scale().grades(pds), "is_default": cohort.is_default}
    return pd.DataFrame(columns, cohort.key.astype(str))


def test_migration_accounts_for_everyone(release):
    start, end = (graded(release.history, release.history.as_of - back) for back in (4, 0))
    ends = end.grade.reindex(start.index).fillna(start.is_default.map({True: "default", False: "closed"}))
    matrix = release.table("migration").query("relationships > 0").set_index(["from_grade", "to_grade"])
    assert matrix.relationships.to_dict() == start.groupby([start.grade, ends]).size().to_dict()


def test_each_relationship_has_its_grade_and_the_moves_add_up(release):
    before, now = (graded(release.history, release.history.as_of - back) for back in (1, 0))
    grades = release.table("grades").set_index("obligor_id")
    assert grades.grade.tolist() == now.grade.tolist()
    assert grades.previous_grade.fillna("").tolist() == before.grade.reindex(now.index).fillna("").tolist()
    moves = release.table("movements").set_index("sector")
    causes = moves.change_from_leavers + moves.change_from_stayers + moves.change_from_entrants
    assert causes.tolist() == pytest.approx((moves.mean_pd - moves.previous_mean_pd).tolist())
    assert moves.change_from_stayers["all"] == pytest.approx((now.pd - before.pd).mean())
    steps = now.grade.str[1:].astype(int) - before.grade.str[1:].astype(int)
    assert (moves.upgraded["all"], moves.downgraded["all"]) == ((steps < 0).sum(), (steps > 0).sum())
    assert f"to {now.pd.mean():.2%}" in release.document["moved"][0]
    assert "took up paydown" in release.document["moved"][-1]


def test_densities_integrate_to_one_and_defaulters_score_lower(release):
    means = {}
    for outcome, curve in release.table("score_densities", sector="all").groupby("outcome"):
        assert np.trapezoid(curve.density, curve.score) == pytest.approx(1, abs=0.01)
        means[outcome] = np.average(curve.score, weights=curve.density)
    assert means["survived"] - means["defaulted"] == pytest.approx(1.1**2, abs=0.25)
    curve = release.table("pd_distributions", sector="all", horizon=6)
    assert np.trapezoid(curve.density, np.log10(curve.pd)) == pytest.approx(1, abs=0.01)
    assert np.average(curve.pd, weights=curve.density) == pytest.approx(curve.expected_rate.iloc[0], rel=0.1)


def test_coefficient_paths_and_cyclical_covariates(release):
    path = release.table("coefficient_stability").iloc[0]
    assert (path.origins, path.latest_effect, path.mean_effect, path.sign_changes) == (4, -0.25, 0, 1)
    lights = (
        release.table("population_stability", sector="all", comparison="year").set_index("variable").light
    )
    assert (lights["score"], lights["book_excess"]) == ("green", "not evaluable")


def test_the_files_repeat_byte_for_byte(release, tmp_path):
    release.history.write_model_tables(tmp_path)
    write_validation_tables(release.history, tmp_path)
    for path in release.folder.iterdir():
        assert path.read_bytes() == (tmp_path / path.name).read_bytes(), path.name


def test_the_first_origin_has_no_verdict_but_has_in_sample_figures(validated):
    release = validated(3000, 0)
    assert_nothing_is_silent(release)
    assert release.document["verdict"]["light"] == "not evaluable"
    summary, sample = release.document["summary"], release.table("sample")
    assert (summary["sample"], summary["previous_mean_pd"]) == ("in", None)
    assert summary["auc"] == pytest.approx(
        roc_auc_score(sample.is_default_next_quarter, sample.conditional_pd)
    )
    assert release.table("tests", sample="out").reason.str.contains("not been observed").all()


@pytest.mark.parametrize(
    ("horizons", "quarters", "headline"), [(1, 6, 1), (3, 6, 3), (8, 1, 1), (8, 3, 3), (8, 5, 4)]
)
def test_the_headline_is_the_longest_observed_horizon_up_to_a_year(validated, horizons, quarters, headline):
    shares = {"Large": 0.998, "Tiny": 0.002, "Empty": 0.0}
    release = validated(1500, quarters, horizons=horizons, shares=shares, level=-4.5)
    assert_nothing_is_silent(release)
    assert release.document["horizon"] == headline
    assert release.document["verdict"]["light"] == "green"
    assert release.table("tests", sector="Empty").light.eq("not evaluable").all()
    power = release.table("power", sample="out", sector="all")
    assert power.auc.notna().tolist() == [horizon <= quarters for horizon in range(1, horizons + 1)]


def test_a_book_without_defaults_does_not_pass(validated):
    release = validated(100, 5, level=-14)
    assert_nothing_is_silent(release)
    assert release.document["verdict"] == {
        "light": "not evaluable",
        "headline": "Not enough evidence yet",
        "detail": "No defaults.",
    }


def test_a_covariate_named_pd_is_told_from_the_models_own(release, tmp_path, monkeypatch):
    own = type(release.history).covariates
    monkeypatch.setattr(
        type(release.history), "covariates", lambda *given: own(*given).rename(columns={"score": "pd"})
    )
    release.history.write_model_tables(tmp_path)
    write_validation_tables(release.history, tmp_path)
    variables = pq.read_table(tmp_path / "population_stability.parquet")["variable"].to_pylist()
    assert {"pd", "pd (covariate)"} <= set(variables)
