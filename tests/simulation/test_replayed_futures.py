"""The truth's shortcuts against brute force: one book, run on from the same quarter many times."""

import copy

import numpy as np
import pytest

from obligor.simulation._book import Book
from obligor.simulation._hard_cycles import make_cycle
from obligor.simulation._payments import PAID_OFF, PERFORMING
from obligor.simulation._plan import Plan
from obligor.simulation._truth import truth_table

MODES = {
    "plain": {},
    "hard": {"is_hard": True},
    "given rates": {"is_hard": True, "default_rates": (2, 3, 4, 5, 4, 2, 2, 3, 4, 3, 1, 1)},
}


@pytest.mark.parametrize("mode", MODES)
def test_every_horizon_matches_the_mean_over_futures(mode):
    plan = Plan(
        relationships=2000,
        quarters=12,
        seed=0,
        sectors=12,
        lenders=8,
        default_rate=0.12,
        macro="synthetic",
        last=8099,
        score=True,
        statements=0.6,
        share_prices=0.3,
        truth_horizons=8,
        **MODES[mode],
    )
    rng = np.random.default_rng(0)
    book = Book(plan, make_cycle(plan, rng)[1], rng)
    for _ in range(2):
        book.advance()
    cohort = np.flatnonzero(book.relationships["state"] < PERFORMING)
    truth = truth_table(book, rng)["conditional_pd"].to_numpy().reshape(-1, 8).T
    is_riskier = truth > np.median(truth, axis=1, keepdims=True)
    halves = np.stack([~is_riskier, is_riskier], axis=2)

    realised, expected = np.zeros((2, 300, 8, 2))
    for run, stream in enumerate(rng.spawn(300)):
        future = copy.deepcopy(book, {id(rng): stream})
        future.cycle = book.cycle.futures(book.quarter, 8, 1, stream)
        is_at_risk = np.ones(len(cohort), dtype=bool)
        for lane in range(8):
            future.advance()
            state = future.relationships["state"][cohort]
            realised[run, lane] = (is_at_risk & (state > PAID_OFF)).astype(float) @ halves[lane]
            expected[run, lane] = (is_at_risk * truth[lane]) @ halves[lane]
            is_at_risk &= state < PERFORMING

    misses = realised - expected
    errors = misses.std(axis=0) / np.sqrt(len(misses))
    assert (errors < 0.05 * expected.mean(axis=0)).all(), "too few runs for the test to have power"
    assert (abs(misses.mean(axis=0)) < 3.3 * errors).all()
    assert abs(realised.sum() / expected.sum() - 1) < 0.03
