"""Migration between grades.

A matrix holds counts, [K, K + exits]: a row for each starting grade, best first, and a column for each final
grade, then one for each way of leaving.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from obligor._arguments import Codes, Floats, counts
from obligor.errors import InputError
from obligor.settings import EXITS, Thresholds
from obligor.validation._lights import (
    THRESHOLDS,
    Assessment,
    NotEvaluableError,
    by_p_value,
    not_evaluable,
)


def migration_matrix(
    start: ArrayLike, end: ArrayLike, grades: Sequence[object], exits: Sequence[object] = EXITS
) -> pd.DataFrame:
    """Count the moves from each row's starting grade to its final grade or exit."""
    rows, columns = pd.Index(grades), pd.Index([*grades, *exits])
    if not columns.is_unique:
        raise InputError("`grades` and `exits` repeat a name. Give each once.")
    found = []
    for name, labels, known in (("start", pd.Index(start), rows), ("end", pd.Index(end), columns)):
        found.append(known.get_indexer(labels))
        if (found[-1] < 0).any():
            stranger = labels[found[-1].argmin()]
            raise InputError(f"`{name}` has {stranger!r}. Use only: {', '.join(map(str, known))}.")
    if len(found[0]) != len(found[1]):
        raise InputError("`start` and `end` differ in length. Give both for each row.")
    return pd.DataFrame(tally(found[0], found[1], len(rows), len(columns)), rows, columns)


def tally(rows: Codes, columns: Codes, height: int, width: int) -> Codes:
    return np.bincount(rows.astype(np.intp) * width + columns, minlength=height * width).reshape(
        height, width
    )


def bandwidths(matrix: ArrayLike) -> tuple[float, float]:
    """How far downgrades (upper) and upgrades (lower) go, as a share of the farthest possible (ECB 2019).

    A side with no moves has the bandwidth 0.
    """
    moves = _square(matrix)
    grade = np.arange(len(moves))
    distance, farthest = abs(grade[:, None] - grade), np.maximum(grade, grade[::-1])[:, None]
    upper, lower = (
        float((distance * side).sum() / (farthest * side).sum()) if side.any() else 0.0
        for side in (np.triu(moves, 1), np.tril(moves, -1))
    )
    return upper, lower


def mobility_index(matrix: ArrayLike) -> float:
    """The mean singular value of `P - I` (Jafry and Schuermann 2004), which is 0 when nobody moves.

    P is among those who stay. A grade in which none of them started has no row.
    """
    moves = _square(matrix)
    totals = moves.sum(axis=1)
    is_held = totals > 0
    change = moves[is_held] / totals[is_held, None] - np.eye(len(moves))[is_held]
    return float(np.linalg.svd(change, compute_uv=False).mean())


def migration_cell_tests(
    matrix: ArrayLike, *, thresholds: Thresholds = THRESHOLDS
) -> dict[tuple[int, int], Assessment]:
    """For each (row, column) off the diagonal: is its share p above q, its neighbour's nearer the diagonal?

    `z = (q - p) / sqrt((p(1-p) + q(1-q) + 2pq) / N)`, with N the row's total, exits included, and the p-value
    `Phi(z)` (ECB 2019). The effect is `p - q`.
    """
    table = _checked(matrix)
    results = {}
    for row, total in enumerate(table.sum(axis=1)):
        for column in (*range(row), *range(row + 1, len(table))):
            far, near = table[row, column], table[row, column + (1 if column < row else -1)]
            if far + near < 10:
                results[row, column] = not_evaluable("The cell and its neighbour hold fewer than 10.")
            elif max(far, near) == total:
                results[row, column] = not_evaluable(
                    "The whole grade is in one cell, so there is no variance."
                )
            else:
                p, q = far / total, near / total
                z = (q - p) / np.sqrt((p * (1 - p) + q * (1 - q) + 2 * p * q) / total)
                results[row, column] = by_p_value(z, ndtr(z), p - q, thresholds)
    return results


def _checked(matrix: ArrayLike) -> Floats:
    table = counts(matrix, "matrix", axes=(2,))
    if table.shape[1] < table.shape[0]:
        raise InputError(
            "`matrix` has fewer columns than rows. Give a column for each grade, then the exits."
        )
    return table


def _square(matrix: ArrayLike) -> Floats:
    table = _checked(matrix)
    moves = table[:, : len(table)]
    if not moves.any():
        raise NotEvaluableError("No relationship has a grade at both dates.")
    return moves
