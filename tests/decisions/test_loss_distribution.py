"""The loss distribution, against closed forms and plain simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from obligor.decisions import loss_distribution
from obligor.decisions._capital.losses import distribution_of
from obligor.decisions._capital.names import as_names, largest_and_rest
from obligor.decisions._capital.outlook import implied_correlation
from obligor.decisions._capital.simulation import simulate_years
from obligor.model._cycle.ranges import rate_deviations

LEVELS = np.array([0.9, 0.99, 0.999])


def book(pds, balances, **more):
    return pd.DataFrame({"pd": pds, "balance": balances, "loss_given_default": 1.0, **more})


def vasicek(chance, correlation, level):
    shifted = stats.norm.ppf(chance) + np.sqrt(correlation) * stats.norm.ppf(level)
    return stats.norm.cdf(shifted / np.sqrt(1 - correlation))


def uneven_rows(size, sectors, seed=0):
    rng = np.random.default_rng(seed)
    amounts, pds = rng.lognormal(0, 1, size), rng.lognormal(-3.5, 0.7, size)
    columns = {"obligor_id": np.arange(size).astype(str), "sector": np.arange(size) % sectors}
    return pd.DataFrame(columns).assign(exposure=amounts, loss_at_default=amounts, pd=pds, correlation=0.2)


@pytest.mark.parametrize(("chance", "correlation"), [(0.01, 0.12), (0.05, 0.03), (0.003, 0.24)])
def test_a_large_even_book_has_vasiceks_quantiles(chance, correlation):
    size = 200_000
    found = loss_distribution(book(chance, np.full(size, 1 / size)), correlation, largest_names=5).measures
    assert found["value_at_risk"].to_numpy() == pytest.approx(vasicek(chance, correlation, LEVELS), rel=0.01)
    tail = integrate.fixed_quad(lambda level: vasicek(chance, correlation, level), 0.99, 1, n=50)[0]
    assert found["expected_shortfall"][1] == pytest.approx(tail / 0.01, rel=0.01)


def test_without_a_correlation_the_unexpected_loss_is_basels_capital():
    table = book(0.01, np.full(200_000, 1 / 200_000), asset_class="mortgage", loss_given_default=0.45)
    found = loss_distribution(table, largest_names=5).measures
    assert 12.5 * found["unexpected_loss"][2] == pytest.approx(0.5640, rel=0.01)  # annex 5


def test_independent_names_have_the_binomial_quantiles():
    # Each level is in the middle of a step of the distribution, where a few draws cannot tip it.
    counts = np.array([0, 2, 4, 6, 8])
    levels = stats.binom.cdf(counts, 1_000, 0.002) - stats.binom.pmf(counts, 1_000, 0.002) / 2
    found = loss_distribution(book(0.002, np.ones(1_000)), 0, confidences=levels, largest_names=20).measures
    assert found["value_at_risk"].to_numpy() == pytest.approx(counts, abs=0.02)


def test_a_few_names_have_the_contributions_that_listing_every_outcome_gives():
    pds, amounts = np.array([0.01, 0.08, 0.03, 0.2]), np.array([10.0, 7, 4, 2])
    outcomes = np.array(list(itertools.product([0, 1], repeat=4)))
    given_factor = vasicek(pds, 0.3, (np.arange(2_000)[:, None, None] + 0.5) / 2_000)
    chances = np.where(outcomes, given_factor, 1 - given_factor).prod(axis=2).mean(axis=0)
    worst_first = np.argsort(-outcomes @ amounts)
    in_tail = np.diff(chances[worst_first].cumsum().clip(max=0.03), prepend=0)
    exact = amounts * (in_tail @ outcomes[worst_first]) / 0.03

    found = loss_distribution(book(pds, amounts), 0.3, confidences=[0.97], draws=100_000)
    assert found.contributions["contribution"].to_numpy() == pytest.approx(exact, rel=0.04)
    assert found.measures["expected_shortfall"][0] == pytest.approx(exact.sum(), rel=0.02)
    assert found.contributions["shortfall_share"].sum() == pytest.approx(1)


def test_an_uneven_book_of_sectors_agrees_with_drawing_every_name():
    rows, shares, rng = uneven_rows(200, 3), np.array([0.2, 0.5, 1.0]), np.random.default_rng(1)
    economy, own = rng.standard_normal((30_000, 1)), rng.standard_normal((30_000, 3))
    factors = (np.sqrt(shares) * economy + np.sqrt(1 - shares) * own)[:, rows["sector"]]
    assets = np.sqrt(0.8) * rng.standard_normal(factors.shape, np.float32) - np.sqrt(0.2) * factors
    plain = (assets < stats.norm.ppf(rows["pd"])) @ rows["exposure"].to_numpy()
    found = distribution_of(rows, shares, confidences=LEVELS[:2], draws=20_000, largest_names=20, seed=0)
    assert found.measures["value_at_risk"].to_numpy() == pytest.approx(
        np.quantile(plain, LEVELS[:2]), rel=0.04
    )


def test_the_simulated_mean_is_the_expected_loss():
    rows = uneven_rows(500, 2)
    years = simulate_years(*largest_and_rest(as_names(rows), 30), np.array([0.5, 0.9]), 2_000, seed=0)
    assert years.weight @ years.loss == pytest.approx(rows["pd"] @ rows["loss_at_default"], rel=1e-9)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 100), st.integers(1, 120))
def test_the_order_of_the_rows_changes_nothing_and_the_seed_does(seed, obligors):
    rows = uneven_rows(120, 3, seed)
    rows = rows.assign(
        obligor_id=(rows.index % obligors).astype(str), loss_at_default=rows["exposure"].round()
    )
    options = {"confidences": LEVELS, "draws": 1_000, "largest_names": 10}
    first, shuffled, reseeded = (
        distribution_of(table, np.full(3, 0.5), seed=each, **options)
        for table, each in ((rows, 0), (rows.sample(frac=1, random_state=seed), 0), (rows, 1))
    )
    pd.testing.assert_frame_equal(first.measures, shuffled.measures, rtol=1e-9)
    pd.testing.assert_frame_equal(first.contributions, shuffled.contributions, rtol=1e-9)
    assert not first.measures.equals(reseeded.measures)


def test_an_obligors_rows_default_together_and_past_defaults_are_left_out():
    table = book(
        [0.01, 0.04, 0.001, 0.001, 1], [100, 50, 2, 1, 900], obligor_id=["01", "01", None, None, "9"]
    )
    notes = []
    found = loss_distribution(table, 0.1, confidences=[0.99], note=notes.append)
    assert found.contributions["loss_at_default"].tolist() == [150, 2, 1]
    assert found.contributions.loc[0, ["obligor_id", "pd"]].tolist() == ["01", pytest.approx(0.02)]
    assert found.measures["value_at_risk"].tolist() == [150]
    assert notes == ["1 exposure: The exposure is in default already, and was left out."]


@pytest.mark.parametrize("table", [book([], []), book([0.0], [5]), book([0.1], [0])])
def test_a_book_that_cannot_lose_has_no_risk(table):
    found = loss_distribution(table)
    assert not found.measures.drop(columns="confidence").to_numpy().any()


def test_the_implied_correlation_gives_the_log_odds_their_deviation():
    pds = np.array([0.001, 0.02, 0.3])
    levels = (np.arange(1_000)[:, None] + 0.5) / 1_000
    log_odds = special.logit(vasicek(pds, implied_correlation(pds, 0.3), levels))
    assert log_odds.std(axis=0) == pytest.approx(0.3, rel=0.02)


def test_a_years_deviation_is_that_of_the_sum_of_its_quarters():
    rates, steps = np.array([0.004, 0.01, 0.005, 0.02]), np.arange(1, 5)
    covariance = 0.03 * np.minimum.outer(steps, steps)
    shocks = np.random.default_rng(0).multivariate_normal(-covariance.diagonal() / 2, covariance, 20_000)
    simulated = np.log((rates * np.exp(shocks)).cumsum(axis=1)).std(axis=0)
    assert rate_deviations(rates[None], covariance[None])[0] == pytest.approx(simulated, rel=0.02)
