"""Turns what a caller passes into arrays that the statistics can trust."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from obligor.errors import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.integer]


def numbers(
    values: ArrayLike, name: str, length: int | None = None, *, axes: tuple[int, ...] = (1,)
) -> Floats:
    """Finite numbers, with one of the allowed numbers of axes."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must hold numbers only. Convert or leave out the other values.") from None
    if array.ndim not in axes:
        raise InputError(f"`{name}` has {array.ndim} axes. Give an array with {axes[0]}.")
    if length is not None and len(array) != length:
        raise InputError(f"`{name}` has {len(array)} values for {length} rows. Give one for each row.")
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` has missing or infinite values. Leave those rows out.")
    return array


def fractions(
    values: ArrayLike, name: str, length: int | None = None, *, axes: tuple[int, ...] = (1,)
) -> Floats:
    """Numbers from 0 to 1."""
    array = numbers(values, name, length, axes=axes)
    if array.size and (array.min() < 0 or array.max() > 1):
        raise InputError(
            f"`{name}` runs from {array.min():g} to {array.max():g}. Give fractions from 0 to 1."
        )
    return array


def counts(
    values: ArrayLike, name: str, length: int | None = None, *, axes: tuple[int, ...] = (1,)
) -> Floats:
    """Numbers that are not negative."""
    array = numbers(values, name, length, axes=axes)
    if (array < 0).any():
        raise InputError(f"`{name}` has negative values. Give counts.")
    return array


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


def coverage(confidence: float) -> float:
    """A confidence level."""
    if not 0 < confidence < 1:
        raise InputError(f"`confidence` is {confidence:g}. Give a fraction between 0 and 1, such as 0.95.")
    return confidence
