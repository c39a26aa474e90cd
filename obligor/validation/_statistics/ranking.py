"""Where each defaulter stands among the survivors: the one sort behind every measure of power."""

from dataclasses import dataclass

import numpy as np

from obligor._arguments import Codes, Flags, Floats
from obligor.validation._judging.lights import NotEvaluableError


@dataclass(frozen=True)
class Ranking:
    """The AUC, each row's influence on it, and the defaulters' places from the riskiest end.

    A place is an interval of shares, [2, ties]: those ranked strictly riskier, and those at least as risky.
    """

    auc: float
    defaults: int
    survivors: int
    influence: Floats
    mass: Floats
    among_survivors: Floats
    among_all: Floats


def rank(scores: Floats, defaults: Flags, weights: Floats, strata: Codes | None = None) -> Ranking:
    """Rank by falling score. With strata, only pairs within one count, and each weighs as its defaults do."""
    if not len(scores):
        raise NotEvaluableError("No relationship has a known outcome.")
    if defaults.all() or not defaults.any():
        raise NotEvaluableError("One class only: no survivors." if defaults.any() else "No defaults.")
    order = np.argsort(-scores)
    is_first_of_stratum = np.zeros(len(scores), bool)
    if strata is not None:
        small = strata.astype(np.min_scalar_type(strata.max()))  # numpy sorts short integers by radix
        order = order[np.argsort(small[order], kind="stable")]
        is_first_of_stratum[1:] = np.diff(small[order]) != 0
    is_first_of_stratum[0] = True
    ordered, is_default, weight = scores[order], defaults[order], weights[order]
    is_first_of_tie = is_first_of_stratum.copy()
    is_first_of_tie[1:] |= ordered[1:] != ordered[:-1]

    tie = np.cumsum(is_first_of_tie) - 1
    starts_stratum = is_first_of_stratum[is_first_of_tie]
    first, stratum = np.flatnonzero(starts_stratum), np.cumsum(starts_stratum) - 1
    bad, good = np.bincount(tie, weight * is_default), np.bincount(tie, weight * ~is_default)
    all_bad, all_good = np.add.reduceat(bad, first), np.add.reduceat(good, first)
    is_usable = (all_bad > 0) & (all_good > 0)
    if not is_usable.any():
        raise NotEvaluableError("One class only: no period has both defaults and survivors.")
    bad_above, good_above = np.cumsum(bad) - bad, np.cumsum(good) - good
    bad_above -= bad_above[first][stratum]
    good_above -= good_above[first][stratum]

    # The placement values of DeLong, DeLong and Clarke-Pearson (1988), ties counting a half.
    total = all_bad[is_usable].sum()
    hit = np.flatnonzero((bad > 0) & is_usable[stratum])
    home = stratum[hit]
    among_survivors = np.array([good_above[hit], good_above[hit] + good[hit]]) / all_good[home]
    above = good_above[hit] + bad_above[hit]
    among_all = np.array([above, above + good[hit] + bad[hit]]) / (all_good + all_bad)[home]
    placement = 1 - among_survivors.mean(axis=0)
    concordant = np.bincount(home, bad[hit] * placement, len(first))
    auc = concordant.sum() / total

    counted = is_usable[stratum][tie]
    m = int(np.count_nonzero(is_default & counted))
    n = int(np.count_nonzero(counted)) - m
    inverse = np.divide(1, all_good * total, out=np.zeros(len(first)), where=is_usable)
    of_survivor = (bad_above + bad / 2 - concordant[stratum]) * (inverse * _unbiasing(n))[stratum]
    of_defaulter = np.zeros(len(bad))
    of_defaulter[hit] = (placement - auc) / total * _unbiasing(m)
    influence = np.empty(len(scores))
    influence[order] = weight * np.where(is_default, of_defaulter[tie], of_survivor[tie])
    return Ranking(float(auc), m, n, influence, bad[hit] / total, among_survivors, among_all)


def _unbiasing(rows: int) -> float:
    return (rows / max(rows - 1, 1)) ** 0.5


def standard_error(influence: Floats, clusters: Codes | None) -> float:
    """DeLong's standard error, or with clusters that of Obuchowski (1997)."""
    sums = influence if clusters is None else np.bincount(clusters, influence)
    error = float(np.sqrt(np.square(sums).sum()))
    return error if error > 1e-12 else 0.0


def captured(places: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """The vertices of the share of defaults against the share ranked riskier. A tie is a straight line."""
    width = places[1] - places[0]
    is_tied = width > 1e-12
    slope = mass[is_tied] / width[is_tied]
    x = np.concatenate([[0.0], places[0, ~is_tied], places[0, is_tied], places[1, is_tied], [1.0]])
    steps = np.count_nonzero(~is_tied)
    jump, bend = np.zeros(len(x)), np.zeros(len(x))
    jump[1 : 1 + steps] = mass[~is_tied]
    bend[1 + steps : -1] = np.concatenate([slope, -slope])
    order = np.argsort(x)
    x, jump, bend = x[order].clip(0, 1), jump[order], bend[order]
    y = np.cumsum(jump)
    y[1:] += np.cumsum(np.cumsum(bend)[:-1] * np.diff(x))
    x, y = np.repeat(x, 2), np.maximum.accumulate(np.column_stack([y - jump, y]).ravel().clip(0, 1))
    is_new = np.concatenate([[True], (np.diff(x) > 1e-12) | (np.diff(y) > 1e-12)])
    return x[is_new], y[is_new]
