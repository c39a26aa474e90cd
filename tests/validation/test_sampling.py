import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from validation.known_history import KnownHistory

from obligor.validation import discrimination
from obligor.validation._statistics.slope import fit_line
from obligor.validation._step.cohorts import CohortSampler


def drawn(history, seed, size, **options):
    """Shuffling the cohort changes the draw, which is seeded."""
    cohort = history.pooled(False)
    order = np.random.default_rng(seed).permutation(len(cohort.key))
    cohort = type(cohort)(*(column[order] for column in vars(cohort).values()))
    return CohortSampler(cohort, history.as_of).draw(4, size, **options).forecasts(cohort, "out")


@pytest.fixture(scope="module")
def history():
    return KnownHistory(5000, 12, shares={"Large": 0.97, "Small": 0.03}, level=-4.5)


def test_thinned_samples_stand_for_the_whole(history):
    whole = drawn(history, 0, 10**6)
    samples = [drawn(history, seed, 2000, thins_repeats=True) for seed in range(20)]
    assert max(len(sample.pds) for sample in samples) < len(whole.pds) / 8

    def figures(sample):
        rows = sample.exposure
        area = roc_auc_score(rows.defaults, sample.pds, sample_weight=rows.weights)
        return rows.weights.sum(), rows.weights @ rows.defaults, area, fit_line(rows, 0.95).slope

    estimates = np.array([figures(sample) for sample in samples])
    assert (stats.ttest_1samp(estimates, np.array([figures(whole)])).pvalue > 0.005).all()
    rows = samples[0].exposure
    stated = discrimination(samples[0].pds, rows.defaults, weights=rows.weights).standard_error
    assert estimates[:, 2].std() < 1.2 * stated


def test_the_calibration_tests_lose_no_default_and_a_small_sector_keeps_more(history):
    whole, sample = drawn(history, 0, 10**6), drawn(history, 0, 2000, thins_repeats=True)
    assert (
        sample.exposure.defaults[sample.is_disjoint].sum() == whole.exposure.defaults[whole.is_disjoint].sum()
    )
    assert (sample.sector == 1).mean() > 3 * (whole.sector == 1).mean()
