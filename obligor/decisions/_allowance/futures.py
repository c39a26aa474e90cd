"""The scenarios in force at an origin, and the chances of default in each coming quarter under them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from obligor._rows import Rows
from obligor.decisions._allowance.habits import Habits
from obligor.decisions._allowance.kernels import fill_chances
from obligor.engine import frozen, probability
from obligor.errors import InputError, SettingsError
from obligor.model import MAX_CURVE, REVERSION, HazardModel, linear_curve, scenario_shifts, to_horizons
from obligor.quarters import YEAR, parse_quarter
from obligor.settings import AllowanceSettings, Scenario
from obligor.walk import Origin

# Two fits' cycles are set level with each other over so many quarters that both have seen.
_SHARED_QUARTERS = 12
_MOST_PD = 1 - 1e-12  # so that its odds are finite


@dataclass(frozen=True, eq=False)
class Chances:
    """Each is [relationships, quarters], and all but the first are means over the scenarios."""

    by_scenario: list[np.ndarray]
    defaulting: np.ndarray
    """The chance of a default in the quarter, which a payoff may forestall."""
    at_risk: np.ndarray
    cumulative_pd: np.ndarray
    """If it stays open."""


@dataclass(frozen=True, eq=False)
class Futures:
    """An origin's models, and the course of the economy in each scenario."""

    default: HazardModel
    payoff: HazardModel
    prepayment_scale: float
    habits: Habits
    scenarios: dict[str, Scenario]
    courses: np.ndarray
    """[scenarios, MAX_CURVE]: the cycle's values. For a model without a cycle, shifts in its link."""
    notes: tuple[str, ...] = ()

    @property
    def weights(self) -> np.ndarray:
        weights = np.array([each.weight for each in self.scenarios.values()])
        return weights / weights.sum()

    def a_quarter_on(self) -> "Futures":
        """As they were foreseen for the next quarter's release."""
        return replace(self, courses=to_horizons(self.courses[:, 1:], MAX_CURVE))

    def with_economy_of(self, later: "Futures") -> "Futures":
        """These models under the next origin's scenarios."""
        courses, own, theirs = later.courses, self.default.cycle, later.default.cycle
        if own and theirs:
            level, their_level = own.effects[-_SHARED_QUARTERS:], theirs.effects[:-1][-_SHARED_QUARTERS:]
            scale = theirs.whole_sensitivity / own.whole_sensitivity
            courses = level.mean() + scale * (courses - their_level.mean())
        elif own or theirs:
            return self.a_quarter_on()
        return replace(self, scenarios=later.scenarios, courses=courses)

    def predictor(self, rows: Rows) -> np.ndarray:
        """[rows, MAX_CURVE]: the linear predictor of default, before any scenario's course."""
        return linear_curve(self._without_cycle, rows, MAX_CURVE, oldest=self.habits.short_term)

    def prepayment(self, rows: Rows) -> np.ndarray:
        """[rows, MAX_CURVE]: the payoff hazard, capped for the rows with `_has_maturity`."""
        eta = linear_curve(self.payoff, rows, MAX_CURVE, oldest=self.habits.short_term)
        closing = probability(eta, self.payoff.link)
        if self.habits.most_prepayment < 1:
            most = np.where(rows.numbers("_has_maturity"), self.habits.most_prepayment, 1.0)
            closing = np.minimum(closing, most[:, None])
        return closing if self.prepayment_scale == 1 else np.minimum(closing * self.prepayment_scale, 1)

    def chances(self, rows: Rows, predictor: np.ndarray, prepayment: np.ndarray, quarters: int) -> Chances:
        """After MAX_CURVE quarters, the last one's hazards go on."""
        model, places = self.default, self.default.places(rows)
        slopes = to_horizons(model.slopes, quarters) if model.cycle else np.ones((len(model.theta), quarters))
        eta, payoff = _cut(predictor, quarters), frozen(_cut(prepayment, quarters))
        odds = frozen(np.exp(eta)) if model.link == "logit" else eta
        by_scenario, means = [], np.zeros((3, *eta.shape))
        for weight, course in zip(self.weights.tolist(), to_horizons(self.courses, quarters), strict=True):
            factors = np.exp(slopes * course)
            if model.link != "logit":  # for which alone a shift multiplies the odds
                hazard = probability(eta + (slopes * course)[places], model.link).clip(max=_MOST_PD)
                odds, factors = frozen(hazard / (1 - hazard)), np.ones_like(factors)
            by_scenario.append(np.empty(eta.shape))
            fill_chances(odds, frozen(factors), places, payoff, weight, by_scenario[-1], *means)
        return Chances(by_scenario, *means)

    @cached_property
    def _without_cycle(self) -> HazardModel:
        return replace(self.default, cycle=None)


