"""At each origin: the cycle's forecast, and the range of the book's and each sector's default rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from obligor._compounding import still_at_risk
from obligor._rows import ALL, Rows
from obligor.engine import probability
from obligor.model._cycle.forecast import Level, Record, forecast_level
from obligor.model._cycle.path import Cycle, values_after
from obligor.model._cycle.ranges import long_run, rate_deviations, rate_ranges, sector_variances
from obligor.model._cycle.signals import macro_signals
from obligor.model._cycle.smoothing import smoothed_effects
from obligor.model._estimation.fitted import Fitted
from obligor.model._estimation.forms import PAYOFF
from obligor.model._hazard import HazardModel
from obligor.quarters import YEAR, format_quarter

# A book's sensitivity is divided by, and one that the data have pushed below this says nothing.
_LEAST_SENSITIVITY = 0.3
_TINY = 1e-300  # in place of an empty count that is divided by
RANGES = pa.schema(
    {"origin": pa.string(), "sector": pa.string(), "horizon": pa.int32()}
    | dict.fromkeys(("at_risk", "sensitivity", "expected_rate", "lower_rate", "upper_rate"), pa.float64())
    | dict.fromkeys(("quarter_rate", "lower_quarter_rate", "upper_quarter_rate"), pa.float64())
    | dict.fromkeys(("cycle_deviation", "own_deviation"), pa.float64())
)


@dataclass(frozen=True, eq=False)
class Outlook:
    """One specification's forecast for one origin's cohort."""

    hazards: np.ndarray
    """[rows, horizons]."""
    record: Record
    level: Level
    sensitivity: np.ndarray
    """[rows' sectors, horizons]: how far each one's log rate moves with the book's."""
    cycle: Cycle | None

    def to_json(self) -> dict[str, Any]:
        if self.cycle is None:
            return {}
        weights: dict[tuple[str, str], np.ndarray] = {}
        for signal, weight in zip(self.level.signals, self.level.weights, strict=True):
            own = np.array([signal.prior, weight, weight * signal.changes[-1, :YEAR].mean()])
            weights[signal.source, signal.kind] = weights.get((signal.source, signal.kind), 0) + own
        return {
            "cycle": self.cycle.to_json(),
            "weights": [[*names, *values.tolist()] for names, values in weights.items()],
            "seasonal_chance": self.level.filtered.seasonal_chance,
        }


class Forecaster:
    """An origin's performing relationships, which are in order of sector, and their chances of closing."""

    def __init__(
        self, fitted: Fitted, rows: Rows, sectors: dict[str, slice], inputs: Sequence[Mapping[str, Any]]
    ) -> None:
        """`inputs` are the `cycle_inputs` of each quarter, from the first up to the origin."""
        self.fitted, self.rows, self.sectors = fitted, rows, sectors
        self._inputs = inputs
        self._starts = [part.start for part in sectors.values()]
        self._closing = fitted.model(PAYOFF).pruned().hazards(rows)

    def expected(self, hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[sectors, horizons]: those expected to be at risk, and to default."""
        staying = still_at_risk(hazards, self._closing)
        if not self._starts:
            return staying, staying
        return np.add.reduceat(staying, self._starts), np.add.reduceat(staying * hazards, self._starts)

    def outlook(self, name: str) -> Outlook:
        """A specification without a cycle keeps its own PDs: the level's forecast only serves its ranges."""
        model = self.fitted.model(name, with_cycle=False).pruned()
        eta, places = model.linear_predictor(self.rows), model.places(self.rows)
        effects, slopes = self.fitted.estimates(name)[0].cycle, model.slopes[places]
        sensitivity = model.sensitivity[places[self._starts]]
        # Rates are expanded around where the cycle stands, which is nearer the forecast than 0 is.
        now = float(effects[-YEAR:].mean()) if len(effects) else 0.0
        at_risk, due = self.expected(probability(eta + now * slopes, model.link))
        book = np.ones(eta.shape[1])
        if len(effects) and len(self.rows):
            book = np.average(sensitivity, axis=0, weights=due).clip(min=_LEAST_SENSITIVITY)
        rates = due.sum(axis=0) / np.maximum(at_risk.sum(axis=0), _TINY) * np.exp(-book * now)
        record = self._record(name, model, rates, book)
        macro = macro_signals([each["series_ahead"] for each in self._inputs[1:]], self.fitted.settings)
        level = forecast_level(record, macro)
        if not len(effects):
            missed = replace(level, covariance=level.covariance + np.outer(level.shift, level.shift))
            return Outlook(probability(eta, model.link), record, missed, np.ones_like(sensitivity), None)
        cycle = self._cycle(effects, record, level, book)
        hazards = probability(eta + cycle.forecast * slopes, model.link)
        return Outlook(hazards, record, level, sensitivity / book, cycle)

    def _record(self, name: str, model: HazardModel, rates: np.ndarray, book: np.ndarray) -> Record:
        quarters, (at_risk, defaults, expected) = self.fitted.counts(name)
        neutral = expected
        if len(effects := self.fitted.estimates(name)[0].cycle):
            past = values_after(effects, self.fitted.origin, quarters, len(rates))
            neutral = expected * np.exp(-model.sensitivity[1:, None] * past)
        arrears = np.array([each["arrears"] for each in self._inputs], float).T
        counts = {"at_risk": at_risk, "defaults": defaults, "fitted": expected, "neutral": neutral}
        totals = {name: by_sector.sum(axis=0) for name, by_sector in counts.items()}
        return Record(**totals, next_rates=rates, sensitivity=book / book[0], arrears=arrears)

    def _cycle(self, effects: np.ndarray, record: Record, level: Level, book: np.ndarray) -> Cycle:
        """From log default rates to the values that the hazard models read."""
        national = [np.array(each, float) for each in self._inputs[-1]["national_rates"].values()]
        defaults, whole = record.defaults[:, 0], book[-YEAR:].mean()
        levels = whole / book[0] * smoothed_effects(defaults, record.neutral[:, 0])
        mean, deviation = long_run(
            levels, level.noise, national, self.fitted.settings.cycle.long_run_deviation
        )
        return Cycle(
            origin=self.fitted.origin,
            effects=effects,
            forecast=level.shift / book,
            deviation=np.sqrt(level.covariance.diagonal()) / book,
            sensitivity=book,
            long_run_mean=mean / whole if defaults.any() else 0.0,
            long_run_deviation=deviation / whole,
            observed=level.observed / book[0],
            noise=level.noise / book[0] ** 2,
        )

    def ranges(self, name: str, outlook: Outlook) -> pa.Table:
        """One row for the book and each sector, and each horizon."""
        if not self.sectors:
            return RANGES.empty_table()
        at_risk, due = self.expected(outlook.hazards)
        _, (_, defaults, expected) = self.fitted.counts(name)
        known = dict(zip(self.fitted.sectors, sector_variances(defaults, expected), strict=True))
        own = np.array([known.get(sector, max(known.values(), default=0.0)) for sector in self.sectors])
        sensitivity = np.vstack([np.ones(due.shape[1]), outlook.sensitivity])
        shared = sensitivity[:, :, None] * outlook.level.covariance * sensitivity[:, None, :]
        own = np.concatenate([[0.0], own * (len(self.sectors) > 1)])
        covariance = shared + own[:, None, None]
        at_risk, due = (np.vstack([each.sum(axis=0), each]) for each in (at_risk, due))
        rates = due / np.maximum(at_risk, _TINY)
        both = (rate_ranges(rates, at_risk, covariance, is_cumulative=flag) for flag in (True, False))
        groups, horizons = rates.shape
        deviations = rate_deviations(rates, shared), np.repeat(np.sqrt(own), horizons)
        values = [at_risk, sensitivity, *(each for kind in both for each in kind), *deviations]
        keys = [
            [format_quarter(self.fitted.origin)] * rates.size,
            np.repeat([ALL, *self.sectors], horizons).tolist(),
            np.tile(np.arange(1, horizons + 1), groups),
        ]
        return pa.table([*keys, *(each.ravel() for each in values)], schema=RANGES)
