"""Tables that load and mislead: grades in the wrong order, repeated rows, percentages for fractions."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from obligor.calibration import calibrate_curve, fit_cycle, low_default_pds
from obligor.cli import main
from obligor.errors import InputError, InputWarning

CASE = Path(__file__).with_name("grade_order")
pytestmark = pytest.mark.filterwarnings("error::obligor.errors.InputWarning")


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def table(names, defaults=None):
    names = names.split()
    return pd.DataFrame({"grade": names, "obligors": 500, "defaults": defaults or [0] * len(names)})


@pytest.mark.parametrize("command", ["low-default", "calibrate"])
def test_grades_in_alphabetical_order_get_one_warning_that_gives_the_right_order(command):
    said = run(command, CASE / "alpha.csv").stderr
    assert said.count("sorted as text: by their names, list them as AAA, AA, A, BBB, BB, B, CCC.") == 1
    assert "Warning" not in run(command, CASE / "ordered.csv").stderr


def test_in_the_right_order_the_bound_of_b():
    pds = pd.read_csv(io.StringIO(run("low-default", CASE / "ordered.csv").stdout)).set_index("grade")["pd"]
    assert pds["B"] == pytest.approx(0.1151, abs=5e-5)


@pytest.mark.parametrize(
    ("grades", "words"),
    [
        (table("1 10 2 3"), "sorted as text: by their names, list them as 1, 2, 3, 10"),
        (table("R1 R10 R2"), "list them as R1, R2, R10"),
        (table("A1 Aa2 Aaa Ba1 Baa3 Caa-C"), "list them as Aaa, Aa2, A1, Baa3, Ba1, Caa-C"),
        (table("A A+ A- BBB"), r"list them as A\+, A, A-, BBB"),
        (table("C B A", [1, 2, 0]), "worst first"),
        (table("1 2 3", [40, 9, 1]), "worst first"),
        (table("Weak Fair Strong", [40, 9, 1]), "worst first"),
        (table("Fair Good Strong Weak", [9, 3, 1, 40]), "sorted as text"),
        (table("Strong Weak Good Watch", [1, 40, 3, 90]), "Weak defaults far more than Good"),
    ],
)
def test_a_doubtful_order_is_named(grades, words):
    with pytest.warns(InputWarning, match=words):
        low_default_pds(grades)


@pytest.mark.parametrize(
    "grades",
    [
        table("A B C", [0, 2, 1]),
        table("AAA AA+ AA A- BBB CCC/C"),
        table("10 9 8", [1, 9, 40]),
        table("Strong Good Weak", [1, 0, 2]),
        table("Good Medium Poor", [1, 9, 40]),
    ],
)
def test_a_sound_order_raises_no_warning(grades):
    assert low_default_pds(grades)["grade"].tolist() == grades["grade"].tolist()


@pytest.mark.parametrize(("names", "words"), [("A B b", "repeats a grade"), ("A B Total", "is a total")])
def test_a_row_that_would_count_twice_is_refused(names, words):
    with pytest.raises(InputError, match=f"Row 3 .* {words}"):
        low_default_pds(table(names))


def test_a_grade_spelled_otherwise_in_another_period_or_the_profile_is_the_same():
    grades = table("A B C", [1, 9, 40])
    other = grades.assign(grade=["a", " B", "c "])
    two_years = pd.concat([grades.assign(period="2023"), other.assign(period="2024")])
    pd.testing.assert_frame_equal(calibrate_curve(two_years), calibrate_curve(grades))
    pd.testing.assert_frame_equal(
        calibrate_curve(grades, profile=other), calibrate_curve(grades, profile=grades)
    )


def test_percentages_below_one_are_noticed():
    grades = table("A B C", [1, 3, 8])
    with pytest.warns(InputWarning, match="read as 80%.* write 0.008"):
        calibrate_curve(grades, "scaled-lr", target_pd=0.8)
    with pytest.warns(InputWarning, match="defaults are not whole numbers"):
        low_default_pds(grades.assign(defaults=[0.2, 0.6, 1.6]))
    rng, periods = np.random.default_rng(0), pd.period_range("2000Q1", periods=40, freq="Q").astype(str)
    factors = pd.DataFrame({"period": periods, "gdp": rng.normal(size=40)})
    history = pd.DataFrame({"period": periods, "default_rate": rng.uniform(0.001, 0.002, 40), "pd": 0.0015})
    assert len(fit_cycle(history, factors).fits) == 1
    with pytest.warns(InputWarning, match="pd averages 0.15"):
        fit_cycle(history.assign(pd=0.15), factors)
    with pytest.warns(InputWarning, match="default_rate averages"):
        fit_cycle(history.assign(default_rate=history["default_rate"] * 300), factors)
