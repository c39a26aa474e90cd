"""The open obligors and relationships of a simulated book, moved on a quarter at a time."""

import numpy as np

from obligor.simulation import _risk as risk
from obligor.simulation._hard_cycles import AnyCycle
from obligor.simulation._level import draw_disclosure, find_level
from obligor.simulation._payments import CURRENT, PAID_OFF, PERFORMING, WRITTEN_OFF, next_states
from obligor.simulation._plan import OLDEST, Plan
from obligor.simulation._population import CYCLICALITY, INDUSTRIES, REGIONS, sector_shares, shares
from obligor.simulation._vintages import Vintages

_OBLIGOR = np.dtype(
    [
        ("id", "i4"),
        ("entered", "i2"),
        ("sector", "i1"),
        ("code", "i1"),
        ("region", "i1"),
        ("disclosure", "i1"),
        ("first_lender", "i2"),
        ("lenders", "i2"),
        ("size", "f4"),
    ]
)
_RELATIONSHIP = np.dtype(
    [
        ("obligor", "i4"),  # a row of Book.obligors
        ("lender", "i2"),
        ("entered", "i2"),  # the quarter of its first report
        ("opened", "i2"),  # earlier than that, for those that the book starts with
        ("state", "i1"),
        ("previous_state", "i1"),
        ("has_defaulted", "?"),
    ]
)
_SECOND_LENDER_SHARE = 0.15
_WARM_UP = 4


