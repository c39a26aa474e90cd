"""What the engine is given: covariates, outcomes and a prior.

Shapes: n rows, J covariates a row, K basis columns, B quarters, M covariates a quarter, P parameters,
H lanes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from obligor.engine._compilation import frozen
from obligor.engine._kernels import survey_rows
from obligor.engine._lanes import LANES
from obligor.errors import InputError


def _require(condition: bool | np.bool_, message: str) -> None:
    if not condition:
        raise InputError(message)


def _narrowed(values: np.ndarray, dtype: type[np.integer], name: str) -> np.ndarray:
    """A cast alone would wrap around in silence."""
    values, most = np.asarray(values), np.iinfo(dtype).max
    if values.dtype != dtype and values.size:
        _require(values.min() >= 0 and values.max() <= most, f"{name} must run from 0 to {most}.")
    return frozen(values, dtype)


@dataclass(frozen=True, eq=False)
class Design:
    """Piecewise-linear covariates of rows sorted by quarter. Do not change the arrays afterwards.

    With `theta = (gamma[M], delta[P-M])` and `beta = expansion @ delta`, a row of block b has the linear
    predictor `shared[b] @ gamma + sum_j (1 - weight_j) beta[index_j] + weight_j beta[index_j + 1]`.
    """

    index: np.ndarray
    """uint16[n, J], with `index + 1 < K`."""
    weight: np.ndarray
    """float32[n, J]: any finite value, and 0 for a category."""
    starts: np.ndarray
    """int64[B + 1]: block b is the rows `starts[b]:starts[b+1]`."""
    quarters: np.ndarray
    """int64[B]: each block's quarter index, ascending."""
    shared: np.ndarray
    """float64[B, M]: covariates that are constant within a block. Column 0 is all ones."""
    expansion: np.ndarray
    """float64[K, P - M]."""
    by_lane: np.ndarray | None = None
    """float64[B, H], if given: what the last shared covariate is in each lane, in place of its column."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", _narrowed(self.index, np.uint16, "A design's index"))
        kinds = {"weight": np.float32, "starts": np.int64, "quarters": np.int64}
        for name in ("weight", "starts", "quarters", "shared", "expansion"):
            object.__setattr__(self, name, frozen(getattr(self, name), kinds.get(name, np.float64)))
        _require(
            self.index.ndim == 2 and self.index.shape == self.weight.shape and self.expansion.ndim == 2,
            "A design's index and weight must both be [rows, covariates], and its expansion a matrix.",
        )
        _require(
            self.shared.ndim == 2 and len(self.starts) - 1 == len(self.quarters) == len(self.shared),
            "A design needs one quarter and one row of shared covariates a block, and one start more.",
        )
        _require(
            self.starts[0] == 0 and self.starts[-1] == len(self.index) and (np.diff(self.starts) >= 0).all(),
            "A design's starts must rise from 0 to the number of rows.",
        )
        _require((np.diff(self.quarters) >= 0).all(), "A design's quarters must ascend.")
        _require(
            self.shared.shape[1] > 0 and (self.shared[:, 0] == 1).all(),
            "The first of a design's shared covariates must be all ones.",
        )
        if self.by_lane is not None:
            object.__setattr__(self, "by_lane", frozen(self.by_lane))
            _require(
                self.shared.shape[1] > 1 and self.by_lane.ndim == 2 and len(self.by_lane) == len(self.shared),
                "A design's by_lane must be [blocks, lanes], and stand for a shared covariate of its own.",
            )
            _require(np.isfinite(self.by_lane).all(), "A design's by_lane must be finite.")

    @property
    def parameters(self) -> int:
        """P."""
        return self.shared.shape[1] + self.expansion.shape[1]

    @cached_property
    def _to_basis(self) -> sparse.csr_array:
        """[M + K, P]: from theta to gamma and beta."""
        common = self.shared.shape[1]
        matrix = np.zeros((common + len(self.expansion), self.parameters))
        matrix[:common, :common] = np.eye(common)
        matrix[common:, common:] = self.expansion
        return sparse.csr_array(matrix)

    @cached_property
    def _from_basis(self) -> sparse.csr_array:
        return self._to_basis.T.tocsr()

    @cached_property
    def _survey(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each basis column's lowest and highest weight, [B, K], and each covariate's parameters, [J, P-M].

        The kernels rely on its check.
        """
        lowest = np.full((len(self.quarters), len(self.expansion)), np.inf, np.float32)
        highest = -lowest
        is_read = np.zeros((self.index.shape[1], len(self.expansion)), bool)
        row = survey_rows(self.index, self.weight, self.starts, lowest, highest, is_read)
        _require(row < 0, f"Row {row} of a design has an index beyond the basis, or no finite weight.")
        return lowest, highest, is_read @ (self.expansion != 0)

    def _shared_in(self, first_lane: int, lanes: int) -> np.ndarray:
        """[B, M, lanes]: the shared covariates as these lanes see them."""
        shared = np.repeat(self.shared[:, :, None], lanes, axis=2)
        if self.by_lane is not None:
            own = self.by_lane[:, first_lane : first_lane + lanes]
            shared[:, -1, : own.shape[1]] = own
        return shared

    def _active(self, is_used: np.ndarray) -> np.ndarray:
        """The covariates that read any of the parameters in `is_used[P]`."""
        return frozen(np.flatnonzero(self._survey[2] @ is_used[self.shared.shape[1] :]), np.uintp)

    def _reach(self, is_used: np.ndarray) -> np.ndarray:
        """[P]: the most that one unit of each parameter moves a linear predictor in the chosen blocks."""
        lowest = self._survey[0][is_used].min(axis=0, initial=np.inf)
        highest = self._survey[1][is_used].max(axis=0, initial=-np.inf)
        columns = np.flatnonzero(lowest <= highest)
        level = self.expansion[columns]
        slope = self.expansion[columns + 1] - level
        ends = [
            np.abs(level + slope * end[columns, None]).max(axis=0, initial=0) for end in (lowest, highest)
        ]
        shared = self._shared_in(0, 1 if self.by_lane is None else self.by_lane.shape[1])[is_used]
        return np.concatenate([np.abs(shared).max(axis=(0, 2), initial=0), np.maximum(*ends)])


