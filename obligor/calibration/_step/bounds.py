"""Upper bounds from a book's history, where relationships come and go and the rates are quarterly."""

import numpy as np

from obligor._compounding import over_periods
from obligor.calibration._low_default.bounds import upper_bound
from obligor.calibration._low_default.factor_paths import MAX_YEARS
from obligor.calibration._low_default.mode import mode_pds
from obligor.settings import LowDefaultSettings


def equivalent_cohort(exposure: float, defaults: float, periods: float) -> float:
    """The closed cohort that has these defaults in so many periods, at `defaults / exposure` in each."""
    if defaults == 0:
        return exposure / periods
    return max(defaults, float(defaults / over_periods(defaults / exposure, periods)))


def prudent_bound(obligor_years: float, defaults: float, years: int, settings: LowDefaultSettings) -> float:
    """The bound on the one-year PD by the chosen method. NaN if no survivor was seen, as it would be 1."""
    if obligor_years <= defaults:
        return np.nan
    years = min(max(years, 1), MAX_YEARS)
    if settings.method == "mode":
        at_risk, defaulted = (np.full((years, 1), total / years) for total in (obligor_years, defaults))
        bound = float(mode_pds(at_risk, defaulted, rho=settings.rho, theta=settings.theta)[0])
    elif settings.method == "multi-period":
        cohort = equivalent_cohort(obligor_years, defaults, years)
        bound = upper_bound(
            cohort, defaults, settings.confidence, rho=settings.rho, theta=settings.theta, years=years
        )
    else:
        rho = settings.rho if settings.method == "correlated" else 0.0
        bound = upper_bound(obligor_years, defaults, settings.confidence, rho=rho)
    return bound if bound < 1 else np.nan
