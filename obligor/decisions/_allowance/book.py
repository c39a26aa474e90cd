"""The contracts that are open at a quarter's end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from obligor.decisions._allowance.schedules import last_month
from obligor.walk import Origin
from obligor.warehouse import quarter_contracts


@dataclass(frozen=True, eq=False)
class Book:
    """The columns are those of `sql/allowance/contracts.sql`."""

    quarter: int
    open: pd.DataFrame
    others: pd.DataFrame
    """Those that were reported in the quarter but are not open, with `is_dropped` if they have a balance."""
    lenders: set[str]
    """Those that delivered."""


def read_book(con: DuckDBPyConnection, origin: Origin) -> Book:
    ids, settings = origin.ids(), origin.plan.workspace.settings
    performing = ids.append_column("row", pa.array(np.arange(len(ids), dtype=np.int32)))
    reported = quarter_contracts(con, settings, origin.quarter, performing)
    reported["sector"] = reported["sector"].fillna(settings.sectors.unclassified)
    lender, lenders = pd.factorize(reported["lender_id"])
    balance, is_last = reported["balance"].to_numpy(), reported["is_in_last_month"].to_numpy()
    # A lender that reports on only a part of its book in each month has no last list of open contracts.
    has_a_last_list = np.bincount(lender, is_last) >= np.bincount(lender) / 2
    reported["is_dropped"] = ~is_last & has_a_last_list[lender] & (np.abs(balance) > 0)
    is_reported = (is_last | ~has_a_last_list[lender]) & ~reported["is_charged_off"].to_numpy()
    is_open = is_reported & ((np.abs(balance) > 0) | _is_an_unused_line(reported, origin.quarter))
    still_open = reported[is_open].reset_index(drop=True)
    return Book(origin.quarter, still_open, reported[~is_open], set(lenders))


def _is_an_unused_line(reported: pd.DataFrame, quarter: int) -> np.ndarray:
    has_ended = reported["is_of_tape"] | reported["is_defaulted"] | reported["has_charge_off"]
    maturity = reported["maturity_month"].fillna(reported["opening_month"] + reported["term_months"])
    has_ended |= maturity <= last_month(quarter)
    return ((reported["balance"] == 0) & (reported["credit_limit"] > 0) & ~has_ended).to_numpy()


def schedule_months(book: Book) -> np.ndarray:
    """Today, but a tape has no balances, so its schedules stop in the first month of a default's quarter."""
    contracts = book.open
    stopped = np.fmax(3 * contracts["default_quarter"], contracts["opening_month"])
    return np.where(contracts["is_defaulted"] & contracts["is_of_tape"], stopped, last_month(book.quarter))


def places_of(keys: pd.Series | np.ndarray, wanted: pd.Series | np.ndarray) -> np.ndarray:
    """Where each wanted key stands among distinct keys, or -1."""
    return pd.Index(np.asarray(keys)).get_indexer(np.asarray(wanted))


def at_keys(keys: pd.Series, values: pd.Series, wanted: pd.Series, absent: float) -> np.ndarray:
    return np.append(values.to_numpy(), absent)[places_of(keys, wanted)]


def cents(amounts: pd.Series | np.ndarray) -> np.ndarray:
    return np.rint(100 * np.asarray(amounts, float)).astype(np.int64)
