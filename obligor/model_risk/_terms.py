"""The terms of a regression on a table's columns, in the form that the engine takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from obligor._columns import numbers
from obligor.engine import Design, Prior
from obligor.firms import gap_caps

_FEWEST_BLANKS = 10
_MOST_LEVELS = 25
# A rare level often has no defaults. A normal prior with a standard deviation of 2.5 keeps it finite.
_LEVEL_PRECISION = 1 / 2.5**2


@dataclass(frozen=True, eq=False)
class Term:
    """One column's part in a model. A number's first parameter is its slope."""

    name: str
    index: np.ndarray
    weight: np.ndarray
    expansion: np.ndarray
    precision: np.ndarray
    is_number: bool = True

    @property
    def size(self) -> int:
        return len(self.precision)

    @cached_property
    def matrix(self) -> np.ndarray:
        """[n, size]: its columns of an ordinary model matrix."""
        level, slope = (
            part.take(self.index, axis=0) for part in (self.expansion, np.diff(self.expansion, axis=0))
        )
        return level + self.weight[:, None] * slope


@dataclass(frozen=True)
class Factor:
    """How a column of numbers is capped and standardised, as learnt on some rows."""

    name: str
    floor: float
    cap: float
    median: float
    deviation: float
    has_blank_level: bool
    """Blanks stand at the median. If there were enough to learn from, they also get a level of their own."""

    def term(self, column: pd.Series) -> Term:
        values = np.clip(numbers(column), self.floor, self.cap)
        is_blank = ~np.isfinite(values)
        weight = np.where(is_blank, 0.0, (values - self.median) / self.deviation).astype(np.float32)
        if not self.has_blank_level:
            return linear_term(self.name, weight)
        precision = np.array([0.0, _LEVEL_PRECISION])
        return Term(self.name, 2 * is_blank.astype(np.uint16), weight, np.eye(4)[:, 1:3], precision)


def learn_factor(column: pd.Series, *, winsorise: bool = True) -> Factor | None:
    """None for a column that does not vary."""
    values = numbers(column)
    floor, cap = gap_caps(values) if winsorise else (-np.inf, np.inf)
    values = np.clip(values, floor, cap)
    known = values[np.isfinite(values)]
    if not len(known) or known.min() == known.max():
        return None
    has_level = len(values) - len(known) >= _FEWEST_BLANKS
    return Factor(str(column.name), floor, cap, float(np.median(known)), float(known.std()), has_level)


def linear_term(name: str, values: np.ndarray) -> Term:
    """A slope on values as they are."""
    return Term(
        name, np.zeros(len(values), np.uint16), values.astype(np.float32), np.eye(2)[:, 1:], np.zeros(1)
    )


def category_term(column: pd.Series) -> Term | None:
    """A level for each value but the commonest. The rarest share one. None if there is only one value."""
    codes, _ = pd.factorize(column.astype("string"), sort=True, use_na_sentinel=False)
    ranks = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
    index = np.minimum(ranks[codes], _MOST_LEVELS).astype(np.uint16)
    if not (levels := int(index.max())):
        return None
    expansion, precision = np.eye(levels + 2)[:, 1:-1], np.full(levels, _LEVEL_PRECISION)
    return Term(str(column.name), index, np.zeros(len(index), np.float32), expansion, precision, False)


def first_parameters(terms: Sequence[Term]) -> np.ndarray:
    """Where each term's parameters start, and then their end. The intercept is parameter 0."""
    return np.cumsum([1, *(term.size for term in terms)])


def make_design(terms: Sequence[Term]) -> Design:
    """An intercept and the terms, as one quarter whose outcomes are known at origin 1."""
    columns = np.cumsum([0, *(len(term.expansion) for term in terms)])
    places = first_parameters(terms) - 1
    expansion = np.zeros((columns[-1], places[-1]))
    for j, term in enumerate(terms):
        expansion[columns[j] : columns[j + 1], places[j] : places[j + 1]] = term.expansion
    index = np.column_stack(
        [term.index + np.uint16(first) for term, first in zip(terms, columns, strict=False)]
    )
    weight = np.column_stack([term.weight for term in terms])
    return Design(index, weight, np.array([0, len(index)]), np.zeros(1), np.ones((1, 1)), expansion)


def make_prior(terms: Sequence[Term], lanes: int, slope_precision: float = 0.0) -> Prior:
    """Independent normal priors around 0, and none on the intercept."""
    precision = np.concatenate([[0.0], *(np.maximum(term.precision, slope_precision) for term in terms)])
    unbounded = np.full((lanes, len(precision)), np.inf)
    return Prior(np.zeros_like(unbounded), np.diag(precision), -unbounded, unbounded)


def obligor_scores(terms: Sequence[Term], residuals: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """[obligors, parameters]: the gradient of the log-likelihood of each obligor's rows."""
    summing = sparse.csc_array((residuals, codes, np.arange(len(codes) + 1)))
    return np.column_stack([np.bincount(codes, residuals), *(summing @ term.matrix for term in terms)])


def clustered_covariance(
    terms: Sequence[Term], residuals: np.ndarray, codes: np.ndarray, ordinary: np.ndarray
) -> np.ndarray:
    """The sandwich, with the scores summed over each obligor's rows (Liang and Zeger 1986)."""
    scores = obligor_scores(terms, residuals, codes)
    return ordinary @ (scores.T @ scores) @ ordinary
