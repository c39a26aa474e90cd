"""A sound model passes however large the book, and each kind of bad model fails for its own reason."""

import numpy as np
import pytest

from obligor.validation import Assessment, Thresholds
from obligor.validation._judging.many_tests import Entry, judge

LEVEL = -5.5


def test_a_sound_model_of_a_large_book_is_not_buried_in_red(validated):
    release = validated(250_000, 5, shocks=0.17, horizons=2)
    tests = release.table("tests")
    assert (tests.unadjusted_light == "red").sum() > 20
    assert not (tests.light == "red").any()
    assert release.document["verdict"]["light"] == "green"


def test_many_sectors_do_not_raise_false_alarms(validated):
    release = validated(12_000, 8, horizons=2, level=-4.5, shares={f"S{i}": 1 / 40 for i in range(40)})
    assert release.table("tests").unadjusted_light.isin(["amber", "red"]).sum() > 20
    assert release.document["verdict"]["light"] == "green"


BAD_MODELS = {
    "too low": (lambda x, sector, quarter, rng: x - np.log(2), "level"),
    "too high": (lambda x, sector, quarter, rng: x + np.log(2), "level"),
    "random": (lambda x, sector, quarter, rng: rng.permutation(x), "power"),
    "constant": (lambda x, sector, quarter, rng: np.full(len(x), LEVEL + 0.6), "power"),
    "too extreme": (lambda x, sector, quarter, rng: LEVEL - 1.4 + 2 * (x - LEVEL), "slope"),
    "lately too low": (lambda x, sector, quarter, rng: x - 1.0 * (quarter >= 8), "recent_level"),
    "lately noisy": (lambda x, sector, quarter, rng: rng.permutation(x) if quarter >= 8 else x, "power_kept"),
    "wrong for a large sector": (lambda x, sector, quarter, rng: x - 0.9 * (sector == 1), "sectors"),
}


@pytest.mark.parametrize(("forecast", "check"), BAD_MODELS.values(), ids=BAD_MODELS)
def test_a_bad_model_is_not_fit_to_use(validated, forecast, check):
    release = validated(8000, 12, forecast)
    assert release.lights[check] == "red"
    assert release.document["verdict"]["headline"] == "Not fit to use"
    assert check in [item["area"] for item in release.document["attention"] if item["light"] == "red"]


def test_a_bad_small_sector_is_a_reservation_and_is_named(validated):
    release = validated(8000, 12, lambda x, sector, quarter, rng: x - 1.0 * (sector == 2))
    assert release.document["verdict"]["light"] == release.lights["sectors"] == "amber"
    assert any("Transport (defaults were" in item["text"] for item in release.document["attention"])
    assert (
        release.table("tests", test="correlated_binomial", sector="Transport", role="decisive").light.max()
        == "red"
    )


def test_a_better_challenger_is_pointed_out(validated):
    release = validated(
        8000, 8, lambda x, sector, quarter, rng: LEVEL + 0.3 + (x - LEVEL + rng.normal(0, 1.1, len(x))) / 2
    )
    row = release.table("challengers").iloc[0]
    assert row.difference_lower < row.difference < row.difference_upper < 0
    assert any(
        "challenger" in item["text"] and "score" in item["text"] for item in release.document["attention"]
    )


@pytest.mark.parametrize(
    ("p_value", "ratio", "peers", "role", "light"),
    [
        (1e-9, 1.1, 0, "decisive", "green"),
        (1e-9, 1.3, 0, "decisive", "amber"),
        (1e-9, 0.5, 0, "decisive", "red"),
        (1e-9, 0.5, 0, "indicative", "amber"),
        (0.004, 3.0, 0, "decisive", "red"),
        (0.004, 3.0, 4, "decisive", "amber"),
        (0.004, 3.0, 19, "decisive", "green"),
    ],
)
def test_a_light_needs_significance_among_peers_and_materiality(p_value, ratio, peers, role, light):
    results = [Assessment("red", 0.0, p_value, ratio)] + [Assessment("green", 0.0, 0.5, 1.0)] * peers
    entries = [
        Entry("correlated_binomial", r, "out", f"S{i}", 4, None, role, True) for i, r in enumerate(results)
    ]
    judge(entries, Thresholds())
    assert entries[0].light == light
