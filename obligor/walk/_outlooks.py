"""At each origin: the cycle's forecast, and the range of the book's and each sector's default rate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from obligor.engine import probability
from obligor.model._cycle import Cycle, values_after
from obligor.model._cycle_forecast import Level, Record, forecast_level
from obligor.model._cycle_ranges import long_run, rate_ranges, sector_variances
from obligor.model._cycle_signals import macro_signals
from obligor.model._hazard import ALL, HazardModel
from obligor.model._quarter_effects import smoothed_effects
from obligor.model._rows import Rows
from obligor.quarters import format_quarter
from obligor.walk._covariates import read_context
from obligor.walk._models import PAYOFF, Fitted

# A book's sensitivity is divided by, and one that the data have pushed below this says nothing.
_LEAST_SENSITIVITY = 0.3
RANGES = pa.schema(
    {"origin": pa.string(), "sector": pa.string(), "horizon": pa.int32()}
    | dict.fromkeys(("at_risk", "sensitivity", "expected_rate", "lower_rate", "upper_rate"), pa.float64())
    | dict.fromkeys(("quarter_rate", "lower_quarter_rate", "upper_quarter_rate"), pa.float64())
)


@dataclass(frozen=True, eq=False)
class Outlook:
    """One specification's forecast for one origin's cohort."""

    hazards: np.ndarray
    """[rows, horizons]."""
    level: Level
    sensitivity: np.ndarray
    """[rows' sectors, horizons]: how far each one's log rate moves with the book's."""
    cycle: Cycle | None

    def to_json(self) -> dict[str, Any]:
        if self.cycle is None:
            return {}
        weights: dict[tuple[str, str], np.ndarray] = {}
        for signal, weight in zip(self.level.signals, self.level.weights, strict=True):
            own = np.array([signal.prior, weight, weight * signal.changes[-1, :4].mean()])
            weights[signal.source, signal.kind] = weights.get((signal.source, signal.kind), 0) + own
        return {
            "cycle": self.cycle.to_json(),
            "weights": [[*names, *values.tolist()] for names, values in weights.items()],
            "seasonal_chance": self.level.filtered.seasonal_chance,
        }


class Forecaster:
    """An origin's performing relationships, which are in order of sector, and their chances of closing."""

    def __init__(self, fitted: Fitted, rows: Rows, sectors: dict[str, slice]) -> None:
        self.fitted, self.rows, self.sectors = fitted, rows, sectors
        self._closing = fitted.model(PAYOFF).pruned().hazards(rows)

    def expected(self, hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[sectors, horizons]: those expected to be at risk, and to default."""
        staying = np.ones_like(hazards)
        np.cumprod(((1 - hazards) * (1 - self._closing))[:, :-1], axis=1, out=staying[:, 1:])
        starts = [part.start for part in self.sectors.values()]
        if not starts:
            return staying, staying
        return np.add.reduceat(staying, starts), np.add.reduceat(staying * hazards, starts)

    def outlook(self, name: str) -> Outlook:
        """A specification without a cycle keeps its own PDs, and its level's forecast only serves its ranges."""
        fitted, settings = self.fitted, self.fitted.plan.workspace.settings.model
        model, effects = fitted.model(name, with_cycle=False).pruned(), fitted.estimates(name)[0].cycle
        eta, places = model.linear_predictor(self.rows), model.places(self.rows)
        first_rows = [part.start for part in self.sectors.values()]
        sensitivity, slopes = model.sensitivity[places[first_rows]], model.slopes
        # Rates are expanded around where the cycle stands, which is nearer the forecast than 0 is.
        now = float(effects[-4:].mean()) if len(effects) else 0.0
        at_risk, due = self.expected(probability(eta + now * slopes[places], model.link))
        book = np.ones(settings.horizons)
        if len(effects) and len(self.rows):
            book = ((due * sensitivity).sum(axis=0) / due.sum(axis=0)).clip(min=_LEAST_SENSITIVITY)
        rates = due.sum(axis=0) / np.maximum(at_risk.sum(axis=0), 1e-300) * np.exp(-book * now)
        record = self._record(name, model, effects, rates, book)
        contexts = [read_context(fitted.plan, q) for q in range(fitted.plan.first_quarter + 1, fitted.origin + 1)]
        level = forecast_level(record, macro_signals([each["series_ahead"] for each in contexts], settings))
        if not len(effects):
            missed = replace(level, covariance=level.covariance + np.outer(level.shift, level.shift))
            return Outlook(probability(eta, model.link), missed, np.ones_like(sensitivity), None)

        national = [np.array(each, float) for each in contexts[-1]["national_rates"].values()]
        # The far horizons have the whole of the cycle's effect, where arrears take a part of the first's.
        whole = book[-4:].mean()
        levels = whole / book[0] * smoothed_effects(record.defaults[:, 0], record.neutral[:, 0], with_shocks=False)
        mean, deviation = long_run(levels, level.noise, national, settings.cycle.long_run_deviation)
        has_defaults = bool(record.defaults.any())
        cycle = Cycle(
            origin=fitted.origin,
            effects=effects,
            forecast=level.shift / book,
            deviation=np.sqrt(level.covariance.diagonal()) / book,
            sensitivity=book,
            long_run_mean=has_defaults * mean / whole,
            long_run_deviation=deviation / whole,
            observed=level.observed / book[0],
            noise=level.noise / book[0] ** 2,
        )
        return Outlook(probability(eta + cycle.forecast * slopes[places], model.link), level, sensitivity / book, cycle)

    def _record(self, name: str, model: HazardModel, effects: np.ndarray, rates: np.ndarray, book: np.ndarray) -> Record:
        plan, origin = self.fitted.plan, self.fitted.origin
        quarters, (at_risk, defaults, expected) = self.fitted.counts(name)
        neutral = expected
        if len(effects):
            past = values_after(effects, origin, quarters, len(rates))
            neutral = expected * np.exp(-model.sensitivity[1:, None] * past)
        arrears = np.array([read_context(plan, q)["arrears"] for q in range(plan.first_quarter, origin + 1)], float)
        counts = (each.sum(axis=0) for each in (at_risk, defaults, expected, neutral))
        return Record(*counts, next_rates=rates, sensitivity=book / book[0], arrears=arrears.T)

    def ranges(self, name: str, outlook: Outlook) -> pa.Table:
        """One row for the book and each sector, and each horizon."""
        if not self.sectors:
            return RANGES.empty_table()
        at_risk, due = self.expected(outlook.hazards)
        _, (_, defaults, expected) = self.fitted.counts(name)
        known = dict(zip(self.fitted.sectors, sector_variances(defaults, expected), strict=True))
        own = np.array([known.get(sector, max(known.values(), default=0.0)) for sector in self.sectors])
        sensitivity = np.vstack([np.ones(due.shape[1]), outlook.sensitivity])
        covariance = sensitivity[:, :, None] * outlook.level.covariance * sensitivity[:, None, :]
        covariance[1:] += own[:, None, None] * (len(self.sectors) > 1)
        at_risk, due = (np.vstack([each.sum(axis=0), each]) for each in (at_risk, due))
        rates = due / np.maximum(at_risk, 1e-300)
        both = (rate_ranges(rates, at_risk, covariance, is_cumulative=flag) for flag in (True, False))
        values = [at_risk, sensitivity, *(each for kind in both for each in kind)]
        groups, horizons = rates.shape
        keys = [
            [format_quarter(self.fitted.origin)] * rates.size,
            np.repeat([ALL, *self.sectors], horizons).tolist(),
            np.tile(np.arange(1, horizons + 1), groups),
        ]
        return pa.table([*keys, *(each.ravel() for each in values)], schema=RANGES)