def _cut(values: np.ndarray, quarters: int) -> np.ndarray:
    return values[:, :quarters] if quarters <= values.shape[1] else to_horizons(values, quarters)


def futures_at(origin: Origin, settings: AllowanceSettings, habits: Habits) -> Futures:
    model, notes = origin.default, list[str]()
    scenarios = settings.scenarios_at(origin.quarter)
    shifts = np.array([_shift(origin, name, each, notes) for name, each in scenarios.items()])
    long_run = to_horizons(model.cycle.through_the_cycle, MAX_CURVE) if model.cycle else 0.0
    courses = shifts + (model.cycle.ahead(MAX_CURVE) if model.cycle else 0.0)
    if (settings.forecast_quarters, settings.reversion_quarters) != (None, None):
        forecast = model.theta.shape[1] if settings.forecast_quarters is None else settings.forecast_quarters
        courses = long_run + _reverting(courses - long_run, forecast, settings.reversion_quarters)
    return Futures(model, origin.payoff, settings.prepayment_scale, habits, scenarios, courses, tuple(notes))


def _shift(origin: Origin, name: str, scenario: Scenario, notes: list[str]) -> np.ndarray:
    """From the model's own forecast."""
    cycle = origin.default.cycle
    if scenario.paths:
        return _macro_shift(origin, name, scenario, notes)
    if scenario.percentile is None or not cycle:
        return np.zeros(MAX_CURVE)
    beyond = np.arange(1, MAX_CURVE + 1 - len(cycle.deviation))
    deviation = np.append(cycle.deviation, cycle.deviation[-1] * REVERSION**beyond)
    # The forecast gives the mean PD, which lies above the median.
    to_median = -to_horizons(cycle.sensitivity, MAX_CURVE) * deviation**2 / 2
    return to_median + ndtri(scenario.percentile) * deviation


def _macro_shift(origin: Origin, name: str, scenario: Scenario, notes: list[str]) -> np.ndarray:
    first = 1 + (parse_quarter(scenario.as_of) if scenario.as_of else origin.quarter)
    paths = {
        series: pd.Series(values, range(first, first + len(values)))
        for series, values in scenario.paths.items()
    }
    place = f"{origin.plan.workspace.settings_path}, allowance.scenarios.{name}"
    known, mapping = origin.macro(), {series: series for series in paths}
    try:
        shift, found = scenario_shifts(
            origin.about(), known, paths, {}, mapping, place, origin.default.cycle, MAX_CURVE
        )
    except InputError as error:
        raise SettingsError(f"{place}: {error}") from None
    notes += [f"Scenario {name}: {note}" for note in found]
    return shift


def _reverting(departures: np.ndarray, forecast: int, length: int | None) -> np.ndarray:
    """After the forecast, its last year's mean departure from the long run fades."""
    beyond = np.arange(1, MAX_CURVE + 1 - forecast)
    left = REVERSION**beyond if length is None else (1 - beyond / max(length, 1)).clip(min=0)
    last = departures[:, max(forecast - YEAR, 0) : max(forecast, 1)].mean(axis=1, keepdims=True)
    return np.hstack([departures[:, :forecast], last * left])
