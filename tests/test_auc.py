import numpy as np
import pytest

from obligor._auc import auc_of_counts, auc_of_scores


def pair_by_pair(defaulters, survivors):
    return (np.sign(defaulters[:, None] - survivors).mean() + 1) / 2


@pytest.mark.parametrize("distinct", [1, 3, 40, 10**6])
def test_scores_and_counts_give_the_share_of_concordant_pairs(distinct):
    random = np.random.default_rng(distinct)
    defaulters = random.integers(distinct, size=(2, 60)).max(axis=0)
    survivors = random.integers(distinct, size=500)
    counts = (np.bincount(scores, minlength=distinct) for scores in (defaulters, survivors))

    expected = pytest.approx(pair_by_pair(defaulters, survivors), abs=1e-14)
    assert auc_of_scores(defaulters, survivors) == expected
    assert auc_of_counts(*counts) == expected


def test_one_class_has_no_auc():
    assert auc_of_scores(np.array([0.1]), np.array([])) is None
    assert auc_of_scores(np.array([]), np.array([0.1])) is None
