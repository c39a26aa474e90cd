"""Lifetime losses as forecast at past origins, against those that followed and a simple method's forecast."""

from functools import partial

import numpy as np
import pandas as pd

from obligor.decisions._allowance.book import places_of, read_book
from obligor.decisions._allowance.records import Records
from obligor.decisions._allowance.schedules import LONGEST_TERM, Terms, last_month
from obligor.decisions._allowance.valuation import Columns, Valuation
from obligor.quarters import YEAR, format_quarter
from obligor.store import declared
from obligor.walk import Origin, quarter_size

LOOK_BACK_QUARTERS = 12
"""The simple method takes its loss rate from so many quarters."""
# A larger book is backtested from one origin in each year.
_MOST_FOR_EVERY_ORIGIN = 100_000
_LONGEST_LIFE = LONGEST_TERM // 3 + YEAR


def backtest(now: Valuation, records: Records) -> pd.DataFrame:
    """The table `allowance_backtest`. Only losses whose recoveries have had time to come in are judged."""
    plan, rows = records.plan, []
    last = now.origin.quarter - now.settings.workout_quarters
    if now.defaults is not None:
        step = 1 if quarter_size(plan, plan.first_origin) <= _MOST_FOR_EVERY_ORIGIN else YEAR
        rows = [
            _judged(records, now.defaults, origin, last) for origin in range(plan.first_origin, last, step)
        ]
    return pd.DataFrame(
        [row for row in rows if row["contracts"]], columns=declared("allowance_backtest").schema.names
    )


def _judged(records: Records, defaults: pd.DataFrame, origin: int, last: int) -> dict[str, object]:
    made = records.cached("loss_forecasts", origin, partial(_forecast, records, origin))
    followed = defaults[(defaults["default_quarter"] > origin) & (defaults["default_quarter"] <= last)]
    followed = followed[places_of(made["key"], followed["key"]) >= 0]
    # Where a default is not settled yet, its loss is put at the rate of those that are.
    settled = defaults[defaults["is_settled"]]
    rate = settled["loss"].sum() / settled["exposure"].sum() if settled["exposure"].any() else np.nan
    is_open = ~followed["is_settled"] & (followed["written_off"] == 0)
    window = slice(last - origin)
    return {
        "origin": format_quarter(origin),
        "quarters_followed": last - origin,
        "contracts": len(made["key"]),
        "exposure": made["exposure"][0],
        "lifetime_loss": made["losses"].sum(),
        "forecast_loss": made["losses"][window].sum(),
        "simple_loss": made["simple_losses"][window].sum(),
        "realised_loss": followed["loss"].sum()
        + np.nan_to_num(rate) * followed.loc[is_open, "exposure"].sum(),
        "loss_given_default": made["loss_given_default"][0],
    }


def _forecast(records: Records, quarter: int) -> Columns:
    """The performing contracts, and their undiscounted losses by quarter."""
    valuation = records.valuation(quarter)
    losses, lasting = np.zeros(_LONGEST_LIFE), np.zeros(_LONGEST_LIFE)
    lost = valuation.severity.values
    for chunk in valuation.chunks():
        exposures, chances = chunk.schedules.paths(chunk.quarters), valuation.chances(chunk)
        losses[: chunk.quarters] += lost[chunk.contracts] @ (exposures * chances.defaulting[chunk.row])
        lasting[: chunk.quarters] += (exposures * chances.at_risk[chunk.row]).sum(axis=0)
    exposure = valuation.exposure * ~valuation.is_defaulted
    mean_lost = lost @ exposure / exposure.sum() if exposure.any() else np.nan
    return {
        "key": valuation.contracts["key"].to_numpy()[~valuation.is_defaulted],
        "exposure": np.array([exposure.sum()]),
        "loss_given_default": np.array([mean_lost]),
        "losses": losses,
        "simple_losses": _past_default_rate(records, valuation) * mean_lost * lasting,
    }


def _past_default_rate(records: Records, valuation: Valuation) -> float:
    """The share of the exposure that defaulted in a quarter, over the last three years."""
    today, defaults = valuation.origin.quarter, valuation.defaults
    first = max(records.plan.first_quarter, today - LOOK_BACK_QUARTERS)
    exposed = sum(
        records.cached("exposures", quarter, partial(_exposure, records, quarter))["exposure"][0]
        for quarter in range(first, today)
    )
    if defaults is None or not exposed:
        return 0.0
    return defaults.loc[defaults["default_quarter"] > first, "exposure"].sum() / exposed


def _exposure(records: Records, quarter: int) -> Columns:
    """The performing book's, in the quarter after."""
    contracts = read_book(records.con, Origin(records.plan, quarter)).open
    schedules = Terms(contracts, last_month(quarter), records.settings).schedules(run_off=0.0)
    return {"exposure": schedules.paths(1)[~contracts["is_defaulted"].to_numpy()].sum(axis=0)}
