"""Finds covariates that separate defaults from survivors, whose estimates only the penalty keeps finite."""

import numpy as np

from obligor._rows import Rows, thinned
from obligor.model._covariates.basis import Basis
from obligor.model._covariates.terms import Term

# A knot or level counts as empty of one class only where the other class would have put this many there.
_TELLING = 5.0


def separating_covariates(basis: Basis, is_chosen: np.ndarray, past: Rows) -> list[list[str]]:
    """For each horizon, those among the borrowers' own terms that `is_chosen[horizons, terms]` marks."""
    rows = past.take(np.union1d(np.flatnonzero(past.is_default), thinned(np.flatnonzero(~past.is_default))))
    followed, is_default = rows.followed, rows.is_default
    # Rows that default later are over-sampled, so they stand aside.
    horizons = range(1, len(is_chosen) + 1)
    lanes = [np.flatnonzero(np.where(is_default, followed == h, followed >= h)) for h in horizons]
    found: list[list[str]] = [[] for _ in lanes]
    for term, is_in in zip(basis.terms, is_chosen.T, strict=True):
        if is_in.any() and term.role == "obligor":
            index, weight = term.place(rows)
            for lane in np.flatnonzero(is_in):
                if _is_separating(term, index[lanes[lane]], weight[lanes[lane]], is_default[lanes[lane]]):
                    found[lane].append(term.covariate)
    return found


def _is_separating(term: Term, index: np.ndarray, weight: np.ndarray, is_event: np.ndarray) -> bool:
    """From `Term.place` on all the events and a sample of the rest."""
    # An interaction has thin cells by chance, and a leak shows in its columns' own terms.
    if term.by or is_event.all() or not is_event.any():
        return False
    size, upper = len(term.expansion) + 1, weight.clip(0, 1)
    events, others = (
        np.bincount(index[rows], 1 - upper[rows], size) + np.bincount(index[rows] + 1, upper[rows], size)
        for rows in (is_event, ~is_event)
    )
    odds = events.sum() / others.sum()
    if (
        (events == 0) & (others * odds >= _TELLING) | (others == 0) & (events >= _TELLING * max(odds, 1))
    ).any():
        return True
    if term.kind == "category":
        return False
    place, is_known = index + weight, index < len(term.knots)
    bad, good = place[is_event & is_known], place[~is_event & is_known]
    return min(len(bad), len(good)) >= _TELLING and bool(bad.min() >= good.max() or bad.max() <= good.min())
