"""The probit regressions for Vasicek correlation and PIT-ness (Oeyen and Salazar Celis 2019, sections 2, 3).

Series have one value a period, on the same calendar, with NaN in the gaps. Factors are high in good times.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, ndtri, stdtr, stdtrit

from obligor._arguments import Floats, fraction, one_of, probabilities
from obligor.errors import InputError

_Slopes = TypeVar("_Slopes", float, Floats)

FEWEST_OBSERVATIONS = 4
_LONGEST_WINDOW = 24
STILL = 1e-18  # A series with a smaller sum of squares moves only by rounding.
_EXACT_FIT = 1e-20  # The same for residuals.
_UPPER_QUANTILE = 0.975  # of the 95% interval


@dataclass(frozen=True)
class ProbitRegression:
    """Least squares of the probit of a rate on a factor. `rho` is `slope^2 / (1 + slope^2)`.

    `standard_error` is the larger of the ordinary one and Newey and West's with one lag. `p_value`
    (two-sided) and the 95% interval of rho follow from it. Without an intercept `r_squared` is uncentred.
    `autocorrelation` is the residuals' at lag 1, and its p-value that of Ljung and Box. With a window of w
    periods the observations overlap: they count as one in w, and one lag stands for w periods.
    """

    rho: float
    rho_lower: float
    rho_upper: float
    slope: float
    intercept: float
    standard_error: float
    p_value: float
    r_squared: float
    observations: int
    autocorrelation: float
    autocorrelation_p_value: float


def estimate_correlation(
    default_rates: ArrayLike,
    factor: ArrayLike,
    *,
    trend: bool = False,
    differenced: bool = True,
    window: int = 1,
) -> ProbitRegression:
    """Regress changes in the probit of the default rate on changes in the factor (equation 3).

    A period without defaults has no probit, so both changes that touch it are left out. `trend` adds an
    intercept, for a drifting TTC PD. `differenced=False` is the regression in levels (equation 1), which
    assumes a constant TTC PD. A `window` above 1 compares means of so many periods with those of the window
    before, where sampling noise would drown the change from one period to the next.
    """
    rates, z = _aligned(probabilities(default_rates, "rates"), factor)
    y, x = probits(moving_mean(rates, window)), moving_mean(z, window)
    if differenced:
        y, x = changes(y, window), changes(x, window)
    is_used = np.isfinite(y) & np.isfinite(x)
    size, has_intercept = int(is_used.sum()), trend or not differenced
    if size < fewest_observations(window):
        raise InputError(
            f"The regression has {size} usable observations, and needs {fewest_observations(window)}. "
            "Periods with no defaults or no factor value drop out with their neighbours: use longer periods "
            "or wider segments."
        )
    x_mean, y_mean = (x[is_used].mean(), y[is_used].mean()) if has_intercept else (0.0, 0.0)
    x, y = np.where(is_used, x - x_mean, 0), np.where(is_used, y - y_mean, 0)
    if x @ x < STILL:
        raise InputError("The factor does not move over these periods. Choose another series.")
    slope = float(x @ y / (x @ x))
    residuals = y - slope * x
    independent = size / window  # observations, as overlapping ones count
    freedom = independent - 1 - has_intercept
    error = _slope_error(x, residuals, window, independent, freedom)
    reach = float(stdtrit(freedom, _UPPER_QUANTILE) * error)
    autocorrelation, autocorrelation_p_value = _ljung_box(residuals, window, independent)
    return ProbitRegression(
        rho=rho_of_slope(slope),
        rho_lower=rho_of_slope(max(abs(slope) - reach, 0)),
        rho_upper=rho_of_slope(abs(slope) + reach),
        slope=slope,
        intercept=float(y_mean - slope * x_mean),
        standard_error=error,
        p_value=float(2 * stdtr(freedom, -abs(slope) / error)) if error > 0 else float(slope == 0),
        r_squared=float(1 - residuals @ residuals / (y @ y)) if y.any() else 0.0,
        observations=size,
        autocorrelation=autocorrelation,
        autocorrelation_p_value=autocorrelation_p_value,
    )


def _slope_error(x: Floats, residuals: Floats, window: int, independent: float, freedom: float) -> float:
    """The larger of the ordinary error and Newey and West's. Arrays are [periods], and 0 where unused."""
    ordinary = residuals @ residuals / freedom / (x @ x)
    # Bartlett's weights over 2 * window - 1 lags, as the squares of moving sums.
    sums = np.convolve(x * residuals, np.ones(2 * window))
    robust = sums @ sums / (2 * window) * independent / freedom / (x @ x) ** 2
    return float(np.sqrt(max(ordinary, robust)))


