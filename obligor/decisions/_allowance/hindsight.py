"""Today's contracts under last quarter's models, economy and run-off: the roll-forward's middle steps."""

from itertools import product

import numpy as np

from obligor._rows import Rows
from obligor.decisions._allowance.futures import Chances, futures_at
from obligor.decisions._allowance.habits import Habits
from obligor.decisions._allowance.records import Records, held
from obligor.decisions._allowance.valuation import Chunk, Columns, Exposures, Valuation, share
from obligor.settings import STANDARDS

_OF_THE_TIMES = ("excess", "macro")
_MOST_IN_HINDSIGHT = 20_000


class Hindsight:
    """Measures a chunk with today's borrowers (`risk_`), economy too (`economy_`), and models (`refit_`)."""

    def __init__(self, now: Valuation, records: Records) -> None:
        earlier = now.origin.before
        habits = Habits(*records.of(earlier.quarter)["habits"].tolist())
        then = futures_at(earlier, now.settings, habits)
        self._foreseen, self._updated = then.a_quarter_on(), then.with_economy_of(now.futures)
        self._settings, self._run_off = now.settings, habits.run_off
        self._is_run_off_the_same = self._run_off == now.habits.run_off
        terms = then.default.basis.row_terms
        self._economy = earlier.rows({term.column for term in terms if term.role in _OF_THE_TIMES})
        self._earlier_places = now.origin.earlier_places

    def __call__(self, chunk: Chunk, exposures: Exposures, chances: Chances) -> Columns:
        if not self._is_run_off_the_same:
            exposures = Exposures(chunk, chunk.schedules.with_run_off(self._run_off), self._settings)
        found = exposures.defaulting(chances.defaulting, "refit_")
        prepayment = self._foreseen.prepayment(chunk.rows)
        steps = {
            "risk_": (self._foreseen, self._in_earlier_economy(chunk.rows)),
            "economy_": (self._updated, chunk.rows),
        }
        for prefix, (futures, rows) in steps.items():
            then = futures.chances(rows, futures.predictor(rows), prepayment, chunk.quarters)
            found |= exposures.defaulting(then.defaulting, prefix)
        return found

    def _in_earlier_economy(self, rows: Rows) -> Rows:
        """With last quarter's excess default rates and macro covariates."""
        place = self._earlier_places[rows.numbers("_row")]
        is_known, columns = place >= 0, {}
        for name in self._economy.columns.keys() - {"_key", "sector"}:
            columns[name] = rows.numbers(name).copy()
            columns[name][is_known] = self._economy.numbers(name)[place[is_known]]
        return rows.assign(columns, self._economy.shared)


def in_hindsight(now: Valuation, records: Records, stage: np.ndarray) -> Columns:
    """The measures of `Hindsight`. A large book's come from a sample, by the ratio to today's in each stage.

    A contract's chance of being in the sample is in proportion to its losses, so the largest all are.
    """
    today, chance = records.of(now.origin.quarter), np.ones(len(stage))
    if len(stage) > _MOST_IN_HINDSIGHT and np.nansum(today["cecl"]) > 0:
        losses = np.array([held(today, standard, stage) for standard in STANDARDS])
        shares = (losses / losses.sum(axis=1, keepdims=True)).mean(axis=0)
        chance = np.minimum(shares * _MOST_IN_HINDSIGHT, 1)
    is_drawn = today["key"] / 2.0**64 < chance  # the key is a hash, so this is a lot that never changes
    sample = now.measure(Hindsight(now, records), only=is_drawn)
    weight = share(is_drawn.astype(float), chance)

    def by_stage(values: np.ndarray) -> np.ndarray:
        return np.bincount(stage, weight * np.nan_to_num(values))

    found = {}
    for prefix, name in product(("risk_", "economy_", "refit_"), ("cecl", "year", "life")):
        then, current = by_stage(sample[prefix + name]), by_stage(sample[name])
        ratio = np.where(current > 0, share(then, current), 1)
        found[prefix + name] = np.where(is_drawn, sample[prefix + name], today[name] * ratio[stage])
    return found
