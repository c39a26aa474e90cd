"""What the commands read and say, as a Python user gets it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from obligor import calibration as c
from obligor.errors import InputError

GRADES = pd.DataFrame({"grade": ["A", "B", "C"], "obligors": [1000, 400, 300], "defaults": [1, 8, 30]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_grades_are_read_under_other_headers_and_by_period():
    Path("grades.csv").write_text(
        "Rating;Date;Obligors;Defaults\n01;31.12.2020;90;0\n02;31.12.2020;50;2\n01;31.12.2021;80;1\n"
    )
    table = c.read_grades("grades.csv", ["2020"])
    assert table.index.tolist() == [2, 3]
    assert table[["grade", "period"]].to_numpy().tolist() == [["01", "2020-12-31"], ["02", "2020-12-31"]]
    with pytest.raises(InputError, match=r"grades\.csv: There is no period '2019'"):
        c.read_grades("grades.csv", ["2019"])


def test_only_a_profile_may_lack_defaults():
    Path("profile.csv").write_text("grade,obligors,defaults\nA,9,\n")
    assert list(c.read_grades("profile.csv", needs_defaults=False)) == ["grade", "obligors"]
    with pytest.raises(InputError, match=r"profile\.csv: Line 2 \(grade A\) has no count of defaults"):
        c.read_grades("profile.csv")


def test_a_smoothed_curve_keeps_the_observed_figures():
    summary = c.summarise_curve(GRADES, c.calibrate_curve(GRADES)[::-1])
    # Of 39 x 1661 pairs, the defaulter is graded worse in 8 x 999 + 30 x 1391, and better in 662 + 8 x 270.
    power = (8 * 999 + 30 * 1391 - 662 - 8 * 270) / (39 * 1661)
    assert (summary.observed_default_rate, summary.overall_pd) == pytest.approx([39 / 1700] * 2)
    assert (summary.observed_accuracy_ratio, summary.accuracy_ratio) == pytest.approx([power] * 2)
    assert (summary.periods, summary.notes) == (1, ())


def test_a_summary_is_on_the_new_profile_and_names_what_fails():
    profile = pd.DataFrame({"grade": ["c", "A"], "obligors": [300, 100]})
    curve = pd.DataFrame({"grade": ["A", "B", "C"], "pd": [0.02, 0.01, 0.1]})
    summary = c.summarise_curve(GRADES, curve, profile=profile)
    assert summary.overall_pd == pytest.approx(0.08)
    assert [note[:25] for note in summary.notes] == ["The curve is not monotone", "The profile has changed s"]
    assert c.summarise_curve(GRADES.assign(defaults=[0.5, 8, 30]), curve).tests is None
    assert c.summarise_curve(GRADES.assign(defaults=0), curve).observed_accuracy_ratio is None
    with pytest.raises(InputError, match="no PD for the grade 'C'"):
        c.summarise_curve(GRADES, curve[:2])


def test_low_default_pds_carry_their_notes():
    assert c.low_default_pds(GRADES).attrs["notes"] == ()
    years, swamped = c.low_default_pds(GRADES.assign(defaults=[1, 8, 120]), "pooled", years=3).attrs["notes"]
    assert "each of the 3 years" in years and swamped.startswith("C has 120 defaults")


def test_the_cycle_runs_from_files_and_says_what_to_beware_of():
    quarters = pd.period_range("2000Q1", periods=20, freq="Q")
    levels = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 20).cumsum())
    pd.DataFrame({"DATE": quarters.start_time.date, "GDP": levels, "FLAT": 5}).to_csv("m.csv", index=False)
    rates = c.pit_pd(0.02, c.common_factor(levels, 4)[10:], 0.04)
    pd.DataFrame({"quarter": quarters[10:], "desk": "07", "odf": rates}).to_csv("history.csv", index=False)
    Path("pds.csv").write_text("id,desk,pd\n007,07,0.02\n")

    cycle = c.fit_cycle(c.read_default_history("history.csv", segment="desk"), c.read_factors("m.csv"))
    assert cycle.fits.rho[0] == pytest.approx(0.04)
    assert cycle.notes[0].startswith("FLAT was left out")
    assert cycle.notes[1].startswith("All defaults of 07: not to be trusted. The history is too short")
    converted = cycle.convert(c.read_pds("pds.csv", segment="desk"), pitness=0).iloc[0]
    assert (converted["id"], converted.pit_pd) == ("007", pytest.approx(rates[-1]))
