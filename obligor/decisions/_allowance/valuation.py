"""One quarter's open contracts, and the losses that are expected of them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from duckdb import DuckDBPyConnection

from obligor._rows import Rows
from obligor._threads import in_order
from obligor.decisions._allowance.book import read_book, schedule_months
from obligor.decisions._allowance.futures import Chances, futures_at
from obligor.decisions._allowance.habits import habits
from obligor.decisions._allowance.kernels import fill_products
from obligor.decisions._allowance.schedules import Schedules, Terms
from obligor.decisions._allowance.severity import past_defaults, realised_losses, severity
from obligor.engine import frozen
from obligor.model import MAX_CURVE
from obligor.quarters import YEAR
from obligor.settings import AllowanceSettings
from obligor.walk import Origin

# Contracts are valued so many at a time, so that their curves need little memory.
_CHUNK_CONTRACTS = 20_000

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some contracts that are not in default, with their relationships."""

    contracts: np.ndarray
    """Their places among the open ones."""
    schedules: Schedules
    rows: Rows
    row: np.ndarray
    """Each contract's place in `rows`."""

    @cached_property
    def quarters(self) -> int:
        return max(-(-int(self.schedules.months.max()) // 3), YEAR + 1)

    def products(
        self, exposures: np.ndarray, chances: np.ndarray, first: int = 0, stop: int = 0
    ) -> np.ndarray:
        """Each contract's sum of exposure times chance, from one coming quarter to another or to the last."""
        out = np.empty(len(self.row))
        fill_products(
            frozen(exposures), frozen(chances), frozen(self.row, np.int32), first, stop or self.quarters, out
        )
        return out


class Exposures:
    """A chunk's exposures as each standard counts them, and from them the exposure expected to default."""

    def __init__(self, chunk: Chunk, schedules: Schedules, settings: AllowanceSettings) -> None:
        self._chunk = chunk
        self.ifrs9 = schedules.paths(chunk.quarters, is_discounted=True)
        self.cecl = schedules.paths(
            chunk.quarters,
            is_discounted=settings.discount_cecl,
            has_limits=not settings.are_limits_cancellable,
        )

    def defaulting(self, chances: np.ndarray, prefix: str = "", first: int = 0) -> Columns:
        """For CECL, and for IFRS 9 in 12 months and in the lifetime, counted from the quarter `first`."""
        return {
            f"{prefix}cecl": self._chunk.products(self.cecl, chances, first),
            f"{prefix}year": self._chunk.products(self.ifrs9, chances, first, first + YEAR),
            f"{prefix}life": self._chunk.products(self.ifrs9, chances, first),
        }


Further = Callable[[Chunk, Exposures, Chances], Columns]


class Valuation:
    """Every array has an entry for each of `book.open`."""

    def __init__(self, con: DuckDBPyConnection, origin: Origin, settings: AllowanceSettings) -> None:
        whole = origin.plan.workspace.settings
        self.origin, self.settings, self.book = origin, settings, read_book(con, origin)
        self.contracts = self.book.open
        self.is_defaulted = self.contracts["is_defaulted"].to_numpy()
        self.terms = Terms(self.contracts, schedule_months(self.book), settings)
        self.habits = habits(con, origin, self.book, self.terms)
        self.schedules = self.terms.schedules(self.habits.run_off)
        self.exposure = np.where(self.is_defaulted, self.schedules.drawn, self.schedules.exposure)
        self.defaults = past_defaults(con, whole, origin.quarter)
        self.realised = realised_losses(self.defaults, whole)
        self.severity = severity(self.contracts, self.realised, whole)
        self.futures = futures_at(origin, settings, self.habits)
        row, rows = self.contracts["row"].to_numpy(), origin.rows()
        self.has_own_pd = row >= 0
        maturities = np.bincount(row[self.has_own_pd & self.schedules.has_maturity], minlength=len(rows))
        self.rows = rows.assign({"_row": np.arange(len(rows)), "_has_maturity": maturities > 0})

    def measure(self, *further: Further, only: np.ndarray | None = None) -> Columns:
        """The columns of `_measures`, and any further ones. They are blank for contracts in default.

        `only` flags the contracts that are wanted.
        """

        def of_chunk(chunk: Chunk) -> tuple[np.ndarray, Columns]:
            exposures, chances = Exposures(chunk, chunk.schedules, self.settings), self.chances(chunk)
            parts = [measures(chunk, exposures, chances) for measures in (self._measures, *further)]
            return chunk.contracts, {name: values for part in parts for name, values in part.items()}

        size = len(self.contracts)
        columns: Columns = defaultdict(lambda: np.full(size, np.nan))
        threads = self.origin.plan.workspace.settings.compute.thread_count
        for contracts, found in in_order(of_chunk, self.chunks(only), threads):
            for name, values in found.items():
                columns[name][contracts] = values
        return columns

    def chances(self, chunk: Chunk) -> Chances:
        futures, rows = self.futures, chunk.rows
        return futures.chances(rows, futures.predictor(rows), futures.prepayment(rows), chunk.quarters)

    def chunks(self, only: np.ndarray | None = None) -> Iterator[Chunk]:
        row = self._rows_or_proxies()
        order = np.flatnonzero(~self.is_defaulted & (row >= 0) & (True if only is None else only))
        order = order[np.argsort(row[order], kind="stable")]
        for start in range(0, len(order), _CHUNK_CONTRACTS):
            contracts = order[start : start + _CHUNK_CONTRACTS]
            rows, place = np.unique(row[contracts], return_inverse=True)
            yield Chunk(contracts, self.schedules[contracts], self.rows.take(rows), place)

    def _rows_or_proxies(self) -> np.ndarray:
        """An unused line of a borrower who owes nothing has no PD. It takes its sector's median one."""
        row = self.contracts["row"].to_numpy().copy()
        lacking = np.flatnonzero(~self.has_own_pd & ~self.is_defaulted)
        if len(lacking) and len(self.rows):
            sector = self.rows.labels("sector")
            by_risk = np.argsort(self.futures.default.hazards(self.rows)[:, :YEAR].sum(axis=1), kind="stable")
            within = {name: by_risk[sector.codes[by_risk] == code] for code, name in enumerate(sector.levels)}
            medians = {name: rows[len(rows) // 2] for name, rows in within.items() if len(rows)}
            sectors = self.contracts["sector"].iloc[lacking]
            row[lacking] = sectors.map(medians).fillna(by_risk[len(by_risk) // 2]).to_numpy(int)
        return row

    def _measures(self, chunk: Chunk, exposures: Exposures, chances: Chances) -> Columns:
        """The exposure that is expected to default, and the same a quarter from now for each unit then."""
        schedules, found = chunk.schedules, exposures.defaulting(chances.defaulting)
        expected = schedules.exposure_in_a_quarter * chances.at_risk[chunk.row, 1]
        unwinding = (1 + schedules.rate) ** 3
        for name, values in exposures.defaulting(chances.defaulting, "next_", first=1).items():
            is_discounted = name != "next_cecl" or self.settings.discount_cecl
            found[name] = share(values * (unwinding if is_discounted else 1), expected)
        # Without a maturity, PDs are compared over the quarters for which the exposure is expected to last.
        life = share(chunk.products(exposures.cecl, chances.at_risk), exposures.cecl[:, 0])
        quarters = np.where(schedules.has_maturity, schedules.months / 3, np.maximum(life, YEAR))
        window = np.ceil(quarters).clip(max=min(MAX_CURVE, chunk.quarters)).astype(int)
        return found | {
            "window_quarters": window,
            "lifetime_pd": chances.cumulative_pd[chunk.row, window - 1],
            "one_year_pd": chances.cumulative_pd[chunk.row, YEAR - 1],
        }


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """0 where the whole is."""
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
