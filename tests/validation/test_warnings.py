import numpy as np
import pytest

from obligor.validation._statistics.forecasts import Counts
from obligor.validation._step.movements import extrapolation_notes


def warnings(release):
    return " ".join(item["text"] for item in release.document["attention"])


@pytest.mark.parametrize(("mean_pd", "word"), [(0.07, "above"), (0.05, None), (0.015, None), (0.01, "below")])
def test_a_mean_pd_far_from_any_backtested_one_is_noted(mean_pd, word):
    rates, ones = np.array([[0.02], [0.03], [0.04], [0.03]]), np.ones((4, 1))
    notes = extrapolation_notes(Counts(np.arange(4), ones, ones, ones, rates, rates), mean_pd)
    assert [f"well {word}" in note for note in notes] == [True] * bool(word)


def test_a_run_of_misses_is_noted_although_the_latest_cohort_is_right(validated):
    release = validated(4000, 12, lambda x, sector, quarter, rng: x - 1.2 * (3 <= quarter < 8))
    assert release.lights["recent_level"] == "green"
    assert "In 5 of the last 8 cohorts, defaults were above" in warnings(release)
    assert "cohorts" not in warnings(validated(4000, 12))


def test_a_book_without_defaults_at_first_is_compared_with_a_later_origin(validated):
    release = validated(4000, 16, shocks=np.array([-9.0, 0, 0, 0, 0]))
    assert release.lights["power_kept"] == "green"
    baseline = release.table("population_stability", comparison="first")["baseline"].iloc[0]
    assert "2015Q1" < baseline <= "2016Q1"
