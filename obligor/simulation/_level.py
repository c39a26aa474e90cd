"""Finds the intercept that gives a book the default rate asked for."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from obligor._compounding import over_periods
from obligor.errors import InputError
from obligor.quarters import YEAR
from obligor.simulation import _risk as risk
from obligor.simulation._cycle import TREND_GROWTH
from obligor.simulation._payments import CURRENT, follow
from obligor.simulation._plan import Plan

_LIVES = 1000
_QUARTERS = 60
_TYPICAL_INDEX = 0.4  # above the intercept: about the mean of the age's hump
_SHIFTS = np.linspace(-8, 6, 29)  # rates from a ten-thousandth of the mean to most of the book


@dataclass(frozen=True)
class Level:
    """The index's intercept, and the share of relationships that leave in a quarter under it."""

    intercept: float
    turnover: float
    typical_odds: float | None
    """In hard mode, the odds below which a relationship prepays more than usual."""


def draw_disclosure(plan: Plan, count: int, rng: np.random.Generator) -> np.ndarray:
    """Which obligors file statements, and which of those are listed too."""
    draw = rng.random(count)
    filed = np.where(draw < plan.statements, risk.FILES_STATEMENTS, risk.PRIVATE)
    return np.where(draw < plan.share_prices, risk.LISTED, filed)


def find_level(plan: Plan) -> Level:
    """Follow sample relationships through their lives in an average economy, and match the pooled rate."""
    index = _sample_index(plan)

    def typical_odds(intercept: float) -> float | None:
        return float(np.exp(intercept + _TYPICAL_INDEX)) if plan.is_hard else None

    def excess(intercept: float) -> float:
        return _yearly_rate(_lives(index + intercept, typical_odds(intercept))) - plan.default_rate

    intercept = brentq(excess, -8, 6, xtol=1e-3)
    at_risk = _lives(index + intercept, typical_odds(intercept))[:, 0]
    return Level(intercept, (1 - at_risk[-1]) / at_risk[:-1].sum(), typical_odds(intercept))


def find_shifts(plan: Plan, yearly_rates: np.ndarray) -> np.ndarray:
    """What must be added to everyone's index, for good, to give each of these default rates."""
    level, index = find_level(plan), _sample_index(plan)
    rates = [_yearly_rate(_lives(index + level.intercept + shift, level.typical_odds)) for shift in _SHIFTS]
    if yearly_rates.max() > rates[-1]:
        raise InputError(
            f"To follow these default rates around a mean of {plan.default_rate}, the book would need a "
            f"yearly rate of {yearly_rates.max():.2f} at their peak, which is out of reach. "
            "Lower the default rate."
        )
    return np.interp(np.log(yearly_rates), np.log(rates), _SHIFTS)


def _sample_index(plan: Plan) -> np.ndarray:
    """The index without its intercept, [ages, lives]."""
    rng = np.random.default_rng(0)
    credit, disclosure = risk.new_credit(_LIVES, rng), draw_disclosure(plan, _LIVES, rng)
    drifts = [*risk.DRIFTS]
    if plan.is_hard:
        drifts.append(risk.VINTAGE_DRIFT)
    spread = np.linalg.norm([risk.LENDER_LEVEL_SPREAD, *(spread for _, spread in drifts)])
    group = rng.normal(0, spread, _LIVES)
    index = np.empty((_QUARTERS, _LIVES))
    for age in range(_QUARTERS):
        index[age] = group + risk.credit_term(credit, disclosure) + risk.seasoning_term(np.array(age))
        credit = risk.next_credit(credit, rng.standard_normal((3, _LIVES)), TREND_GROWTH, age)
    return index


def _lives(index: np.ndarray, typical_odds: float | None) -> np.ndarray:
    """At risk and defaults, by age."""
    return np.array(list(follow(np.full(_LIVES, CURRENT), np.exp(index), typical_odds))).mean(axis=2)


def _yearly_rate(lives: np.ndarray) -> float:
    at_risk, defaults = lives.sum(axis=0)
    return float(over_periods(defaults / at_risk, YEAR))