class Book:
    """The state at the end of `quarter`. It holds only what is open, so memory does not grow with time."""

    def __init__(self, plan: Plan, cycle: AnyCycle, rng: np.random.Generator) -> None:
        self.plan, self.cycle, self._rng = plan, cycle, rng
        self.quarter = plan.first
        self.obligors = np.empty(0, _OBLIGOR)
        self.credit = np.empty((4, 0))
        self.asset_moves = np.empty(0)
        self.relationships = np.empty(0, _RELATIONSHIP)
        self._obligors_seen = 0

        level = find_level(plan)
        self.typical_odds = level.typical_odds
        self._vintages = Vintages(plan, level.turnover, rng) if plan.is_hard else None
        self._arrivals = _arrivals(plan, cycle, level.turnover)
        self._lender_shares = shares([1 / (rank + 2) for rank in range(plan.lenders)])
        self._sector_shares = sector_shares(plan.sectors)
        self._region_shares = shares(list(REGIONS.values()))
        lender_levels = rng.normal(0, risk.LENDER_LEVEL_SPREAD, plan.lenders)
        sector_levels = np.array([industry.level for industry in INDUSTRIES[: plan.sectors]])
        self._lender_levels = lender_levels - lender_levels @ self._lender_shares
        self._sector_levels = sector_levels - sector_levels @ self._sector_shares + level.intercept
        groups = (plan.lenders, plan.sectors, len(REGIONS))
        self._drifts = self._centred(
            [rng.normal(0, spread, n) for (_, spread), n in zip(risk.DRIFTS, groups, strict=True)]
        )
        self._open_seasoned_book(level.turnover)

    def advance(self) -> None:
        """Move to the end of the next quarter. Those that close in it stay until `drop_closed`."""
        rng, relationships = self._rng, self.relationships
        relationships["previous_state"] = relationships["state"]
        relationships["state"] = next_states(relationships["state"], self._index(), rng, self.typical_odds)
        relationships["has_defaulted"] |= relationships["state"] > PAID_OFF
        self.quarter += 1
        shocks, growth = rng.standard_normal((3, len(self.obligors))), self.cycle.growth(self.quarter)
        self.credit = risk.next_credit(self.credit, shocks, growth, self.quarter)
        self.asset_moves = risk.asset_move(shocks[2], growth)
        drifts = [
            risk.next_drift(drift, rng.standard_normal(len(drift)), process)
            for drift, process in zip(self._drifts, risk.DRIFTS, strict=True)
        ]
        self._drifts = self._centred(drifts)
        self._originate(self._arrivals[self.quarter - self.plan.first])

    def drop_closed(self) -> tuple[np.ndarray, np.ndarray]:
        """Forget what has made its last report. Returns the masks of obligors and relationships kept."""
        is_open = ~np.isin(self.relationships["state"], (PAID_OFF, WRITTEN_OFF))
        self.relationships = self.relationships[is_open]
        is_borrowing = np.bincount(self.relationships["obligor"], minlength=len(self.obligors)) > 0
        self.relationships["obligor"] = (is_borrowing.cumsum() - 1)[self.relationships["obligor"]]
        self.obligors, self.credit = self.obligors[is_borrowing], self.credit[:, is_borrowing]
        self.asset_moves = self.asset_moves[is_borrowing]
        return is_borrowing, is_open

    def own_index(self, relationships: np.ndarray, credit: np.ndarray, ahead: int = 0) -> np.ndarray:
        """The index without the cycle, `ahead` quarters on, if the drifts meet no shocks.

        `credit` has a column for each of `relationships`.
        """
        rows = relationships["obligor"]
        lenders, sectors, regions = (
            drift * persistence**ahead
            for drift, (persistence, _) in zip(self._drifts, risk.DRIFTS, strict=True)
        )
        index = (
            (self._lender_levels + lenders)[relationships["lender"]]
            + (self._sector_levels + sectors)[self.obligors["sector"][rows]]
            + regions[self.obligors["region"][rows]]
            + risk.credit_term(credit, self.obligors["disclosure"][rows])
            + risk.seasoning_term(self.quarter + ahead - relationships["opened"])
            + risk.REDEFAULT * relationships["has_defaulted"]
        )
        if self._vintages is not None:
            index += self._vintages.term(relationships["opened"], self.quarter + ahead)
        return index

    def drift_scales(self) -> np.ndarray:
        """The share of each drift's shocks that is left after centring, for the average relationship."""
        if self.plan.default_rates is None:
            return np.ones(len(risk.DRIFTS))
        return np.sqrt([1 - weights @ weights for weights in self._group_shares()])

    def _group_shares(self) -> tuple[np.ndarray, ...]:
        return self._lender_shares, self._sector_shares, self._region_shares

    def _centred(self, drifts: list[np.ndarray]) -> list[np.ndarray]:
        """In a book that follows a series, groups drift against each other and do not move the whole."""
        if self.plan.default_rates is None:
            return drifts
        return [drift - drift @ weights for drift, weights in zip(drifts, self._group_shares(), strict=True)]

    def _index(self) -> np.ndarray:
        rows = self.relationships["obligor"]
        stress = CYCLICALITY[self.obligors["sector"][rows]] * self.cycle.stress(self.quarter)
        return self.own_index(self.relationships, self.credit[:, rows]) + stress

    def _open_seasoned_book(self, turnover: float) -> None:
        """Start with the ages and arrears of a book that has long been running."""
        count = self._arrivals[0]
        later = int(count * _SECOND_LENDER_SHARE)
        self._originate(count - later)
        self._originate(later, second_lender_share=1)
        self.relationships["opened"] -= np.minimum(self._rng.geometric(turnover, count) - 1, OLDEST)
        index = self._index()
        for age in range(_WARM_UP, 0, -1):
            state = next_states(self.relationships["state"], index, self._rng, self.typical_odds)
            was_open = self.quarter - self.relationships["opened"] >= age
            self.relationships["state"] = np.where(was_open & (state < PERFORMING), state, CURRENT)

    def _originate(self, count: int, second_lender_share: float = _SECOND_LENDER_SHARE) -> None:
        rng = self._rng
        # An obligor takes its lenders in turn, so no pair of lender and obligor comes twice.
        is_eligible = self.obligors["lenders"] < self.plan.lenders
        is_eligible[self.relationships["obligor"][self.relationships["state"] >= PERFORMING]] = False
        known = np.flatnonzero(is_eligible)
        known = rng.choice(known, min(rng.binomial(count, second_lender_share), len(known)), replace=False)
        rows = np.concatenate([known, len(self.obligors) + np.arange(count - len(known))])
        self._add_obligors(count - len(known))
        new = np.zeros(count, _RELATIONSHIP)
        new["obligor"], new["entered"], new["opened"] = rows, self.quarter, self.quarter
        new["lender"] = (
            self.obligors["first_lender"][rows] + self.obligors["lenders"][rows]
        ) % self.plan.lenders
        self.obligors["lenders"][rows] += 1
        self.relationships = np.concatenate([self.relationships, new])

    def _add_obligors(self, count: int) -> None:
        rng = self._rng
        new = np.zeros(count, _OBLIGOR)
        new["id"], new["entered"] = self._obligors_seen + 1 + np.arange(count), self.quarter
        new["sector"] = rng.choice(self.plan.sectors, count, p=self._sector_shares)
        new["code"] = rng.integers(3, size=count)
        new["region"] = rng.choice(len(REGIONS), count, p=self._region_shares)
        new["disclosure"] = draw_disclosure(self.plan, count, rng)
        new["first_lender"] = rng.choice(self.plan.lenders, count, p=self._lender_shares)
        new["size"] = rng.lognormal(np.log(60_000), 0.9, count)
        self._obligors_seen += count
        self.obligors = np.concatenate([self.obligors, new])
        self.credit = np.hstack([self.credit, risk.new_credit(count, rng)])
        moves = risk.asset_move(rng.standard_normal(count), self.cycle.growth(self.quarter))
        self.asset_moves = np.concatenate([self.asset_moves, moves])


def _arrivals(plan: Plan, cycle: AnyCycle, turnover: float) -> np.ndarray:
    """New relationships by quarter: the opening book, then enough to hold its size, fewer in bad times."""
    stress = np.array([cycle.stress(quarter)[0] for quarter in range(plan.first + 1, plan.last + 1)])
    weights = np.concatenate([[1.0], turnover * np.exp(-0.5 * stress)]).cumsum()
    return np.diff(np.ceil(plan.relationships * (weights / weights[-1])).astype(int), prepend=0)
