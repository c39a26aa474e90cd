"""Forecasts the book's level: the filter's forecast, corrected by whatever has earned a weight.

    shift(T, k) = filter(T, k) + sum_j weight_j * signal_j(T, k)

The signals are the gaps to two simple rules, the build-up of arrears, each horizon's own recent miss, and the
macro series. All are replayed for each past quarter from what was known then, and the filter's errors are
regressed on them. The weights start from stated priors, so a short record leaves them about there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from obligor.engine import solve_box
from obligor.model._cycle.filter import Dynamics, Filtered, filter_cycle
from obligor.model._cycle.signals import Signal
from obligor.model._cycle.smoothing import smoothed_effects
from obligor.quarters import YEAR

# The filter's first forecasts rest on next to nothing, and are no part of the record.
_SETTLING_QUARTERS = 3
# Pseudo-counts that pull a thin figure to the model: a rule's defaults, a horizon's, and late borrowers.
_RULE_DEFAULTS, _MISS_DEFAULTS, _LATE_RELATIONSHIPS = 3.0, 30.0, 20.0
# The filter's own variance counts for as much as this many years of errors.
_PRIOR_YEARS = 3.0
_TINY = 1e-9


@dataclass(frozen=True)
class Recipe:
    """The forecast's fixed choices. Each pair is a weight's prior mean and standard deviation."""

    dynamics: Dynamics = field(default_factory=Dynamics)
    last_quarter: tuple[float, float] = (0.35, 0.12)
    last_year: tuple[float, float] = (0.15, 0.12)
    arrears: tuple[float, float] = (0.3, 0.3)
    recent_miss: tuple[float, float] = (0.5, 0.3)
    drift: float = 0.15
    """How far the level is taken to wander in a quarter, when errors at different horizons are weighed."""
    lumps: float = 0.05
    """Where a quarter's own shocks are this large, a rule counts half of its departure from the level."""
    turn: float = 0.08
    """The quarterly step, after the first, that the ranges add for an economy unlike the book's past."""
    memory: float = 0.97
    """The weight of an error, against that of one a quarter later."""


@dataclass(frozen=True, eq=False)
class Record:
    """A book's counts. Row b is the cohort of its b-th quarter, and the last is that before the origin's."""

    at_risk: np.ndarray
    """[B, H], like the next three: 0 where the outcome is not yet known."""
    defaults: np.ndarray
    fitted: np.ndarray
    """The defaults that the hazard models give with the cycle as it was."""
    neutral: np.ndarray
    """The same with the cycle at 0."""
    next_rates: np.ndarray
    """[H]: the origin's cohort's quarterly default rates with the cycle at 0."""
    sensitivity: np.ndarray
    """[H]: how far the book's log default rate moves at each horizon, for 1 at the first."""
    arrears: np.ndarray | None = None
    """[2, B + 1]: the relationships that were 30 days late or more in each quarter, and all of them."""


@dataclass(frozen=True, eq=False)
class Level:
    """In log default rates, against the hazard models' with the cycle at 0."""

    shift: np.ndarray
    """[H]: of the mean rate, and not of the median."""
    covariance: np.ndarray
    """[H, H]: of the shift's error."""
    observed: np.ndarray
    """[B]: in each past quarter, at the first horizon."""
    noise: np.ndarray
    filtered: Filtered
    signals: Sequence[Signal]
    weights: np.ndarray


def forecast_level(record: Record, macro: Sequence[Signal] = (), recipe: Recipe | None = None) -> Level:
    """Row t of every signal is the forecast for cohort t + 1, so the last row is the origin's."""
    recipe, relative = recipe or Recipe(), record.sensitivity
    observed, noise = _observations(record)
    filtered = filter_cycle(observed, noise, len(relative), recipe.dynamics)
    covariance = filtered.covariance * np.outer(relative, relative)
    if not record.defaults.any():
        return Level(np.zeros(len(relative)), covariance, observed, noise, filtered, (), np.zeros(0))
    variances = relative**2 * filtered.variances
    own = relative * filtered.forecasts + variances / 2
    signals = [*_rules(record, filtered, own, recipe), *_book_signals(record, recipe), *macro]
    changes = np.stack([signal.changes for signal in signals], axis=2)

    outcomes, counting, relevance = _outcomes(record, recipe)
    # A quarter's defaults judge one forecast at every horizon, and count only once in all.
    wandering = recipe.drift**2 * np.arange(1, len(relative) + 1)
    weights = _earned(signals, changes[:-1], outcomes - own[:-1], relevance / (wandering + counting))
    shifts = own + changes @ weights
    misses = (outcomes - shifts[:-1]) ** 2 / (variances[:-1] + counting)
    covariance = _widened(covariance, misses, relevance * len(relative) / YEAR, recipe)
    return Level(shifts[-1], covariance, observed, noise, filtered, signals, weights)


def _widened(covariance: np.ndarray, misses: np.ndarray, years: np.ndarray, recipe: Recipe) -> np.ndarray:
    """A horizon's range is widened by errors larger than foreseen, and for a turn of the economy.

    Small errors narrow nothing, since calm years say little of the next.
    """
    scale = (_PRIOR_YEARS + (years * misses).sum(axis=0)) / (_PRIOR_YEARS + years.sum(axis=0))
    root, ahead = np.sqrt(scale.clip(min=1)), np.arange(len(scale))
    return covariance * np.outer(root, root) + recipe.turn**2 * np.minimum.outer(ahead, ahead)


