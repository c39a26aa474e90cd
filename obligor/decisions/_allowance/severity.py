"""Loss given default: a contract's own, its segment's in the settings, or what past defaults have cost."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from obligor._rows import ALL
from obligor.decisions._allowance.schedules import Terms, last_month
from obligor.settings import Settings
from obligor.store import declared
from obligor.warehouse import defaulted_contracts


class Source(IntEnum):
    """Where a loss given default comes from, in the order of precedence."""

    column = 0
    settings = 1
    realised_in_segment = 2
    realised_in_book = 3
    default = 4


@dataclass(frozen=True, eq=False)
class Severity:
    """One entry for each contract."""

    values: np.ndarray
    source: np.ndarray
    is_impossible: np.ndarray
    """Its own value is not from 0 to 1."""


def past_defaults(con: DuckDBPyConnection, settings: Settings, quarter: int) -> pd.DataFrame | None:
    """Each defaulted contract's `exposure` and net `loss`, and whether it `is_settled` by the quarter."""
    defaults = defaulted_contracts(con, settings, quarter)
    if defaults is None:
        return None
    terms = Terms(defaults, last_month(defaults["default_quarter"].to_numpy() - 1), settings.allowance)
    schedules = terms.schedules(run_off=0.0)
    # A tape has no balances, so the exposure is the one that the allowance had assumed.
    owed = np.where(terms.has_future_interest, schedules.drawn, terms.balance)
    defaults["exposure"] = np.where(terms.is_of_tape, schedules.paths(1, has_limits=False)[:, 0], owed)
    has_ended = defaults["settled_quarter"] + settings.allowance.workout_quarters <= quarter
    is_settled = has_ended & defaults["is_reported"]
    # A loss without an amount is no loss of 0. It is taken to be like those that have one.
    lacks_amount = defaults["is_lost"] & (defaults["written_off"] == 0)
    known = defaults.loc[is_settled & (defaults["written_off"] > 0), ["exposure", "written_off", "recovered"]]
    defaults["is_estimated"] = is_settled & lacks_amount & (known["exposure"].sum() > 0)
    defaults["is_settled"] = (is_settled & ~lacks_amount) | defaults["is_estimated"]
    for name in ("written_off", "recovered") if defaults["is_estimated"].any() else ():
        estimate = defaults["exposure"] * known[name].sum(min_count=1) / known["exposure"].sum()
        defaults[name] = defaults[name].mask(defaults["is_estimated"], estimate)
    return defaults.assign(loss=defaults["written_off"] - defaults["recovered"].fillna(0))


def realised_losses(defaults: pd.DataFrame | None, settings: Settings) -> pd.DataFrame:
    """The table `realised_losses`: the book's row first, then each segment's."""
    if defaults is None:
        return declared("realised_losses").schema.empty_table().to_pandas()
    amounts = defaults[["exposure", "written_off", "recovered"]].mul(defaults["is_settled"], axis=0)
    parts = amounts.assign(settled=defaults["is_settled"], estimated=defaults["is_estimated"])
    parts["unsettled"] = ~parts["settled"]
    by_segment = parts.groupby(defaults["segment"]).sum().drop(ALL, errors="ignore")
    table = pd.concat([parts.groupby(np.full(len(parts), ALL)).sum(), by_segment])
    lost = (table["written_off"] - table["recovered"]) / table["exposure"].where(table["exposure"] > 0)
    table["loss_given_default"] = lost.clip(0, 1)
    table["is_enough"] = (table["settled"] >= settings.allowance.min_defaults) & (table["written_off"] > 0)
    return table.rename_axis("segment").reset_index()


def severity(contracts: pd.DataFrame, realised: pd.DataFrame, settings: Settings) -> Severity:
    enough = realised[realised["is_enough"] & settings.allowance.use_realised_losses]
    past = dict(zip(enough["segment"], enough["loss_given_default"], strict=True))
    of_book = past.pop(ALL, np.nan)
    listed = {name.casefold(): value for name, value in settings.allowance.loss_given_default.items()}
    codes, segments = pd.factorize(contracts["segment"])  # a blank one has the code -1
    own = contracts["loss_given_default"].to_numpy(float)
    is_impossible = (own < 0) | (own > 1)
    offers = [
        np.where(is_impossible, np.nan, own),
        np.array([*(listed.get(name.casefold(), np.nan) for name in segments), np.nan])[codes],
        np.array([*(past.get(name, np.nan) for name in segments), np.nan])[codes],
        np.full(len(own), of_book),
    ]
    are_given = [np.isfinite(offer) for offer in offers]
    values = np.select(are_given, offers, settings.model.loss_given_default)
    return Severity(values, np.select(are_given, list(Source)[:-1], Source.default), is_impossible)
