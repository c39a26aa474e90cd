"""A term: one covariate's transform, and how its parameters give its value at each knot or level."""

from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.linalg import block_diag

from obligor._rows import Rows
from obligor.engine import frozen
from obligor.model._covariates.kernels import place_values

MISSING = "(missing)"
CYCLE = "(cycle)"


@dataclass(frozen=True)
class Term:
    """A piecewise-linear function of a column, or a value for each of its levels.

    A numeric term is 0 at its `anchor` knot, and its parameters are the rises from knot to knot, so that a
    monotone shape is a bound on their signs. A linear term has two knots and runs on to its caps.
    Unseen levels, and missing values where training saw none, get 0: the typical relationship.
    """

    covariate: str
    column: str
    kind: Literal["spline", "linear", "category"]
    sign: int = 0
    """The expected effect on the PD: 1, -1, or 0 for none."""
    knots: tuple[float, ...] = ()
    anchor: int = 0
    low: float | None = None
    high: float | None = None
    has_missing: bool = False
    levels: tuple[str | None, ...] = ()
    by: str | None = None
    """An interaction's second column. Each of its levels, or each band between `by_cuts`, has a function."""
    by_levels: tuple[str | None, ...] = ()
    by_cuts: tuple[float, ...] = ()
    is_shared: bool = False
    """The column has one value a quarter. The cycle's is not in the rows: the model holds it."""
    role: Literal["obligor", "excess", "macro", "cycle"] = "obligor"
    lag: int | None = None
    median: float = 0.0
    deviation: float = 0.0

    @property
    def name(self) -> str:
        """Unique in a model, where a macro covariate has a term for each lag."""
        return self.covariate if self.lag is None else self.column

    @property
    def is_economy(self) -> bool:
        """It tells of the times, and not of the borrower."""
        return self.role == "macro" or self.is_shared or self.column == "edr"

    @cached_property
    def _own_expansion(self) -> np.ndarray:
        """From parameters to the value at each knot or level, and then at a missing or unseen one."""
        if self.kind == "category":
            return np.eye(len(self.levels) + 1, len(self.levels))
        count = len(self.knots)
        rises = np.tri(count, count - 1, -1)
        return block_diag(rises - rises[self.anchor], np.ones((1, int(self.has_missing))))

    @cached_property
    def expansion(self) -> np.ndarray:
        """[basis columns, parameters]."""
        own = self._own_expansion
        if self.by is None:
            return own
        if self.kind != "category":
            own = np.column_stack([own, np.ones(len(own))])
        return block_diag(*[own] * len(self.by_levels), np.zeros((len(own), 0)))

    @cached_property
    def is_rise(self) -> np.ndarray:
        """Which parameters are rises between knots."""
        groups = max(len(self.by_levels), 1)
        return np.tile(np.arange(self.expansion.shape[1] // groups) < len(self.knots) - 1, groups)

    @cached_property
    def parameter_names(self) -> list[str]:
        if self.kind == "category":
            own = [MISSING if level is None else level for level in self.levels]
        else:
            spans = zip(self.knots, self.knots[1:], strict=False)
            own = [f"{a:.4g} to {b:.4g}" for a, b in spans] + [MISSING] * self.has_missing
            own += ["level"] * (self.by is not None)
        if self.by is None:
            if self.kind == "linear":
                lag = "" if self.lag is None else f", lag {self.lag}"
                own[0] = f"per {self.knots[1] - self.knots[0]:.4g}{lag}"
            return own
        return [f"{MISSING if level is None else level}: {name}" for level in self.by_levels for name in own]

    @cached_property
    def points(self) -> list[tuple[int, str | None, float | None, str | None]]:
        """The fitted basis columns, each with its level of `by`, and its knot or else its level."""
        own: list[tuple[float | None, str | None]] = [(knot, None) for knot in self.knots]
        own += [(None, MISSING if level is None else level) for level in self.levels]
        own += [(None, MISSING)] * self.has_missing
        groups = [MISSING if level is None else level for level in self.by_levels]
        return [
            (number * len(self._own_expansion) + place, group, value, level)
            for number, group in enumerate(groups or [None])
            for place, (value, level) in enumerate(own)
        ]

    def place(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Each row's basis column, and its weight on the next."""
        if self.kind == "category":
            index = rows.labels(self.column).positions(self.levels, len(self.levels))
            weight = np.zeros(len(index), np.float32)
        else:
            values = frozen(rows.numbers(self.column), np.float32)
            index, weight = np.empty(len(values), np.int32), np.empty(len(values), np.float32)
            low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
            place_values(values, frozen(self.knots), float(low), float(high), index, weight)
        if self.by is not None:
            index += len(self._own_expansion) * self._groups(rows, self.by)
        return index, weight

    def _groups(self, rows: Rows, by: str) -> np.ndarray:
        if not self.by_cuts:
            return rows.labels(by).positions(self.by_levels, len(self.by_levels))
        values = rows.numbers(by)
        bands = np.searchsorted(self.by_cuts, values, side="right")
        return np.where(np.isnan(values), len(self.by_levels), bands).astype(np.int32)

    def shared_values(self, rows: Rows) -> np.ndarray:
        """A shared term's regressor in each block."""
        values = rows.shared.get(self.column, np.full(len(rows.quarters), np.nan))
        return np.nan_to_num((values - self.knots[0]) / (self.knots[1] - self.knots[0]))

    def to_json(self) -> dict[str, Any]:
        defaults = {field.name: field.default for field in fields(self)}
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Term":
        tuples: dict[str, Any] = {
            name: tuple(item) for name, item in stored.items() if isinstance(item, list)
        }
        return cls(**stored | tuples)
