from dataclasses import asdict

import pandas as pd
import pytest

from obligor.errors import InputError, SettingsError
from obligor.model_risk import column_bounds, pd_bounds, read_search_rules, search

BOOK = pd.DataFrame({"who": ["a", "b", "b"], "pd": [0.01, 0.03, 0.03], "owed": [5, 15, 15], "x": [-1, 1, 1]})


def test_a_column_is_bounded_without_its_repeats():
    found = column_bounds(BOOK, pd="pd", balance="owed", obligor="who", budgets=[0.01])
    assert found.bounds.to_dict("records") == [asdict(pd_bounds([0.01, 0.03], 0.01, [5, 15]))]
    assert found.notes == ("Rows left out for a repeat of an earlier row: 1.",)
    (row,) = column_bounds(BOOK, loss="x", obligor="who", budgets=[1]).bounds.itertuples()
    assert (row.lower, row.nominal, row.upper) == (-1, 0, 1)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "either pd or loss"),
        ({"pd": "pd", "loss": "x"}, "either pd or loss"),
        ({"pd": "pds"}, "Did you mean 'pd'"),
        ({"pd": "x"}, "Column 'x' is '-1' at row 0"),
    ],
)
def test_a_wrong_column_is_named(columns, message):
    with pytest.raises(InputError, match=message):
        column_bounds(BOOK, **columns)


def test_rules_from_a_file_steer_a_search(make_table, tmp_path):
    path = tmp_path / "rules.toml"
    path.write_text('\ufeff[categories]\none = ["a", "b"]\n[signs]\na = "-"', encoding="utf-8")
    found = search(make_table(1500), "default", candidates=["a", "b"], **read_search_rules(str(path)))
    assert found.models.covariates.tolist() == ["b"]
    path.write_text("[sign]")
    with pytest.raises(SettingsError, match=r"rules\.toml: 'sign' is unknown"):
        read_search_rules(path)
