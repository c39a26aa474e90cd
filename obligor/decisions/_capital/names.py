"""A book as the loss distribution sees it: one name per obligor, the largest apart and the rest in groups."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import logit, ndtr, ndtri

from obligor._arguments import Floats

# Names of one sector share a group if their log odds, and their correlations, lie within these of each other.
_LOG_ODDS_STEP, _CORRELATION_STEP = 0.1, 0.005
_FARTHEST_LOG_ODDS = 20.0
# Names are ranked by these, highest first, and then by their ids.
_ORDER = ("loss_at_default", "pd", "correlation", "sector")


@dataclass(frozen=True, eq=False)
class Groups:
    """Small names, with one entry per group. With a the names' losses at default:"""

    sector: np.ndarray
    pd: Floats
    """The mean weighted by a, like the correlation, so that the expected loss is kept."""
    correlation: Floats
    total: Floats
    """The sum of a."""
    squares: Floats
    """The sum of a squared."""

    def moments(self, sector: int, factor: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of a sector's loss at each value of its factor."""
        own = self.sector == sector
        chance = conditional_pd(self.pd[own], self.correlation[own], factor[:, None])
        return (chance * self.total[own]).sum(axis=1), (chance * (1 - chance) * self.squares[own]).sum(axis=1)


def conditional_pd(pds: Floats | float, correlation: Floats | float, factor: Floats) -> Floats:
    """Vasicek (2002): the PD given a standard normal factor, which is high in bad times."""
    return ndtr((ndtri(pds) + np.sqrt(correlation) * factor) / np.sqrt(1 - correlation))


def as_names(rows: pd.DataFrame) -> pd.DataFrame:
    """From rows of obligor_id, sector (a code), exposure, loss_at_default, pd and correlation, one per name.

    A name defaults on all its rows at once. Its PD and correlation are its rows' means, weighted by their
    loss at default, and its sector is its largest row's. A row without an id is a name of its own.
    """
    rows = rows[rows["loss_at_default"].to_numpy() > 0]
    codes, ids = pd.factorize(rows["obligor_id"].astype("str"))
    if len(ids) == len(rows):
        return rows
    is_anonymous = codes < 0
    codes[is_anonymous] = len(ids) + np.arange(is_anonymous.sum())
    amount = rows["loss_at_default"].to_numpy()
    total = np.bincount(codes, amount)

    largest = np.zeros(len(total))
    np.maximum.at(largest, codes, amount)
    is_largest = amount == largest[codes]
    sector = np.zeros(len(total), int)
    # Between rows of equal size the later sector wins, whatever their order.
    np.maximum.at(sector, codes[is_largest], rows["sector"].to_numpy(int)[is_largest])
    means = {
        name: np.bincount(codes, amount * rows[name].to_numpy()) / total for name in ("pd", "correlation")
    }
    names = {
        "obligor_id": ids.append(pd.Index([None] * is_anonymous.sum(), dtype="str")),
        "sector": sector,
        "exposure": np.bincount(codes, rows["exposure"].to_numpy()),
        "loss_at_default": total,
    }
    return pd.DataFrame(names | means, copy=False)


def largest_and_rest(names: pd.DataFrame, count: int) -> tuple[pd.DataFrame, Groups]:
    """The names with the largest loss at default, in an order that owes nothing to that of the rows."""
    # Single precision hides the rounding that the order of a name's rows leaves in its sums.
    size = names["loss_at_default"].to_numpy(np.float32)
    least = np.partition(size, -count)[-count] if len(size) > count else 0.0
    candidates = np.flatnonzero(size >= least)
    keys = {key: -names[key].to_numpy()[candidates].astype(np.float32) for key in _ORDER}
    ties = pa.table(keys | {"obligor_id": pa.array(names["obligor_id"].iloc[candidates].astype("str"))})
    chosen = candidates[pc.sort_indices(ties, [(key, "ascending") for key in ties.column_names])[:count]]
    amount = names["loss_at_default"].to_numpy(copy=True)
    amount[chosen] = 0.0
    return names.iloc[chosen].reset_index(drop=True), _grouped(names, amount)


def _grouped(names: pd.DataFrame, amount: Floats) -> Groups:
    sector, pds, correlation = (names[name].to_numpy() for name in ("sector", "pd", "correlation"))
    log_odds = logit(pds).clip(-_FARTHEST_LOG_ODDS, _FARTHEST_LOG_ODDS) + _FARTHEST_LOG_ODDS
    places = [sector, (log_odds / _LOG_ODDS_STEP).astype(int), (correlation / _CORRELATION_STEP).astype(int)]
    shape = [place.max(initial=0) + 1 for place in places]
    codes, cells = pd.factorize(np.ravel_multi_index(places, shape), sort=True)
    total = np.bincount(codes, amount).astype(float)
    is_filled = total > 0

    def sums(values: Floats) -> Floats:
        return np.bincount(codes, amount * values).astype(float)[is_filled]

    return Groups(
        sector=np.unravel_index(cells, shape)[0][is_filled],
        pd=sums(pds) / total[is_filled],
        correlation=sums(correlation) / total[is_filled],
        total=total[is_filled],
        squares=sums(amount),
    )
