"""The cycles of hard mode, which the macro file explains only in part. Both have seasons."""

from dataclasses import dataclass

import numpy as np

from obligor.simulation import _risk as risk
from obligor.simulation._cycle import RECESSION_SHARE, Cycle, synthetic_cycle, us_cycle
from obligor.simulation._level import find_shifts
from obligor.simulation._plan import Plan
from obligor.simulation._population import CYCLICALITY, sector_shares

# What the calendar adds to the index in each quarter of the year, from the first: worst in winter.
SEASONS = (0.35, -0.2, -0.4, 0.25)
# The economy's stress reaches borrowers this many quarters later, with these weights.
_DELAYED_WEIGHTS = {1: 0.15, 2: 0.25, 3: 0.25, 4: 0.15}
_GOOD_TIMES_WEIGHT = 0.5  # a boom helps less than a slump hurts
_FIRST_RECESSION = 2 / 3  # of the way through the book


@dataclass(frozen=True)
class HiddenCycle:
    """The economy's stress, late and lopsided, plus a persistent factor that no file shows."""

    economy: Cycle
    factor: np.ndarray
    """[quarters, paths], in the economy's quarters."""

    def growth(self, quarter: int) -> np.ndarray:
        return self.economy.growth(quarter)

    def stress(self, quarter: int) -> np.ndarray:
        felt = sum(weight * self.economy.stress(quarter - lag) for lag, weight in _DELAYED_WEIGHTS.items())
        lopsided = np.maximum(felt, _GOOD_TIMES_WEIGHT * felt)
        return lopsided + self.factor[quarter - self.economy.first] + _season(quarter)

    def futures(self, quarter: int, quarters: int, paths: int, rng: np.random.Generator) -> "HiddenCycle":
        """Paths that share this history up to `quarter`, and know nothing of what followed."""
        economy = self.economy.futures(quarter, quarters, paths, rng)
        known = self.factor[economy.first - self.economy.first : quarter - self.economy.first + 1]
        return HiddenCycle(economy, _extend_factor(np.repeat(known, paths, axis=1), quarters, rng))


@dataclass(frozen=True)
class GivenCycle:
    """A stress that is laid down in advance, so that the book follows a given default rate."""

    economy: Cycle
    first: int
    path: np.ndarray
    """The stress in each quarter from `first`. Its last value stands for all later ones."""

    def growth(self, quarter: int) -> np.ndarray:
        return self.economy.growth(quarter)

    def stress(self, quarter: int) -> np.ndarray:
        given = self.path[min(quarter - self.first, len(self.path) - 1)]
        return np.full(self.economy.log_gdp.shape[1], given + _season(quarter))

    def futures(self, quarter: int, quarters: int, paths: int, rng: np.random.Generator) -> "GivenCycle":
        """Paths that all have the given stress, and differ in the economy's noise."""
        return GivenCycle(self.economy.futures(quarter, quarters, paths, rng), self.first, self.path)


AnyCycle = Cycle | HiddenCycle | GivenCycle


def make_cycle(plan: Plan, rng: np.random.Generator) -> tuple[Cycle, AnyCycle]:
    """The economy that the macro file shows, and the cycle that moves the book."""
    if plan.default_rates is not None:
        rates = np.array(plan.default_rates)
        economy = _economy(plan, rng, recessions=_steepest_rises(rates, plan.first))
        return economy, GivenCycle(economy, plan.first, _stress_for(rates, plan))
    if not plan.is_hard:
        economy = _economy(plan, rng)
        return economy, economy
    economy = _economy(plan, rng, first_recession=round(_FIRST_RECESSION * plan.quarters))
    start = rng.normal(0, risk.HIDDEN_FACTOR[1], (1, 1))
    return economy, HiddenCycle(economy, _extend_factor(start, len(economy.log_gdp) - 1, rng))


def _economy(
    plan: Plan, rng: np.random.Generator, first_recession: int = 0, recessions: frozenset[int] | None = None
) -> Cycle:
    if plan.macro == "us":
        return us_cycle()
    return synthetic_cycle(plan.first, plan.last, rng, first_recession, recessions)


def _season(quarter: int) -> float:
    """The index at a quarter's end decides the next quarter's payments."""
    return SEASONS[(quarter + 1) % 4]


def _extend_factor(known: np.ndarray, quarters: int, rng: np.random.Generator) -> np.ndarray:
    factor = list(known)
    for _ in range(quarters):
        factor.append(risk.next_drift(factor[-1], rng.standard_normal(known.shape[1]), risk.HIDDEN_FACTOR))
    return np.array(factor)


def _stress_for(rates: np.ndarray, plan: Plan) -> np.ndarray:
    """The stress at each quarter's end under which the book's default rate is in proportion to `rates`."""
    shifts = np.pad(find_shifts(plan, plan.default_rate * rates / rates.mean()), (0, 2), mode="edge")
    # Arrears take time to become defaults, so a quarter's stress aims at the next two quarters' rates.
    aimed = (shifts[1:-1] + shifts[2:]) / 2
    return aimed / (CYCLICALITY[: plan.sectors] @ sector_shares(plan.sectors))


def _steepest_rises(rates: np.ndarray, first: int) -> frozenset[int]:
    """The quarters around which the rate rises most over a year, as many as a cycle spends in recession."""
    logs = np.pad(np.log(rates), 2, mode="edge")
    rises = logs[4:] - logs[:-4]
    threshold = max(np.quantile(rises, 1 - RECESSION_SHARE), 0)
    return frozenset((first + np.flatnonzero(rises > threshold)).tolist())
