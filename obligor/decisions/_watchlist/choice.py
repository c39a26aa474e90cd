"""Who is on a watchlist. Today's list and the backtest's past ones all come from here."""

import math
from dataclasses import dataclass

import numpy as np

from obligor.settings import WatchlistSettings

_FIRST_LOOK = 16  # values for each one that is wanted


@dataclass(frozen=True, eq=False)
class Choice:
    """Arrays with one entry for each listed relationship."""

    places: np.ndarray
    """Among the book's rows, ascending."""
    is_highest: np.ndarray
    is_risen: np.ndarray


def choose(
    pd: np.ndarray, previous_pd: np.ndarray, balance: np.ndarray, key: np.ndarray, settings: WatchlistSettings
) -> Choice:
    """Of those whose PD is highest or has risen most, the ones with the most money at stake."""
    size = len(pd)
    is_highest, is_risen = np.zeros((2, size), bool)
    is_highest[top(_part(settings.highest_share, size), pd, balance, key)] = True
    rising = np.flatnonzero(pd >= settings.min_rise * previous_pd)
    rise = pd[rising] - previous_pd[rising]
    is_risen[rising[top(_part(settings.risen_share, size), rise, balance[rising], key[rising])]] = True
    worries = np.flatnonzero(is_highest | is_risen)
    length = min(_part(settings.share, size), settings.max_relationships)
    places = worries[top(length, pd[worries] * balance[worries], key[worries])]
    return Choice(places, is_highest[places], is_risen[places])


def top(count: int, values: np.ndarray, *tie_breakers: np.ndarray) -> np.ndarray:
    """The ascending places of the `count` largest values. Each tie-breaker in turn favours its largest."""
    if count >= len(values) or count == 0:
        return np.arange(min(count, len(values)))
    # The top of some values is a floor for the top of all, and saves ordering most of a large book.
    some = values[:: max(1, len(values) // (_FIRST_LOOK * count))]
    contenders = np.flatnonzero(values >= np.partition(some, -count)[-count])
    theirs = values[contenders]
    least = np.partition(theirs, -count)[-count]
    above, tied = contenders[theirs > least], contenders[theirs == least]
    room = count - len(above)
    if tie_breakers and room < len(tied):
        tied = tied[top(room, *(each[tied] for each in tie_breakers))]
    return np.sort(np.concatenate([above, tied[:room]]))


def _part(share: float, size: int) -> int:
    """Rounded up, so that a small book has a list, but not for the last bit of 0.07 times 100."""
    return math.ceil(round(share * size, 6))
