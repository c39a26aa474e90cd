"""Draws years of a book's losses.

A name defaults with the chance `conditional_pd(pd, correlation, Y)`, where Y is its sector's factor:

    Y = sqrt(c) Z + sqrt(1 - c) W

Z is the economy's factor, W the sector's own, and c the economy's share of the sector's variance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from obligor._arguments import Flags, Floats
from obligor.decisions._capital.names import Groups

# Z is taken at even quantiles of this wider and gloomier normal law, and the years are weighted back
# (importance sampling; Glasserman and Li 2005). So one draw in 25, and not one in 1,000, is beyond 99.9%.
_TILTED_MEAN, _TILTED_DEVIATION = 0.8, 1.3
# The small names' loss is worked out at these values of the factor, and interpolated between them.
_GRID_END, _GRID_STEP = 8.0, 0.1
_GRID = np.arange(-_GRID_END, _GRID_END + 1.5 * _GRID_STEP, _GRID_STEP)
_MOST_LUMPS = 1e12  # A Poisson count above this is as good as certain, and a far larger one cannot be drawn.


@dataclass(frozen=True, eq=False)
class Years:
    """D simulated years, from the economy's best to its worst."""

    weight: Floats
    """[D]: each one's probability."""
    loss: Floats
    small_loss: Floats
    """[D]: the part of the loss that is not the largest names'."""
    factors: dict[int, Floats]
    """[D] for each sector of a large name."""
    defaults: Flags
    """[large names, D]."""


def simulate_years(large: pd.DataFrame, small: Groups, economy_share: Floats, draws: int, seed: int) -> Years:
    """`economy_share` is c for each sector. One thread draws everything, in a fixed order."""
    sector_draws, name_draws, count_draws = np.random.default_rng(seed).spawn(3)
    quantiles = ndtri((np.arange(draws) + 0.5) / draws)
    economy = _TILTED_MEAN + _TILTED_DEVIATION * quantiles
    weight = np.exp((quantiles**2 - economy**2) / 2)

    factors, large_sectors = {}, set(large["sector"])
    mean, variance = np.zeros((2, draws))
    for sector in sorted({*large_sectors, *small.sector.tolist()}):
        share, factor = economy_share[sector], economy
        if share < 1:
            factor = np.sqrt(share) * economy + np.sqrt(1 - share) * sector_draws.standard_normal(draws)
        own_mean, own_variance = _interpolated(small.moments(sector, _GRID), factor)
        mean += own_mean
        variance += own_variance
        if sector in large_sectors:
            factors[sector] = factor
    small_loss = np.minimum(_lumpy(mean, variance, count_draws), small.total.sum())

    loss, defaults = small_loss.copy(), np.zeros((len(large), draws), bool)
    names = zip(large["sector"], large["pd"], large["correlation"], large["loss_at_default"], strict=True)
    for place, (sector, chance, correlation, amount) in enumerate(names):
        limit = (ndtri(chance) + np.sqrt(correlation) * factors[sector]) / np.sqrt(1 - correlation)
        defaults[place] = name_draws.standard_normal(draws, np.float32) < limit
        loss[defaults[place]] += amount
    expected = (large["loss_at_default"] * large["pd"]).sum() + (small.total * small.pd).sum()
    return Years(_with_mean(weight / weight.sum(), loss, expected), loss, small_loss, factors, defaults)


def _interpolated(curves: tuple[Floats, Floats], factor: Floats) -> list[Floats]:
    """Linearly. The grid is even, which saves the search that `np.interp` would make."""
    place = (factor.clip(-_GRID_END, _GRID_END) + _GRID_END) / _GRID_STEP
    below = place.astype(int)
    beyond = place - below
    return [curve[below] + beyond * np.diff(curve)[below] for curve in curves]


def _lumpy(mean: Floats, variance: Floats, generator: np.random.Generator) -> Floats:
    """A Poisson count of equal losses with this mean and variance. Like the real loss, it can be 0."""
    lump = np.maximum(variance / np.where(mean > 0, mean, 1.0), mean / _MOST_LUMPS)
    return lump * generator.poisson(mean / np.where(lump > 0, lump, 1.0))


def _with_mean(weight: Floats, loss: Floats, expected: float) -> Floats:
    """The weights, tilted so that the mean loss is the one that is known: a control variate."""
    mean = (weight * loss).sum()
    if loss.min() == loss.max():
        return weight
    slope = (expected - mean) / (weight * (loss - mean) ** 2).sum()
    tilted = weight * (1 + slope * (loss - mean)).clip(min=0)
    return tilted / tilted.sum()
