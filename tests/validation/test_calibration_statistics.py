import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from sklearn import calibration, metrics
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.diagnostic_gen import test_chisquare_binning as chi_squared_by_bin
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import proportion_confint

from obligor import validation as v
from obligor.errors import InputError


@pytest.fixture(scope="module")
def book():
    rng = np.random.default_rng(0)
    pds = special.expit(rng.normal(-2, 0.9, 4000))
    return pds, rng.random(4000) < special.expit(0.1 + 0.9 * special.logit(pds))


def test_jeffreys_gives_the_reference_value():
    result = v.jeffreys_test(5, 100, 0.02)
    assert (result.p_value, result.light) == (pytest.approx(0.028614, abs=5e-7), "amber")
    assert [v.jeffreys_test(defaults, 100, 0.02).light for defaults in (0, 7)] == ["green", "red"]


@given(st.integers(1, 5000), st.floats(0, 1), st.floats(0, 1))
def test_the_binomial_test_matches_scipy(obligors, share, pd):
    defaults, pd = round(share * obligors), round(pd, 6)
    for ours, theirs in (("pd_too_low", "greater"), ("pd_too_high", "less")):
        expected = stats.binomtest(defaults, obligors, pd, alternative=theirs).pvalue
        assert v.binomial_test(defaults, obligors, pd, alternative=ours).p_value == pytest.approx(
            expected, abs=1e-10
        )


@pytest.mark.parametrize(
    ("defaults", "obligors", "pd", "rho"),
    [
        (1, 20, 0.01, 0.12),
        (9, 300, 0.01, 0.3),
        (60, 2000, 0.02, 0.001),
        (3, 3, 0.5, 0.5),
        (450, 10_000, 0.02, 0.02),
    ],
)
def test_the_correlated_test_matches_adaptive_quadrature(defaults, obligors, pd, rho):
    def tail(z):
        given_factor = special.ndtr((special.ndtri(pd) + rho**0.5 * z) / (1 - rho) ** 0.5)
        return special.bdtrc(defaults - 1, obligors, given_factor) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    expected = integrate.quad(tail, -9, 9, points=np.arange(-4, 5))[0]
    assert v.binomial_test(defaults, obligors, pd, correlation=rho).p_value == pytest.approx(
        expected, abs=1e-7
    )


def test_the_correlated_test_inverts_pluto_and_tasches_bound():
    # With 3 defaults among 800 and a correlation of 0.12, their 90% upper bound is 2.4910%.
    result = v.binomial_test(3, 800, 0.02491, correlation=0.12, alternative="pd_too_high")
    assert result.p_value == pytest.approx(0.1, abs=1e-4)


def test_a_huge_book_reaches_vasiceks_limit_where_the_independent_test_rejects():
    limit = stats.norm.sf((0.88**0.5 * special.ndtri(0.025) - special.ndtri(0.02)) / 0.12**0.5)
    result = v.binomial_test(2_500_000, 10**8, 0.02, correlation=0.12)
    assert (result.p_value, result.light) == (pytest.approx(limit, abs=1e-5), "green")
    assert v.binomial_test(2_500_000, 10**8, 0.02).light == "red"


@given(st.integers(1, 10**6), st.floats(1e-5, 0.9), st.sampled_from([0, 0.01, 0.3]))
def test_the_range_holds_exactly_the_counts_that_the_test_accepts(obligors, pd, rho):
    lower, upper = (round(end[0] * obligors) for end in v.default_rate_range(obligors, pd, correlation=rho))
    for defaults in {lower - 1, lower, upper, upper + 1} - {-1, obligors + 1}:
        light = v.binomial_test(defaults, obligors, pd, correlation=rho, alternative="two_sided").light
        assert (light == "green") == (lower <= defaults <= upper)


def test_counts_at_the_edges():
    assert v.binomial_test(0, 0, 0.1).light == "not evaluable"
    assert v.binomial_test(0, 50, 0.0, correlation=0.1, alternative="two_sided").p_value == 1
    assert v.binomial_test(1, 50, 0.0, correlation=0.1).light == "red"
    assert v.binomial_test(49, 50, 1.0, correlation=0.1, alternative="two_sided").light == "red"
    for arguments in ((6, 5, 0.1), (1, 5, 1.5), (np.nan, 5, 0.1)):
        with pytest.raises(InputError):
            v.jeffreys_test(*arguments)


def test_amse_is_the_squared_miss_in_counts_over_the_squared_sizes():
    # 3 defaults against 1 among 100, then 4 against 8 among 200.
    assert v.amse([100, 200], [0.03, 0.02], [0.01, 0.04]) == pytest.approx((2**2 + 4**2) / (100**2 + 200**2))


def test_brier_and_the_curve_match_scikit_learn(book):
    pds, defaults = book
    weights = 1 + np.arange(len(pds)) % 3
    expected = metrics.brier_score_loss(defaults, pds, sample_weight=weights)
    assert v.brier_score(pds, defaults, weights=weights) == pytest.approx(expected)
    curve = v.calibration_curve(pds, defaults)
    realised, predicted = calibration.calibration_curve(defaults, pds, n_bins=10, strategy="quantile")
    assert curve.realised_rate.tolist() == pytest.approx(realised)
    assert curve.expected_rate.tolist() == pytest.approx(predicted)
    lower, _ = proportion_confint(curve.defaults, curve.obligors, method="jeffreys")
    assert curve.realised_lower.tolist() == pytest.approx(list(lower))


