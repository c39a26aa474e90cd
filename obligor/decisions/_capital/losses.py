"""A year's loss distribution: value at risk, expected shortfall, and the largest names' part in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor._arguments import Floats
from obligor.decisions._capital.names import as_names, conditional_pd, largest_and_rest
from obligor.decisions._capital.simulation import Years, simulate_years

# Every fiftieth of the distribution, and then ever finer steps into its tail.
_CURVE_LEVELS = np.concatenate([np.arange(1, 45) / 50, 1 - np.logspace(-1, -4, 31)])
_SAME_LOSS = 1e-9  # Relative to a loss, sums of the same amounts in another order differ by less.


@dataclass(frozen=True, eq=False)
class LossDistribution:
    """The loss from the defaults of one year."""

    expected_loss: float
    """The distribution's mean."""
    measures: pd.DataFrame
    """confidence, expected_loss, value_at_risk, unexpected_loss (their difference), expected_shortfall, and
    shortfall_error, which is the simulation's standard error."""
    quantiles: pd.DataFrame
    """confidence and value_at_risk, from 2% to 99.99%."""
    contributions: pd.DataFrame
    """The largest names by loss at default: rank, obligor_id, exposure, loss_at_default, pd, expected_loss,
    and their contribution to the expected shortfall at the highest confidence, with its shortfall_share."""


def distribution_of(
    rows: pd.DataFrame,
    economy_share: Floats,
    *,
    confidences: Sequence[float],
    draws: int,
    largest_names: int,
    seed: int,
) -> LossDistribution:
    """`rows` are those of `as_names`, and `economy_share` is that of `simulate_years`."""
    large, small = largest_and_rest(as_names(rows), largest_names)
    years = simulate_years(large, small, economy_share, draws, seed)
    expected = float((rows["loss_at_default"] * rows["pd"]).sum())
    levels = np.unique(confidences)
    limits, curve = np.split(_quantiles(years, np.concatenate([levels, _CURVE_LEVELS])), [len(levels)])
    # Rockafellar and Uryasev (2002): this form holds also where many years have the very same loss.
    excess = years.weight * (years.loss - limits[:, None]).clip(min=0) / (1 - levels[:, None])
    shortfalls = limits + excess.sum(axis=1)
    measures = {
        "confidence": levels,
        "expected_loss": expected,
        "value_at_risk": limits,
        "unexpected_loss": limits - expected,
        "expected_shortfall": shortfalls,
        # Neighbouring years have nearly the same economy, so their differences show the noise that is left.
        "shortfall_error": np.sqrt((np.diff(excess) ** 2).sum(axis=1) / 2),
    }
    parts = _contributions(years, large, levels[-1], limits[-1], shortfalls[-1])
    contributions = large[["obligor_id", "exposure", "loss_at_default", "pd"]].assign(
        expected_loss=large["loss_at_default"] * large["pd"],
        contribution=parts,
        shortfall_share=parts / (shortfalls[-1] or np.nan),
    )
    contributions.insert(0, "rank", np.arange(1, len(large) + 1))
    quantiles = pd.DataFrame({"confidence": _CURVE_LEVELS, "value_at_risk": curve})
    return LossDistribution(expected, pd.DataFrame(measures), quantiles, contributions)


def _quantiles(years: Years, levels: Floats) -> Floats:
    return np.quantile(years.loss, levels, weights=years.weight, method="inverted_cdf")


def _contributions(years: Years, large: pd.DataFrame, level: float, limit: float, shortfall: float) -> Floats:
    """Each name's mean loss in the years of the tail (Tasche 2002).

    Counting its few defaults there would be noisy. So each year adds the name's chance of default, if that
    year with its default lies in the tail. All parts are then scaled to add up to the shortfall.
    """
    low, high = limit * (1 - _SAME_LOSS), limit * (1 + _SAME_LOSS)
    beyond = years.weight[years.loss > high].sum()
    at_limit = years.weight[years.loss >= low].sum() - beyond
    # Years that lose just the value at risk fill what is left of the tail.
    share_at_limit = np.clip((1 - level - beyond) / at_limit, 0, 1)

    def tail_weight(weight: Floats, loss: Floats) -> Floats:
        return weight * np.where(loss > high, 1.0, share_at_limit * (loss >= low)) / (1 - level)

    amounts, parts = large["loss_at_default"].to_numpy(), np.zeros(len(large))
    names = zip(large["sector"], large["pd"], large["correlation"], amounts, strict=True)
    for place, (sector, chance, correlation, amount) in enumerate(names):
        near = np.flatnonzero(years.loss >= low - amount)
        with_default = years.loss[near] + amount * ~years.defaults[place, near]
        chances = conditional_pd(chance, correlation, years.factors[sector][near])
        parts[place] = amount * (chances * tail_weight(years.weight[near], with_default)).sum()
    whole = parts.sum() + (years.small_loss * tail_weight(years.weight, years.loss)).sum()
    return np.minimum(parts * shortfall / whole, amounts) if whole else parts
