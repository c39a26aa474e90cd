"""From a contract's terms, or the lack of them, to its exposure in each coming quarter."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np
import pandas as pd

from obligor.decisions._allowance.formulas import annuity, balance_after
from obligor.decisions._allowance.kernels import fill_exposures
from obligor.engine import frozen
from obligor.model import MAX_CURVE
from obligor.settings import AllowanceSettings

LONGEST_TERM = 50 * 12
OPEN_ENDED_LIFE = 3 * MAX_CURVE
"""The months after which a contract without a maturity is taken to be repaid."""
# A book whose balances fall by less than this in a quarter does not amortise.
_LEAST_RUN_OFF = 0.005


class Basis(IntEnum):
    """How a balance runs off."""

    own_instalment = 0
    equal_instalments = 1
    at_maturity = 2
    book_run_off = 3


@dataclass(frozen=True, eq=False)
class Schedules:
    """One entry for each contract. Rates are monthly."""

    drawn: np.ndarray
    """What is owed at a default in the first month."""
    undrawn: np.ndarray
    """The share of the unused limit that would be drawn by then."""
    rate: np.ndarray
    instalment: np.ndarray
    decay: np.ndarray
    wait: np.ndarray
    months: np.ndarray
    """In how many coming months it can default."""
    basis: np.ndarray
    has_maturity: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "Schedules":
        return Schedules(*(getattr(self, each.name)[rows] for each in fields(self)))

    @property
    def exposure(self) -> np.ndarray:
        return self.drawn + self.undrawn

    @property
    def exposure_in_a_quarter(self) -> np.ndarray:
        paid = np.maximum(3 - self.wait, 0)
        owed = balance_after(self.drawn, self.rate, self.instalment, paid) + self.undrawn
        return np.where(self.months > 3, owed * self.decay**paid, 0)

    def with_run_off(self, run_off: float) -> "Schedules":
        """`run_off` is the share of a balance that is repaid in a quarter, where no terms say."""
        return replace(self, decay=np.where(self.basis == Basis.book_run_off, (1 - run_off) ** (1 / 3), 1.0))

    def paths(self, quarters: int, *, is_discounted: bool = False, has_limits: bool = True) -> np.ndarray:
        """[contracts, quarters]: the mean exposure in each."""
        out = np.zeros((len(self.drawn), quarters))
        discount = 1 / (1 + self.rate * is_discounted)
        amounts = map(frozen, (self.drawn, self.undrawn * has_limits, self.rate, self.instalment, self.decay))
        counts = (frozen(each, np.int32) for each in (self.wait, self.months))
        fill_exposures(*amounts, *counts, frozen(discount), out)
        return out


class Terms:
    """Contracts' terms at the end of a month, less the impossible ones. `faults` flags each kind of those."""

    def __init__(self, contracts: pd.DataFrame, month: int | np.ndarray, settings: AllowanceSettings) -> None:
        self._contracts, self._settings = contracts, settings
        self.balance = self._column("balance").clip(min=0)
        self.is_of_tape = contracts["is_of_tape"].to_numpy()
        self.faults: dict[str, np.ndarray] = {}
        opened = self._column("opening_month")
        self.elapsed = np.where(self.is_of_tape, month - opened, 0)
        """The months since the balance was owed. A tape has only the opening amount."""
        self.remaining = self._remaining_months(opened, month)
        is_running = ~self.faults["maturity_passed"]
        self.whole_term = np.where(is_running, month + self.remaining - opened, np.nan)
        self.rate, self.usual_rate = self._rates()
        instalment = self._column("instalment")
        self.faults["instalment_impossible"] = instalment < 0
        self.instalment = np.where(instalment < 0, np.nan, instalment)
        self.unused_limit = np.nan_to_num(self._column("credit_limit") - self.balance).clip(min=0)

    def schedules(self, run_off: float) -> Schedules:
        missed, has_maturity = self._settings.missed_instalments, np.isfinite(self.remaining)
        term = np.where(has_maturity, np.maximum(self.elapsed + self.remaining, 1), np.inf)
        basis = self._bases(has_maturity, run_off)
        principal, instalment = self._principal_and_instalment(basis, np.where(has_maturity, term, 1))
        # A tape's loan that is open after its maturity still owes its last instalment.
        paid = np.clip(self.elapsed - missed, 0, term - 1)
        months = np.where(has_maturity, self.remaining + missed, OPEN_ENDED_LIFE)
        return Schedules(
            drawn=balance_after(principal, self.rate, instalment, paid),
            undrawn=self._settings.conversion_factor * self.unused_limit,
            rate=self.rate,
            instalment=instalment,
            decay=np.ones(len(basis)),
            wait=np.maximum(missed - self.elapsed, 0).astype(np.int32),
            months=np.where(months > 0, months, 3).astype(np.int32),
            basis=basis,
            has_maturity=has_maturity,
        ).with_run_off(run_off)

    def _column(self, name: str) -> np.ndarray:
        return self._contracts[name].to_numpy(float)

    def _remaining_months(self, opened: np.ndarray, month: int | np.ndarray) -> np.ndarray:
        stated, term = self._column("maturity_month"), self._column("term_months")
        maturity = np.where(np.isnan(stated), opened + term, stated)
        is_impossible = (
            (maturity < opened) | (maturity - month > LONGEST_TERM) | (np.isnan(stated) & (term < 1))
        )
        has_matured = ~is_impossible & (maturity <= month) & ~self.is_of_tape
        self.faults["maturity_impossible"], self.faults["maturity_passed"] = is_impossible, has_matured
        # No renewal is expected, so what is overdue is taken to be settled within a quarter.
        return np.select([is_impossible, has_matured], [np.nan, 3], maturity - month)

    def _rates(self) -> tuple[np.ndarray, float]:
        """Each monthly rate, and the yearly one that stands in for those that cannot be used."""
        yearly = self._column("interest_rate")
        is_usable = (yearly >= 0) & (yearly <= self._settings.max_interest_rate)
        self.faults["rate_missing"] = np.isnan(yearly)
        self.faults["rate_impossible"] = ~is_usable & ~np.isnan(yearly)
        usual = self._settings.default_interest_rate
        if self.balance[is_usable].any():
            usual = float(np.average(yearly[is_usable], weights=self.balance[is_usable]))
        return np.where(is_usable, yearly, usual) / 12, usual

    def _bases(self, has_maturity: np.ndarray, run_off: float) -> np.ndarray:
        has_instalment = np.isfinite(self.instalment) & (has_maturity | (self.instalment > 0))
        is_revolving = self._column("credit_limit") > 0
        amortises = ~is_revolving & (self.is_of_tape | (run_off >= _LEAST_RUN_OFF))
        choices = [Basis.own_instalment, Basis.equal_instalments, Basis.at_maturity]
        found = np.select(
            [has_instalment, has_maturity & amortises, has_maturity], choices, Basis.book_run_off
        )
        return np.where(self.faults["maturity_passed"], Basis.at_maturity, found).astype(np.int8)

    def _principal_and_instalment(self, basis: np.ndarray, term: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        level = self.balance / annuity(self.rate, term)
        instalment = np.select(
            [basis == Basis.own_instalment, basis == Basis.equal_instalments], [self.instalment, level], 0.0
        )
        # A ledger's balance is the sum of the payments to come. Their worth today is the principal.
        is_gross = self._contracts["has_future_interest"].to_numpy() & ~self.faults["rate_missing"]
        self.has_future_interest = is_gross & np.isfinite(self.remaining) & (basis == Basis.own_instalment)
        if not self.has_future_interest.any():
            return self.balance, instalment
        with np.errstate(divide="ignore", invalid="ignore"):
            regular = np.fmin(term - 1, np.floor(self.balance / instalment))
        last = self.balance - regular * instalment
        worth = instalment * annuity(self.rate, regular) + last * (1 + self.rate) ** -(regular + 1)
        return np.where(self.has_future_interest, worth, self.balance), instalment


def last_month(quarter: int | np.ndarray) -> int | np.ndarray:
    """The index of a quarter's last month, as the warehouse counts months."""
    return 3 * quarter + 2
