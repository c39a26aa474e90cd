"""Financial statements and share prices."""

from typing import Literal

from pydantic import Field

from obligor.settings._section import Section


class FirmSettings(Section):
    """Ratios come from the statements in inbox/financials, and distance to default from the prices in
    inbox/equity."""

    filing_lag_days: int = Field(default=120, ge=0, le=730)
    """A statement without a filing date counts from this many days after its period's end."""
    max_statement_age_months: int = Field(default=21, ge=1, le=120)
    """A statement is stale, and dropped, once its period ended more than this many months ago."""
    price_window_days: int = Field(default=365, ge=30, le=3650)
    """Asset volatility is estimated from the share prices of this many days."""
    min_prices: int = Field(default=10, ge=3)
    """A firm with fewer prices than this within price_window_days has no distance to default."""
    max_price_age_days: int = Field(default=35, ge=0, le=365)
    """A firm whose last price is older than this many days has no distance to default."""
    long_term_debt_weight: float = Field(default=0.5, ge=0, le=1)
    """The default point is current liabilities plus this share of the other liabilities."""
    risk_free_rate: float = Field(default=0.03, gt=-0.1, lt=1)
    """The risk-free rate is a yearly fraction, continuously compounded. A risk_free_rate column in the share
    prices takes its place."""
    asset_drift: Literal["risk_free", "estimated"] = "risk_free"
    """The assets are expected to return the "risk_free" rate, or a rate "estimated" from the share prices,
    which is noisy."""
