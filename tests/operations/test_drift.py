"""The gates that compare a release with the quarter before: each fault is held, with its cause."""

import numpy as np
import pandas as pd
import pytest
from books import publish
from changes import change_settings

from obligor.publishing._jumps import blank_jump, distribution_jump, why_shifted
from obligor.releases import find_release, read_log, read_manifest

SIZE = 2_000


def deliver_again(book, change):
    path = book.inbox / "contracts" / "2024Q4.parquet"
    change(pd.read_parquet(path)).to_parquet(path)


def shuffled_scores(rows):
    scores = rows.groupby("obligor_id")["score"].last()
    others = pd.Series(np.random.default_rng(0).permutation(scores), scores.index)
    return rows.assign(score=rows["obligor_id"].map(others).astype(float))


def one_lender_in_cents(rows):
    is_theirs = rows["lender_id"] == rows["lender_id"].value_counts().index[1]
    return rows.assign(balance=rows["balance"].astype(float) * np.where(is_theirs, 100, 1))


def half_the_scores_blank(rows):
    return rows.assign(score=rows["score"].where(pd.factorize(rows["obligor_id"])[0] % 2 == 0))


def other_ids(rows):
    return rows.assign(obligor_id="0" + rows["obligor_id"].astype(str))


@pytest.mark.parametrize(
    ("fault", "gate", "words"),
    [
        (shuffled_scores, "ranking", ["last quarter's is 0.", "Likely cause: score is shuffled"]),
        (other_ids, "ranking", ["the ids are written differently"]),
        (one_lender_in_cents, "distribution", ["of balance at lender", "values are 100 times"]),
        (
            half_the_scores_blank,
            "blanks",
            ["share of blanks in score went", "missing, renamed or unreadable"],
        ),
    ],
)
def test_a_faulty_delivery_is_held_with_its_cause(book, fault, gate, words):
    assert read_manifest(find_release(book))["passes_gates"]
    deliver_again(book, fault)
    folder = publish(book, "2024Q4")
    assert (folder.name, find_release(book).name) == ("r2", "r1")
    failed = {each["gate"]: each["detail"] for each in read_manifest(folder)["gates"] if not each["passed"]}
    held = read_log(book).iloc[-1]
    assert held.action == "held"
    assert failed[gate] in held.reason
    assert all(word in failed[gate] for word in words), failed
    assert words[-1] in (folder / "report.html").read_text(encoding="utf-8")
    if gate == "distribution":
        publish(change_settings(book, gates={"max_covariate_shift": 100}))
        assert find_release(book) == folder


def quarters(last=lambda values: values):
    """Six quarters of a score that drifts a little, the last of them changed."""
    rng = np.random.default_rng(1)
    scores = 650 + rng.normal(0, 60, SIZE) + rng.normal(0, 10, (6, SIZE)).cumsum(axis=0)
    return [*map(pd.Series, scores[:-1].round()), last(pd.Series(scores[-1].round()))]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda values: values / 100, "values are 0.01 times"),
        (
            lambda values: values.mask(values.index % 10 == 0, 9999),
            "since 9999 went from 0% of the rows to 10%",
        ),
        (lambda values: values * 0, "a code for a missing value, since 0 went"),
        (lambda values: values - 80, "a new scale or definition"),
        (lambda values: pd.concat([values, (values - 200).set_axis(values.index + SIZE)]), "50% are new"),
    ],
)
def test_the_cause_of_a_shift_in_numbers(change, cause):
    series = quarters(change)
    assert distribution_jump(series) > 0.25
    assert cause in why_shifted(*series[-2:])


def test_the_cause_of_a_shift_in_categories():
    before = pd.Series(["loan", "lease"] * (SIZE // 2), dtype="category")
    series = [before] * 5 + [before.cat.rename_categories({"lease": "LSE"})]
    assert distribution_jump(series) > 0.25
    assert "50% have a level that none had, such as 'LSE'" in why_shifted(*series[-2:])


def test_what_moves_with_the_calendar_is_no_jump():
    assert distribution_jump(quarters()) == 0
    # An age in months, in a book that takes no new loans in its last quarter.
    opened = pd.Series(np.arange(SIZE) % 12)
    ages = [(3 * (at - opened))[opened.between(at - 6, min(at, 10))] for at in range(6, 12)]
    assert distribution_jump(ages) == 0
    prime_rate = [pd.Series(np.full(SIZE, rate)) for rate in (3.25, 3.25, 3.25, 3.25, 3.25, 4.0)]
    assert distribution_jump(prime_rate) == 0
    terms = pd.Series([36, 60] * (SIZE // 2))
    assert distribution_jump([terms] * 5 + [terms[terms == 60]]) == 0


def test_blanks_jump_either_way_but_not_by_chance_or_by_season():
    full = quarters()[0]
    sparse = full.where(full.index % 4 > 0)
    assert blank_jump([full] * 5 + [sparse]) == blank_jump([sparse] * 5 + [full]) == 0.25
    assert blank_jump([full[:32]] * 5 + [sparse[:32].fillna({0: 1, 4: 1, 8: 1, 12: 1})]) == 0
    assert blank_jump([full, sparse, full, full, full, sparse]) == 0
