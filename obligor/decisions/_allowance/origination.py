"""The PD that was forecast at a contract's origination, for the quarters that are now left."""

import numpy as np
import pandas as pd

from obligor._code import stage_hash
from obligor.decisions._allowance.book import places_of
from obligor.decisions._allowance.caching import read_cached, write_cached
from obligor.decisions._allowance.valuation import Columns, Valuation
from obligor.engine import probability
from obligor.model import MAX_CURVE, linear_curve
from obligor.walk import Origin

_CHUNK_ROWS = 50_000


def forecast_at_origination(valuation: Valuation, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each contract's PD over today's window as it was first forecast, and the quarter of that forecast.

    That is the first origin, from the contract's opening on, at which its relationship performed.
    """
    plan, today, contracts = valuation.origin.plan, valuation.origin.quarter, valuation.contracts
    pds, made_in = np.full(len(contracts), np.nan), np.full(len(contracts), np.nan)
    own = np.flatnonzero(valuation.has_own_pd)
    keys = np.zeros(len(contracts), np.uint64)
    keys[own] = valuation.rows.numbers("_key")[contracts["row"].to_numpy()[own]]
    opened = (contracts["first_month"].to_numpy()[own] // 3).clip(plan.first_origin, today)
    waiting = own[:0]
    for quarter in range(plan.first_origin, today + 1):
        waiting = np.concatenate([waiting, own[opened == quarter]])
        if len(waiting):
            hazards, row = _hazards(Origin(plan, quarter), keys[waiting], valuation.habits.short_term)
            found, row, waiting = waiting[row >= 0], row[row >= 0], waiting[row < 0]
            pds[found] = remaining_pd(hazards, row, today - quarter, window[found].astype(int))
            made_in[found] = quarter
    return pds, made_in


def remaining_pd(hazards: np.ndarray, row: np.ndarray, passed: int, window: np.ndarray) -> np.ndarray:
    """From `hazards[quarters, rows]`, the PD over a window that starts when some quarters have passed.

    The last hazard goes on for ever.
    """
    surviving = np.ones(len(row))
    for quarter in range(window.max(initial=0)):
        surviving *= 1 - hazards[min(passed + quarter, len(hazards) - 1), row] * (quarter < window).astype(
            float
        )
    return 1 - surviving


def _hazards(origin: Origin, keys: np.ndarray, oldest: float) -> tuple[np.ndarray, np.ndarray]:
    """[MAX_CURVE, rows], and each key's row or -1. They are cached, since every later quarter asks again."""
    path = origin.plan.path("originations", origin.quarter, f".{stage_hash('allowance')[:20]}-{oldest:g}")
    known = read_cached(path)
    if known is None or (places := places_of(known["asked"], keys)).min() < 0:
        asked = pd.unique(keys if known is None else np.concatenate([known["asked"], keys]))
        known = _forecast(origin, asked, oldest)
        write_cached(path, known)
        places = places_of(asked, keys)
    return known["hazards"], known["row"][places]


def _forecast(origin: Origin, asked: np.ndarray, oldest: float) -> Columns:
    model = origin.default
    rows = origin.rows(model.basis.columns)
    among = places_of(asked, rows.numbers("_key"))
    wanted, row = np.flatnonzero(among >= 0), np.full(len(asked), -1)
    row[among[wanted]] = np.arange(len(wanted))
    hazards = np.empty((MAX_CURVE, len(wanted)), np.float32)
    for start in range(0, len(wanted), _CHUNK_ROWS):
        part = slice(start, start + _CHUNK_ROWS)
        eta = linear_curve(model, rows.take(wanted[part]), MAX_CURVE, oldest=oldest)
        hazards[:, part] = probability(eta, model.link).T
    return {"asked": asked, "row": row, "hazards": hazards}
