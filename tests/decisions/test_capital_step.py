"""Capital in a release."""

import io
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from books import published_book, published_tiny_book
from click.testing import CliRunner

from obligor import load_release
from obligor.cli import main
from obligor.decisions import Allowance, irb_risk_weight, write_capital_tables
from obligor.decisions._capital import step
from obligor.decisions._capital.book import exposures
from obligor.quarters import parse_quarter
from obligor.report._contents import ReleaseFiles
from obligor.report._layout.page import render_page
from obligor.report._sections.capital import capital_section
from obligor.settings import CapitalSettings
from obligor.store import read_table


@pytest.fixture(scope="module")
def release():
    return load_release(published_book().root, "latest")


def rebuilt(release, folder, **capital):
    """The step again, on a copy of the release's tables. It gives their reader."""
    for path in release.folder.glob("*.parquet"):
        shutil.copyfile(path, folder / path.name)
    settings = published_book().settings.model_copy(update={"capital": CapitalSettings(**capital)})
    as_of, horizons = parse_quarter(release.as_of), settings.model.horizons
    history = SimpleNamespace(settings=settings, as_of=as_of, first_origin=0, horizons=horizons, one_year=4)
    write_capital_tables(history, folder)
    return lambda name: read_table(folder, name).to_pandas()


def test_each_relationship_has_the_pd_of_the_grade_of_its_ttc_pd(release):
    rows = release.table("risk_weights").merge(
        release.table("calibrated_pds"), on=["lender_id", "obligor_id"]
    )
    grades = np.searchsorted(published_book().settings.validation.grade_bounds, rows["ttc_pd"])
    pds = release.table("calibration_grades")["grade_pd"].to_numpy()[grades]
    assert len(rows) == len(release.table("covariates"))
    assert release.table("risk_weights")["exposure"].sum() == pytest.approx(
        Allowance(release).by()["exposure"][0]
    )
    assert (rows["grade_x"] != rows["grade_y"]).any()
    assert rows["risk_weight"].to_numpy() == pytest.approx(irb_risk_weight(pds, rows["loss_given_default"]))
    sums = release.table("capital").groupby("grouping")["risk_weighted_assets"].sum()
    assert sums.tolist() == pytest.approx([rows["risk_weight"] @ rows["exposure"]] * 5)


def test_the_mean_is_the_releases_expected_loss(release):
    losses = release.table("expected_loss").query("economy == 'current' and grouping == 'book'")
    assert release.table("loss_measures")["expected_loss"][0] == pytest.approx(
        losses["loss_12_months"].item()
    )


def test_the_distribution_is_as_wide_as_the_forecasts_range(release, tmp_path, monkeypatch):
    monkeypatch.setattr(step, "exposures", lambda *given: exposures(*given).assign(exposure=1.0))
    found = rebuilt(release, tmp_path, confidences=(0.05, 0.95))("loss_measures")
    forecast = release.table("rate_forecasts").query("sector == 'all' and horizon == 4").iloc[0]
    ends = forecast[["lower_rate", "upper_rate"]].to_numpy(float) / forecast["expected_rate"]
    assert (found["value_at_risk"] / found["expected_loss"]).to_numpy() == pytest.approx(ends, rel=0.1)


