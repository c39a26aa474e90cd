"""The PD that was forecast at a contract's origination, for the quarters that are now left."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obligor._code import stage_hash
from obligor._threads import in_order
from obligor.decisions._allowance.book import places_of
from obligor.decisions._allowance.caching import read_cached, write_cached
from obligor.decisions._allowance.valuation import Valuation
from obligor.engine import probability
from obligor.model import MAX_CURVE, linear_curve
from obligor.walk import Origin

_CHUNK_ROWS = 50_000

# An origin, the contracts that were first forecast at it, and their relationships' rows then.
Vintage = tuple[Origin, np.ndarray, np.ndarray]


def forecast_at_origination(valuation: Valuation, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each contract's PD over today's window as it was first forecast, and the quarter of that forecast."""
    today = valuation.origin
    pds, made_in = np.full(len(window), np.nan), np.full(len(window), np.nan)

    def of_vintage(vintage: Vintage) -> tuple[Vintage, np.ndarray]:
        origin, contracts, rows = vintage
        hazards, place = _hazards(origin, rows, valuation.habits.short_term)
        passed = today.quarter - origin.quarter
        return vintage, remaining_pd(hazards, place, passed, window[contracts].astype(int))

    threads = today.plan.workspace.settings.compute.thread_count
    for (origin, contracts, _), found in in_order(of_vintage, _vintages(valuation), threads):
        pds[contracts], made_in[contracts] = found, origin.quarter
    return pds, made_in


def remaining_pd(hazards: np.ndarray, row: np.ndarray, passed: int, window: np.ndarray) -> np.ndarray:
    """From `hazards[quarters, rows]`, the PD over a window that starts when some quarters have passed.

    The last hazard goes on for ever.
    """
    surviving = np.ones(len(row))
    for quarter in range(window.max(initial=0)):
        hazard = hazards[min(passed + quarter, len(hazards) - 1), row].astype(float)
        surviving *= 1 - hazard * (quarter < window)
    return 1 - surviving


def _vintages(valuation: Valuation) -> Iterator[Vintage]:
    """A contract's is the first origin, from its opening on, at which its relationship performed."""
    plan, today, contracts = valuation.origin.plan, valuation.origin.quarter, valuation.contracts
    own = np.flatnonzero(valuation.has_own_pd)
    keys = np.zeros(len(contracts), np.uint64)
    keys[own] = valuation.rows.numbers("_key")[contracts["row"].to_numpy()[own]]
    opened = (contracts["first_month"].to_numpy()[own] // 3).clip(plan.first_origin, today)
    waiting = own[:0]
    for quarter in range(plan.first_origin, today + 1):
        waiting = np.concatenate([waiting, own[opened == quarter]])
        if len(waiting):
            origin = Origin(plan, quarter)
            rows = _rows_of(origin.rows(()).numbers("_key"), keys[waiting])
            if (rows >= 0).any():
                yield origin, waiting[rows >= 0], rows[rows >= 0]
            waiting = waiting[rows < 0]


def _rows_of(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """As `places_of`, but it indexes only the wanted keys, which are far fewer."""
    codes, distinct = pd.factorize(wanted)
    among, rows = places_of(distinct, keys), np.full(len(distinct), -1)
    rows[among[among >= 0]] = np.flatnonzero(among >= 0)
    return rows[codes]


def _hazards(origin: Origin, rows: np.ndarray, oldest: float) -> tuple[np.ndarray, np.ndarray]:
    """[MAX_CURVE, known rows], and each row's place in that. It is cached for the later quarters."""
    path = origin.plan.path("originations", origin.quarter, f".{stage_hash('allowance')[:20]}-{oldest:g}")
    known = read_cached(path) or {"rows": rows[:0], "hazards": np.zeros((MAX_CURVE, 0), np.float32)}
    if len(lacking := np.unique(rows[places_of(known["rows"], rows) < 0])):
        hazards = np.hstack([known["hazards"], *_forecasts(origin, lacking, oldest)])
        known = {"rows": np.concatenate([known["rows"], lacking]), "hazards": hazards}
        write_cached(path, known)
    return known["hazards"], places_of(known["rows"], rows)


def _forecasts(origin: Origin, wanted: np.ndarray, oldest: float) -> Iterator[np.ndarray]:
    model = origin.default
    rows = origin.rows(model.basis.columns)
    for start in range(0, len(wanted), _CHUNK_ROWS):
        eta = linear_curve(model, rows.take(wanted[start : start + _CHUNK_ROWS]), MAX_CURVE, oldest=oldest)
        yield probability(eta, model.link).T.astype(np.float32)
