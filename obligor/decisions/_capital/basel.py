"""Basel's IRB risk-weight functions (Basel Committee 2023, CRE31) and their floors (CRE32).

    K = LGD (N((G(PD) + sqrt(R) G(0.999)) / sqrt(1 - R)) - PD) (1 + (M - 2.5) b) / (1 - 1.5 b)
    b = (0.11852 - 0.05478 ln PD)^2                                  risk weight = 12.5 K

N is the normal distribution function and G its inverse. Retail has no term in the maturity M.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from obligor._arguments import Codes, Flags, Floats

ASSET_CLASSES = ("corporate", "sme", "mortgage", "revolving", "transactor", "other_retail")
COLLATERALS = ("unsecured", "financial", "receivables", "real_estate", "other_physical")
UNSTATED = -1
"""The code of a collateral that is not known."""
CAPITAL_RATIO = 0.08
USUAL_MATURITY = 2.5

_CORPORATE, _SME, _MORTGAGE, _REVOLVING, _TRANSACTOR, _OTHER_RETAIL = range(len(ASSET_CLASSES))
_CONFIDENCE = 0.999
_MATURITIES = 1.0, 5.0
_SALES = 5.0, 50.0  # millions of euros
_SIZE_RELIEF = 0.04
# Without the floors, 1 - 1.5 b would reach 0 at a PD of 0.0003%. So b is never taken at a PD below this.
_LEAST_PD_OF_SLOPE = 1e-5

# The next five have a row for each of ASSET_CLASSES. The correlation falls from the first value at a PD of 0
# to the second at a PD of 1, at the pace of the third.
_SAFEST_CORRELATION = np.array([0.24, 0.24, 0.15, 0.04, 0.04, 0.16])
_RISKIEST_CORRELATION = np.array([0.12, 0.12, 0.15, 0.04, 0.04, 0.03])
_PACE = np.array([50.0, 50.0, 35.0, 35.0, 35.0, 35.0])
_PD_FLOOR = np.array([0.0005, 0.0005, 0.0005, 0.001, 0.0005, 0.0005])
# A column for each of COLLATERALS. The last, for UNSTATED, is the floor that holds whatever the collateral.
_LOSS_FLOOR = np.array(
    [
        [0.25, 0.00, 0.10, 0.10, 0.15, 0.00],
        [0.25, 0.00, 0.10, 0.10, 0.15, 0.00],
        [0.05, 0.05, 0.05, 0.05, 0.05, 0.05],
        [0.50, 0.50, 0.50, 0.50, 0.50, 0.50],
        [0.50, 0.50, 0.50, 0.50, 0.50, 0.50],
        [0.30, 0.00, 0.10, 0.10, 0.15, 0.00],
    ]
)


@dataclass(frozen=True, eq=False)
class Terms:
    """What the formulas read, with an entry per exposure. NaN is a blank."""

    pd: Floats
    """1 for an exposure in default."""
    loss_given_default: Floats
    maturity_years: Floats
    sales: Floats
    best_estimate: Floats
    """The share of a defaulted exposure that is expected to be lost."""
    asset_class: Codes
    """Places in ASSET_CLASSES."""
    collateral: Codes
    """Places in COLLATERALS, or UNSTATED."""


@dataclass(frozen=True, eq=False)
class Weights:
    """The risk weights, and the values that went into them."""

    pd: Floats
    loss_given_default: Floats
    maturity_years: Floats
    """NaN where it plays no part, like the correlation."""
    correlation: Floats
    risk_weight: Floats
    loss_rate: Floats
    """Basel's expected loss, as a share of the exposure."""
    adjustments: dict[str, Flags]
    """The exposures that each floor, limit or fallback applies to."""


def weigh(terms: Terms, *, floors: bool = True, usual_maturity: float = USUAL_MATURITY) -> Weights:
    """A defaulted exposure's K is its loss given default less the best estimate of its loss, or else 0."""
    classes, is_defaulted = terms.asset_class, terms.pd == 1
    has_maturity_term = (classes <= _SME) & ~is_defaulted
    pds, loss = terms.pd, terms.loss_given_default
    if floors:
        pds = np.maximum(pds, _PD_FLOOR[classes])
        loss = np.maximum(loss, _LOSS_FLOOR[classes, terms.collateral])
    is_undated = np.isnan(terms.maturity_years)
    maturity = np.where(is_undated, usual_maturity, terms.maturity_years).clip(*_MATURITIES)
    correlation = _correlation(pds, classes, terms.sales)

    stressed_pd = ndtr((ndtri(pds) + np.sqrt(correlation) * ndtri(_CONFIDENCE)) / np.sqrt(1 - correlation))
    performing = loss * (stressed_pd - pds) * np.where(has_maturity_term, _maturity_term(pds, maturity), 1.0)
    has_estimate = is_defaulted & ~np.isnan(terms.best_estimate)
    loss_rate = np.where(has_estimate, terms.best_estimate, pds * loss)
    requirement = np.where(is_defaulted, loss - loss_rate, performing).clip(min=0)

    could_be_floored = (terms.collateral == UNSTATED) & (loss < _LOSS_FLOOR[classes, 0])
    adjustments = {
        "pd_floor": pds > terms.pd,
        "loss_floor": loss > terms.loss_given_default,
        "no_collateral": could_be_floored & floors,
        "no_maturity": has_maturity_term & is_undated,
        "short_maturity": has_maturity_term & (terms.maturity_years < _MATURITIES[0]),
        "long_maturity": has_maturity_term & (terms.maturity_years > _MATURITIES[1]),
        "no_sales": has_maturity_term & (classes == _SME) & np.isnan(terms.sales),
        "low_sales": has_maturity_term & (terms.sales < _SALES[0]),
        "high_sales": has_maturity_term & (classes == _SME) & (terms.sales > _SALES[1]),
        "defaulted": is_defaulted,
    }
    return Weights(
        pd=pds,
        loss_given_default=loss,
        maturity_years=np.where(has_maturity_term, maturity, np.nan),
        correlation=np.where(is_defaulted, np.nan, correlation),
        risk_weight=requirement / CAPITAL_RATIO,
        loss_rate=loss_rate,
        adjustments=adjustments,
    )


def _correlation(pds: Floats, classes: Codes, sales: Floats) -> Floats:
    riskiness = np.expm1(-_PACE[classes] * pds) / np.expm1(-_PACE)[classes]
    usual = _SAFEST_CORRELATION[classes] + riskiness * (_RISKIEST_CORRELATION - _SAFEST_CORRELATION)[classes]
    least, most = _SALES
    smallness = (most - np.fmin(sales, most).clip(min=least)) / (most - least)
    return usual - np.where(classes <= _SME, _SIZE_RELIEF * smallness, 0.0)


def _maturity_term(pds: Floats, maturity: Floats) -> Floats:
    slope = (0.11852 - 0.05478 * np.log(pds.clip(min=_LEAST_PD_OF_SLOPE))) ** 2
    return (1 + (maturity - USUAL_MATURITY) * slope) / (1 - 1.5 * slope)