def _observations(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Poisson counts as normal observations, by expanding their likelihood around the smoothed effects."""
    defaults, neutral = record.defaults[:, 0], record.neutral[:, 0]
    effects = smoothed_effects(defaults, neutral) if defaults.any() else np.zeros(len(defaults))
    expected = np.maximum(neutral * np.exp(effects), _TINY)
    return effects + (defaults - expected) / expected, 1 / expected


def _trailing(values: np.ndarray, quarters: int) -> np.ndarray:
    """Sums over the last so many rows."""
    totals = values.cumsum(axis=0)
    totals[quarters:] -= totals[:-quarters].copy()
    return totals


def _seasonal_part(values: np.ndarray) -> np.ndarray:
    """Each quarter's mean over the years, shrunk to 0 unless the four differ by more than chance."""
    season = np.arange(len(values)) % YEAR
    if len(values) < 2 * YEAR:
        return np.zeros(len(values))
    means = (np.bincount(season, values - values.mean()) / np.bincount(season))[season]
    within = np.sum((values - values.mean() - means) ** 2) / (len(values) - YEAR)
    return means * max(1 - (YEAR - 1) * within / max(np.sum(means**2), _TINY), 0.0)


def _rules(record: Record, filtered: Filtered, own: np.ndarray, recipe: Recipe) -> list[Signal]:
    """How far each simple rule, with the coming quarters' seasons, lies from the filter's forecast."""
    rates = np.vstack([(record.neutral / np.maximum(record.at_risk, 1))[1:], record.next_rates])
    as_shift = filtered.seasons[:, 1:] - np.log(np.maximum(rates, _TINY))
    rules = (("last quarter", 1, recipe.last_quarter), ("last year", YEAR, recipe.last_year))
    found = []
    for source, quarters, prior in rules:
        gap = _past_rate(record, filtered, quarters, recipe)[:, None] + as_shift - own
        is_known = (rates > 0) & (_trailing(record.at_risk[:, :1], quarters) > 0)
        found.append(Signal(source, "simple rule", gap * is_known, *prior, most=0.5))
    return found


def _past_rate(record: Record, filtered: Filtered, quarters: int, recipe: Recipe) -> np.ndarray:
    """[B]: the log default rate of the last so many quarters, without its seasons.

    Where defaults are few, or come in lumps, it is pulled to the filter's level.
    """
    defaults, at_risk, neutral = (
        _trailing(each[:, 0], quarters) for each in (record.defaults, record.at_risk, record.neutral)
    )
    level = np.maximum(neutral * np.exp(filtered.levels), _TINY)
    season, season_of_arrears = np.zeros((2, len(level)))
    if quarters == 1:
        # Arrears have seasons too, which reach the next quarter's rate through the hazard models.
        year = _trailing(neutral + _TINY, YEAR) / _trailing(at_risk + 1, YEAR)
        season_of_arrears = _seasonal_part(np.log((neutral + _TINY) / (at_risk + 1) / year).clip(-1, 1))
        season = filtered.seasons[:, 0]
    departure = np.log((defaults + _RULE_DEFAULTS) / (level * np.exp(season) + _RULE_DEFAULTS))
    lasting = filtered.shock_chances @ (
        1 / (1 + np.square(recipe.dynamics.shocks) / quarters / recipe.lumps**2)
    )
    return np.log(level / np.maximum(at_risk, 1)) + lasting * departure - season_of_arrears


def _book_signals(record: Record, recipe: Recipe) -> list[Signal]:
    quarters, horizons = record.defaults.shape
    defaults, fitted = (_trailing(each, YEAR) + _MISS_DEFAULTS for each in (record.defaults, record.fitted))
    # What forecast t knows at horizon k is the outcome of the cohort k - 1 rows earlier.
    cohort = np.arange(quarters)[:, None] - np.arange(horizons)
    miss = np.log(defaults / fitted)[cohort.clip(0), np.arange(horizons)] * (cohort >= 0)
    found = [Signal("recent miss", "book", miss, *recipe.recent_miss, most=1.0)]
    if record.arrears is not None and record.arrears[0].any():
        late, everyone = record.arrears
        usual = _trailing(late, YEAR)[:-1] / np.maximum(_trailing(everyone, YEAR)[:-1], 1) * everyone[1:]
        rise = np.log((late[1:] + _LATE_RELATIONSHIPS) / (usual + _LATE_RELATIONSHIPS)).clip(-1, 1)
        rise -= _seasonal_part(rise)
        found.append(Signal("early arrears", "book", np.repeat(rise[:, None], horizons, 1), *recipe.arrears))
    return found


def _outcomes(record: Record, recipe: Recipe) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[B - 1, H] for each past forecast: the shift that came, its counting variance, and its weight."""
    fitted, neutral = (np.maximum(each[1:], _TINY) for each in (record.fitted, record.neutral))
    outcomes = np.log(fitted / neutral) + (record.defaults[1:] - fitted) / fitted
    counting = 1 / fitted + 1 / (record.defaults[:-1, :1] + 0.5)
    quarters, horizons = fitted.shape
    age = quarters - 1 - np.arange(quarters)[:, None] - np.arange(horizons)
    relevance = (record.at_risk[1:] > 0) * recipe.memory ** age.clip(0) / horizons
    relevance[:_SETTLING_QUARTERS] = 0.0
    return outcomes, counting, relevance


def _earned(
    signals: Sequence[Signal], changes: np.ndarray, errors: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """The weights' posterior mode, within their bounds."""
    prior = np.array([signal.prior for signal in signals])
    firmness = np.array([signal.deviation for signal in signals]) ** -2.0
    products = np.einsum("tk,tki,tkj->ij", precision, changes, changes) + np.diag(firmness)
    pull = np.einsum("tk,tki,tk->i", precision, changes, errors) + firmness * prior
    lower = np.array([0.0 if signal.is_signed else -signal.most for signal in signals])
    return solve_box(products, pull, lower, np.array([signal.most for signal in signals]))
