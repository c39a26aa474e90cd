"""Columns that reveal the outcome are left out, whatever their names, and honest ones are not."""

import numpy as np
import pandas as pd
import pytest

from obligor import init_from_files
from obligor.errors import InputError

LEAKS = ["recovered", "repaid", "overwritten", "lifetime", "finished_well", "still_owed", "worst_grade"]
HONEST = ["strong_score", "noise", "rare_flag", "grade", "often_blank", "term"]
BY_NAME = ["Recoveries", "last_pymnt_amnt", "CurrentRating", "collection_fee", "days late"]
INNOCENT = ["employment_status", "inq_last_6mths", "prior_defaults", "pub_rec_bankruptcies"]


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """The columns are headed c0, c1 and so on, so that only their cells can give them away."""
    random, size = np.random.default_rng(1), 3000
    risk = random.normal(size=size)
    is_lost = random.random(size) < 1 / (1 + np.exp(2.6 - 1.7 * risk))
    is_open = ~is_lost & (random.random(size) < 0.3)
    opened = pd.Timestamp("2018-01-01") + pd.to_timedelta(random.integers(0, 900, size), "D")
    days, amount = random.integers(100, 900, size), random.lognormal(9, 1, size).round()
    term = random.choice([36, 60, 84], size)
    hidden = {
        "recovered": is_lost * (random.random(size) < 0.4) * random.uniform(1, 500, size).round(2),
        "repaid": (amount * np.where(is_lost | is_open, random.uniform(0, 0.9, size), 1)).round(2),
        "overwritten": np.where(is_lost & (random.random(size) < 0.9), random.integers(40, 80, size), term),
        "lifetime": days // 30,
        "finished_well": (~is_lost & ~is_open).astype(int),
        "still_owed": is_open * random.uniform(1, 5000, size).round(2),
        "worst_grade": np.where(is_lost & (random.random(size) < 0.5), "E", random.choice([*"ABCD"], size)),
        "strong_score": (700 - 50 * risk).round(),
        "noise": random.normal(size=size),
        "rare_flag": (risk > 2).astype(int),
        "grade": pd.qcut(risk, 7, labels=[*"ABCDEFG"]),
        "often_blank": np.where(random.random(size) < 0.7, np.nan, risk.round(2)),
        "term": term,
    }
    headers = {name: f"c{chr(97 + n)}" for n, name in enumerate(hidden)}
    loans = {"loan_id": range(size), "start_date": opened, "amount": amount, "as_of": "2023-12-31"}
    loans["status"] = np.select([is_lost, is_open], ["Charged off", "Current"], "Paid")
    loans["end_date"] = (opened + pd.to_timedelta(days, "D")).where(~is_open)
    loans |= {headers[name]: cells for name, cells in hidden.items()}
    loans |= {name: random.integers(0, 9, size) for name in (*BY_NAME, *INNOCENT, "gender", "zip_code")}
    folder = tmp_path_factory.mktemp("tape")
    pd.DataFrame(loans).to_csv(folder / "tape.csv", index=False)
    return init_from_files(folder / "book", folder / "tape.csv", answers={"covariates": "all"}), headers


@pytest.mark.parametrize("name", [*LEAKS, *BY_NAME, "status"])
def test_a_leak_is_named_and_left_out(tape, name):
    setup, headers = tape
    assert f"  {headers.get(name, name)}: " in setup.summary().partition("reveal the outcome")[2]
    assert f": {headers.get(name, name)}." in " ".join(
        setup.workspace.settings_path.read_text().split("\n##")
    )


def test_all_that_is_honest_is_kept_and_nothing_else(tape):
    setup, headers = tape
    assert setup.covariates == (*(headers[name] for name in HONEST), *INNOCENT)


def test_a_leak_cannot_be_chosen(tape, tmp_path):
    with pytest.raises(InputError, match="Recoveries seems to reveal the outcome"):
        init_from_files(tmp_path, tape[0].workspace.inbox / "contracts", answers={"covariates": "recoveries"})
