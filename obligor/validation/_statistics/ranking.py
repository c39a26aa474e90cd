"""Where each defaulter stands among the survivors: the one sort behind every measure of power.

The notation is that of DeLong, DeLong and Clarke-Pearson (1988), with weights. A tie counts a half.

    V10 = the share of the survivors that a defaulter is ranked riskier than
    V01 = the share of the defaulters that a survivor is ranked safer than
    AUC = the mean of V10 over the m defaulters
    var(AUC) = var(V10) / m + var(V01) / n, for n survivors

With strata, shares are of the row's own stratum, and the AUC is each stratum's, weighted by its defaults.
"""

from dataclasses import dataclass

import numpy as np

from obligor._arguments import Codes, Flags, Floats
from obligor._auc import outranked
from obligor.validation._lights import NotEvaluableError, one_class

_ROUNDING = 1e-12  # A share or a standard error below this is 0.


@dataclass(frozen=True)
class Ranking:
    """The AUC, each row's influence on it, and the defaulters' places from the riskiest end.

    `influence` is [rows], and its squares sum to the AUC's variance. `mass` is the share of the defaults in
    each tie that has some. Its place is an interval of shares, [2, those ties]: the rows ranked strictly
    riskier, and those at least as risky.
    """

    auc: float
    defaults: int
    survivors: int
    influence: Floats
    mass: Floats
    among_survivors: Floats
    among_all: Floats


@dataclass(frozen=True)
class _Ties:
    """The runs of rows with one stratum and score, by stratum and then from the riskiest."""

    order: Codes
    """[rows]: sorts them so."""
    tie: Codes
    """[rows]: of each sorted row."""
    stratum: Codes
    """[ties]"""
    first: Codes
    """[strata]: its riskiest tie."""

    def weigh(self, weights: Floats) -> np.ndarray:
        """From [sorted rows] to [ties]."""
        return np.bincount(self.tie, weights)

    def totals(self, weights: Floats) -> Floats:
        """From [ties] to [strata]."""
        return np.add.reduceat(weights, self.first)

    def riskier(self, weights: Floats) -> Floats:
        """[ties]: the weight that is ranked above each within its stratum, with half of its own."""
        overall = outranked(weights)
        in_earlier_strata = overall[self.first] - weights[self.first] / 2
        return overall - in_earlier_strata[self.stratum]

    def places(self, weights: Floats, chosen: Codes) -> Floats:
        """[2, chosen ties]: where each starts and ends, as shares of its stratum's weight."""
        middle, half = self.riskier(weights)[chosen], weights[chosen] / 2
        return np.array([middle - half, middle + half]) / self.totals(weights)[self.stratum[chosen]]


def rank(scores: Floats, defaults: Flags, weights: Floats, strata: Codes | None = None) -> Ranking:
    """Rank by falling score. Every argument is [rows]."""
    if not len(scores):
        raise NotEvaluableError("No relationship has a known outcome.")
    if reason := one_class(int(np.count_nonzero(defaults)), len(defaults)):
        raise NotEvaluableError(reason)
    ties = _find_ties(scores, strata)
    is_default, weight = defaults[ties.order], weights[ties.order]
    bad, good = ties.weigh(weight * is_default), ties.weigh(weight * ~is_default)
    has_pairs = ((ties.totals(bad) > 0) & (ties.totals(good) > 0))[ties.stratum]
    if not has_pairs.any():
        raise NotEvaluableError("One class only: no period has both defaults and survivors.")
    bad *= has_pairs
    m = int(np.count_nonzero(is_default & has_pairs[ties.tie]))
    n = int(np.count_nonzero(has_pairs[ties.tie])) - m

    defaulted = np.flatnonzero(bad)
    among_survivors = ties.places(good, defaulted)
    v10 = np.zeros(len(bad))
    v10[defaulted] = 1 - among_survivors.mean(axis=0)
    auc = float((bad[defaulted] * v10[defaulted]).sum() / bad.sum())

    of_defaulter = (v10 - auc) * has_pairs * (_unbiasing(m) / bad.sum())
    of_survivor = _centred_v01(ties, bad, good, v10) * (_unbiasing(n) / bad.sum())
    influence = np.empty(len(scores))
    influence[ties.order] = weight * np.where(is_default, of_defaulter[ties.tie], of_survivor[ties.tie])
    mass = bad[defaulted] / bad.sum()
    return Ranking(auc, m, n, influence, mass, among_survivors, ties.places(good + bad, defaulted))


