"""The cycle's statistics, against statsmodels and against simulations with a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit
from statsmodels.tsa.statespace.structural import UnobservedComponents

from obligor._rows import DEFAULTED, Rows
from obligor.model._covariates.basis import Basis
from obligor.model._covariates.knots import learn_term
from obligor.model._covariates.macro import MacroHistory
from obligor.model._cycle.filter import Dynamics, filter_cycle
from obligor.model._cycle.forecast import Record, forecast_level
from obligor.model._cycle.path import Cycle
from obligor.model._cycle.ranges import long_run, rate_ranges
from obligor.model._cycle.signals import Signal, forecast_series
from obligor.model._cycle.smoothing import smoothed_effects
from obligor.model._estimation.pool_and_sectors import estimate_pooled
from obligor.model._estimation.quarter_effects import quarter_effects, sensitivity_term, with_cycle
from obligor.model._estimation.steps import Inheritance
from obligor.model._estimation.targets import default_target
from obligor.model._use.cycle_response import PRIOR_RESPONSE, cycle_response
from obligor.quarters import quarter_end, quarter_start
from obligor.settings._model import Covariate, ModelSettings

HORIZONS = 4


def wandering(size, seed, persistence=0.9, step=0.12):
    return lfilter([step], [1, -persistence], np.random.default_rng(seed).standard_normal(size + 50))[50:]


def record_of(cycle, at_risk=20_000, rate=0.01, seed=0):
    """Of a book whose borrowers are all alike."""
    size = len(cycle)
    defaults = np.random.default_rng(seed).poisson(at_risk * rate * np.exp(cycle)).astype(float)
    neutral = np.full(size, at_risk * rate)
    fitted = neutral * np.exp(smoothed_effects(defaults, neutral))
    places = np.arange(size)[:, None] + np.arange(HORIZONS)
    columns = (np.full(size, at_risk), defaults, fitted, neutral)
    counts = [each[places.clip(max=size - 1)] * (places < size) for each in columns]
    return Record(*counts, np.full(HORIZONS, rate), np.ones(HORIZONS))


def test_the_filter_agrees_with_statsmodels():
    observed = 0.3 + wandering(60, 1) + np.random.default_rng(2).normal(0, 0.1, 60)
    dynamics = Dynamics(persistence=0.8, steps=(0.12,), turns=(0.0,), shocks=(0.06,), seasons=(0.0,))
    ours = filter_cycle(observed, np.full(60, 0.08**2), HORIZONS, dynamics)
    model = UnobservedComponents(observed, "deterministic constant", autoregressive=1)
    model.ssm.initialize_known(np.zeros(2), np.diag([2.0**2, 0.12**2 / (1 - 0.8**2)]))
    theirs = model.filter([0.1**2, 0.12**2, 0.8]).get_forecast(HORIZONS)
    np.testing.assert_allclose(ours.forecasts[-1], theirs.predicted_mean, atol=1e-7)
    np.testing.assert_allclose(ours.variances[-1] + 0.08**2, theirs.var_pred_mean, rtol=1e-6)


def test_seasons_are_used_only_where_the_data_show_them():
    seasons = np.tile([0.2, 0.0, -0.3, 0.1], 10)
    calm = wandering(40, 3, step=0.04)
    with_them, without = (forecast_level(record_of(cycle)) for cycle in (calm + seasons, calm))
    assert with_them.filtered.seasonal_chance > 0.99 and without.filtered.seasonal_chance < 0.1
    np.testing.assert_allclose(with_them.shift - without.shift, seasons[:4], atol=0.05)


def test_a_signal_earns_or_loses_its_weight_by_the_books_record():
    cycle = wandering(84, 4, step=0.2)
    coming = np.column_stack([cycle[k : 80 + k] - cycle[:80] for k in range(1, HORIZONS + 1)])
    weights = {}
    for name, changes in (("telling", coming), ("misleading", -coming)):
        signal = Signal(name, "national rate", changes, prior=0.3, deviation=0.2)
        long = forecast_level(record_of(cycle[:80]), [signal])
        short = forecast_level(record_of(cycle[:4]), [replace(signal, changes=changes[:4])])
        weights[name] = long.weights[-1]
        assert short.weights[-1] == pytest.approx(0.3)
    assert weights["telling"] > 0.6 and weights["misleading"] == 0


@pytest.mark.parametrize(("quarters", "at_risk"), [(40, 20_000), (8, 20_000), (12, 150)])
def test_without_macro_files_the_forecast_is_as_safe_as_the_rules_and_its_ranges_hold(quarters, at_risk):
    errors, inside = [], []
    for seed in range(150):
        cycle = wandering(quarters + HORIZONS, seed)
        record = record_of(cycle[:quarters], at_risk, seed=seed)
        level = forecast_level(record)
        came = np.random.default_rng([seed, 1]).poisson(at_risk * 0.01 * np.exp(cycle[quarters:])) / at_risk
        rates, past = 0.01 * np.exp(level.shift), record.defaults[:, 0] / at_risk
        errors.append(np.array([rates.mean(), past[-1], past[-4:].mean(), past.mean()]) - came.mean())
        _, lower, upper = rate_ranges(
            rates[None], np.full((1, 4), at_risk), level.covariance[None], is_cumulative=True
        )
        inside.append(lower[0, -1] <= 1 - np.prod(1 - came) <= upper[0, -1])
    ours, *rules = np.mean(np.square(errors), axis=0)
    assert ours < 1.1 * min(rules)
    assert 0.85 <= np.mean(inside) <= 0.98


@pytest.mark.parametrize("at_risk", [100_000, 2_000, 200])
def test_a_range_holds_nine_in_ten_simulated_rates(at_risk):
    random, rates = np.random.default_rng(0), np.array([0.004, 0.006, 0.008, 0.008])
    covariance = 0.15**2 * (1 + np.minimum.outer(range(4), range(4)))
    shocks = random.multivariate_normal(-covariance.diagonal() / 2, covariance, 40_000)
    realised = 1 - np.prod(1 - random.binomial(at_risk, rates * np.exp(shocks)) / at_risk, axis=1)
    expected, lower, upper = (
        each[0, -1]
        for each in rate_ranges(rates[None], np.full((1, 4), at_risk), covariance[None], is_cumulative=True)
    )
    assert expected == pytest.approx(realised.mean(), rel=0.01)
    assert np.mean((lower <= realised) & (realised <= upper)) == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_the_cycle_does_not_leak_into_the_effect_of_age(link):
    """The book ages as its cycle worsens, and age itself does nothing."""
    quarters, each, random = 24, 12_000, np.random.default_rng(0)
    truth, block = np.linspace(-0.6, 0.6, quarters), np.repeat(np.arange(quarters), each)
    age = (random.random(len(block)) * (1 + block)).astype("f4")
    is_default = random.random(len(block)) < expit(-3.8 + truth[block])
    columns = {
        "age": age,
        "_followed": np.ones(len(block), np.int8),
        "_ending": np.int8(DEFAULTED) * is_default,
    }
    rows = Rows(np.arange(quarters), np.arange(quarters + 1) * each, columns)
    term = learn_term("age", Covariate(transform="linear"), rows, is_default, 6)
    basis, flags = Basis([term, sensitivity_term(rows, quarters, link)]), np.ones(2, bool)
    problem = default_target(rows, 1).problem(
        basis, basis.design(rows), quarters, flags, flags, ModelSettings(link=link), 1
    )
    effects = quarter_effects(
        problem, Inheritance(), np.array([np.full(quarters, each), np.bincount(block, is_default)])
    )
    _, sensitivity, by_age = estimate_pooled(with_cycle(problem, effects), Inheritance()).theta[0]
    assert np.std(effects - truth) < 0.08
    assert sensitivity == pytest.approx(1, abs=0.08)
    assert abs(by_age) < 0.03 < 0.1 < np.polyfit(age / term.deviation, truth[block], 1)[0]


def test_a_book_that_has_seen_no_recession_borrows_the_cycles_size():
    calm, noise = np.zeros(20), np.full(20, 0.01)
    national = np.concatenate([np.tile([1.2] * 10 + [0.0] * 20, 3), calm])
    mean, deviation = long_run(calm, noise, [national], least_deviation=0.0)
    assert mean > 0.2 and deviation > 0.35
    assert long_run(calm, noise, [], least_deviation=0.45) == pytest.approx((0.135, 0.45))
    whole = np.tile([1.2] * 10 + [0.0] * 20, 2)
    assert long_run(whole, np.full(60, 0.01), [], 0.45) == pytest.approx((whole.mean(), whole.std()), abs=0.1)


def test_a_national_rate_is_forecast_from_the_series_that_leads_it():
    first, leading = 7_900, wandering(140, 5, step=1.0)
    values = {"NFCI": leading[4:], "DRBLACBS": np.exp(0.2 * leading[:-4])}
    rows = [
        (name, None, quarter_start(first + q), quarter_end(first + q), value, quarter_end(first + q))
        for name, series in values.items()
        for q, value in enumerate(series)
    ]
    frame = pd.DataFrame(
        rows, columns=["series", "region", "period_start", "period_end", "value", "available_on"]
    )
    origins, settings = np.arange(90, 130), ModelSettings(horizons=4)
    came = 0.2 * (leading[origins + 4] - leading[origins])

    def error(observations):
        macro = MacroHistory(observations)
        forecasts = [forecast_series(macro, settings, first + q)["DRBLACBS"][4] for q in origins.tolist()]
        return np.mean((forecasts - came) ** 2)

    assert error(frame) < 0.3 * error(frame[frame["series"] != "NFCI"])


@pytest.mark.parametrize("truth", [0.0, 2.4])
def test_a_scenarios_effect_moves_from_the_prior_to_the_books_own(truth):
    past = np.tile([0.0] * 14 + [1.0] * 6, 10)

    def response(quarters):
        observed = truth * past[:quarters] + np.random.default_rng(0).normal(0, 0.05, quarters)
        ones, noise = np.ones(4), np.full(quarters, 0.05**2)
        cycle = Cycle(quarters - 1, observed, ones, ones, ones, 0.0, 0.4, observed, noise)
        path = pd.Series([*past[:quarters], 1, 1, 1, 1])
        return cycle_response(cycle, [path], np.array([True]), 4)[1]

    assert response(12) == pytest.approx(PRIOR_RESPONSE)
    shares = [(response(quarters) - PRIOR_RESPONSE) / (truth - PRIOR_RESPONSE) for quarters in (34, 194)]
    assert 0.2 < shares[0] < 0.7 < shares[1] < 1
