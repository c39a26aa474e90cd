"""The stages of IFRS 9, each with its reason."""

from enum import IntEnum

import numpy as np

from obligor._compounding import over_periods
from obligor.decisions._allowance.book import places_of
from obligor.decisions._allowance.origination import forecast_at_origination
from obligor.decisions._allowance.valuation import Columns, Valuation
from obligor.quarters import YEAR
from obligor.settings import StagingSettings


class Reason(IntEnum):
    """The first that applies decides the stage."""

    defaulted = 0
    past_due = 1
    pd_rise = 2
    pd_rise_since_first_forecast = 3
    older_than_first_forecast = 4
    probation = 5
    low_risk = 6
    new = 7
    no_pd_of_its_own = 8
    no_rise_since_first_forecast = 9
    no_rise = 10


def stage_of(reasons: np.ndarray) -> np.ndarray:
    return np.select([reasons == Reason.defaulted, reasons <= Reason.probation], [3, 2], 1).astype(np.int8)


def in_words(settings: StagingSettings) -> list[str]:
    """Each reason, in its order."""
    risen = f"PD at least {settings.pd_ratio:g} times that forecast"
    return [
        "In default",
        f"More than {settings.past_due_days} days past due",
        f"{risen} at origination",
        f"{risen} at first, which was after origination",
        "Older than its first forecast",
        "On probation after stage 2 or a default",
        "Exempt for its low risk",
        "New this quarter",
        "An unused limit, with no PD of its own",
        "No significant rise in PD since its first forecast, which was after origination",
        "No significant rise in PD since origination",
    ]


def own_reasons(valuation: Valuation, measures: Columns) -> Columns:
    """Each contract's `reason` before probation, `first_forecast`, `is_older` and `origination_pd`."""
    rules, contracts = valuation.settings.staging, valuation.contracts
    window = measures["window_quarters"]
    then, first_forecast = forecast_at_origination(valuation, window)
    yearly_now, yearly_then = (over_periods(pds, YEAR / window) for pds in (measures["lifetime_pd"], then))
    has_risen = (yearly_now >= rules.pd_ratio * yearly_then) & (yearly_now - yearly_then > rules.pd_increase)
    opened = contracts["first_month"].to_numpy() // 3
    is_older = valuation.has_own_pd & (first_forecast > opened)
    has_risen &= first_forecast < valuation.origin.quarter
    is_presumed = is_older & (rules.older_loans == "stage_2")
    is_low = measures["one_year_pd"] < rules.low_risk_pd
    tests = {
        Reason.defaulted: valuation.is_defaulted,
        Reason.past_due: contracts["days_past_due"].to_numpy() > rules.past_due_days,
        Reason.pd_rise: has_risen & ~is_low & ~is_older,
        Reason.pd_rise_since_first_forecast: has_risen & ~is_low,
        Reason.older_than_first_forecast: is_presumed & ~is_low,
        Reason.low_risk: has_risen | is_presumed,
        Reason.new: opened >= valuation.origin.quarter,
        Reason.no_pd_of_its_own: ~valuation.has_own_pd,
        Reason.no_rise_since_first_forecast: is_older,
    }
    reason = np.select(list(tests.values()), list(tests), Reason.no_rise).astype(np.int8)
    return {"reason": reason, "origination_pd": then, "first_forecast": first_forecast, "is_older": is_older}


def with_probation(keys: np.ndarray, reasons: np.ndarray, earlier: list[Columns]) -> np.ndarray:
    """`earlier` has the `key` and own `reason` of the quarters that probation looks back on."""
    was_flagged = np.zeros(len(keys), bool)
    for quarter in earlier:
        was_flagged |= places_of(quarter["key"][quarter["reason"] < Reason.probation], keys) >= 0
    return np.where(was_flagged, np.minimum(reasons, Reason.probation), reasons).astype(np.int8)