def _find_ties(scores: Floats, strata: Codes | None) -> _Ties:
    order = np.argsort(-scores)
    starts_stratum = np.zeros(len(scores), bool)
    if strata is not None:
        small = strata.astype(np.min_scalar_type(strata.max()))  # numpy sorts short integers by radix
        order = order[np.argsort(small[order], kind="stable")]
        starts_stratum[1:] = np.diff(small[order]) != 0
    starts_stratum[0] = True
    ordered = scores[order]
    starts_tie = starts_stratum.copy()
    starts_tie[1:] |= ordered[1:] != ordered[:-1]
    is_first = starts_stratum[starts_tie]
    return _Ties(order, np.cumsum(starts_tie) - 1, np.cumsum(is_first) - 1, np.flatnonzero(is_first))


def _centred_v01(ties: _Ties, bad: Floats, good: Floats, v10: Floats) -> Floats:
    """[ties]: V01 less its stratum's AUC, times that stratum's defaulters per survivor."""
    concordant, survivors = ties.totals(bad * v10), ties.totals(good)
    per_survivor = np.divide(1, survivors, out=np.zeros(len(survivors)), where=survivors > 0)
    return (ties.riskier(bad) - concordant[ties.stratum]) * per_survivor[ties.stratum]


def _unbiasing(rows: int) -> float:
    """Makes a sum of squares a sample variance, which divides by one row less."""
    return (rows / max(rows - 1, 1)) ** 0.5


def standard_error(influence: Floats, clusters: Codes | None) -> float:
    """DeLong's standard error, or with clusters that of Obuchowski (1997)."""
    sums = influence if clusters is None else np.bincount(clusters, influence)
    error = float(np.sqrt(np.square(sums).sum()))
    return error if error > _ROUNDING else 0.0


def captured(places: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """The vertices of the share of defaults against the share ranked riskier. A tie is a straight line.

    The curve is the sum of one piece for each tie: a ramp that rises by its mass over its place, or a step if
    the place has no width.
    """
    width = places[1] - places[0]
    is_ramp = width > _ROUNDING
    gradients, steps = mass[is_ramp] / width[is_ramp], mass[~is_ramp]
    # The corners: the origin, each step, each ramp's start, each ramp's end, and the far end.
    x = np.concatenate([[0.0], places[0, ~is_ramp], places[0, is_ramp], places[1, is_ramp], [1.0]])
    jump = np.concatenate([[0.0], steps, np.zeros(2 * len(gradients)), [0.0]])
    bend = np.concatenate([[0.0], np.zeros(len(steps)), gradients, -gradients, [0.0]])
    order = np.argsort(x)
    # Rounded, so that a step at a round share is there exactly, and reading the curve there gives its top.
    x, jump, bend = x[order].clip(0, 1).round(12), jump[order], bend[order]
    y = np.cumsum(jump)
    y[1:] += np.cumsum(np.cumsum(bend)[:-1] * np.diff(x))
    # Each corner is a vertex before its jump and one after, unless those are the same.
    x, y = np.repeat(x, 2), np.maximum.accumulate(np.column_stack([y - jump, y]).ravel().clip(0, 1))
    is_new = np.concatenate([[True], (np.diff(x) > _ROUNDING) | (np.diff(y) > _ROUNDING)])
    return x[is_new], y[is_new]
