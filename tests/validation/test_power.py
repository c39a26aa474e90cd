import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from obligor import validation as v
from obligor.errors import InputError


def book(rows=600, decimals=2, seed=0):
    rng = np.random.default_rng(seed)
    pds = rng.beta(1, 6, rows)
    return pds.round(decimals), rng.random(rows) < pds


def placements(pds, defaults):
    """DeLong's components by their definition, from every pair."""
    wins = (np.sign(pds[defaults][:, None] - pds[~defaults]) + 1) / 2
    return wins.mean(axis=1), wins.mean(axis=0)


@pytest.mark.parametrize("decimals", [1, 2, 12])
def test_auc_and_ks_match_scikit_learn_and_scipy_with_and_without_ties(decimals):
    pds, defaults = book(decimals=decimals)
    power = v.discrimination(pds, defaults)
    assert power.auc == pytest.approx(metrics.roc_auc_score(defaults, pds), abs=1e-12)
    assert power.accuracy_ratio == pytest.approx(stats.somersd(defaults, pds).statistic)
    assert power.ks == pytest.approx(stats.ks_2samp(pds[defaults], pds[~defaults], method="asymp").statistic)


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.integers(1, 9)), max_size=30))
def test_weighted_auc_and_roc_match_scikit_learn(rows):
    scores, defaults, weights = np.array([*rows, (2, True, 1), (3, False, 1)]).T
    expected = metrics.roc_auc_score(defaults, scores, sample_weight=weights)
    assert v.auc(scores, defaults, weights=weights) == pytest.approx(expected)
    assert v.auc(-scores, defaults, weights=weights) == pytest.approx(1 - expected)
    grid = np.linspace(0.0013, 0.9987, 41)
    theirs = metrics.roc_curve(defaults, scores, sample_weight=weights)[:2]
    ours = v.roc_curve(scores, defaults, weights=weights)
    assert np.interp(grid + 1e-7, *ours) == pytest.approx(np.interp(grid + 1e-7, *theirs))


@pytest.mark.parametrize("weight", [1, 1.1, 4 / 3, 7.3])
def test_a_step_of_the_roc_curve_at_a_round_share_is_read_at_its_top(weight):
    defaults = [0, 1] * 10
    curve = v.roc_curve(np.arange(20, 0, -1), defaults, weights=np.full(20, weight))
    shares = np.arange(1, 10) / 10
    assert np.interp(shares, *curve) == pytest.approx(shares)


def test_the_area_under_the_power_curve_follows_from_the_auc():
    pds, defaults = book(decimals=1)
    share, captured = v.power_curve(pds, defaults)
    assert (share[0], captured[0], share[-1], captured[-1]) == pytest.approx((0, 0, 1, 1))
    area = np.trapezoid(captured, share) - 0.5
    assert area == pytest.approx((1 - defaults.mean()) * (metrics.roc_auc_score(defaults, pds) - 0.5))


def test_the_interval_is_delongs():
    pds, defaults = book(decimals=1)
    error = np.sqrt(sum(side.var(ddof=1) / len(side) for side in placements(pds, defaults)))
    power = v.discrimination(pds, defaults, confidence=0.9)
    assert power.standard_error == pytest.approx(error)
    assert (power.auc_lower, power.auc_upper) == pytest.approx(stats.norm.interval(0.9, power.auc, error))
    result = v.auc_against_initial_test(power, 0.8)
    assert result.p_value == pytest.approx(stats.norm.sf((0.8 - power.auc) / error))


def test_the_paired_test_is_delongs():
    pds, defaults = book()
    noisy = (pds + np.random.default_rng(1).normal(0, 0.1, len(pds))).round(1)
    gaps = [a - b for a, b in zip(placements(pds, defaults), placements(noisy, defaults), strict=True)]
    z = gaps[0].mean() / np.sqrt(sum(gap.var(ddof=1) / len(gap) for gap in gaps))
    assert v.paired_auc_test(noisy, pds, defaults).p_value == pytest.approx(stats.norm.sf(z))
    assert v.paired_auc_test(pds, noisy, defaults).light == "green"
    assert v.paired_auc_test(pds, pds / 2, defaults).p_value == 1


def test_copies_of_an_obligor_do_not_narrow_a_clustered_interval():
    pds, defaults = book()
    once = v.discrimination(pds, defaults).standard_error
    copies = np.tile(pds, 4), np.tile(defaults, 4)
    ids = np.tile([f"id{i}" for i in range(len(pds))], 4)
    assert v.discrimination(*copies, clusters=ids).standard_error == pytest.approx(once, rel=0.01)
    assert v.discrimination(*copies).standard_error == pytest.approx(once / 2, rel=0.01)


def test_periods_are_ranked_apart_and_weigh_as_their_defaults():
    (early, early_defaults), (late, late_defaults) = book(seed=1), book(300, seed=2)
    pds = np.concatenate([early, late + 0.5, [0.1, 0.2]])
    defaults = np.concatenate([early_defaults, late_defaults, [True, True]])
    power = v.discrimination(pds, defaults, periods=np.repeat([2020, 2021, 2022], [600, 300, 2]))
    areas = [metrics.roc_auc_score(early_defaults, early), metrics.roc_auc_score(late_defaults, late)]
    assert power.auc == pytest.approx(np.average(areas, weights=[early_defaults.sum(), late_defaults.sum()]))


@pytest.mark.parametrize(
    ("pds", "defaults", "reason"),
    [([], [], "known outcome"), ([0.1, 0.2], [0, 0], "No defaults"), ([0.1, 0.2], [1, 1], "One class")],
)
def test_power_without_two_classes_says_why(pds, defaults, reason):
    power = v.discrimination(pds, defaults)
    assert power.auc is None
    for result in (v.auc_level_test(power), v.paired_auc_test(pds, pds, defaults)):
        assert (result.light, result.p_value) == ("not evaluable", None)
        assert reason in result.reason
    with pytest.raises(v.NotEvaluableError, match=reason):
        v.auc(pds, defaults)


def test_one_default_has_an_auc_but_no_interval():
    power = v.discrimination([0.1, 0.2, 0.3], [0, 0, 1])
    assert (power.auc, power.auc_lower) == (1, None)
    assert "two defaults" in power.reason


def test_the_level_is_lit_by_its_thresholds():
    pds, defaults = book()
    power = v.discrimination(pds, defaults)
    limits = [(0.6, 0.55), (0.95, 0.6), (0.95, 0.9)]
    lights = [v.auc_level_test(power, thresholds=v.Thresholds(auc=pair)).light for pair in limits]
    assert lights == ["green", "amber", "red"]
    assert v.auc_level_test(v.discrimination(np.full(600, 0.1), defaults)).light == "red"


@pytest.mark.parametrize(
    ("pds", "defaults", "message"),
    [
        ([0.1, np.nan], [0, 1], "missing"),
        ([0.1, 0.2], [0, 2], "1 for a default"),
        ([0.1, 0.2], [0, 1, 1], "3 values for 2 rows"),
        (["low", "high"], [0, 1], "numbers only"),
    ],
)
def test_bad_arrays_are_refused(pds, defaults, message):
    with pytest.raises(InputError, match=message):
        v.discrimination(pds, defaults)
