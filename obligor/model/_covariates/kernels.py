"""The loops over rows that scoring needs."""

import numpy as np

from obligor.engine import kernel, reorderable


@kernel
def place_values(
    values: np.ndarray, knots: np.ndarray, low: float, high: float, index: np.ndarray, weight: np.ndarray
) -> None:
    """Each value's segment among the knots and its place along it. A missing one gets the column after."""
    for i in range(len(values)):
        x = values[i] + 0.0  # As a double.
        if x == x:
            x = min(max(x, low), high)
            segment = 0
            for k in range(1, len(knots) - 1):
                segment += x >= knots[k]
            index[i] = segment
            weight[i] = (x - knots[segment]) / (knots[segment + 1] - knots[segment])
        else:
            index[i] = len(knots)
            weight[i] = 0.0


@kernel
def add_terms(
    index: np.ndarray, weight: np.ndarray, sector: np.ndarray, table: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out[n, H]` the terms of each row, from its sector's `table[S, K, H]`."""
    for i in range(index.shape[0]):
        s = sector[i]
        for j in range(index.shape[1]):
            k, w = index[i, j], np.float64(weight[i, j])
            for h in range(out.shape[1]):
                out[i, h] += table[s, k, h] + w * (table[s, k + 1, h] - table[s, k, h])


@kernel
def add_rows(table: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """Add to the last L columns of each row of `out[n, H]` its row of `table[K, L]`."""
    first = out.shape[1] - table.shape[1]
    for i in range(len(index)):
        own, added = out[i, first:], table[index[i]]
        for h in range(len(added)):
            own[h] += added[h]


@kernel
@reorderable
def add_variance(index: np.ndarray, weight: np.ndarray, covariance: np.ndarray, out: np.ndarray) -> None:
    """Add to `out[n, H]` the quadratic form of each row in `covariance[K, K, H]`, which is symmetric."""
    columns, values = np.empty(2 * index.shape[1], np.intp), np.empty(2 * index.shape[1])
    total = np.empty(out.shape[1])
    for i in range(index.shape[0]):
        used = 0
        for j in range(index.shape[1]):
            columns[used], values[used] = index[i, j], 1.0 - weight[i, j]
            columns[used + 1], values[used + 1] = index[i, j] + 1, weight[i, j]
            used += 2 if weight[i, j] != 0 else 1
        total[:] = 0.0
        for a in range(used):
            for b in range(a + 1):
                product = values[a] * values[b] * (1.0 if a == b else 2.0)
                for h in range(len(total)):
                    total[h] += product * covariance[columns[a], columns[b], h]
        for h in range(len(total)):
            out[i, h] += total[h]
