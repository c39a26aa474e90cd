"""A category's levels mean the same however they are spelled, and `score` says what it could not place."""

import warnings

import numpy as np
import pandas as pd
import pytest
from books import copy_of, publish, tiny_book
from changes import assert_same_pds, change_settings
from click.testing import CliRunner

from obligor import load_release
from obligor._spellings import levels_of
from obligor.cli import main
from obligor.errors import InputWarning

COVARIATES = {"product": "category", "is_secured": "category", "branch": "category"}
USUAL = {"score": 650.0, "product": "Small Lease", "is_secured": True, "branch": 3}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Each category goes with default, so that a level which is lost shows in the PD."""
    book = tiny_book(tmp_path_factory.mktemp("spellings"))
    paths = sorted((book.inbox / "contracts").glob("*.parquet"))
    worst = pd.concat(map(pd.read_parquet, paths)).groupby("obligor_id")["days_past_due"].max()
    rng = np.random.default_rng(0)
    is_risky = pd.DataFrame(
        rng.random((len(worst), 3)) < np.where(worst > 90, 0.7, 0.3)[:, None], worst.index
    )
    for path in paths:
        rows = pd.read_parquet(path)
        first, second, third = is_risky.loc[rows["obligor_id"]].to_numpy().T
        own = {"product": np.where(first, "Small Lease", "Loan"), "is_secured": second, "branch": 2 + third}
        rows.assign(**own).to_parquet(path)
    model = {"champion": "own", "specifications": {"own": {"covariates": ["score", *COVARIATES]}}}
    book = change_settings(
        book, contracts={"covariates": COVARIATES, "special_codes": {"score": [-9]}}, model=model
    )
    publish(book)
    return book


@pytest.fixture(scope="module")
def release(book):
    return load_release(book.root, "latest")


def one_year(release, **changes):
    return release.score(pd.DataFrame([USUAL | changes])).query("horizon == 4")["cumulative_pd"].item()


@pytest.mark.filterwarnings("error::obligor.errors.InputWarning")
@pytest.mark.parametrize(
    ("name", "spellings", "other"),
    [
        ("product", ["small lease", " SMALL\u00a0 LEASE ", "SmallLease"], "LOAN"),
        ("is_secured", ["True", "TRUE", 1, "1.0", "yes"], "FALSE"),
        ("branch", [3.0, "3.0", "3", " 3", "03"], 2.0),
    ],
)
def test_every_spelling_gets_the_same_pd(release, name, spellings, other):
    assert {one_year(release, **{name: spelling}) for spelling in spellings} == {one_year(release)}
    assert one_year(release, **{name: other}) < 0.8 * one_year(release)


def test_a_last_delivery_in_capitals_gives_the_same_release(book, release, tmp_path):
    book = copy_of(book, tmp_path)
    path = book.inbox / "contracts" / "2024Q4.parquet"
    rows = pd.read_parquet(path)
    sectors = release.table("covariates").groupby("obligor_id")["sector"].unique()
    rows["sector"] = rows["obligor_id"].map(sectors[sectors.map(len) == 1].str[0]).str.upper()
    shouted = {name: rows[name].astype(str).str.upper() for name in ("product", "region")}
    rows.assign(**shouted, is_secured=rows["is_secured"].astype(int), branch=rows["branch"] * 1.0).to_parquet(
        path
    )
    folder = publish(book)
    assert folder.name == "r2"
    assert_same_pds(folder, release.folder)
    pd.testing.assert_frame_equal(load_release(folder).table("covariates"), release.table("covariates"))


def test_score_counts_unseen_levels_blanks_and_values_beyond_the_range(release, tmp_path):
    borrowers = pd.DataFrame([USUAL] * 10).drop(columns="branch")
    borrowers.loc[:2, "product"] = ["Boat", "BOAT", "Yacht"]
    borrowers.loc[3:8, "score"] = [np.nan, np.nan, 9999, 9999, 9999, -1]
    with pytest.warns(InputWarning) as caught:
        release.score(borrowers)
    said = [str(warning.message) for warning in caught]
    assert len(said) == 4
    for words in [
        "product has an unseen level in 3 of 10 rows: 'Boat' (2), 'Yacht' (1).",
        "score is blank in 2 of 10 rows.",
        "in 4 of 10 rows, most often as 9999.",
        "branch is not given",
    ]:
        assert any(words in message for message in said), said
    borrowers.to_csv(tmp_path / "new.csv", index=False)
    printed = CliRunner().invoke(main, ["score", str(tmp_path / "new.csv"), "--release", str(release.folder)])
    assert all(message in printed.stderr for message in said)


def test_a_special_code_is_scored_as_a_blank(release):
    with pytest.warns(InputWarning) as caught:
        coded, blank, lowest = (one_year(release, score=score) for score in (-9, None, -8))
    assert coded == blank < lowest
    assert str(caught[0].message) == "score is a special code (-9), read as blank, in 1 of 1 rows."


def test_the_books_own_relationships_raise_no_warning(release):
    covariates = release.table("covariates")
    with warnings.catch_warnings(action="error", category=InputWarning):
        by_id = release.score(covariates[["lender_id", "obligor_id"]])
        as_new = release.score(covariates[["sector", "balance", *USUAL]].dropna())
    assert not by_id["is_new"].any() and as_new["is_new"].all()


@pytest.mark.parametrize(
    ("known", "labels", "levels"),
    [
        ([], ["Lease", "lease", "Loan"], ["Lease", "Lease", "Loan"]),
        (["Lease", "lease"], ["lease", "LEASE"], ["lease", "Lease"]),
        ([], ["true", "0", "false", "1"], ["true", "0", "0", "true"]),
        (["true", "false"], ["Y", "N"], ["true", "false"]),
        (["F", "M"], ["0", "no"], ["0", "no"]),
        (["0", "1", "2"], ["true"], ["true"]),
        ([], ["01", "1", "1.1", "1.10"], ["01", "1", "1.1", "1.10"]),
        (["01", "02"], ["1", "2.0"], ["01", "02"]),
    ],
)
def test_which_labels_are_one_level(known, labels, levels):
    found = levels_of(labels, {level: level for level in known})
    assert [found[label] for label in labels] == levels
