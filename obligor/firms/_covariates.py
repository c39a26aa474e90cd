"""Each obligor's ratios and distance to default, from what was known at a quarter's end."""

from datetime import date, timedelta
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._sql import statement
from obligor.firms._frames import price_table, statement_table
from obligor.firms._merton import MAX_ITERATIONS, Prices, solve
from obligor.firms._ratios import financial_ratios
from obligor.quarters import parse_quarter, quarter_end
from obligor.settings import FirmSettings, Settings, validate_settings

DISTANCE = "distance_to_default"
_MERTON_FIGURES = [DISTANCE, "asset_value", "asset_volatility"]
# A statement is compared with one up to 13 months older.
_COMPARISON = timedelta(days=365 + 31)


def firm_covariates(con: duckdb.DuckDBPyConnection, settings: Settings, quarter: int) -> pa.Table | None:
    """`firm_measures` of a warehouse at a quarter's index, less `period_end`. None with no statement."""
    if not con.execute("select 1 from financial_statements limit 1").fetchall():
        return None
    measures = measure(con, settings.firms, quarter_end(quarter))
    if measures["period_end"].isna().all():
        return None
    table = pa.Table.from_pandas(measures.drop(columns="period_end"), preserve_index=False)
    return table.replace_schema_metadata()


def firm_measures(
    statements: pd.DataFrame, prices: pd.DataFrame | None = None, *, as_of: str, **settings: Any
) -> pd.DataFrame:
    """Ratios and distances to default as they were known at the end of the quarter `as_of`.

    Args:
        statements: With the columns of `inbox/financials`.
        prices: With the columns of `inbox/equity`.
        as_of: Such as `2024Q4`.
        settings: Any of those under `[firms]` in `obligor.toml`.

    Returns:
        A row for each obligor with a statement that counts or a price in the window, in order of
        `obligor_id`: the statement's `period_end`, each of `RATIOS`, `distance_to_default`, `asset_value`,
        `asset_volatility` and `merton_status`. Nothing is winsorised.
    """
    chosen = validate_settings({"firms": settings}, "The call to firm_measures").firms
    day = quarter_end(parse_quarter(as_of))
    with duckdb.connect() as con:
        con.register("financial_statements", statement_table(statements, chosen.filing_lag_days))
        con.register("equity_prices", price_table(prices))
        return measure(con, chosen, day)


def measure(con: duckdb.DuckDBPyConnection, settings: FirmSettings, as_of: date) -> pd.DataFrame:
    """`firm_measures` of the tables `financial_statements` and `equity_prices`."""
    stale_before = (pd.Timestamp(as_of) - pd.DateOffset(months=settings.max_statement_age_months)).date()
    dates = {"as_of": as_of, "stale_before": stale_before, "earliest_period": stale_before - _COMPARISON}
    statements = _query(con, "current_statements", dates).to_pandas(date_as_object=False)
    ratios = pd.concat([statements[["obligor_id", "period_end"]], financial_ratios(statements)], axis=1)
    return ratios.merge(_distances(con, settings, dates), on="obligor_id", how="outer", sort=True)


def _distances(
    con: duckdb.DuckDBPyConnection, settings: FirmSettings, dates: dict[str, date]
) -> pd.DataFrame:
    parameters = {
        "window_start": dates["as_of"] - timedelta(days=settings.price_window_days),
        "risk_free_rate": settings.risk_free_rate,
        "long_term_debt_weight": settings.long_term_debt_weight,
    }
    window = _query(con, "price_windows", dates | parameters)
    ids = window["obligor_id"].combine_chunks().dictionary_encode()
    firm, day = ids.indices.to_numpy().astype(np.intp), window["day"].to_numpy()
    value, debt, rate = (window[c].to_numpy() for c in ("market_value", "default_point", "risk_free_rate"))
    prices = Prices(len(ids.dictionary), firm, day / 365.25, value, debt, rate)
    solved = solve(prices, 1.0, settings.asset_drift, settings.min_prices, MAX_ITERATIONS)

    last = np.bincount(firm).cumsum() - 1
    status = np.select(
        [-day[last] > settings.max_price_age_days, np.isnan(debt[last])],
        ["stale_price", "no_statement"],
        solved["merton_status"].to_numpy(dtype=str),
    )
    figures = {name: np.where(status == "converged", solved[name], np.nan) for name in _MERTON_FIGURES}
    return pd.DataFrame({"obligor_id": ids.dictionary.to_pandas(), **figures, "merton_status": status})


def _query(con: duckdb.DuckDBPyConnection, name: str, parameters: dict[str, Any]) -> pa.Table:
    text = statement(f"firms/{name}", known_statements=statement("firms/known_statements"))
    return con.sql(text, params=parameters).to_arrow_table()
