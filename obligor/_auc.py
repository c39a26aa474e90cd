"""The AUC: the chance that a defaulter is ranked riskier than a survivor, a tie counting a half.

Defaulters and survivors are given by rank, [ranks], from the safest: as counts, weights or shares.
A rank is a grade, or a score with all that tie on it.
"""

import numpy as np


def outranked(counts: np.ndarray) -> np.ndarray:
    """How many of those counted each rank stands above: all of the earlier ranks and half of its own."""
    return np.cumsum(counts) - counts / 2


def auc_of_counts(defaulters: np.ndarray, survivors: np.ndarray) -> float:
    """The concordant pairs of a defaulter and a survivor, over all such pairs."""
    return float((defaulters * outranked(survivors)).sum() / (defaulters.sum() * survivors.sum()))


def auc_of_scores(defaulters: np.ndarray, survivors: np.ndarray) -> float | None:
    """The same from the score of each defaulter and each survivor. None without one of each.

    The order of the survivors between two defaulters decides no pair. So the ranks are the defaulters'
    distinct scores and the gaps around them, [2 * scores + 1], which are far fewer than the rows.
    """
    if not len(defaulters) or not len(survivors):
        return None
    scores, ties = np.unique(defaulters, return_counts=True)
    ordered = np.sort(survivors)
    edges = np.column_stack([ordered.searchsorted(scores, "left"), ordered.searchsorted(scores, "right")])
    survivors_by_rank = np.diff(np.concatenate([[0], edges.ravel(), [len(ordered)]]))
    defaulters_by_rank = np.zeros_like(survivors_by_rank)
    defaulters_by_rank[1::2] = ties
    return auc_of_counts(defaulters_by_rank, survivors_by_rank)