def _ljung_box(residuals: Floats, lag: int, n: float) -> tuple[float, float]:
    """The autocorrelation r at one lag, and the p-value of `n (n + 2) r^2 / (n - 1)`."""
    squares = residuals @ residuals
    r = float(residuals[lag:] @ residuals[:-lag] / squares) if squares > _EXACT_FIT else 0.0
    return r, float(chdtrc(1, n * (n + 2) * r**2 / (n - 1)))


def estimate_pitness(
    hybrid_pds: ArrayLike,
    factor: ArrayLike,
    rho: float,
    *,
    route: str = "linear",
    default_rates: ArrayLike | None = None,
    intercept: bool = False,
    window: int = 1,
) -> float:
    """How much of the factor's effect a series of PDs carries: 0 is through the cycle, 1 point in time.

    `linear` is the differenced regression of equation 9, where `intercept` allows a trend and `window` is
    that of `estimate_correlation`. `non-linear` fits equation 8 to `default_rates`, where `intercept` allows
    PDs that are too high or too low throughout.
    The estimate is not cut to [0, 1]: beyond 1 the PDs overreact, and below 0 they move against the cycle.
    """
    fraction(rho, "correlation rho")
    if one_of(route, ("linear", "non-linear"), "route to PIT-ness") == "linear":
        regression = estimate_correlation(hybrid_pds, factor, trend=intercept, window=window)
        return pitness_of_slope(regression.slope, rho)
    if default_rates is None:
        raise InputError("The non-linear route explains the default rates by the PDs. Give default_rates.")
    series = _aligned(probits(default_rates), probits(hybrid_pds), factor)
    observed, modelled, z = series[:, np.isfinite(series).all(axis=0)]
    if z.size < FEWEST_OBSERVATIONS:
        raise InputError(
            f"PIT-ness needs {FEWEST_OBSERVATIONS} periods with defaults, a PD and a factor value."
        )
    gap = np.sqrt(1 - rho) * observed + np.sqrt(rho) * z

    def loss(loading: ArrayLike) -> Floats:
        weight = np.asarray(loading)[..., None]
        errors = gap - weight * z - np.sqrt(1 - weight**2) * modelled
        return errors.var(axis=-1) if intercept else (errors**2).mean(axis=-1)

    # The loss can have two valleys, so a grid over sqrt(rho) * alpha finds the deeper one first.
    grid = np.linspace(-1, 1, 201)
    best = int(loss(grid).argmin())
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    return float(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).x / np.sqrt(rho))


def pitness_of_slope(slope: float, rho: float) -> float:
    """The PIT-ness that a slope of equation 9 stands for."""
    return float(-slope / np.sqrt((1 + slope**2) * rho)) + 0.0


def fewest_observations(window: int) -> int:
    """Enough to leave the regression some degrees of freedom, however they overlap."""
    return FEWEST_OBSERVATIONS + 2 * (window - 1)


def moving_mean(values: Floats, window: int) -> Floats:
    """The mean of each full window along the last axis: NaN if it has a gap."""
    if not (isinstance(window, int | np.integer) and 1 <= window <= _LONGEST_WINDOW):
        raise InputError(
            f"The window is {window}. Give a whole number of periods from 1 to {_LONGEST_WINDOW}."
        )
    length = max(values.shape[-1] - window + 1, 0)
    return np.mean([values[..., first : first + length] for first in range(window)], axis=0)


def changes(values: Floats, window: int) -> Floats:
    """Each value less that of `window` periods earlier, along the last axis."""
    return values[..., window:] - values[..., :-window]


def probits(rates: ArrayLike) -> Floats:
    """NaN where a rate is missing, 0 or 1."""
    values = ndtri(probabilities(rates, "rates"))
    return np.where(np.isfinite(values), values, np.nan)


def _aligned(*series: ArrayLike) -> Floats:
    if len({np.shape(values) for values in series}) > 1 or np.ndim(series[0]) != 1:
        raise InputError("The series differ in length. Give each one value a period, with NaN in the gaps.")
    return np.array(series, dtype=float)


def rho_of_slope(slope: _Slopes) -> _Slopes:
    """Equation 3 has the slope `-sqrt(rho / (1 - rho))`."""
    return slope**2 / (1 + slope**2)
