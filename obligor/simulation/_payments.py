"""How a relationship rolls, cures, pays off and defaults: a Markov chain that the risk index drives."""

from collections.abc import Iterable, Iterator

import numpy as np

# The first four are performing: current, and 1-30, 31-60 and 61-90 days past due.
CURRENT, LATE_30, LATE_60, LATE_90, PAID_OFF, PAST_DUE, EVENT, CURING, WRITTEN_OFF = range(9)
PERFORMING = 4

# A move from a performing state (row) to a state up to EVENT (column) has weight steady + risky * odds,
# where odds = exp(index) when current, and its square root when late: arrears then say more than the index.
_STEADY = np.array(
    [
        [0.965, 0.00, 0.00, 0.00, 0.035, 0, 0],
        [0.620, 0.12, 0.00, 0.00, 0.030, 0, 0],
        [0.320, 0.15, 0.05, 0.00, 0.030, 0, 0],
        [0.160, 0.08, 0.08, 0.03, 0.020, 0, 0],
    ]
)
_RISKY = np.array(
    [
        [0, 0.05, 0.01, 0.003, 0, 0.000, 0.0025],
        [0, 0.12, 0.07, 0.030, 0, 0.025, 0.0120],
        [0, 0.00, 0.14, 0.130, 0, 0.140, 0.0300],
        [0, 0.00, 0.00, 0.180, 0, 0.400, 0.0600],
    ]
)
_AFTER_DEFAULT = {
    PAST_DUE: {PAST_DUE: 0.35, WRITTEN_OFF: 0.40, CURING: 0.25},
    EVENT: {WRITTEN_OFF: 1.0},
    CURING: {CURRENT: 0.9, EVENT: 0.1},
}


def next_states(
    state: np.ndarray, index: np.ndarray, rng: np.random.Generator, typical_odds: float | None = None
) -> np.ndarray:
    """Draw each open relationship's state a quarter later.

    With `typical_odds`, a current relationship is the likelier to pay off the lower its own odds are.
    """
    following = state.copy()
    for source in range(PERFORMING):
        rows = np.flatnonzero(state == source)
        odds = np.exp(index[rows] if source == CURRENT else index[rows] / 2)
        edges = _STEADY[source].cumsum()[:, None] + _RISKY[source].cumsum()[:, None] * odds
        if source == CURRENT and typical_odds is not None:
            edges[PAID_OFF:] += _extra_payoff(odds, typical_odds)
        following[rows] = (rng.random(len(rows)) * edges[-1] >= edges[:-1]).sum(axis=0)
    for source, chances in _AFTER_DEFAULT.items():
        rows = np.flatnonzero(state == source)
        following[rows] = rng.choice(list(chances), len(rows), p=list(chances.values()))
    return following


def follow(
    state: np.ndarray, odds_by_quarter: Iterable[np.ndarray], typical_odds: float | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, a quarter at a time, the exact chances of being at risk in it and of defaulting in it.

    `state` holds performing states, shape [n]; each item of `odds_by_quarter` is exp(index), shape [n].
    """
    mass = np.arange(PERFORMING)[:, None] == state
    for odds in odds_by_quarter:
        steady, risky = _STEADY.astype(odds.dtype), _RISKY.astype(odds.dtype)
        pressure = np.empty(mass.shape, odds.dtype)
        pressure[CURRENT], pressure[LATE_30:] = odds, np.sqrt(odds)
        total = steady.sum(axis=1)[:, None] + risky.sum(axis=1)[:, None] * pressure
        if typical_odds is not None:
            total[CURRENT] += _extra_payoff(odds, typical_odds)
        scaled = mass / total
        pressure *= scaled
        yield mass.sum(axis=0), risky[:, PAST_DUE:].sum(axis=1) @ pressure
        mass = steady[:, :PERFORMING].T @ scaled + risky[:, :PERFORMING].T @ pressure


def _extra_payoff(odds: np.ndarray, typical_odds: float) -> np.ndarray:
    """The change in the weight of a payoff: it doubles for the safest, and vanishes for the riskiest."""
    return _STEADY[CURRENT, PAID_OFF] * (typical_odds - odds) / (typical_odds + odds)
