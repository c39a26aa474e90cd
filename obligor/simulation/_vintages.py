"""Hard mode's drifting vintages: lending standards wander, and a loan keeps those of its first quarter."""

import numpy as np

from obligor.simulation import _risk as risk
from obligor.simulation._plan import HORIZONS, OLDEST, Plan


class Vintages:
    """What each quarter of origination adds to the index. No score or other column shows it."""

    def __init__(self, plan: Plan, turnover: float, rng: np.random.Generator) -> None:
        self._first = plan.first - OLDEST
        quality = [rng.normal(0, risk.VINTAGE_DRIFT[1], 1)]
        for shock in rng.standard_normal(OLDEST + plan.quarters + HORIZONS):
            quality.append(risk.next_drift(quality[-1], shock, risk.VINTAGE_DRIFT))
        self._quality = np.concatenate(quality)

        # New lending replaces a share `turnover` of the book each quarter.
        book_mean = self._quality.copy()
        for row in range(1, len(book_mean)):
            book_mean[row] += (1 - turnover) * (book_mean[row - 1] - book_mean[row])
        # The book keeps the rate asked for: in each quarter if it follows a series, else on the whole.
        whole_mean = book_mean[OLDEST : OLDEST + plan.quarters].mean()
        self._centre = np.full(len(book_mean), whole_mean) if plan.default_rates is None else book_mean

    def term(self, opened: np.ndarray, quarter: int) -> np.ndarray:
        """The index's term at the end of `quarter`, for relationships that opened in these quarters."""
        return self._quality[opened - self._first] - self._centre[quarter - self._first]
