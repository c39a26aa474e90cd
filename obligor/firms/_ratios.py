"""Financial ratios, their categories and their expected signs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from obligor._columns import numbers
from obligor.errors import InputError
from obligor.reading import STATEMENT_ITEMS


@dataclass(frozen=True)
class Ratio:
    """A ratio's category, the way in which the PD should move as it rises, and its formula."""

    category: str
    effect: Literal["increasing", "decreasing"]
    description: str


RATIOS = {
    "asset_growth": Ratio("size", "decreasing", "total assets / total assets a year earlier - 1"),
    "log_total_liabilities": Ratio("size", "decreasing", "ln(total liabilities)"),
    "liabilities_to_assets": Ratio("leverage", "increasing", "total liabilities / total assets"),
    "cash_use_ratio": Ratio("coverage", "decreasing", "a year's operating cash flow / current liabilities"),
    "debt_service_coverage": Ratio("coverage", "decreasing", "EBITDA / debt service"),
    "receivable_days": Ratio("efficiency", "increasing", "365 x receivables / a year's revenue"),
    "net_quick_ratio": Ratio("liquidity", "decreasing", "(cash + receivables) / current liabilities - 1"),
    "working_capital_to_tangible_assets": Ratio(
        "liquidity", "decreasing", "(current assets - current liabilities) / tangible assets"
    ),
    "pretax_margin": Ratio("profitability", "decreasing", "pre-tax income / revenue"),
}


def financial_ratios(statements: pd.DataFrame) -> pd.DataFrame:
    """Each of `RATIOS` for each row, under the same index.

    The columns are those of `inbox/financials`, and `previous_total_assets` for the growth. A ratio is NaN
    where an item is missing or its denominator is not positive, since a negative one would reverse its order.
    """
    require_items(statements)
    item = {
        name: figures(statements, name)
        for name in (*STATEMENT_ITEMS, "previous_total_assets", "period_months")
    }
    assets, liabilities, current = (
        item["total_assets"],
        item["total_liabilities"],
        item["current_liabilities"],
    )
    years = _or_else(item["period_months"], 12) / 12
    quick_assets = _or_else(item["cash"] + item["receivables"], item["current_assets"] - item["inventory"])
    tangible_assets = assets - _or_else(item["intangible_assets"], 0)
    debt_service = _or_else(item["debt_service"], item["interest_expense"])
    ratios = {
        "asset_growth": _over(assets, item["previous_total_assets"]) - 1,
        "log_total_liabilities": np.log(np.where(liabilities > 0, liabilities, np.nan)),
        "liabilities_to_assets": _over(liabilities, assets),
        "cash_use_ratio": _over(_over(item["operating_cash_flow"], years), current),
        "debt_service_coverage": _over(item["ebitda"], debt_service),
        "receivable_days": 365 * _over(item["receivables"], _over(item["revenue"], years)),
        "net_quick_ratio": _over(quick_assets, current) - 1,
        "working_capital_to_tangible_assets": _over(item["current_assets"] - current, tangible_assets),
        "pretax_margin": _over(item["pretax_income"], item["revenue"]),
    }
    return pd.DataFrame(ratios, index=statements.index)


def require_items(statements: pd.DataFrame) -> None:
    """Refuse a table from which no ratio could come."""
    if not set(STATEMENT_ITEMS) & set(statements.columns):
        known = ", ".join(STATEMENT_ITEMS)
        raise InputError(f"The statements have no known item. Name their columns from: {known}.")


def figures(table: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats: NaN where it is absent, blank or infinite."""
    values = numbers(table[name]) if name in table else np.full(len(table), np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _or_else(values: np.ndarray, others: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


def _over(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        ratio = numerator / np.where(denominator > 0, denominator, np.nan)
    return np.where(np.isfinite(ratio), ratio, np.nan)
