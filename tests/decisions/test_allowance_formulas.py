"""The allowance's arithmetic, against published figures and month-by-month bookkeeping."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obligor.decisions import expected_credit_loss, scheduled_balances
from obligor.decisions._allowance.origination import remaining_pd
from obligor.decisions._allowance.schedules import Basis, Terms
from obligor.errors import InputError, SettingsError
from obligor.quarters import parse_quarter
from obligor.settings import AllowanceSettings, validate_settings

NOW = 24_299
BLANK = dict.fromkeys(
    ("maturity_month", "term_months", "interest_rate", "instalment", "credit_limit"), np.nan
)


def terms_of(*contracts, **settings):
    usual = BLANK | {
        "balance": 1e5,
        "opening_month": NOW - 12,
        "is_of_tape": False,
        "has_future_interest": False,
    }
    return Terms(pd.DataFrame([usual | each for each in contracts]), NOW, AllowanceSettings(**settings))


def test_the_examples_of_the_iasb():
    assert expected_credit_loss(1_000_000, 0.005, 0.25) == pytest.approx(1_250)
    assert expected_credit_loss([[30], [70], [170]], 1, 1, weights=[0.2, 0.5, 0.3]) == pytest.approx(92)


@pytest.mark.parametrize(("months", "published"), [(12, 1_406.99), (36, 2_351.36)])
def test_an_amortising_loan_has_its_published_loss(months, published):
    balances = scheduled_balances(100_000, 0.30, 36)[:months]
    monthly = 1 - 0.97 ** (1 / 12)
    loss = expected_credit_loss(balances, monthly, 0.6, effective_rate=0.31, periods_per_year=12)
    assert loss == pytest.approx(published, abs=0.005)


def test_a_curve_has_its_published_pd_left_after_two_years():
    surviving = 1 - np.array([0, 0.01, 0.025, 0.045, 0.07, 0.10])
    hazards = (1 - surviving[1:] / surviving[:-1])[:, None]
    assert remaining_pd(hazards, np.array([0]), 2, np.array([3])) == pytest.approx([0.0769], abs=5e-5)


def test_a_payoff_forestalls_later_defaults():
    assert expected_credit_loss(100, [0.1, 0.1], 1, conditional_payoff=0.5) == pytest.approx(10 + 0.45 * 10)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((100, 3, 0.4), {}, "conditional_pd has a value that is not from 0 to 1"),
        ((-1, 0.03, 0.4), {}, "blank or negative"),
        (([1, 2, 3], [0.1, 0.2], 0.4), {}, "as many of each"),
        (([[1], [2]], 0.1, 0.4), {"weights": [0.5, 0.6]}, "add up to 1"),
        (([[1], [2]], 0.1, 0.4), {}, "each of the 2 scenarios"),
    ],
)
def test_impossible_figures_are_refused(arguments, options, words):
    with pytest.raises(InputError, match=words):
        expected_credit_loss(*arguments, **options)


@given(
    rate=st.sampled_from([0, 0.04, 0.3]),
    left=st.integers(1, 70),
    instalment=st.sampled_from([0, 100, 1_500, 40_000]),
    missed=st.integers(0, 4),
    is_of_tape=st.booleans(),
)
def test_exposures_are_those_of_keeping_the_books_month_by_month(rate, left, instalment, missed, is_of_tape):
    own = {
        "maturity_month": NOW + left,
        "interest_rate": rate,
        "instalment": instalment,
        "is_of_tape": is_of_tape,
    }
    schedules = terms_of(own, missed_instalments=missed).schedules(run_off=0.05)
    balances = [1e5]
    for _ in range(100):
        balances.append(min(balances[-1], max(balances[-1] * (1 + rate / 12) - instalment, 0)))
    months = np.zeros(75)
    for month in range(left + missed):
        paid = max(12 * is_of_tape + month - missed, 0)
        months[month] = balances[paid] / (1 + rate / 12) ** (month + 1)
    assert schedules.paths(25, is_discounted=True)[0] == pytest.approx(
        months.reshape(-1, 3).mean(axis=1), abs=1e-6
    )
    assert schedules.exposure_in_a_quarter[0] == pytest.approx(months[3] * (1 + rate / 12) ** 4, abs=1e-6)


def test_each_lack_of_terms_has_its_own_run_off():
    due = {"maturity_month": NOW + 24, "interest_rate": 0.12}
    contracts = due, due | {"credit_limit": 1.5e5}, {"instalment": 9_000}, {}, {"term_months": 36}
    schedules = terms_of(*contracts).schedules(run_off=0.1)
    assert [Basis(each).name for each in schedules.basis] == [
        *("equal_instalments", "at_maturity", "own_instalment", "book_run_off", "equal_instalments")
    ]
    level, line, _, unknown, by_term = schedules.paths(40)
    assert schedules.instalment[0] == pytest.approx(4_707.35, abs=0.005)  # as in any annuity table
    assert level == pytest.approx(by_term)
    assert line.tolist() == pytest.approx([1e5 + 0.4 * 5e4] * 8 + [0] * 32)
    assert unknown[1:] / unknown[:-1] == pytest.approx(0.9)
    assert terms_of(due | {"credit_limit": 0}).schedules(run_off=0.1).basis == [Basis.equal_instalments]
    assert terms_of(due).schedules(run_off=0).basis == [Basis.at_maturity]


def test_a_ledgers_balance_loses_the_interest_that_is_not_yet_due():
    own = {
        "maturity_month": NOW + 24,
        "interest_rate": 0.12,
        "instalment": 4_707.35,
        "has_future_interest": True,
    }
    assert terms_of(own | {"balance": 24 * 4_707.35}).schedules(0).drawn == pytest.approx([1e5], abs=0.1)


def test_impossible_terms_are_flagged_and_replaced():
    terms = terms_of(
        {"maturity_month": NOW - 20, "interest_rate": 9.0},
        {"maturity_month": NOW - 2, "interest_rate": 0.1, "instalment": -5},
        {"maturity_month": NOW + 900, "interest_rate": 0.2, "balance": 3e5},
    )
    assert {name: np.flatnonzero(flags).tolist() for name, flags in terms.faults.items() if flags.any()} == {
        "maturity_impossible": [0, 2],
        "maturity_passed": [1],
        "rate_impossible": [0],
        "instalment_impossible": [1],
    }
    assert 12 * terms.rate == pytest.approx([0.175, 0.1, 0.2])
    schedules = terms.schedules(0.1)
    assert schedules.basis.tolist() == [Basis.book_run_off, Basis.at_maturity, Basis.book_run_off]
    assert schedules.paths(3)[1].tolist() == pytest.approx([1e5, 0, 0])  # no renewal is expected


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"scenarios": {"a": {"weight": 0.5}, "b": {"weight": 0.4}}}, "add up to 0.9: make them add up to 1"),
        (
            {"scenarios": {"a": {"weight": 1}, "b": {"weight": 0.4, "as_of": "2024Q1"}}},
            "as of 2024Q1 add up to 0.4",
        ),
        ({"scenarios": {"a": {"weight": 1, "percentile": 0.9, "paths": {"UNRATE": [9]}}}}, "not both"),
        ({"overlays": {"a": {"amount": 5, "reason": " ", "first_quarter": "2024Q1"}}}, "write the reason"),
        ({"overlays": {"a": {"amount": 5, "first_quarter": "2024Q1"}}}, "allowance.overlays.a.reason"),
        ({"loss_given_default": {"Retail": 45}}, "allowance.loss_given_default.Retail"),
        ({"segment": "product"}, "Choose from: sector, lender_id, region"),
    ],
)
def test_impossible_settings_are_refused(given, words):
    with pytest.raises(SettingsError, match=words):
        validate_settings({"allowance": given}, "obligor.toml")


def test_dated_scenarios_never_reach_back():
    dated = {"old": {"weight": 1, "as_of": "2023Q1"}, "new": {"weight": 1, "as_of": "2024Q1"}}
    settings = AllowanceSettings(scenarios=dated)
    found = [list(settings.scenarios_at(parse_quarter(each))) for each in ("2022Q4", "2023Q4", "2024Q1")]
    assert found == [["upside", "baseline", "downside"], ["old"], ["new"]]
