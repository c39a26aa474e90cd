"""A model's cycle at one origin: its past, its forecast, and its long-run distribution."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from obligor.model._cycle.ranges import RANGE_DEVIATIONS
from obligor.quarters import YEAR, format_quarter

MAX_CURVE = 40
"""The most quarters that a term structure reaches."""
REVERSION = 0.93
"""What is left, a quarter later, of a departure from the long run."""


@dataclass(frozen=True, eq=False)
class Cycle:
    """What the hazard models read: a sector's log default rate moves by its sensitivity times these values.

    B past quarters, which end at the origin, and H fitted horizons.
    """

    origin: int
    effects: np.ndarray
    """[B]: as estimated with the hazards."""
    forecast: np.ndarray
    """[H]: at these values the book's PDs are those averaged over the forecast's uncertainty."""
    deviation: np.ndarray
    """[H]: the forecast's standard deviation."""
    sensitivity: np.ndarray
    """[H]: the book's."""
    long_run_mean: float
    long_run_deviation: float
    observed: np.ndarray
    """[B]: what each quarter's defaults alone say."""
    noise: np.ndarray
    """[B]: the variance of that."""

    @property
    def whole_sensitivity(self) -> float:
        """The far horizons' sensitivity. At the near ones, today's arrears hold a part of the cycle."""
        return float(self.sensitivity[-YEAR:].mean())

    @property
    def through_the_cycle(self) -> np.ndarray:
        """[H]: at these values the book's PDs are those averaged over the long-run distribution."""
        return self.long_run_mean + self.sensitivity * self.long_run_deviation**2 / 2

    def ahead(self, horizons: int) -> np.ndarray:
        """The forecast. Beyond its end, its last year's mean returns to the long run."""
        beyond = np.arange(1, horizons - len(self.forecast) + 1)
        home = self.through_the_cycle[-1]
        returning = home + (self.forecast[-YEAR:].mean() - home) * REVERSION**beyond
        return np.concatenate([self.forecast, returning])[:horizons]

    def spread_ahead(self, horizons: int) -> np.ndarray:
        """The standard deviation of `ahead`, which tends to the long run's."""
        left = REVERSION ** (2 * np.arange(1, horizons - len(self.forecast) + 1))
        returning = np.sqrt(left * self.deviation[-1] ** 2 + (1 - left) * self.long_run_deviation**2)
        return np.concatenate([self.deviation, returning])[:horizons]

    def after(self, quarters: np.ndarray, horizons: int) -> np.ndarray:
        """[quarters, horizons]: the cycle so many quarters after each, estimated or else forecast."""
        path = np.concatenate([self.effects, self.ahead(MAX_CURVE)])
        return values_after(path, self.origin + MAX_CURVE, quarters, horizons)

    def chart(self) -> pd.DataFrame:
        """The past, and the longest forecast with its range, in the book's log rate against its long run."""
        whole, home = self.whole_sensitivity, self.through_the_cycle[-1]
        is_telling = self.noise < 1  # a default or more was to be expected
        past = {
            "observed": np.where(is_telling, whole * (self.observed - home), np.nan),
            "cycle": whole * (self.effects - home),
        }
        mean, spread = whole * (self.ahead(MAX_CURVE) - home), whole * self.spread_ahead(MAX_CURVE)
        median, margin = mean - spread**2 / 2, RANGE_DEVIATIONS * spread
        ahead = {"cycle": mean, "lower": median - margin, "upper": median + margin}
        path = pd.concat([pd.DataFrame(past), pd.DataFrame(ahead)], ignore_index=True)
        quarters = np.arange(self.origin - len(self.effects), self.origin + MAX_CURVE) + 1
        path.insert(0, "quarter", [format_quarter(quarter) for quarter in quarters.tolist()])
        path.insert(1, "is_forecast", quarters > self.origin)
        return path

    def to_json(self) -> dict[str, Any]:
        return {each.name: np.asarray(getattr(self, each.name)).tolist() for each in fields(self)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Cycle":
        arrays: dict[str, Any] = {name: np.array(v) for name, v in stored.items() if isinstance(v, list)}
        return cls(**stored | arrays)


def values_after(path: np.ndarray, last: int, quarters: np.ndarray, horizons: int) -> np.ndarray:
    """[quarters, horizons] from a quarterly path that ends in `last`, and keeps its last value after that."""
    places = quarters[:, None] + np.arange(1, horizons + 1) - last + len(path) - 1
    return path[places.clip(max=len(path) - 1)]