def test_exposures_may_vary_be_in_default_and_come_in_any_order(release, tmp_path, monkeypatch):
    def varied(folder):
        book = exposures(folder).query("not is_defaulted")
        book = book.assign(loss_given_default=0.3 + book.index % 5 / 10, maturity_years=book.index % 7)
        more = book.head(2).assign(obligor_id=["gone", "unscored"], exposure=1e9, is_defaulted=[True, False])
        return pd.concat([book, more], ignore_index=True)

    monkeypatch.setattr(step, "exposures", varied)
    table = rebuilt(release, tmp_path)
    in_order, losses = table("risk_weights"), table("loss_measures")
    monkeypatch.setattr(step, "exposures", lambda *given: varied(*given).sample(frac=1, random_state=0))
    rebuilt(release, tmp_path)
    ids = ["lender_id", "obligor_id"]
    pd.testing.assert_frame_equal(in_order[ids].merge(table("risk_weights")), in_order)
    pd.testing.assert_frame_equal(table("loss_measures"), losses, rtol=1e-9)

    performing, gone = in_order.iloc[:-1], in_order.iloc[-1]
    expected = irb_risk_weight(performing["pd"], 0.3 + performing.index % 5 / 10, performing.index % 7)
    assert performing["risk_weight"].to_numpy() == pytest.approx(expected)
    assert gone[["grade", "pd", "risk_weight", "expected_loss"]].tolist() == ["(in default)", 1, 0, 3e8]
    counts = table("capital_notes").set_index("note")["exposures"]
    assert counts[["defaulted", "no_pd"]].tolist() == [1, 1]
    assert counts["long_maturity"] == (performing.index % 7 == 6).sum()
    assert losses["expected_shortfall"].max() < 3e8


@pytest.mark.parametrize("size", [0, 3])
def test_a_book_with_nothing_performing_has_no_loss_ahead(release, tmp_path, monkeypatch, size):
    monkeypatch.setattr(step, "exposures", lambda *given: exposures(*given)[:size].assign(is_defaulted=True))
    table = rebuilt(release, tmp_path)
    assert table("risk_weights")["risk_weight"].tolist() == [0] * size
    assert table("loss_measures")["expected_shortfall"].tolist() == [0, 0, 0]
    section = capital_section(ReleaseFiles(tmp_path))
    assert section is None if size == 0 else "Risk-weighted assets" in render_page("Test", [section])


def test_the_settings_choose_the_class_the_pd_and_the_correlation(release, tmp_path):
    scored = release.table("calibrated_pds")
    classes = {scored["sector"][0]: "mortgage", "Nowhere": "sme"}
    table = rebuilt(
        release, tmp_path, graded_on="one_year_pd", sales=5, sector_classes=classes, correlation=0.2
    )
    kinds = scored["sector"].map(classes).fillna("corporate")
    expected = irb_risk_weight(scored["grade_pd"], 0.45, asset_class=kinds, sales=5)
    assert table("risk_weights").query("pd < 1")["risk_weight"].to_numpy() == pytest.approx(expected)
    assert table("loss_measures")["correlation"][0] == pytest.approx(0.2)
    assert {"unknown_sectors", "fixed_correlation"} <= set(table("capital_notes")["note"])


def test_the_command_prints_the_weights_and_says_that_the_champion_has_no_cycle():
    words = ["capital", "--workspace", str(published_tiny_book().root)]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    published = load_release(published_tiny_book().root).table("risk_weights")
    printed = pd.read_csv(io.StringIO(result.stdout))
    assert printed["risk_weight"].to_numpy() == pytest.approx(published["risk_weight"].to_numpy())
    assert "The champion has no cycle" in result.stderr
    assert "[capital]" in CliRunner().invoke(main, [*words, "--no-floors"]).stderr


def test_a_relationship_has_its_contracts_means_by_exposure(release, tmp_path):
    rows = release.table("contract_allowances")
    rows["loss_given_default"] = 0.1 + rows.index % 7 / 10
    rows["maturity_years"] = np.where(rows.index % 3 > 0, 1 + rows.index % 4, np.nan)
    rows.to_parquet(tmp_path / "contract_allowances.parquet")
    found = exposures(tmp_path).set_index(["lender_id", "obligor_id"])
    for name in ("loss_given_default", "maturity_years"):
        known = rows.dropna(subset=name).assign(product=rows[name] * rows["exposure"])
        sums = known.groupby(["lender_id", "obligor_id"])[["product", "exposure"]].sum()
        assert found[name].dropna().to_dict() == pytest.approx((sums["product"] / sums["exposure"]).to_dict())


def test_the_report_has_the_chart_and_names_no_borrower(release):
    page = release.report.read_text(encoding="utf-8").partition('<section id="capital">')[2]
    assert "loss passes each amount" in page
    assert not [name for name in release.table("loss_contributions")["obligor_id"] if name in page]
