"""The terms of a relationship's risk index, in log odds, and how each moves from quarter to quarter.

Every step here is affine in the state and the shocks. The truth relies on that to split a future index
into a row's own expected path and a deviation that rows share.
"""

import numpy as np

from obligor.simulation._cycle import TREND_GROWTH

PRIVATE, FILES_STATEMENTS, LISTED = range(3)

# The rows of a `credit` array, of shape [4, obligors].
SCORE, TREND, HEALTH, DISTANCE = range(4)
CREDIT_MEAN = np.array([[680.0], [0.0], [0.0], [3.5]])
# A new obligor's score has no past, so no trend.
_ENTRY_SPREAD = np.array([[45.0], [0.0], [1.0], [1.2]])
_YEARLY_PERSISTENCE = 0.75

# Persistence a quarter, and long-run standard deviation.
LENDER_DRIFT = (0.93, 0.20)
SECTOR_DRIFT = (0.90, 0.14)
REGION_DRIFT = (0.90, 0.10)
DRIFTS = (LENDER_DRIFT, SECTOR_DRIFT, REGION_DRIFT)
# The same two for hard mode's hidden part of the cycle, and for its quality at origination.
HIDDEN_FACTOR = (0.92, 0.20)
VINTAGE_DRIFT = (0.90, 0.25)
LENDER_LEVEL_SPREAD = 0.15
REDEFAULT = 0.5


def new_credit(count: int, rng: np.random.Generator) -> np.ndarray:
    """The credit of obligors on the day they first borrow."""
    return CREDIT_MEAN + _ENTRY_SPREAD * rng.standard_normal((4, count))


def is_filing_quarter(quarter: int) -> bool:
    """Statements for the calendar year are filed in the first quarter of the next."""
    return quarter % 4 == 0


def asset_move(shock: np.ndarray, growth: np.ndarray | float) -> np.ndarray:
    """A quarter's log return on a listed firm's assets, in units of their yearly volatility."""
    return 0.5 * shock + 0.04 * (growth - TREND_GROWTH)


def next_credit(
    credit: np.ndarray, shocks: np.ndarray, growth: np.ndarray | float, quarter: int
) -> np.ndarray:
    """Credit at the end of `quarter`, from standard normal shocks to score, health and assets, [3, n]."""
    score, trend, health, distance = credit
    change = 0.04 * (CREDIT_MEAN[SCORE] - score) + 13 * shocks[0]
    if is_filing_quarter(quarter):
        health = _YEARLY_PERSISTENCE * health + np.sqrt(1 - _YEARLY_PERSISTENCE**2) * shocks[1]
        # Listed firms move their debt towards a target once a year.
        distance = CREDIT_MEAN[DISTANCE] + _YEARLY_PERSISTENCE * (distance - CREDIT_MEAN[DISTANCE])
    return np.array([score + change, 0.5 * trend + change, health, distance + asset_move(shocks[2], growth)])


def credit_term(credit: np.ndarray, disclosure: np.ndarray | int) -> np.ndarray:
    """Health and distance to default count only where the files disclose them."""
    score, trend, health, distance = credit - CREDIT_MEAN
    firm = 0.55 * health * (disclosure >= FILES_STATEMENTS) + 0.35 * distance * (disclosure == LISTED)
    return -0.017 * score - 0.015 * trend - firm


def seasoning_term(age: np.ndarray) -> np.ndarray:
    """A hump in the relationship's age in quarters, highest after two years."""
    return 0.6 * (age / 8) * np.exp(1 - age / 8)


def next_drift(drift: np.ndarray, shocks: np.ndarray | float, process: tuple[float, float]) -> np.ndarray:
    """One step of a stationary first-order autoregression."""
    persistence, spread = process
    return persistence * drift + spread * np.sqrt(1 - persistence**2) * shocks
