"""A user's frames of statements and prices, checked and laid out like the warehouse's tables."""

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor.errors import InputError
from obligor.firms._ratios import figures, require_items
from obligor.reading import STATEMENT_ITEMS


def statement_table(statements: pd.DataFrame, filing_lag_days: int) -> pa.Table:
    """The columns of `financial_statements`."""
    ids, period_end = _keys(statements, "statements", "period_end")
    require_items(statements)
    filed = _dates(statements, "filing_date")
    _refuse(statements, filed < period_end, "A statement's filing_date is before its period_end")
    available_on = np.where(np.isnat(filed), period_end + np.timedelta64(filing_lag_days, "D"), filed)
    keys = {"obligor_id": ids, "period_end": period_end, "available_on": available_on}
    _refuse(statements, _repeats(keys), "Two statements have the same obligor_id, period_end and filing date")
    return _table(keys, {name: figures(statements, name) for name in ("period_months", *STATEMENT_ITEMS)})


def price_table(prices: pd.DataFrame | None) -> pa.Table:
    """The columns of `equity_prices`."""
    if prices is None:
        prices = pd.DataFrame(columns=["obligor_id", "date", "market_value"])
    ids, dates = _keys(prices, "prices", "date")
    value, rate = figures(prices, "market_value"), figures(prices, "risk_free_rate")
    product = figures(prices, "share_price") * figures(prices, "shares_outstanding")
    value = np.where(np.isnan(value), product, value)
    _refuse(prices, ~(value > 0), "A price has no positive market_value, or share_price x shares_outstanding")
    _refuse(prices, np.abs(rate) >= 1, "A risk_free_rate is not a fraction, such as 0.03 for 3%")
    keys = {"obligor_id": ids, "date": dates}
    _refuse(prices, _repeats(keys), "Two prices have the same obligor_id and date")
    return _table(keys, {"market_value": value, "risk_free_rate": rate})


def _keys(frame: pd.DataFrame, kind: str, date_column: str) -> tuple[pd.Series, np.ndarray]:
    for name in ("obligor_id", date_column):
        if name not in frame:
            raise InputError(f"The {kind} have no column {name}. Add it, or rename the one that holds it.")
    ids, dates = frame["obligor_id"], _dates(frame, date_column)
    _refuse(frame, ids.isna().to_numpy() | np.isnat(dates), f"The {kind} lack an obligor_id or {date_column}")
    return ids.astype("str").reset_index(drop=True), dates


def _dates(frame: pd.DataFrame, name: str) -> np.ndarray:
    if name not in frame:
        return np.full(len(frame), "NaT", dtype="M8[D]")
    dates = pd.to_datetime(frame[name], format="ISO8601", errors="coerce")
    is_wrong = dates.isna() & frame[name].notna()
    _refuse(frame, is_wrong.to_numpy(), f"A {name} is not a date such as 2024-12-31")
    return dates.dt.tz_localize(None).to_numpy().astype("M8[D]")


def _repeats(keys: dict[str, pd.Series | np.ndarray]) -> np.ndarray:
    return pd.DataFrame(keys).duplicated().to_numpy()


def _refuse(frame: pd.DataFrame, is_wrong: np.ndarray, problem: str) -> None:
    if is_wrong.any():
        raise InputError(
            f"{problem}: see the row indexed {frame.index[is_wrong.argmax()]} ({is_wrong.sum():,} in all). "
            "Mend or drop such rows."
        )


def _table(keys: dict[str, pd.Series | np.ndarray], values: dict[str, np.ndarray]) -> pa.Table:
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in (keys | values).items()})