def first_blocks(design: Design, blocks: int, by_lane: np.ndarray | None = None) -> Design:
    """The first so many blocks, which need not be surveyed again."""
    rows = design.starts[blocks]
    shared = design.shared[:blocks]
    if by_lane is not None:
        shared = np.column_stack([shared[:, :-1], by_lane[:, 0]])
    by_block = design.starts[: blocks + 1], design.quarters[:blocks], shared
    first = Design(design.index[:rows], design.weight[:rows], *by_block, design.expansion, by_lane)
    lowest, highest, parameters = design._survey
    vars(first).update(
        _survey=(lowest[:blocks], highest[:blocks], parameters),
        _to_basis=design._to_basis,
        _from_basis=design._from_basis,
    )
    return first


def with_shared(design: Design, shared: np.ndarray) -> Design:
    """The same rows with other shared covariates, which need not be surveyed again."""
    other = Design(design.index, design.weight, design.starts, design.quarters, shared, design.expansion)
    vars(other).update(_survey=design._survey)
    return other


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Lanes as horizons. At origin T, lane k of quarter t counts if `k <= followed` and `t + k <= T`."""

    followed: np.ndarray
    """int8[n]: the row is at risk in lanes 1 to `followed`."""
    is_event: np.ndarray
    """bool[n]: the event happened in lane `followed`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "followed", _narrowed(self.followed, np.int8, "The quarters followed"))
        object.__setattr__(self, "is_event", frozen(self.is_event, np.bool_))
        _require(self.followed.shape == self.is_event.shape, "Outcomes need two arrays of one length.")


@dataclass(frozen=True, eq=False)
class Replicates:
    """Lanes as resamples or folds of one outcome. At origin T, the rows of quarters before T count."""

    counts: np.ndarray
    """uint8[n, H]: how many times each lane holds the row."""
    is_event: np.ndarray
    """bool[n]."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "counts", _narrowed(self.counts, np.uint8, "Replicates' counts"))
        object.__setattr__(self, "is_event", frozen(self.is_event, np.bool_))
        _require(
            self.counts.ndim == 2 and len(self.counts) == len(self.is_event),
            "Replicates need counts of shape [rows, lanes], and one outcome a row.",
        )

    @cached_property
    def _groups(self) -> list[np.ndarray]:
        """The counts as whole vectors."""
        if self.counts.shape[1] == LANES:
            return [self.counts]
        padded = np.pad(self.counts, ((0, 0), (0, -self.counts.shape[1] % LANES)))
        return [frozen(padded[:, lane : lane + LANES], np.uint8) for lane in range(0, padded.shape[1], LANES)]


@dataclass(frozen=True, eq=False)
class Prior:
    """Each lane minimises `-loglik + (theta - mean)' precision (theta - mean) / 2` within the bounds."""

    mean: np.ndarray
    """float64[H, P]."""
    precision: np.ndarray
    """float64[H, P, P] or [P, P]: symmetric, and may be singular or zero."""
    lower: np.ndarray
    """float64[H, P], possibly infinite. A parameter with equal bounds is pinned."""
    upper: np.ndarray

    def __post_init__(self) -> None:
        for name in ("mean", "precision", "lower", "upper"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
        shape = self.mean.shape
        _require(
            len(shape) == 2
            and shape == self.lower.shape == self.upper.shape
            and self.precision.shape in ((*shape, shape[1]), (shape[1], shape[1])),
            "A prior's mean and bounds must be [lanes, parameters], and its precision square in parameters.",
        )
        _require((self.lower <= self.upper).all(), "A prior's lower bounds must not exceed its upper bounds.")
        _require(np.isfinite(self.mean).all(), "A prior's mean must be finite.")

    @classmethod
    def flat(cls, lanes: int, parameters: int) -> "Prior":
        """No penalty and no bounds: plain maximum likelihood."""
        unbounded = np.full((lanes, parameters), np.inf)
        return cls(np.zeros((lanes, parameters)), np.zeros((parameters, parameters)), -unbounded, unbounded)

    @property
    def _precisions(self) -> np.ndarray:
        return np.broadcast_to(self.precision, (*self.mean.shape, self.mean.shape[1]))

    @property
    def _is_penalised(self) -> np.ndarray:
        return np.diagonal(self._precisions, axis1=1, axis2=2) > 0

    def _centre(self) -> np.ndarray:
        """Where a fit starts when nothing better is known."""
        return np.clip(np.where(self._is_penalised, self.mean, 0.0), self.lower, self.upper)


def check_shapes(design: Design, outcomes: Outcomes | Replicates | None, theta: np.ndarray) -> None:
    """The kernels check no bounds, so everything that reaches them passes here."""
    _require(
        theta.ndim == 2 and theta.shape[1] == design.parameters and len(theta) > 0,
        f"The design has {design.parameters} parameters a lane, but was given the shape {theta.shape}.",
    )
    if design.by_lane is not None:
        _require(design.by_lane.shape[1] == len(theta), "A design's by_lane needs one column a lane.")
    if outcomes is not None:
        _require(outcomes.is_event.shape == (len(design.index),), "The design needs one outcome a row.")
    if isinstance(outcomes, Replicates):
        _require(outcomes.counts.shape[1] == len(theta), "Replicates need one column of counts a lane.")
    design._survey  # noqa: B018
