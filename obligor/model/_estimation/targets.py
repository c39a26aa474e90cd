"""What a model is fitted to: default in each quarter ahead, closing, or default within a window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obligor._rows import Rows
from obligor.engine import Design, Outcomes, first_blocks
from obligor.model._covariates.basis import Basis
from obligor.model._estimation.steps import Problem
from obligor.settings import ModelSettings


@dataclass(frozen=True, eq=False)
class Target:
    """The outcomes of `rows`, some of which an origin may not know yet."""

    rows: Rows
    followed: np.ndarray
    is_event: np.ndarray
    lanes: int
    delay: int = 0
    """The first lane's outcome is known this many quarters later than usual."""

    @cached_property
    def _events(self) -> tuple[np.ndarray, np.ndarray]:
        """Each event's lane, and the quarter in which it becomes known."""
        found = np.flatnonzero(self.is_event & (self.followed > 0) & (self.followed <= self.lanes))
        quarters = self.rows.quarters[np.searchsorted(self.rows.starts, found, side="right") - 1]
        return self.followed[found] - 1, quarters + self.followed[found] + self.delay

    def problem(
        self,
        basis: Basis,
        design: Design,
        origin: int,
        is_required: np.ndarray,
        is_current: np.ndarray,
        settings: ModelSettings,
        threads: int,
    ) -> Problem:
        rows, (lane, known_in) = self.rows.before(origin), self._events
        design = first_blocks(design, len(rows.quarters))
        outcomes = Outcomes(self.followed[: len(rows)], self.is_event[: len(rows)])
        events = np.bincount(lane[known_in <= origin], minlength=self.lanes)
        return Problem(basis, design, outcomes, origin, events, is_required, is_current, settings, threads)


def default_target(rows: Rows, horizons: int) -> Target:
    return Target(rows, rows.followed, rows.is_default, horizons)


def payoff_target(rows: Rows, horizons: int) -> Target:
    """Closing in a quarter, given no default in it."""
    return Target(rows, rows.followed - rows.is_default, rows.is_closed, horizons)


def window_target(rows: Rows, window: int, excluded: int = 0) -> Target:
    """One lane for default within the window, leaving out rows up to `excluded` quarters before a default."""
    is_known, is_default = rows.outcome_within(window)
    is_used = is_known & ~(is_default & (rows.followed <= excluded))
    return Target(rows, is_used.astype(np.int8), is_default, 1, window - 1)
