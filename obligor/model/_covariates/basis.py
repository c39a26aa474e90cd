"""A model's terms side by side: where each one's parameters lie, and rows encoded for the engine."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from obligor._rows import Allocator, Rows, one_quarter
from obligor.engine import Design
from obligor.errors import SettingsError
from obligor.model._covariates.terms import Term

_CHUNK_ROWS = 65_536  # so that the columns of a chunk are interleaved within the processor's cache


@dataclass(frozen=True, eq=False)
class Encoded:
    """Rows as the kernels read them."""

    index: np.ndarray
    weight: np.ndarray


class Basis:
    """The parameters are the intercept, the shared terms' with the cycle's last, and the other terms'."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(sorted(terms, key=lambda term: (not term.is_shared, term.role == "cycle")))
        self.shared_terms = tuple(term for term in self.terms if term.is_shared)
        self.row_terms = self.terms[len(self.shared_terms) :]
        self.cycle = len(self.shared_terms) if any(term.role == "cycle" for term in self.terms) else None
        """The place of the sensitivity to the cycle among the parameters, if there is one."""
        sizes = [term.expansion.shape[1] for term in self.terms]
        self.size = 1 + sum(sizes)
        self.slices = tuple(slice(a, b) for a, b in pairwise(np.cumsum([1, *sizes]).tolist()))
        self.owner = np.repeat(np.arange(-1, len(sizes)), [1, *sizes])
        """Each parameter's term, and -1 for the intercept."""
        self.first_columns = np.cumsum([0, *(len(term.expansion) for term in self.row_terms)])
        if self.first_columns[-1] >= 2**16 - 1:
            raise SettingsError("The model has too many knots and levels. Use fewer interactions.")

    @cached_property
    def expansion(self) -> np.ndarray:
        """From the parameters of the row terms to their basis columns, and one spare column."""
        return block_diag(*(term.expansion for term in self.row_terms), np.zeros((2, 0)))

    @cached_property
    def signs(self) -> np.ndarray:
        """The sign to which each parameter is held, or 0."""
        return np.concatenate([[0], *(term.sign * term.is_rise for term in self.terms)])

    @cached_property
    def membership(self) -> np.ndarray:
        """[terms, parameters]: which parameters are each term's."""
        return self.owner == np.arange(len(self.terms))[:, None]

    @property
    def columns(self) -> set[str]:
        """What the row terms read."""
        return {name for term in self.row_terms for name in (term.column, term.by) if name}

    def spread(self, by_term: np.ndarray) -> np.ndarray:
        """A flag for each term, on the last axis, as a flag for each parameter. The intercept's is set."""
        always = np.ones((*by_term.shape[:-1], 1), bool)
        return np.concatenate([by_term, always], axis=-1)[..., self.owner]

    def encode(self, rows: Rows, allocate: Allocator = np.empty) -> Encoded:
        shape = (len(rows), len(self.row_terms))
        index, weight = allocate(shape, np.uint16), allocate(shape, np.float32)
        read = {name: rows.columns[name] for name in self.columns if name in rows.columns}
        for start in range(0, len(rows), _CHUNK_ROWS):
            part = slice(start, min(start + _CHUNK_ROWS, len(rows)))
            chunk = one_quarter(0, part.stop - start, {name: column[part] for name, column in read.items()})
            for number, term in enumerate(self.row_terms):
                places, weight[part, number] = term.place(chunk)
                index[part, number] = places + self.first_columns[number]
        return Encoded(index, weight)

    def shared(self, rows: Rows) -> np.ndarray:
        """[blocks, 1 + shared terms]: the intercept's and the shared terms' regressors. The cycle's is 0."""
        own = (term.shared_values(rows) for term in self.shared_terms)
        return np.column_stack([np.ones(len(rows.quarters)), *own])

    @property
    def cycle_unit(self) -> float:
        """The change in the cycle that is 1 on the link's scale."""
        return self.shared_terms[-1].knots[1] if self.cycle else 1.0

    def design(self, rows: Rows, delay: int = 0, allocate: Allocator = np.empty) -> Design:
        """The engine's view of `rows`, whose outcomes come `delay` quarters later than usual."""
        encoded, shared = self.encode(rows, allocate), self.shared(rows)
        return Design(
            encoded.index, encoded.weight, rows.starts, rows.quarters + delay, shared, self.expansion
        )
