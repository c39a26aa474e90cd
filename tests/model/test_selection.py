import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from obligor._rows import DEFAULTED, Rows, one_quarter
from obligor.model._covariates.basis import Basis
from obligor.model._covariates.knots import cycle_term, learn_term
from obligor.model._estimation.pool_and_sectors import estimate_pooled
from obligor.model._estimation.selection import Reason
from obligor.model._estimation.steps import Inheritance
from obligor.model._estimation.targets import default_target
from obligor.model._hazard import HazardModel
from obligor.settings._model import Covariate, ModelSettings

QUARTERS, EACH = 40, 1500
SIZE = QUARTERS * EACH


def fit(eta, columns, covariates, shared=None, seed=0, **selection):
    """The estimate of one horizon, and its terms by name. `shared` maps a lag to its series."""
    is_default = np.random.default_rng([seed, 1]).random(SIZE) < expit(eta)
    outcomes = {"_followed": np.ones(SIZE, np.int8), "_ending": (is_default * DEFAULTED).astype(np.int8)}
    series = {f"cycle {lag}": values for lag, values in (shared or {}).items()}
    rows = Rows(np.arange(QUARTERS), np.arange(QUARTERS + 1) * EACH, columns | outcomes, series)
    terms = [learn_term(name, covariate, rows, is_default, 6) for name, covariate in covariates.items()]
    for lag, values in (shared or {}).items():
        terms.append(cycle_term("cycle", f"cycle {lag}", values, "macro", sign=1, is_shared=True, lag=lag))
    basis, flags = Basis(terms), np.ones(len(terms), bool)
    settings = ModelSettings(horizons=1, selection=selection)
    problem = default_target(rows, 1).problem(basis, basis.design(rows), QUARTERS, ~flags, flags, settings, 1)
    return estimate_pooled(problem, Inheritance()), basis, is_default


def reasons(found, basis, _):
    return {term.name: Reason(reason).name for term, reason in zip(basis.terms, found.reason[0], strict=True)}


def normals(names, seed=0):
    return dict(
        zip(names, np.random.default_rng(seed).standard_normal((len(names), SIZE), "f4"), strict=True)
    )


def test_each_covariate_that_is_left_out_has_its_reason():
    x = normals(["strong", "weaker", "weakest", "backwards", "noise"])
    eta = -3.5 + 0.8 * x["strong"] + 0.5 * x["weaker"] + 0.2 * x["weakest"] - 0.4 * x["backwards"]
    covariates = {name: Covariate(effect="increasing") for name in x}
    assert reasons(*fit(eta, x, covariates | {"noise": Covariate()}, max_covariates=2)) == {
        "strong": "SIGNIFICANT",
        "weaker": "SIGNIFICANT",
        "weakest": "OVER_LIMIT",
        "backwards": "WRONG_SIGN",
        "noise": "NOT_SIGNIFICANT",
    }


def test_one_of_two_near_copies_is_dropped_as_collinear():
    x = normals(["first", "copy"])
    x["copy"] = x["first"] + 0.02 * x["copy"]
    found = reasons(*fit(-3.5 + x["first"], x, dict.fromkeys(x, Covariate(transform="linear"))))
    assert sorted(found.values()) == ["COLLINEAR", "SIGNIFICANT"]


def test_the_true_lag_is_chosen():
    cycle = np.random.default_rng(0).standard_normal(QUARTERS + 2)
    lags = {lag: cycle[2 - lag :][:QUARTERS] for lag in range(3)}
    found = reasons(*fit(-3.5 + 0.3 * np.repeat(lags[2], EACH), {}, {}, lags))
    assert found == {"cycle 0": "OTHER_LAG", "cycle 1": "OTHER_LAG", "cycle 2": "SIGNIFICANT"}


def test_an_unrelated_series_is_judged_by_quarters_and_not_by_rows():
    p_values = []
    for seed in range(20):
        shocks, series = np.random.default_rng(seed).standard_normal((2, QUARTERS))
        p_values.append(fit(-3 + 0.5 * np.repeat(shocks, EACH), {}, {}, {0: series}, seed)[0].p_value[0, 0])
    assert np.mean(np.array(p_values) < 0.05) <= 0.15


def test_the_penalty_straightens_a_line_and_lets_a_curve_bend():
    x = normals(["line", "curve"])
    found, basis, _ = fit(-4 + 0.1 * x["line"] + 0.5 * x["curve"] ** 2, x, dict.fromkeys(x, Covariate()))
    assert found.strength[0] > 20 * found.strength[1]
    curve, knots = basis.terms[1], np.array(basis.terms[1].knots)
    shape = (curve.expansion @ found.theta[0, basis.slices[1]])[: len(knots)]
    assert np.corrcoef(shape, knots**2)[0, 1] > 0.99
    assert np.polyfit(knots**2, shape, 1)[0] == pytest.approx(0.5, abs=0.1)


def test_bands_cover_the_true_pd_of_a_well_specified_model():
    x, covered = {"x": np.random.default_rng(0).choice(np.arange(-2, 3, dtype="f4"), SIZE)}, []
    eta, some = -3.5 + 0.5 * x["x"], one_quarter(0, 100, {"x": x["x"][:100]})
    for seed in range(40):
        found, basis, _ = fit(eta, x, {"x": Covariate(transform="linear")}, seed=seed)
        model = HazardModel(basis, "logit", (), found.theta[None], found.full_covariance()[None])
        errors = (model.linear_predictor(some)[:, 0] - eta[:100]) / model.variance(some, basis.encode(some))[
            :, 0
        ] ** 0.5
        covered.append(np.abs(errors) < 1.645)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.08)


def test_standard_errors_agree_with_statsmodels():
    x = normals(["x"])
    shocks = 0.3 * np.repeat(np.random.default_rng(3).standard_normal(QUARTERS), EACH)
    found, basis, is_default = fit(-3 + 0.5 * x["x"] + shocks, x, {"x": Covariate(transform="linear")})
    term = basis.terms[0]
    regressor = (x["x"].clip(term.low, term.high) - term.knots[0]) / (term.knots[1] - term.knots[0])
    logit = sm.Logit(is_default, sm.add_constant(regressor.astype(float)))
    clustered = logit.fit(disp=0, cov_type="cluster", cov_kwds={"groups": np.arange(SIZE) // EACH})
    assert np.sqrt(found.variances[0, 0]) == pytest.approx(clustered.bse, rel=0.03)
    assert np.sqrt(found.variances[1, 0]) == pytest.approx(logit.fit(disp=0).bse, rel=0.03)
