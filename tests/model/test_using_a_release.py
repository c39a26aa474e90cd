import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from books import copy_with_model, publish, simulated_book
from click.testing import CliRunner
from public_data import public_data
from scipy.special import logit
from walks import ingested

import obligor
from obligor.cli import main
from obligor.errors import InputError

IDS = ["lender_id", "obligor_id"]
PDS = ["conditional_pd", "cumulative_pd", "cumulative_pd_lower", "cumulative_pd_net_of_payoff"]


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    settings = {"model": {"first_origin": "2024Q4", "challengers": []}, "compute": {"threads": 1}}
    folder = tmp_path_factory.mktemp("loaded")
    return ingested(simulated_book(folder, relationships=8_000, quarters=40, settings=settings))


@pytest.fixture(scope="module", params=["credit_cycle", "full"])
def release(loaded, tmp_path_factory, request):
    """Alone, far from its workspace."""
    folder = tmp_path_factory.mktemp("use")
    book = copy_with_model(loaded, folder / "book", champion=request.param)
    shutil.copytree(publish(book), folder / "alone")
    shutil.rmtree(book.root)
    return obligor.load_release(folder / "alone")


def run(release, *words):
    return CliRunner().invoke(
        main, [*map(str, words), "--release", str(release.folder)], catch_exceptions=False
    )


def one_year(release, **columns):
    return release.score(pd.DataFrame(columns)).query("horizon == 4")["cumulative_pd"].to_numpy()


def test_existing_borrowers_get_their_published_pds(release):
    published = release.table("pds")
    scored = release.score(published[IDS].drop_duplicates())
    assert not scored["is_new"].any()
    pd.testing.assert_frame_equal(
        scored[[*IDS, *PDS]], published[[*IDS, *PDS]], rtol=1e-12, check_dtype=False
    )


def test_new_borrowers_with_the_same_covariates_get_the_same_pds(release):
    twins = release.table("covariates").drop(columns=["obligor_id", "edr", "payment_score", "lender_excess"])
    scored = release.score(twins)
    assert scored["is_new"].all()
    np.testing.assert_allclose(scored["cumulative_pd"], release.table("pds")["cumulative_pd"], rtol=1e-9)


def test_unseen_missing_and_extreme_values_score_sensibly(release):
    book = release.table("pds").query("horizon == 4")["cumulative_pd"]
    strangers = one_year(release, lender_id=["new", None], sector=["new", None], region=["new", None])
    assert (book.quantile(0.1) < strangers).all() and (strangers < book.quantile(0.9)).all()
    by_score = one_year(release, score=[-1e9, 0, 600, 700, 2000, 1e9])
    assert by_score[0] == by_score[1] > by_score[2] > by_score[3] > by_score[4] == by_score[5] > 0


def test_a_given_value_replaces_the_published_one(release):
    borrower = release.table("covariates").query("days_past_due == 0").iloc[0]
    current, late = one_year(
        release, **{name: [borrower[name]] * 2 for name in IDS}, days_past_due=[None, 75]
    )
    assert current == pytest.approx(borrower["one_year_pd"])
    assert late > 2 * current


def test_contributions_add_up_to_the_published_pd(release):
    borrower = release.table("covariates").iloc[7]
    found = release.explain(borrower["obligor_id"], borrower["lender_id"])
    totals = found.contributions.groupby("horizon")["contribution"].sum()
    np.testing.assert_allclose(totals, logit(found.term_structure["conditional_pd"]), atol=1e-9)
    shown = run(
        release, "explain", borrower["obligor_id"], "--lender", borrower["lender_id"], "--format", "table"
    )
    assert "score" in shown.stdout and f"{borrower['one_year_pd']:.3%}" in shown.stdout
    assert "Check the id" in run(release, "explain", "nobody").stderr


def test_the_score_command_reads_a_file_and_names_a_bad_value(release, tmp_path):
    path = tmp_path / "borrowers.csv"
    path.write_text('Obligor ID;Score;Balance;note\n007;640;"$60,000.00";x\n', encoding="utf-8")
    done = run(release, "score", path)
    scored = pd.read_csv(io.StringIO(done.stdout), dtype={"obligor_id": str}).query("horizon == 4")
    assert scored["obligor_id"].tolist() == ["007"] and "note" in done.stderr
    np.testing.assert_allclose(scored["cumulative_pd"], one_year(release, score=[640], balance=[60_000]))
    with pytest.raises(InputError, match="Row 2, column score: 'good'"):
        one_year(release, score=[640, "good"])