def test_the_line_matches_statsmodels(book):
    pds, defaults = book
    log_odds, family = special.logit(pds), sm.families.Binomial()
    fit = sm.GLM(defaults, sm.add_constant(log_odds), family).fit(tol=1e-12)
    level = sm.GLM(defaults, np.ones(len(pds)), family, offset=log_odds).fit()
    line = v.calibration_line(pds, defaults)
    assert (line.intercept, line.slope, line.shift) == pytest.approx([*fit.params, *level.params], abs=1e-6)
    assert (line.slope_lower, line.slope_upper) == pytest.approx(fit.conf_int()[1], abs=1e-4)
    assert v.slope_test(line).p_value == pytest.approx(fit.t_test(([0, 1], 1)).pvalue, rel=5e-3)


@pytest.mark.parametrize(
    ("pds", "defaults", "reason"),
    [
        ([0.1] * 4, [0, 1, 0, 1], "the same"),
        ([0.1, 0.2, 0.2, 0.4], [0, 0, 1, 1], "separate"),
        ([0.1], [0], "No def"),
    ],
)
def test_a_slope_that_does_not_exist_says_why(pds, defaults, reason):
    result = v.slope_test(v.calibration_line(pds, defaults))
    assert result.light == "not evaluable"
    assert reason in result.reason


@pytest.mark.parametrize(("in_sample", "freedom"), [(True, 8), (False, 10)])
def test_hosmer_lemeshow_matches_statsmodels(book, in_sample, freedom):
    pds, defaults = book
    counts, expected = np.column_stack([defaults, ~defaults]) * 1.0, np.column_stack([pds, 1 - pds])
    theirs = chi_squared_by_bin(counts, expected, sort_var=pds, bins=10, df=freedom)
    ours = v.hosmer_lemeshow_test(pds, defaults, in_sample=in_sample)
    assert (ours.statistic, ours.p_value) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_hosmer_lemeshow_keeps_ties_together_and_merges_thin_groups():
    pds = np.repeat([0.001, 0.1, 0.3], [100, 100, 200])
    defaults = np.concatenate([np.arange(100) < 1, np.arange(100) < 14, np.arange(200) < 50])
    expected = stats.chisquare([15, 185, 50, 150], [10.1, 189.9, 60, 140], ddof=1)
    for order in (slice(None), np.random.default_rng(0).permutation(400)):
        result = v.hosmer_lemeshow_test(pds[order], defaults[order])
        assert (result.statistic, result.p_value) == pytest.approx(tuple(expected))
    assert v.hosmer_lemeshow_test(pds, defaults, in_sample=True).light == "not evaluable"
    assert v.hosmer_lemeshow_test([], []).light == "not evaluable"


def test_spiegelhalter_standardises_the_brier_score(book):
    pds, defaults = book
    deviation = np.sqrt(((1 - 2 * pds) ** 2 * pds * (1 - pds)).sum()) / len(pds)
    z = (metrics.brier_score_loss(defaults, pds) - (pds * (1 - pds)).mean()) / deviation
    result = v.spiegelhalter_test(pds, defaults)
    assert (result.statistic, result.p_value) == pytest.approx((z, 2 * stats.norm.sf(abs(z))))
    assert v.spiegelhalter_test([0.5] * 20, [0, 1] * 10).light == "not evaluable"


def test_a_censored_cohort_is_compounded_and_not_a_raw_share():
    rng = np.random.default_rng(0)
    hazards = np.repeat(rng.uniform(0.01, 0.15, (40_000, 1)), 4, axis=1)
    fails, leaves = rng.geometric(hazards[:, 0]), rng.geometric(0.25, 40_000)
    followed, defaults = np.minimum(fails, leaves), fails <= leaves
    curve = v.calibration_curve(hazards, defaults, followed=followed, groups=1).iloc[0]
    survival = SurvfuncRight(followed, defaults).surv_prob[3]
    assert curve.realised_rate == pytest.approx(1 - survival)
    assert curve.realised_lower < curve.expected_rate < curve.realised_upper
    assert (defaults & (followed <= 4)).mean() < 0.75 * curve.expected_rate
    uncensored = metrics.brier_score_loss(fails <= 4, 1 - (1 - hazards).prod(axis=1))
    assert v.brier_score(hazards, defaults, followed=followed) == pytest.approx(uncensored, rel=0.015)
    with pytest.raises(InputError, match="followed"):
        v.brier_score(hazards, defaults)


def test_holm_matches_statsmodels():
    p_values = [0.04, 0.001, 0.04, 0.9, 0.012, 0.3]
    assert v.holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])


@pytest.mark.parametrize("spread", [0.003, 3.0])
def test_the_line_is_found_for_pds_that_share_one_bin_or_span_many(spread):
    random = np.random.default_rng(3)
    scores = random.normal(size=400)
    defaults, log_odds = random.random(400) < special.expit(3 * scores - 2), spread * scores - 5
    fit = sm.GLM(defaults, sm.add_constant(log_odds), sm.families.Binomial()).fit(tol=1e-12)
    line = v.calibration_line(special.expit(log_odds), defaults)
    assert (line.intercept, line.slope) == pytest.approx(fit.params, rel=1e-6)
    assert special.expit(log_odds + line.shift).sum() == pytest.approx(defaults.sum())
