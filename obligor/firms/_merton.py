"""Asset values, asset volatilities and distances to default from share prices, after Merton (1974).

Equity is a call on the assets V, struck at the default point D and due in T years:

    E = V N(d) - D exp(-rT) N(d - s sqrt(T)),    d = (ln(V/D) + (r + s^2/2) T) / (s sqrt(T))

Given a volatility s, each price gives a V; the returns of those give a new s; and so on until s settles.
Every firm and price stops on its own, so a firm's answer does not depend on which others are solved with it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from obligor.errors import InputError

_TOLERANCE = 1e-6  # of a step in the volatility, relative to it
_NEWTON_TOLERANCE = 1e-6  # of a step in an asset value; the error left is about its square
_NEWTON_STEPS = 100
_FLAT = 1e-9  # A volatility below this is rounding.
MAX_ITERATIONS = 200

Drift = Literal["risk_free", "estimated"]


@dataclass(frozen=True)
class Prices:
    """Arrays with an item a price, sorted by firm (a number below `firms`) and then by time."""

    firms: int
    firm: np.ndarray
    years: np.ndarray
    market_value: np.ndarray
    default_point: np.ndarray
    risk_free_rate: np.ndarray


def solve_merton(
    market_value: ArrayLike,
    default_point: ArrayLike,
    risk_free_rate: ArrayLike = 0.03,
    *,
    prices_per_year: float = 252,
    horizon_years: float = 1.0,
    asset_drift: Drift = "risk_free",
    min_prices: int = 10,
    max_iterations: int = MAX_ITERATIONS,
) -> pd.DataFrame:
    """Each firm's distance to default at its last price: (ln(V/D) + (drift - s^2/2) T) / (s sqrt(T)).

    Args:
        market_value: Of the equity, [firms, dates], oldest first, NaN where there is no price. One firm
            may be given as [dates].
        default_point: The debt, in the same unit: a number, [firms] or [firms, dates].
        risk_free_rate: Continuously compounded: a number, [dates] or [firms, dates].
        prices_per_year: 252 for daily prices, 52 for weekly, 12 for monthly.
        horizon_years: When the debt falls due.
        asset_drift: The assets' expected return: the `risk_free` rate, or `estimated` from their returns.
        min_prices: At least 3.
        max_iterations: After this many a firm is flagged.

    Returns:
        A row a firm: `distance_to_default`, `asset_value`, `asset_volatility`, `iterations` and
        `merton_status`, which is `converged`, `not_converged`, `too_few_prices`, `flat_prices` or
        `no_debt`. The first three are NaN unless it is `converged`.
    """
    if not (prices_per_year > 0 and horizon_years > 0 and min_prices >= 3 and max_iterations >= 1):
        raise InputError(
            "prices_per_year, horizon_years and max_iterations must be positive, and min_prices at least 3."
        )
    if asset_drift not in ("risk_free", "estimated"):
        raise InputError(f"asset_drift is {asset_drift!r}. Choose 'risk_free' or 'estimated'.")
    try:
        equity = np.atleast_2d(np.asarray(market_value, dtype=float))
        firms, _ = equity.shape
        debt = np.asarray(default_point, dtype=float)
        debt = np.broadcast_to(debt[:, None] if debt.ndim == 1 and firms > 1 else debt, equity.shape)
        rate = np.broadcast_to(np.asarray(risk_free_rate, dtype=float), equity.shape)
    except (TypeError, ValueError):
        raise InputError(
            "Give numbers: market_value as [firms, dates], default_point as one, [firms] or [firms, dates], "
            "and risk_free_rate as one, [dates] or [firms, dates]."
        ) from None
    is_known = ~np.isnan(equity)
    if not np.all((equity[is_known] > 0) & np.isfinite(equity[is_known])):
        raise InputError("market_value must be positive and finite. Write NaN where there is no price.")
    if not np.all(np.abs(rate[is_known]) < 1):
        raise InputError("risk_free_rate must be a fraction at each price, such as 0.03 for 3%.")
    firm, day = np.nonzero(is_known)
    prices = Prices(firms, firm, day / prices_per_year, equity[is_known], debt[is_known], rate[is_known])
    return solve(prices, horizon_years, asset_drift, min_prices, max_iterations)


def solve(
    prices: Prices, horizon_years: float, asset_drift: Drift, min_prices: int, max_iterations: int
) -> pd.DataFrame:
    """`solve_merton` on prices that need not share their dates. `debt` is [prices], and the rest [firms]."""
    debt = np.where(np.isfinite(prices.default_point), np.maximum(prices.default_point, 0), np.nan)
    counts = np.bincount(prices.firm, minlength=prices.firms)
    last = np.where(counts > 0, counts.cumsum() - 1, -1)  # -1 finds the NaN that `at_last` appends

    def at_last(values: np.ndarray) -> np.ndarray:
        return np.append(values, np.nan)[last]

    calls, returns = _calls_and_returns(prices, debt, horizon_years)
    last_debt, last_equity = at_last(debt), at_last(prices.market_value)
    _, equity_volatility = returns.moments(calls.value)
    is_short = np.bincount(returns.firm, minlength=prices.firms) + 1 < min_prices
    status = np.select(
        [counts < min_prices, ~(last_debt > 0), is_short, ~(equity_volatility > _FLAT)],
        ["too_few_prices", "no_debt", "too_few_prices", "flat_prices"],
        "not_converged",
    )
    first_guess = equity_volatility * (last_equity / (last_equity + last_debt))
    assets = _iterate(calls, returns, first_guess, status == "not_converged", horizon_years, max_iterations)

    value = at_last(assets.values)
    is_converged = assets.is_settled & ~np.isnan(value)
    value, volatility = (np.where(is_converged, x, np.nan) for x in (value, assets.volatility))
    trend = at_last(prices.risk_free_rate) - volatility**2 / 2 if asset_drift == "risk_free" else assets.trend
    distance = (np.log(value / last_debt) + trend * horizon_years) / (volatility * np.sqrt(horizon_years))
    return pd.DataFrame(
        {
            "distance_to_default": distance,
            "asset_value": value,
            "asset_volatility": volatility,
            "iterations": assets.iterations,
            "merton_status": np.where(is_converged, "converged", status),
        }
    )


@dataclass(frozen=True)
class _Calls:
    """Equity as options, [calls]: whose each is, E, and D exp(-rT). The first calls are the prices."""

    firm: np.ndarray
    value: np.ndarray
    strike: np.ndarray


@dataclass
class _Assets:
    """V behind each call, [calls], and by firm the mean and the volatility of its log returns."""

    values: np.ndarray
    trend: np.ndarray
    volatility: np.ndarray
    iterations: np.ndarray
    is_settled: np.ndarray


def _calls_and_returns(prices: Prices, debt: np.ndarray, horizon_years: float) -> tuple[_Calls, "_Returns"]:
    """Both ends of a return are valued at the debt of its start: new borrowing is not a gain on the assets.

    So a price at which the debt changes gets a second call, struck at the old debt.
    """
    firm = prices.firm
    start = np.flatnonzero((firm[1:] == firm[:-1]) & ~np.isnan(debt[:-1]))
    is_new_debt = debt[start + 1] != debt[start]
    end = np.where(is_new_debt, len(firm) + is_new_debt.cumsum() - 1, start + 1)
    price = np.concatenate([np.arange(len(firm)), start[is_new_debt] + 1])
    discount = np.exp(-horizon_years * prices.risk_free_rate[price])
    strike = np.concatenate([debt, debt[start[is_new_debt]]]) * discount
    returns = _Returns(prices.firms, firm[start], start, end, prices.years[start + 1] - prices.years[start])
    return _Calls(firm[price], prices.market_value[price], strike), returns


def _iterate(
    calls: _Calls,
    returns: "_Returns",
    volatility: np.ndarray,
    is_active: np.ndarray,
    horizon_years: float,
    max_iterations: int,
) -> _Assets:
    """From s to each V, and from their returns to a new s, for each active firm until its s settles."""
    assets = _Assets(
        values=calls.value + calls.strike,
        trend=np.full(returns.firms, np.nan),
        volatility=volatility,
        iterations=np.zeros(returns.firms, int),
        is_settled=np.zeros(returns.firms, bool),
    )
    rows = np.flatnonzero(calls.strike > 0)
    for _ in range(max_iterations):
        if not is_active.any():
            break
        rows, returns = rows[is_active[calls.firm[rows]]], returns.of(is_active)
        spread = assets.volatility[calls.firm[rows]] * np.sqrt(horizon_years)
        assets.values[rows] = _invert_call(calls.value[rows], calls.strike[rows], spread, assets.values[rows])
        trend, volatility = returns.moments(assets.values)
        is_settled = is_active & (np.abs(volatility - assets.volatility) < _TOLERANCE * assets.volatility)
        assets.is_settled |= is_settled
        assets.iterations += is_active
        assets.trend[is_active] = trend[is_active]
        is_active = is_active & ~is_settled & (volatility > 0)
        assets.volatility[is_active] = volatility[is_active]
    return assets


@dataclass(frozen=True)
class _Returns:
    """Pairs of positions in an array of values, and the years between them."""

    firms: int
    firm: np.ndarray
    start: np.ndarray
    end: np.ndarray
    years: np.ndarray

    def of(self, is_wanted: np.ndarray) -> "_Returns":
        keep = is_wanted[self.firm]
        return _Returns(self.firms, self.firm[keep], self.start[keep], self.end[keep], self.years[keep])

    def moments(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each firm's mean log return and volatility a year, for a Brownian motion seen at uneven times."""

        def total(terms: np.ndarray | None) -> np.ndarray:
            return np.bincount(self.firm, terms, minlength=self.firms)

        change = np.log(values[self.end] / values[self.start])
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = total(change) / total(self.years)
            squares = total((change - mean[self.firm] * self.years) ** 2 / self.years)
            return mean, np.sqrt(squares / (total(None) - 1))


def _invert_call(call: np.ndarray, strike: np.ndarray, spread: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """The asset values that give these call values, or NaN. `strike` is discounted; `spread` is s sqrt(T).

    A call is convex in the assets, so Newton's steps fall steadily to the root from any point above it,
    and call + strike is such a point.
    """
    assets, rows = guess.copy(), np.arange(len(call))
    for _ in range(_NEWTON_STEPS):
        value = assets[rows]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            d = np.log(value / strike) / spread + spread / 2
            better = np.fmin((call + strike * ndtr(d - spread)) / ndtr(d), call + strike)
        assets[rows] = better
        # Close to the strike a call bends over a range of `spread`, which can be far narrower than 1.
        is_moving = ~(np.abs(better - value) <= _NEWTON_TOLERANCE * np.minimum(spread, 1) * value)
        if not is_moving.any():
            return assets
        rows, call, strike, spread = (x[is_moving] for x in (rows, call, strike, spread))
    assets[rows] = np.nan
    return assets
