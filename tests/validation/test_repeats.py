"""Repeated rows, labels spelled in two ways, and percentages, in the table of `validate`."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from obligor.cli import main
from obligor.validation import validate

KEYS = {"id": "id", "period": "year"}


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    pds = rng.choice([0.001, 0.004, 0.009], 6_000)
    frame = pd.DataFrame(
        {"id": np.tile(np.arange(3_000), 2), "year": np.repeat([2023, 2024], 3_000), "pd": pds}
    )
    return frame.assign(default=(rng.random(6_000) < pds).astype(int), grade=np.where(pds < 0.005, "A", "B"))


def data_notes(validation):
    return " ".join(item["text"] for item in validation.document["attention"] if item["area"] == "data")


@pytest.mark.parametrize("keys", [KEYS, {"id": "id"}, {"period": "year"}, {}])
def test_exact_repeats_count_once(panel, keys):
    clean = validate(panel, **keys)
    repeated = validate(pd.concat([panel, panel.sample(300, random_state=0)]), **keys)
    assert repeated.document["rows"]["excluded"] == {"repeat of an earlier row": 300}
    assert repeated.document["summary"] == clean.document["summary"]
    assert repeated.tables.keys() == clean.tables.keys()
    assert (clean.document["rows"]["excluded"], data_notes(clean)) == ({}, "")


def test_rows_that_only_look_alike_all_count(panel):
    assert validate(panel[["pd", "default", "grade"]]).document["rows"]["used"] == 6_000
    undated = validate(panel.drop(columns="year"), id="id")
    assert undated.document["rows"]["used"] == 6_000
    assert "without a date they may be different cases" in data_notes(undated)


def test_conflicting_repeats_are_reported_and_migration_goes_on_without_them(panel, tmp_path):
    rows = pd.concat([panel, panel[:20].assign(pd=0.5), panel[100:400]]).assign(loaded=range(6_320))
    rows.to_csv(tmp_path / "pds.csv", index=False)
    words = ["validate", str(tmp_path / "pds.csv"), "--id", "id", "--period", "year", "--table", "migration"]
    result = CliRunner().invoke(main, [*words, "--format", "json"], catch_exceptions=False)
    assert "for a repeat of an earlier row: 300" in result.stderr
    assert "conflicting values: 20, first at line 6002 (id 0, year 2023)" in result.stderr
    assert sum(cell["relationships"] for cell in json.loads(result.stdout)) == 3_000 - 20


def test_a_grade_has_one_spelling(panel):
    mixed = panel.assign(grade=panel["grade"].mask(panel.index % 5 == 0, panel["grade"].str.lower() + " "))
    assert validate(mixed, grade="grade").tables["grade_profile"]["grade"].tolist() == ["A", "B"]


def test_percentages_below_one_are_noticed(panel):
    assert "pd averages 0.4" in data_notes(validate(panel.assign(pd=panel["pd"] * 100)))
    rival = validate(panel.assign(rival=panel["pd"] * 100), challengers=("rival",))
    assert "rival averages 0.4" in data_notes(rival)
