"""What a model is fitted to: default in each quarter ahead, closing, or default within a window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obligor.engine import Design, Outcomes
from obligor.model._basis import Basis
from obligor.model._rows import CLOSED, DEFAULTED, OPEN, Rows
from obligor.model._search import Problem
from obligor.quarters import YEAR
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
        design = design._first(len(rows.quarters))
        outcomes = Outcomes(self.followed[: len(rows)], self.is_event[: len(rows)])
        events = np.bincount(lane[known_in <= origin], minlength=self.lanes)
        return Problem(basis, design, outcomes, origin, events, is_required, is_current, settings, threads)


def default_target(rows: Rows, horizons: int) -> Target:
    return Target(rows, rows.numbers("_followed"), rows.numbers("_ending") == DEFAULTED, horizons)


def payoff_target(rows: Rows, horizons: int) -> Target:
    """Closing in a quarter, given no default in it."""
    ending = rows.numbers("_ending")
    return Target(rows, rows.numbers("_followed") - (ending == DEFAULTED), ending == CLOSED, horizons)


def window_target(rows: Rows, window: int, excluded: int = 0) -> Target:
    """One lane for default within the window, leaving out rows up to `excluded` quarters before a default."""
    followed = rows.numbers("_followed")
    is_known, is_default = outcome_within(followed, rows.numbers("_ending"), window)
    is_used = is_known & ~(is_default & (followed <= excluded))
    return Target(rows, is_used.astype(np.int8), is_default, 1, window - 1)


def outcome_within(followed: np.ndarray, ending: np.ndarray, quarters: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether the outcome over so many quarters is known, and whether it is a default. Closing is none."""
    return (followed >= quarters) | (ending != OPEN), (ending == DEFAULTED) & (followed <= quarters)


def known_at(rows: Rows, origin: int) -> Rows:
    """The rows with only the outcomes that the origin knows."""
    reach = np.repeat((origin - rows.quarters).clip(0, 127).astype(np.int8), np.diff(rows.starts))
    followed = rows.numbers("_followed")
    ending = np.where(followed <= reach, rows.numbers("_ending"), OPEN).astype(np.int8)
    return rows.assign({"_followed": np.minimum(followed, reach), "_ending": ending})


def defaults_within_a_year(rows: Rows, origin: int) -> np.ndarray:
    known = known_at(rows, origin)
    return outcome_within(known.numbers("_followed"), known.numbers("_ending"), YEAR)[1]
