"""Small dense algebra on the parameters: bounded quadratic steps, rank, and secant updates.

These are compiled loops and not LAPACK, whose threads cost more than the work at this size.
"""

import numpy as np

from obligor.engine._compilation import frozen, kernel, reorderable
from obligor.errors import InputError

_FREE, _AT_LOWER, _AT_UPPER = 0, 1, 2
_SMALLEST_PIVOT = 1e-14  # a column with less of its own curvature than this depends on the earlier ones
_ROUNDING = 1e-12  # a slope within this share of the sizes of its parts counts as 0
_PATIENCE = 3  # rounds without fewer wrong guesses, before only one is swapped at a time
# Far more rounds than pivoting takes, as a guard against cycling by rounding.
_MOST_ROUNDS, _ROUNDS_A_PARAMETER = 100, 50
_SECANT_RANGE = 100.0  # a step whose curvature is off by more than this factor teaches nothing


def solve_box(matrix: np.ndarray, vector: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The x within the bounds that minimises `x' matrix x / 2 - vector' x` (positive definite)."""
    matrix, vector, lower, upper = (frozen(values) for values in (matrix, vector, lower, upper))
    if not (matrix.shape == vector.shape * 2 and vector.shape == lower.shape == upper.shape):
        raise InputError("solve_box needs a square matrix, and a vector and bounds of its length.")
    return bounded_minimum(matrix, vector, lower, upper, 0.0)


def bounded_minimum(
    matrix: np.ndarray, vector: np.ndarray, lower: np.ndarray, upper: np.ndarray, damping: float
) -> np.ndarray:
    """`solve_box` on read-only arrays, with the diagonal enlarged by the fraction `damping`."""
    size = len(vector)
    x = np.empty(size)
    _pivot(matrix, vector, lower, upper, damping, np.empty((size + 1, size)), np.empty((2, size), np.intp), x)
    return x


def smallest_pivot(matrix: np.ndarray, is_free: np.ndarray) -> float:
    """The least share of a free parameter's curvature that the parameters before it leave unexplained."""
    chosen = np.flatnonzero(is_free)
    return _factor(matrix, chosen, len(chosen), 0.0, np.empty((len(chosen), len(chosen))))


@kernel
@reorderable
def _factor(matrix: np.ndarray, chosen: np.ndarray, size: int, damping: float, factor: np.ndarray) -> float:
    """Cholesky's factor of the chosen rows and columns, with reciprocals on its diagonal."""
    smallest = 1.0
    for i in range(size):
        total = 0.0
        for j in range(i + 1):
            total = matrix[chosen[i], chosen[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total * factor[j, j] if j < i else 0.0
        diagonal = matrix[chosen[i], chosen[i]]
        if not diagonal > 0.0:
            diagonal, total = 1.0, 0.0
        share = total / diagonal
        if not share >= smallest:
            smallest = share if share > 0.0 else 0.0
        share += damping
        # A column that depends on the earlier ones is left out, and its parameter stays at zero.
        factor[i, i] = 1.0 / np.sqrt(share * diagonal) if share > _SMALLEST_PIVOT else 0.0
    return smallest


@kernel
@reorderable
def _pivot(
    matrix: np.ndarray,
    vector: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    damping: float,
    factor: np.ndarray,
    integers: np.ndarray,
    x: np.ndarray,
) -> None:
    """Minimise `x' M x / 2 - v' x` within the bounds by block principal pivoting (Judice and Pires 1994).

    At the minimum each x[i] is free and within its bounds, or at a bound that its slope `(M x - v)[i]` pushes
    it against. So guess which bounds hold, solve for the rest, and swap every wrong guess. When that stops
    reducing the number of wrong guesses, swap only the last, which cannot cycle.

    `matrix` is [n, n], and the answer goes in `x[n]`. `factor[n + 1, n]` and `integers[2, n]` are scratch.
    """
    n = vector.shape[0]
    state, listed = integers[0], integers[1]
    _guess_bounds(vector, lower, upper, state)
    fewest, patience = n + 1, _PATIENCE
    for _ in range(_MOST_ROUNDS + _ROUNDS_A_PARAMETER * n):
        free = _hold_at_bounds(state, lower, upper, x, listed)
        _factor(matrix, listed, free, damping, factor)
        _solve_free(matrix, vector, listed, free, factor, x)
        wrong = _list_wrong_guesses(matrix, vector, lower, upper, damping, state, x, listed)
        if wrong == 0:
            return
        patience -= 1
        if wrong < fewest:
            fewest, patience = wrong, _PATIENCE
        for place in range(0 if patience > 0 else wrong - 1, wrong):
            i = listed[place]
            if state[i] != _FREE:
                state[i] = _FREE
            else:
                state[i] = _AT_LOWER if x[i] < lower[i] else _AT_UPPER
    for i in range(n):
        x[i] = min(max(x[i], lower[i]), upper[i])


@kernel
def _guess_bounds(vector: np.ndarray, lower: np.ndarray, upper: np.ndarray, state: np.ndarray) -> None:
    """A bound is guessed to hold if x = 0 lies on it or beyond, and the slope there pushes outwards."""
    for i in range(vector.shape[0]):
        state[i] = _FREE
        if lower[i] == upper[i] or (lower[i] >= 0.0 and vector[i] <= 0.0):
            state[i] = _AT_LOWER
        elif upper[i] <= 0.0 and vector[i] >= 0.0:
            state[i] = _AT_UPPER


@kernel
def _hold_at_bounds(
    state: np.ndarray, lower: np.ndarray, upper: np.ndarray, x: np.ndarray, listed: np.ndarray
) -> int:
    """Put the held entries of x at their bounds and the free ones at 0. List and count the free ones."""
    free = 0
    for i in range(x.shape[0]):
        if state[i] == _FREE:
            x[i] = 0.0
            listed[free] = i
            free += 1
        else:
            x[i] = lower[i] if state[i] == _AT_LOWER else upper[i]
    return free


@kernel
@reorderable
def _solve_free(
    matrix: np.ndarray, vector: np.ndarray, listed: np.ndarray, free: int, factor: np.ndarray, x: np.ndarray
) -> None:
    """`L L' x_free = (v - M x_held)_free`, by substitution forwards and then backwards."""
    n = vector.shape[0]
    forwards = factor[n]
    for i in range(free):
        row = listed[i]
        total = vector[row]
        for k in range(n):
            total -= matrix[row, k] * x[k]
        for k in range(i):
            total -= factor[i, k] * forwards[k]
        forwards[i] = total * factor[i, i]
    for i in range(free - 1, -1, -1):
        value = forwards[i] * factor[i, i]
        x[listed[i]] = value
        for k in range(i):
            forwards[k] -= factor[i, k] * value


@kernel
@reorderable
def _list_wrong_guesses(
    matrix: np.ndarray,
    vector: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    damping: float,
    state: np.ndarray,
    x: np.ndarray,
    listed: np.ndarray,
) -> int:
    """List and count the free entries beyond a bound, and the held ones whose slope pulls them off theirs."""
    n, wrong = vector.shape[0], 0
    for i in range(n):
        if state[i] == _FREE:
            is_wrong = x[i] < lower[i] or x[i] > upper[i]
        elif lower[i] == upper[i]:
            is_wrong = False
        else:
            slope, size = damping * matrix[i, i] * x[i] - vector[i], abs(vector[i])
            for k in range(n):
                slope += matrix[i, k] * x[k]
                size += abs(matrix[i, k] * x[k])
            pull_inwards = -slope if state[i] == _AT_LOWER else slope
            is_wrong = pull_inwards > _ROUNDING * size
        if is_wrong:
            listed[wrong] = i
            wrong += 1
    return wrong


@kernel
@reorderable
def update_secant(matrices: np.ndarray, steps: np.ndarray, changes: np.ndarray, image: np.ndarray) -> None:
    """The BFGS update of each lane's matrix, in place, so that it takes the step to the gradient's change."""
    n = steps.shape[1]
    for lane in range(steps.shape[0]):
        predicted = measured = 0.0
        for i in range(n):
            total = 0.0
            for k in range(n):
                total += matrices[lane, i, k] * steps[lane, k]
            image[i] = total
            predicted += total * steps[lane, i]
            measured += changes[lane, i] * steps[lane, i]
        if predicted > 0.0 and predicted / _SECANT_RANGE < measured < _SECANT_RANGE * predicted:
            for i in range(n):
                gained, lost = changes[lane, i] / measured, image[i] / predicted
                for k in range(n):
                    matrices[lane, i, k] += gained * changes[lane, k] - lost * image[k]
