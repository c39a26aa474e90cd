"""Turns what a caller passes into numbers and arrays that can be trusted, or says what is wrong with it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from obligor.errors import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.integer]


def fraction(value: float, name: str) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < value < 1:
        hint = f": write {value / 100:g} for {value:g}%" if 1 <= value < 100 else ""
        raise InputError(f"The {name} is {value:g}. It must be a fraction above 0 and below 1{hint}.")
    return float(value)


def check_correlation(value: float, name: str = "rho", usual: float = 0.12) -> float:
    """A number from 0 to below 1."""
    if not 0 <= value < 1:
        raise InputError(f"{name} is {value:g}. It must be a fraction from 0 to below 1, such as {usual}.")
    return float(value)


def one_of(value: str, choices: Sequence[str], name: str) -> str:
    """One of a list of words."""
    if value not in choices:
        raise InputError(f"{value!r} is not a {name}. Choose from: {', '.join(choices)}.")
    return value


def numbers(
    values: ArrayLike, name: str, length: int | None = None, *, axes: tuple[int, ...] = (1,), per: str = "row"
) -> Floats:
    """Finite numbers, with one of the allowed numbers of axes. `length` counts what `per` names."""
    array = _floats(values, name)
    if array.ndim not in axes:
        raise InputError(f"`{name}` has {array.ndim} axes. Give an array with {axes[0]}.")
    if length is not None and len(array) != length:
        raise InputError(f"`{name}` has {len(array)} values for {length} {per}s. Give one for each {per}.")
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` has missing or infinite values. Fill them in, or leave those {per}s out.")
    return array


def counts(
    values: ArrayLike, name: str, length: int | None = None, *, axes: tuple[int, ...] = (1,), per: str = "row"
) -> Floats:
    """Numbers that are not negative."""
    array = numbers(values, name, length, axes=axes, per=per)
    if (array < 0).any():
        raise InputError(f"`{name}` includes {array.min():g}. Give numbers of 0 or more.")
    return array


def shares(values: ArrayLike, name: str, length: int | None = None, *, per: str = "row") -> Floats:
    """Counts or weights, scaled to sum to 1."""
    array = counts(values, name, length, per=per)
    if not array.any():
        raise InputError(f"`{name}` has nothing above 0. Give at least one {per} some.")
    return array / array.sum()


def probabilities(values: ArrayLike, name: str) -> Floats:
    """Fractions from 0 to 1, of any shape. NaN stands for a missing one."""
    array = _floats(values, name)
    if (wrong := array[(array < 0) | (array > 1)]).size:
        raise InputError(f"`{name}` includes {wrong[0]:g}. Give fractions from 0 to 1, not percentages.")
    return array


def fractions(
    values: ArrayLike, name: str, length: int | None = None, *, axes: tuple[int, ...] = (1,), per: str = "row"
) -> Floats:
    """Numbers from 0 to 1, with none missing."""
    return probabilities(numbers(values, name, length, axes=axes, per=per), name)


def flags(values: ArrayLike, name: str, length: int | None = None) -> Flags:
    """Outcomes, from booleans or from 0 and 1."""
    array = numbers(values, name, length)
    if not ((array == 0) | (array == 1)).all():
        raise InputError(f"`{name}` must be 1 for a default and 0 otherwise. Recode the other values.")
    return array == 1


def sampling_weights(values: ArrayLike | None, length: int) -> Floats:
    """How many rows of the population each row stands for."""
    if values is None:
        return np.ones(length)
    array = numbers(values, "weights", length)
    if (array < 1).any():
        raise InputError("`weights` are inverse sampling probabilities. Give values of 1 or more.")
    return array


def codes(labels: ArrayLike | None, name: str, length: int) -> Codes | None:
    """Labels of any kind as 0, 1, ..., in their sorted order."""
    if labels is None:
        return None
    array = np.asarray(labels)
    if array.shape != (length,):
        raise InputError(f"`{name}` has {array.size} values for {length} rows. Give one for each row.")
    return np.unique(array.astype(str) if array.dtype == object else array, return_inverse=True)[1]


def _floats(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must hold numbers only. Convert or leave out the other values.") from None