def test_economies_are_ordered_and_losses_add_up(release):
    found = release.stress(loss_given_default=0.5)
    year = found.term_structures.query("sector == 'all' and horizon == 4").set_index("economy")[
        "cumulative_pd"
    ]
    assert year["favourable"] < year["median"] < year["adverse"]
    pds = release.table("pds").merge(release.table("covariates")[[*IDS, "balance"]], on=IDS)
    losses = (0.5 * pds["balance"] * pds["cumulative_pd_net_of_payoff"]).groupby(pds["horizon"]).sum()
    totals = found.expected_loss.query("economy == 'current'").groupby("grouping")
    np.testing.assert_allclose(totals["loss_12_months"].sum(), [losses[4]] * 3, rtol=1e-6)
    np.testing.assert_allclose(totals["loss_whole_horizon"].sum(), [losses[8]] * 3, rtol=1e-6)


def test_adverse_is_never_milder_than_current_even_in_a_crisis(release, tmp_path):
    folder = shutil.copytree(release.folder, tmp_path / "crisis", copy_function=shutil.copyfile)
    model, manifest = (json.loads((folder / name).read_bytes()) for name in ("model.json", "manifest.json"))
    if cycle := model["models"]["default"].get("cycle"):
        cycle["forecast"] = [value + 1.5 for value in cycle["forecast"]]
    model["shared"] = {name: -9 if "gdp" in name else 9 for name in model["shared"]}
    (folder / "model.json").write_text(json.dumps(model))
    (folder / "manifest.json").write_text(json.dumps(manifest | {"files": {}}))
    calm, crisis = (
        obligor.load_release(each)
        .stress(horizons=12)
        .term_structures.pivot(index=["sector", "horizon"], columns="economy")["cumulative_pd"]
        for each in (release.folder, folder)
    )
    assert (crisis["current"].loc["all"] > calm["adverse"].loc["all"]).all()
    for curves in (calm, crisis):
        assert (curves["favourable"] <= curves["current"]).all() and (
            curves["current"] <= curves["adverse"]
        ).all()


def test_curves_reach_ten_years_and_start_as_published(release):
    borrowers = release.table("covariates")[IDS].head(50)
    long, published = release.score(borrowers, horizons=40), release.score(borrowers)
    pd.testing.assert_frame_equal(long[long["horizon"] <= 8].reset_index(drop=True), published)
    curves = long.pivot(index=IDS, columns="horizon")
    assert (curves["cumulative_pd"].astype(float).diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    assert curves["cumulative_pd_net_of_payoff"][40].mean() < 0.9 * curves["cumulative_pd"][40].mean()
    hazards = curves["conditional_pd"].mean()
    assert hazards[9] == pytest.approx(hazards[8], rel=0.1)
    assert (
        len(run(release, "stress", "--horizons", 40, "--term-structures", "--by", "book").stdout.splitlines())
        == 161
    )
    with pytest.raises(InputError, match="from 1 to 40"):
        release.score(borrowers, horizons=41)


def test_a_deeper_recession_raises_pds_more(release):
    def two_years(rise):
        ends = pd.date_range("2025-03-31", periods=8, freq="QE")
        now = release.table("macro").query("series == 'UNRATE'")["value"].iloc[-1]
        path = pd.DataFrame({"series": "jobless", "period_end": ends, "value": now + rise * np.arange(1, 9)})
        curves = release.stress(path, {"jobless": "UNRATE"}).term_structures
        return curves.query("economy == 'scenario' and sector == 'all'")["cumulative_pd"].iloc[-1]

    assert two_years(-0.1) < two_years(0.2) < two_years(0.6)


def test_the_federal_reserves_scenarios_work_as_they_are(release):
    mapping = "--series", "Real GDP growth=GDPC1:growth", "--series", "Unemployment rate=UNRATE"
    _, baseline, severe = sorted(public_data("scenarios").glob("*.csv"))
    losses = []
    for path in (baseline, severe):
        found = json.loads(
            run(release, "stress", "--scenario", path, *mapping, "--by", "book", "--format", "json").stdout
        )
        losses.append(
            {row["economy"]: row["loss_whole_horizon"] for row in found["expected_loss"]}["scenario"]
        )
    assert losses[1] > 1.3 * losses[0]
    assert "Real GDP growth" in run(release, "stress", "--scenario", severe).stderr
