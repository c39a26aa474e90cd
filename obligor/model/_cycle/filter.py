"""The cycle as a time series: a level with a damped trend, a slow pull to its mean, and seasons.

    observed(t) = mean + level(t) + season(t) + shock(t) + the noise of counting defaults
    level(t+1)  = persistence * level(t) + trend(t+1) + step
    trend(t+1)  = damping * trend(t) + turn

A few dozen quarters cannot pin the four variances down, so a Kalman filter runs at every point of a small
grid, and the forecasts are averaged by likelihood. The mean is a state like the others: on a short history
it follows the level, and pulls little.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

_MEAN, _LEVEL, _TREND, _SEASON = range(4)
_STATES = _SEASON + 4
_VAGUE_DEVIATION = 2.0
_SETTLING_QUARTERS = 40


@dataclass(frozen=True)
class Dynamics:
    """The grid's standard deviations are in log default rates."""

    persistence: float = 0.96
    damping: float = 0.8
    steps: tuple[float, ...] = (0.03, 0.07, 0.15)
    turns: tuple[float, ...] = (0.0, 0.02, 0.05)
    shocks: tuple[float, ...] = (0.0, 0.1, 0.3)
    seasons: tuple[float, ...] = (0.0, 0.15)


@dataclass(frozen=True, eq=False)
class Filtered:
    """T quarters, H horizons. Each row uses the observations up to its quarter."""

    levels: np.ndarray
    """[T]: without the season and the quarter's own shock."""
    seasons: np.ndarray
    """[T, 1 + H]: in that quarter and those after it."""
    shock_chances: np.ndarray
    """[T, shocks]: how likely the data make each of the grid's sizes of shock."""
    forecasts: np.ndarray
    """[T, H]."""
    variances: np.ndarray
    """[T, H]: of what will be, before the noise of counting."""
    covariance: np.ndarray
    """[H, H]: the same for the last row's horizons together."""
    seasonal_chance: float
    """How likely the data make a seasonal pattern."""


def filter_cycle(observed: np.ndarray, noise: np.ndarray, horizons: int, dynamics: Dynamics) -> Filtered:
    """`noise[T]` is the variance of each observation's counting error."""
    grid = _Grid(dynamics)
    states, spreads, log_likelihoods = grid.run(observed, noise)
    weights = special.softmax(log_likelihoods, axis=1)
    state, spread = _mixture(weights, states, spreads)
    # Row k reads the observation k quarters on from a state: [1 + H, S].
    readings = np.array(
        [grid.reading @ np.linalg.matrix_power(grid.transition, k) for k in range(horizons + 1)]
    )
    to_come = _future_covariance(readings[:-1], grid.innovation) + grid.shock[:, None, None] * np.eye(
        horizons
    )
    covariances = readings[1:] @ spread @ readings[1:].T + np.tensordot(weights, to_come, 1)
    return Filtered(
        levels=state[:, _MEAN] + state[:, _LEVEL],
        seasons=state[:, _SEASON:] @ readings[:, _SEASON:].T,
        shock_chances=weights @ (grid.shock[:, None] == np.square(dynamics.shocks)),
        forecasts=state @ readings[1:].T,
        variances=np.einsum("tkk->tk", covariances),
        covariance=covariances[-1],
        seasonal_chance=float(weights[-1] @ (grid.season > 0)),
    )


class _Grid:
    """The state-space model, with S states, at each of the G points of the grid of variances."""

    def __init__(self, dynamics: Dynamics) -> None:
        points = product(dynamics.steps, dynamics.turns, dynamics.shocks, dynamics.seasons)
        step, turn, self.shock, self.season = np.square(list(points)).T
        self.transition = _transition(dynamics)
        self.reading = np.zeros(_STATES)
        self.reading[[_MEAN, _LEVEL, _SEASON]] = 1.0
        self.innovation = np.zeros((len(step), _STATES, _STATES))
        self.innovation[:, _LEVEL:_SEASON, _LEVEL:_SEASON] = turn[:, None, None]
        self.innovation[:, _LEVEL, _LEVEL] += step

    def run(self, observed: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Kalman's filter: the states [T, G, S], their covariances [T, G, S, S], and the log-likelihoods."""
        state = np.zeros((len(self.shock), _STATES))
        spread = _first_spread(self.transition, self.innovation, self.season)
        states, spreads, log_densities = [], [], []
        for value, own_noise in zip(observed, noise, strict=True):
            covariance = spread @ self.reading
            variance = covariance @ self.reading + self.shock + own_noise
            surprise = value - state @ self.reading
            log_densities.append(-0.5 * (np.log(variance) + surprise**2 / variance))
            gain = covariance / variance[:, None]
            states.append(state + gain * surprise[:, None])
            spreads.append(spread - gain[:, :, None] * covariance[:, None, :])
            state = states[-1] @ self.transition.T
            spread = self.transition @ spreads[-1] @ self.transition.T + self.innovation
        return np.array(states), np.array(spreads), np.cumsum(log_densities, axis=0)


def _mixture(weights: np.ndarray, states: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean [T, S] and covariance [T, S, S] over the grid, with its points' disagreement."""
    mean = np.einsum("tg,tgs->ts", weights, states)
    apart = states - mean[:, None]
    return mean, np.einsum("tg,tgsr->tsr", weights, spreads + apart[..., None] * apart[:, :, None])


def _transition(dynamics: Dynamics) -> np.ndarray:
    transition = np.eye(_STATES)
    transition[_LEVEL, _LEVEL] = dynamics.persistence
    transition[[_LEVEL, _TREND], _TREND] = dynamics.damping
    transition[_SEASON:, _SEASON:] = np.roll(np.eye(4), 1, axis=1)
    return transition


def _first_spread(transition: np.ndarray, innovation: np.ndarray, season: np.ndarray) -> np.ndarray:
    """The level and the trend start as in the long run, and the seasons sum to 0."""
    spread = innovation
    for _ in range(_SETTLING_QUARTERS):
        spread = transition @ spread @ transition.T + innovation
    spread[:, _MEAN, _MEAN] = _VAGUE_DEVIATION**2
    spread[:, _SEASON:, _SEASON:] = season[:, None, None] * (np.eye(4) - 0.25)
    return spread


def _future_covariance(responses: np.ndarray, innovation: np.ndarray) -> np.ndarray:
    """[grid, H, H]: from the steps and turns yet to come. `responses[k]` reads a state k quarters on."""
    horizons = len(responses)
    one_quarters = responses @ innovation @ responses.T
    total = np.zeros_like(one_quarters)
    for start in range(horizons):
        total[:, start:, start:] += one_quarters[:, : horizons - start, : horizons - start]
    return total
