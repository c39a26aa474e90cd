"""The business cycle: a seeded one or the US's, its possible futures, and the stress it puts on borrowers."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from obligor.quarters import quarter_end, quarter_start
from obligor.simulation._plan import LEAD_IN, US_HISTORY

TREND_GROWTH = 2.5  # per cent a year, over a whole cycle
_EXPANSION = (22, 28)  # shortest and longest, in quarters
_RECESSION = (3, 5)
RECESSION_SHARE = sum(_RECESSION) / (sum(_RECESSION) + sum(_EXPANSION))
_USUAL_FIRST_RECESSION = 5  # quarters into the book, give or take 3
_MEMORY = 10  # quarters that a stress looks back over, hard mode's delays included


@dataclass(frozen=True)
class Cycle:
    """Arrays of shape [quarters, paths], from the quarter `first`. A history has one path."""

    first: int
    log_gdp: np.ndarray
    unemployment: np.ndarray
    is_recession: np.ndarray
    elapsed: np.ndarray
    """Quarters spent so far in the current expansion or recession."""
    is_regular: bool
    """Whether phases keep to their shortest and longest lengths. Real ones do not."""
    recessions: frozenset[int] | None = None
    """The quarters of recession, where they are laid down and not drawn."""

    def growth(self, quarter: int) -> np.ndarray:
        """The quarter's GDP growth, in per cent a year."""
        row = quarter - self.first
        return 400 * (self.log_gdp[row] - self.log_gdp[row - 1])

    def stress(self, quarter: int) -> np.ndarray:
        """The cycle's term in the risk index at a quarter's end, from the figures of the quarter before."""
        row = quarter - self.first - 1
        growth = 100 * (self.log_gdp[row] - self.log_gdp[row - 4])
        rise = self.unemployment[row] - self.unemployment[row - 4]
        return -0.07 * (growth - TREND_GROWTH) + 0.09 * rise + 0.04 * (self.unemployment[row] - 5.5)

    def futures(self, quarter: int, quarters: int, paths: int, rng: np.random.Generator) -> "Cycle":
        """Paths that share this history up to `quarter`, and know nothing of what followed."""
        rows = slice(quarter - self.first - _MEMORY + 1, quarter - self.first + 1)
        arrays = (self.log_gdp, self.unemployment, self.is_recession, self.elapsed)
        gdp, unemployment, is_recession, elapsed = (np.repeat(a[rows], paths, axis=1) for a in arrays)
        rules = self.is_regular, self.recessions
        known = Cycle(quarter - _MEMORY + 1, gdp, unemployment, is_recession, elapsed, *rules)
        return _extend(known, quarters, rng)


def synthetic_cycle(
    first: int,
    last: int,
    rng: np.random.Generator,
    first_recession: int = 0,
    recessions: frozenset[int] | None = None,
) -> Cycle:
    """A cycle whose first recession starts 2 to 8 quarters after `first`.

    A later `first_recession`, in quarters after `first`, is met to within 3. `recessions` names them all.
    """
    delay = max(first_recession - _USUAL_FIRST_RECESSION, 0)
    start = Cycle(
        first=first - LEAD_IN - 2,
        log_gdp=np.log([[10_000.0], [10_080.0]]),
        unemployment=np.full((2, 1), 6.8),
        is_recession=np.zeros((2, 1), dtype=bool),
        elapsed=np.full((2, 1), -delay),
        is_regular=True,
        recessions=recessions,
    )
    return _extend(start, last - first + 1 + LEAD_IN, rng)


def us_cycle() -> Cycle:
    """US real GDP and unemployment, 1959Q1 to 2009Q3, as statsmodels ships them."""
    from statsmodels.datasets import macrodata

    history = macrodata.load_pandas().data
    log_gdp = np.log(history[["realgdp"]].to_numpy())
    # Looks only backwards, unlike the official dates: a recession is two quarters' growth below 1% a year.
    is_recession = np.zeros(log_gdp.shape, dtype=bool)
    is_recession[2:] = 200 * (log_gdp[2:] - log_gdp[:-2]) < 1
    elapsed = np.zeros(log_gdp.shape, dtype=int)
    return Cycle(US_HISTORY[0], log_gdp, history[["unemp"]].to_numpy(), is_recession, elapsed, False)


def macro_table(cycle: Cycle, first: int, last: int) -> pd.DataFrame:
    """The series for `inbox/macro`, each published some days after its quarter's end."""
    series = (("GDPC1", np.exp(cycle.log_gdp), 30), ("UNRATE", cycle.unemployment, 7))
    rows = [
        (name, quarter_start(q), round(values[q - cycle.first, 0], 3), quarter_end(q) + timedelta(days=lag))
        for name, values, lag in series
        for q in range(first - LEAD_IN, last + 1)
    ]
    return pd.DataFrame(rows, columns=["series", "date", "value", "available_on"])


def _extend(cycle: Cycle, quarters: int, rng: np.random.Generator) -> Cycle:
    log_gdp, unemployment = list(cycle.log_gdp), list(cycle.unemployment)
    is_recession, elapsed = list(cycle.is_recession), list(cycle.elapsed)
    paths = cycle.log_gdp.shape[1]
    for _ in range(quarters):
        turns = rng.random(paths) < _turning_chance(is_recession[-1], elapsed[-1], cycle.is_regular)
        if cycle.recessions is not None:
            turns = is_recession[-1] != (cycle.first + len(log_gdp) in cycle.recessions)
        is_recession.append(is_recession[-1] ^ turns)
        elapsed.append(np.where(turns, 1, elapsed[-1] + 1))
        before = 400 * (log_gdp[-1] - log_gdp[-2])
        growth = 0.35 * before + 0.65 * np.where(is_recession[-1], -3.4, 3.4) + rng.normal(0, 1.3, paths)
        log_gdp.append(log_gdp[-1] + growth / 400)
        # Okun's law, spread over two quarters, with a slow pull to the natural rate.
        change = -0.12 * ((growth + before) / 2 - TREND_GROWTH) + 0.05 * (6 - unemployment[-1])
        unemployment.append(np.maximum(unemployment[-1] + change + rng.normal(0, 0.08, paths), 2.5))
    return replace(
        cycle,
        log_gdp=np.array(log_gdp),
        unemployment=np.array(unemployment),
        is_recession=np.array(is_recession),
        elapsed=np.array(elapsed),
    )


def _turning_chance(is_recession: np.ndarray, elapsed: np.ndarray, is_regular: bool) -> np.ndarray:
    """The hazard of a length that is uniform between the bounds, or else geometric with the same mean."""
    shortest, longest = np.where(is_recession[:, None], _RECESSION, _EXPANSION).T
    if not is_regular:
        return 2 / (shortest + longest)
    return np.where(elapsed < shortest, 0, 1 / np.maximum(longest - elapsed + 1, 1))
