"""Basel's risk weights, on arrays, tables and files."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from obligor.cli import main
from obligor.decisions import irb_risk_weight, risk_weights
from obligor.errors import InputError

# Basel Committee (2006), annex 5, in per cent, at a maturity of 2.5 years.
PDS = [0.03, 0.1, 0.5, 1, 2, 5, 10, 20]
ANNEX_5 = [
    ("corporate", 0.45, 50, [14.44, 29.65, 69.61, 92.32, 114.86, 149.86, 193.09, 238.23]),
    ("sme", 0.45, 5, [11.30, 23.30, 54.91, 72.40, 88.55, 112.27, 146.51, 188.42]),
    ("mortgage", 0.45, None, [4.15, 10.69, 35.08, 56.40, 87.94]),
    ("mortgage", 0.25, None, [2.30, 5.94, 19.49, 31.33, 48.85]),
    ("other_retail", 0.45, None, [4.45, 11.16, 32.36, 45.77, 57.99]),
    ("other_retail", 0.85, None, [8.41, 21.08, 61.13, 86.46, 109.53]),
    ("revolving", 0.45, None, [0.98, 2.71, 10.04, 17.22, 28.92]),
    ("transactor", 0.85, None, [1.85, 5.12, 18.97, 32.53, 54.63]),
]
USUAL = {"pd": 0.01, "loss_given_default": 0.45, "maturity_years": 2.5, "balance": 100.0}
HEADER = "id,pd,loss_given_default,maturity_years,balance\n"


def weighted(*rows, **options):
    notes = []
    return risk_weights(pd.DataFrame([USUAL | row for row in rows]), note=notes.append, **options), notes


def run(tmp_path, text, *words):
    (tmp_path / "book.csv").write_text(text)
    return CliRunner().invoke(main, ["capital", str(tmp_path / "book.csv"), *words], catch_exceptions=False)


@pytest.mark.parametrize(("asset_class", "loss", "sales", "printed"), ANNEX_5)
def test_annex_5_reproduces(asset_class, loss, sales, printed):
    pds = np.array(PDS[: len(printed)]) / 100
    found = irb_risk_weight(pds, loss, asset_class=asset_class, sales=sales, floors=False)
    assert 100 * found == pytest.approx(printed, abs=0.01)


@pytest.mark.parametrize(
    ("row", "adjustments", "printed"),
    [
        ({"pd": 0.0003}, "pd_floor", 19.65),
        ({"pd": 0.0, "asset_class": "QRRE", "loss_given_default": 0.85}, "pd_floor", 5.12),
        ({"pd": 0.0, "asset_class": "transactor", "loss_given_default": 0.85}, "pd_floor", 2.86),
        ({"asset_class": "revolving"}, "loss_floor", 19.14),
        ({"asset_class": "Residential mortgage", "loss_given_default": 0.01}, "loss_floor", 56.40 * 5 / 45),
        ({"loss_given_default": 0.05, "collateral": "unsecured"}, "loss_floor", 92.32 * 25 / 45),
        ({"loss_given_default": 0.05, "collateral": "real estate"}, "loss_floor", 92.32 * 10 / 45),
        ({"loss_given_default": 0.05}, "no_collateral", 92.32 * 5 / 45),
        ({"maturity_years": None}, "no_maturity", 92.32),
        # At a PD of 1%, b is 0.13749, and a maturity of M multiplies the weight by 1 + (M - 2.5) b.
        ({"maturity_years": 0.2}, "short_maturity", 92.32 * (1 - 1.5 * 0.13749)),
        ({"maturity_years": 7}, "long_maturity", 92.32 * (1 + 2.5 * 0.13749)),
        ({"sales": 1}, "low_sales", 72.40),
        ({"asset_class": "sme", "sales": 80}, "high_sales", 92.32),
        ({"asset_class": "sme"}, "no_sales", 92.32),
        ({"pd": 1.0}, "defaulted", 0),
        ({"pd": 1.0, "best_estimate_loss": 0.35}, "defaulted", 125),
        ({"pd": 1.0, "best_estimate_loss": 0.6}, "defaulted", 0),
    ],
)
def test_each_floor_and_limit_is_applied_counted_and_said(row, adjustments, printed):
    table, notes = weighted(row, row, {"asset_class": "mortgage", "maturity_years": 10, "sales": 1})
    assert 100 * table["risk_weight"].to_numpy() == pytest.approx([printed, printed, 56.40], abs=0.01)
    assert table["adjustments"].fillna("").tolist() == [adjustments, adjustments, ""]
    assert [note[:12] for note in notes if "exposure" in note] == ["2 exposures:"]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 40), st.sampled_from(ANNEX_5), st.booleans())
def test_a_weight_is_finite_and_rises_with_loss_and_maturity(chance, loss, maturity, kind, floors):
    low, longer, worse = irb_risk_weight(
        chance, [loss, loss, 1], [maturity, maturity + 1, maturity], asset_class=kind[0], floors=floors
    )
    assert 0 <= low <= min(longer, worse) < 12.5


def test_arrays_broadcast_or_are_refused():
    assert irb_risk_weight([[0.01], [0.02]], [0.45, 0.9]).shape == (2, 2)
    assert isinstance(irb_risk_weight(0.01, 0.45), float)
    with pytest.raises(InputError, match="The shapes differ"):
        irb_risk_weight([0.01, 0.02], [0.4, 0.5, 0.6])


def test_doubtful_units_are_said():
    _, notes = weighted({"pd": 0.5, "maturity_years": 36, "sales": 2e7})
    assert all(remedy in " ".join(notes) for remedy in ("by 100", "by 12", "by 1,000,000"))


def test_the_command_keeps_the_users_columns_and_sums_up(tmp_path):
    text = f"{HEADER}007,0.0003,0.45,2.5,1000\n1e3,0.01,0.45,2.5,3000\n"
    result = run(tmp_path, text, "--no-floors")
    found = pd.read_csv(io.StringIO(result.stdout), dtype={"id": str})
    assert found["id"].tolist() == ["007", "1e3"]
    assert found["risk_weighted_assets"].tolist() == pytest.approx([144.4, 2769.6], abs=0.2)
    result = run(tmp_path, text, "--show", "summary")
    [whole] = pd.read_csv(io.StringIO(result.stdout)).itertuples()
    assert whole.capital == pytest.approx(0.08 * (196.5 + 2769.6), abs=0.02)
    assert "1 exposure: The PD was raised" in result.stderr


def test_the_command_names_the_largest_rows_by_their_lines(tmp_path):
    text = f"{HEADER}a,0.02,0.5,2,100\nb,0.02,0.5,2,400\n"
    result = run(tmp_path, text, "--show", "names", "--correlation", "0.9")
    found = pd.read_csv(io.StringIO(result.stdout)).set_index("obligor_id")["contribution"]
    assert found.to_dict() == pytest.approx({"line 3": 200, "line 2": 50}, rel=0.05)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2.5,0.45,2,100", "'pd' is '2.5' at line 3. A PD is a fraction"),
        ("0.01,45,2,100", "'loss_given_default' is '45.0' at line 3. It is a fraction"),
        ("0.01,,2,100", "'loss_given_default' is blank at line 3. Give"),
        ("0.01,0.45,-2,100", "'maturity_years' is '-2.0' at line 3. Give"),
        ("0.01,0.45,2,-100", "'balance' is '-100.0' at line 3. Give"),
    ],
)
def test_a_wrong_value_is_named_with_its_file_and_line(tmp_path, row, message):
    result = run(tmp_path, f"{HEADER}a,0.01,0.45,2,100\nb,{row}\n")
    assert result.exit_code == 1
    assert f"book.csv: Column {message}" in result.stderr


def test_an_unknown_asset_class_is_refused():
    with pytest.raises(InputError, match=r"'sovereign' at row 1\. Choose from: corporate"):
        weighted({}, {"asset_class": "sovereign"})
