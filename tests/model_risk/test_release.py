"""The optional step of the flow, its report section, and the command on a release."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from books import published_book
from click.testing import CliRunner

from obligor.cli import main
from obligor.errors import FormatError
from obligor.model_risk import ModelRiskSettings, assess_release, write_model_risk_tables
from obligor.releases import find_release
from obligor.report._contents import ReleaseFiles
from obligor.report._layout.page import render_page
from obligor.report._sections.model_risk import model_risk_section
from obligor.settings import Settings

QUICK = ModelRiskSettings(enabled=True, resamples=16, designs=("pit",))


@pytest.fixture
def folder(tmp_path):
    source = find_release(published_book(), "latest")
    for name in ("model.json", "sample.parquet", "covariates.parquet", "contributions.parquet"):
        shutil.copyfile(source / name, tmp_path / name)
    return tmp_path


def page(folder):
    return render_page("Test", [model_risk_section(ReleaseFiles(folder))])


def test_the_step_runs_only_when_asked_and_fills_the_report(folder):
    write_model_risk_tables(Settings(), folder)
    assert not list(folder.glob("model_risk*")) and model_risk_section(ReleaseFiles(folder)) is None
    write_model_risk_tables(Settings(model_risk=QUICK), folder)
    summary, bounds = (pd.read_parquet(folder / f"model_risk{name}.parquet") for name in ("", "_bounds"))
    assert summary.specification.tolist() == ["credit_cycle"] * 3 + ["pit"] * 3
    tested = summary[summary.finding != "not evaluable"]
    assert len(tested) >= 4 and (tested.resamples == 16).all()
    book = pd.read_parquet(folder / "covariates.parquet")
    assert bounds.nominal[bounds.weighting == "count"].tolist() == pytest.approx(
        [book.one_year_pd.mean()] * (len(bounds) // 2)
    )
    assert ((bounds.lower < bounds.nominal) & (bounds.nominal < bounds.upper)).all()
    assert page(folder).count("The challenger ") == len(tested)


def test_a_variable_that_the_champion_lacks_becomes_a_finding(folder):
    sample = pd.read_parquet(folder / "sample.parquet")
    sample["tip"] = sample.is_default_next_quarter.astype(float) + np.random.default_rng(0).normal(
        size=len(sample)
    )
    sample.to_parquet(folder / "sample.parquet")
    settings = QUICK.model_copy(update={"omitted": ("tip", "absent"), "designs": ()})
    write_model_risk_tables(Settings(model_risk=settings), folder)
    assert "Omitted variable: a challenger that adds tip lowers" in page(folder)
    assert "lacks them: absent" in page(folder)


@pytest.mark.parametrize("rows", [0, 40])
def test_too_few_defaults_hold_no_release_back(folder, rows):
    pd.read_parquet(folder / "sample.parquet").head(rows).to_parquet(folder / "sample.parquet")
    write_model_risk_tables(Settings(model_risk=QUICK), folder)
    assert set(pd.read_parquet(folder / "model_risk.parquet").finding) == {"not evaluable"}
    assert "the bootstrap needs 10" in page(folder) and "Highest PD" in page(folder)


def test_a_damaged_release_is_named(folder):
    (folder / "sample.parquet").write_text("torn")
    with pytest.raises(FormatError, match=r"sample\.parquet is missing or damaged"):
        assess_release(folder)


def test_the_ttc_design_is_less_mobile_than_the_pit_design():
    designs = pd.read_parquet(find_release(published_book(), "latest") / "designs.parquet")
    mobility = designs.groupby("specification").mobility.first()
    assert 0 < mobility["ttc"] < mobility["pit"]


def test_a_design_is_judged_on_one_row_a_year_without_losing_a_default(folder):
    sample = pd.DataFrame(
        {"obligor_key": np.arange(60).repeat(4), "quarter": np.tile([f"2022Q{q}" for q in range(1, 5)], 60)}
    )
    rows = pd.read_parquet(folder / "sample.parquet").head(240).reset_index(drop=True).assign(**sample)
    rows.assign(is_default_pit=rows.obligor_key < 20).to_parquet(folder / "sample.parquet")
    assert "60 rows of 60 obligors, with 20 defaults" in " ".join(assess_release(folder, QUICK).notes)


def test_the_command_finds_a_release():
    arguments = ["model-risk", "2024Q4", "--workspace", str(published_book().root), "--resamples", "10"]
    result = CliRunner().invoke(main, [*arguments, "--budget", "0.002", "--format", "json"])
    found = json.loads(result.stdout)
    assert found["is_simulated"] and "simulated" in result.stderr
    assert found["summary"][2]["resamples"] == 10 and found["bounds"][0]["budget"] == 0.002
