"""The release step, on books whose true rates, correlation and PIT-ness are known."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from obligor import calibration as c
from obligor.quarters import format_quarter
from obligor.report._contents import ReleaseFiles
from obligor.report._layout.page import render_page
from obligor.report._sections.calibration import calibration_section
from obligor.settings import Settings
from obligor.walk import Cohort

AS_OF, RHO, PITNESS, TTC = 4 * 2020, 0.04, 0.7, 0.03
SMALL = "<script>Mining"


def make_book(folder, quarters=60, size=20_000, horizon=4, has_macro=True, seed=0, late=0, **calibration):
    """Retail follows a factor with a lag of one quarter. The other sector is small, and has no defaults."""
    rng = np.random.default_rng(seed)
    times = np.arange(AS_OF - quarters + 1, AS_OF + 1)
    labels = [format_quarter(time) for time in times]
    levels = 100 * np.exp(rng.normal(0, 0.01, quarters + 12).cumsum())
    z = c.common_factor(levels, 4)[11:-1]
    macro = {"quarter": [format_quarter(t) for t in range(times[0] - 12, AS_OF + 1)], "value": levels}
    defaults = rng.binomial(10 * size, 1 - (1 - c.pit_pd(TTC, z, RHO)) ** (1 / 4))
    counts = {"all": (10 * size + 30, defaults), "Retail": (10 * size, defaults), SMALL: (30, 0 * defaults)}
    pds = np.exp(rng.normal(np.log(0.015), 1.1, size)).clip(max=0.9)
    pds[:late] = 0.7
    tables = {
        "macro": pd.DataFrame(macro).assign(series="GDPC1")[: None if has_macro else 0],
        "default_history": pd.concat(
            pd.DataFrame(
                {"quarter": labels, "past_due_defaults": d - d // 4, "event_defaults": d // 4}
            ).assign(sector=name, at_risk=n)
            for name, (n, d) in counts.items()
        ),
        "portfolio": pd.concat(
            pd.DataFrame(
                {"origin": labels, "sector": name, "mean_one_year_pd": c.hybrid_pd(TTC, z, RHO, PITNESS)}
            )
            for name in counts
        ),
        "covariates": pd.DataFrame(
            {
                "lender_id": "bank",
                "obligor_id": np.arange(size).astype(str),
                "sector": np.where(np.arange(size) % 500 == 1, SMALL, "Retail"),
                "one_year_pd": np.where(np.arange(size) % 500 == 1, pds / 20, pds),
            }
        ),
    }
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)

    def cohort(origin):
        """The PDs are right, and a fifth of the relationships close each quarter."""
        assert times[0] <= origin <= AS_OF - horizon
        draws, hazards = np.random.default_rng([seed, origin]), 1 - (1 - pds) ** (1 / horizon)
        default_at, close_at = draws.geometric(hazards), draws.geometric(0.2, size)
        followed = np.minimum(np.minimum(default_at, close_at), AS_OF - origin)
        return Cohort(
            **dict.fromkeys(("origin", "key", "sector", "weight", "balance", "score"), np.ones(size)),
            followed=followed.astype(np.int8),
            is_default=default_at == followed,
            is_closed=(close_at == followed) & (default_at > followed),
            forecasts={"champion": np.tile(hazards, (horizon, 1))},
        )

    chosen = Settings.model_validate({"calibration": calibration})
    history = SimpleNamespace(
        settings=chosen,
        as_of=AS_OF,
        first_origin=int(times[0]),
        one_year=horizon,
        cohort=cohort,
        through_the_cycle_pd=lambda: None,
    )
    c.write_calibration_tables(history, folder)
    release = ReleaseFiles(folder)
    return SimpleNamespace(
        best=tables["covariates"],
        rows=release.table("calibrated_pds"),
        grades=release.table("calibration_grades").set_index("grade"),
        sectors=release.table("calibration_sectors").set_index("sector"),
        fits=release.table("cycle_fits").set_index(["sector", "trigger"]),
        series=release.table("cycle_history"),
        document=json.loads((folder / "calibration.json").read_text()),
        page=lambda: render_page("Test", [calibration_section(release)]),
        factor=z[-1],
        folder=folder,
    )


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    options = {"target_pd": 0.05, "margin_add_on": 0.1, "floor": 0.004, "sector_floors": {SMALL: 0.01}}
    return make_book(tmp_path_factory.mktemp("release"), **options)


def test_the_best_estimate_is_kept_and_the_rest_is_built_on_it(book):
    rows = book.rows
    pd.testing.assert_frame_equal(rows[list(book.best)], book.best)
    assert rows.groupby("sector").floor_pd.first().to_dict() == {"Retail": 0.004, SMALL: 0.01}
    assert (rows.conservative_pd == np.maximum(rows.prudent_pd + rows.margin, rows.floor_pd)).all()
    assert ((rows.prudent_basis == "best_estimate") == (rows.prudent_pd == rows.one_year_pd)).all()
    retail = book.sectors.loc["Retail"]
    margins = np.minimum(rows.one_year_pd * (0.1 + retail.estimation_error), 1 - rows.prudent_pd)
    assert retail.mean_margin == pytest.approx(margins[rows.sector == "Retail"].mean())
    assert retail.raised_by_floor == ((rows.sector == "Retail") & (rows.conservative_pd == 0.004)).sum() > 0


def test_the_mean_yearly_rate_keeps_those_who_left_in_its_denominator(book):
    hazards = 1 - (1 - book.rows.one_year_pd) ** (1 / 4)
    chances = sum(hazards * (0.8 * (1 - hazards)) ** quarter for quarter in range(4))
    ample = book.grades[book.grades.defaults > 500]
    expected = chances.groupby(book.rows.grade).mean()[ample.index]
    assert len(ample) > 1
    assert ample.mean_yearly_rate.to_numpy() == pytest.approx(expected.to_numpy(), rel=0.1)
    assert (ample.mean_yearly_rate < 0.85 * ample.realised_rate).all()


def test_the_margin_covers_the_spread_of_the_years_or_else_the_sampling_error(book, tmp_path):
    quarters = pd.read_parquet(book.folder / "default_history.parquet").query("sector == 'Retail'")
    yearly = (quarters.past_due_defaults + quarters.event_defaults).to_numpy().reshape(-1, 4).sum(axis=1)
    limit = stats.ttest_1samp(yearly, 0, alternative="less").confidence_interval(0.9).high
    assert book.sectors.estimation_error["Retail"] == pytest.approx(limit / yearly.mean() - 1)
    young = make_book(tmp_path, quarters=6, size=2000).sectors.loc["Retail"]
    assert young.estimation_error == pytest.approx(1.28 / np.sqrt(young.defaults), rel=0.05)


def test_realised_rates_allow_for_closures_and_the_curve_keeps_their_mean(book):
    grades, filled = book.grades, book.grades[book.grades.defaults > 200]
    assert (abs(filled.realised_rate / filled.mean_pd - 1) < 3 / np.sqrt(filled.defaults)).all()
    assert grades.grade_pd @ grades.obligor_years == pytest.approx(grades.defaults.sum())
    assert filled.grade_pd.to_numpy() == pytest.approx(filled.mean_pd.to_numpy(), rel=0.2)
    assert book.rows.recalibrated_pd.mean() == pytest.approx(0.05)
    assert (book.rows.grade_pd.to_numpy() == grades.grade_pd[book.rows.grade].to_numpy()).all()


def test_a_curve_in_the_ranks_gives_way_only_where_it_is_rejected(book, tmp_path):
    assert book.document["curve"]["shape"] == "ranks"
    assert book.grades.grade_pd.to_numpy() == pytest.approx(
        c.smooth_pd_curve(book.grades.obligor_years, book.grades.defaults)
    )
    skewed = make_book(tmp_path, late=600)
    grades = skewed.grades
    by_ranks = c.smooth_pd_curve(grades.obligor_years, grades.defaults)
    # The book's PDs are the true ones.
    errors = [abs(np.log(pds / grades.mean_pd)).max() for pds in (grades.grade_pd, by_ranks)]
    assert skewed.document["curve"]["shape"] == "log_odds"
    assert errors[0] < errors[1] / 2
    assert grades.grade_pd @ grades.obligor_years == pytest.approx(grades.defaults.sum())


def test_bounds_apply_only_where_defaults_are_few(book):
    assert book.grades.upper_bound.notna().tolist() == (book.grades.defaults < 20).tolist()
    low = book.grades[book.grades.is_low_default]
    assert low.index.tolist() == ["G1", "G2"]
    alone = c.most_prudent_pds(low.obligor_years / 10, low.defaults, rho=0.12, theta=0.3, years=10)
    assert low.upper_bound.to_numpy() == pytest.approx(alone, rel=0.02)
    small = book.sectors.loc[SMALL]
    assert small.upper_bound == pytest.approx(c.upper_bound(30, 0, 0.9, rho=0.12, theta=0.3, years=15))
    rows = book.rows[book.rows.sector == SMALL]
    lifted = c.scale_likelihood_ratio(rows.one_year_pd, np.ones(len(rows)), small.upper_bound)
    by_grade = book.grades.upper_bound.ffill()[rows.grade].to_numpy()
    assert rows.prudent_pd.to_numpy() == pytest.approx(np.maximum(lifted, by_grade))
    assert np.isnan(book.sectors.upper_bound["Retail"])


def test_the_cycle_is_recovered_and_taken_out(book):
    fit = book.fits.loc["Retail", "all"]
    assert (fit.factor, fit.lag, fit.is_trusted) == ("GDPC1", 1, True)
    assert (fit.rho, fit.pitness, fit.pitness_non_linear) == pytest.approx((RHO, PITNESS, PITNESS), rel=0.08)
    assert book.sectors.ttc_basis.dropna().to_dict() == {"Retail": "sector_factor", SMALL: "book_factor"}
    truth = c.ttc_pd(book.rows.one_year_pd, book.factor, RHO, PITNESS)
    assert book.rows.ttc_pd.to_numpy() == pytest.approx(truth, rel=0.02)
    by_trigger = book.series[book.series.sector == "Retail"].pivot(
        index="quarter", columns="trigger", values="ttc_pd"
    )
    assert by_trigger["all"].to_numpy() == pytest.approx((by_trigger.past_due + by_trigger.event).to_numpy())
    assert by_trigger["all"].mean() == pytest.approx(TTC, rel=0.06)


def test_the_report_shows_each_part_and_keeps_names_as_text(book):
    page = book.page()
    for words in (
        "quasi moment matching",
        "recalibrated to a mean of 5.00%",
        "Low-default sectors",
        "Its own factor",
    ):
        assert words in page
    assert "&lt;script&gt;Mining" in page
    assert SMALL not in page


def test_without_a_factor_the_ttc_pd_is_the_long_run_rate_or_says_that_it_is_unadjusted(tmp_path):
    book = make_book(tmp_path, size=2000, has_macro=False)
    retail, small = book.sectors.loc["Retail"], book.rows[book.rows.sector == SMALL]
    assert (retail.ttc_basis, retail.mean_ttc_pd) == ("long_run_rate", pytest.approx(retail.long_run_rate))
    assert set(small.ttc_basis) == {"unadjusted"}
    assert (small.ttc_pd == small.one_year_pd).all()
    assert "There is no usable macro series" in book.page()


def test_a_short_history_is_said_to_be_short(tmp_path):
    book = make_book(tmp_path, quarters=3, size=2000, target_pd=0.02, method="invariant-ar")
    assert book.document["curve"]["basis"] == "model"
    assert book.document["recalibration"]["method"] == "scaled-lr"
    assert book.rows.recalibrated_pd.mean() == pytest.approx(0.02)
    page = book.page()
    assert "no cohort has been followed for a year yet" in page
    assert "as invariant-ar was not possible" in page


def test_the_files_repeat_byte_for_byte(tmp_path):
    def files():
        return {path.name: path.read_bytes() for path in make_book(tmp_path, size=500).folder.iterdir()}

    assert files() == files()


@settings(max_examples=20)
@given(
    quarters=st.sampled_from([1, 2, 5, 9, 30]),
    size=st.sampled_from([0, 1, 3, 60, 900]),
    horizon=st.sampled_from([1, 4]),
    method=st.sampled_from(["scaled-lr", "scaled-pd", "invariant-ar", "invariant-default-profile"]),
    bound=st.sampled_from(["multi-period", "pooled", "correlated", "mode"]),
    least=st.sampled_from([1, 20]),
)
def test_any_book_gets_proper_pds(tmp_path_factory, quarters, size, horizon, method, bound, least):
    options = {"target_pd": 0.3, "method": method, "low_default": {"method": bound, "min_defaults": least}}
    book = make_book(tmp_path_factory.mktemp("book"), quarters, size, horizon, **options)
    pds = book.rows[["grade_pd", "recalibrated_pd", "ttc_pd", "prudent_pd"]].to_numpy()
    assert len(pds) == size
    assert ((pds > 0) & (pds < 1)).all()
    assert (np.diff([0, *book.grades.grade_pd, 1]) >= 0).all()
    assert (book.rows.conservative_pd.between(book.rows.prudent_pd, 1)).all()
    assert (book.rows.prudent_pd >= book.rows.one_year_pd).all()
    assert calibration_section(ReleaseFiles(book.folder)) is not None
