"""One pass over the rows: cut into tasks, run on threads, and added up in a fixed order.

The cuts depend on the rows alone, so the result is the same to the last bit on any number of threads.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from obligor.engine import _kernels
from obligor.engine._compilation import frozen
from obligor.engine._lanes import LANES, aligned_zeros
from obligor.engine._links import link_number
from obligor.engine._problem import Design, Outcomes, Replicates, check_shapes
from obligor.errors import InputError

Result = TypeVar("Result")

_SEGMENT_ROWS = 8192
_TASK_ROWS = 50_000
_MOST_TASKS = 64
_EVENLY_SAMPLED_ROWS = 3000
_LONGEST_STRIDE = 100
_NO_COUNTS = frozen(np.zeros((0, LANES)), np.uint8)
_NOT_FOLLOWED = frozen(np.zeros(0), np.int8)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The unpenalised likelihood at `theta[H, P]`."""

    theta: np.ndarray
    totals: np.ndarray
    """[5, B, H]: the kernel's sums by quarter."""
    gradient: np.ndarray
    """[H, P]."""
    information: np.ndarray | None = None
    scores: np.ndarray | None = None

    def total(self, quantity: int) -> np.ndarray:
        """[H]."""
        return self.totals[quantity].sum(axis=0)


@dataclass(frozen=True, eq=False)
class Curvature:
    """The unpenalised likelihood around a point, over all parameters."""

    information: np.ndarray
    """[H, P, P]: the Fisher information."""
    scores: np.ndarray
    """[B, H, P]: the gradient of each quarter's log-likelihood."""
    log_likelihood: np.ndarray
    """[H]."""
    expected: np.ndarray
    """[B, H]: the sum of the probabilities."""


class Sample:
    """The outcomes that are known at `origin`, and were not yet known at `since`."""

    def __init__(
        self,
        design: Design,
        outcomes: Outcomes | Replicates,
        lanes: int,
        origin: int,
        link: str,
        threads: int,
        since: int | None = None,
        active: np.ndarray | None = None,
    ) -> None:
        self.active = frozen(np.arange(design.index.shape[1]), np.uintp) if active is None else active
        self.design, self.outcomes, self.link, self.threads = design, outcomes, link, threads
        self._link_number = link_number(link)
        last = 1 if isinstance(outcomes, Replicates) else lanes
        high = np.clip(origin - design.quarters, 0, last)
        low = np.zeros_like(high) if since is None else np.clip(since - design.quarters, 0, last)
        self.is_used = (high > low) & (np.diff(design.starts) > 0)
        if not np.isfinite(design.shared[self.is_used]).all():
            raise InputError("A design's shared covariates must be finite in every quarter that is fitted.")
        self.rows = int(np.diff(design.starts)[self.is_used].sum())
        self.stride = max(1, min(self.rows // _EVENLY_SAMPLED_ROWS, _LONGEST_STRIDE))
        self._tasks = _cut(design, self.is_used, low, high)
        blocks = np.concatenate([task[:, 2] for task in self._tasks])
        self._blocks, self._first_segments = np.unique(blocks, return_index=True)

    def evaluate(self, theta: np.ndarray, stride: int = 0, *, is_complete: bool = False) -> Evaluation:
        """The gradient, and with a stride the observed information from a sample, or exactly at 1.

        A complete evaluation has the expected information instead, and the gradient by quarter.
        """
        groups = [
            self._sweep(theta[lane : lane + LANES], lane, stride, is_complete)
            for lane in range(0, len(theta), LANES)
        ]
        totals, gradients, information = (
            parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in zip(*groups, strict=True)
        )
        return Evaluation(
            theta,
            totals.transpose(2, 1, 0),
            gradients.sum(axis=1),
            information if stride else None,
            gradients.transpose(1, 0, 2) if is_complete else None,
        )

    def _sweep(
        self, theta: np.ndarray, first_lane: int, stride: int, is_complete: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Totals [h, B, 5], gradients [h, B or 1, P] and information [h, P, P] of up to eight lanes."""
        design, outcomes, lanes = self.design, self.outcomes, len(theta)
        columns, common = len(design.expansion), design.shared.shape[1]
        width = common + columns if stride else 0
        shared = frozen(design._shared_in(first_lane, LANES))
        offsets, table = _tables(design, theta, shared)
        horizons = np.arange(first_lane + 1.0, first_lane + 1.0 + LANES)
        if isinstance(outcomes, Replicates):
            followed, counts = _NOT_FOLLOWED, outcomes._groups[first_lane // LANES]
        else:
            followed, counts = outcomes.followed, _NO_COUNTS
        rows = design.index, design.weight, shared, followed, outcomes.is_event, counts, horizons
        options = self._link_number, is_complete, stride

        def run(segments: np.ndarray) -> tuple[np.ndarray, ...]:
            scratch = aligned_zeros(_kernels.scratch_size(columns))
            outputs = (
                aligned_zeros(len(segments), 5),
                aligned_zeros(len(segments) if is_complete else 1, columns, 2),
                aligned_zeros(width, width),
            )
            _kernels.sweep_rows(*rows, self.active, segments, offsets, table, *options, scratch, *outputs)
            return outputs

        results = _in_order(run, self._tasks, self.threads)
        task_totals, task_moments, half = next(results)
        all_totals, all_moments = [task_totals], [task_moments]
        for task_totals, task_moments, task_half in results:
            all_totals.append(task_totals)
            all_moments.append(task_moments)
            half += task_half

        totals = self._by_block(np.concatenate(all_totals))
        shared_scores = shared[self._blocks] * totals[self._blocks, _kernels.SCORE, None]
        moments = np.concatenate(all_moments)
        moments = self._by_block(moments) if is_complete else moments.sum(axis=0, keepdims=True)
        basis = np.zeros((common + columns, len(moments), LANES))
        if is_complete:
            basis[:common, self._blocks] = shared_scores.transpose(1, 0, 2)
        else:
            basis[:common, 0] = shared_scores.sum(axis=0)
        level, slope = moments.transpose(2, 1, 0, 3)
        basis[common:] = level - slope
        basis[common + 1 :] += slope[:-1]
        gradients = _to_parameters(design, basis).transpose(2, 1, 0)[:lanes]
        information = np.empty((lanes, 0, 0))
        if stride:
            half = _to_parameters(design, _to_parameters(design, half).transpose(1, 0, 2))
            half = np.ascontiguousarray(half.transpose(2, 0, 1)[:lanes])
            information = half + half.transpose(0, 2, 1)
        return totals.transpose(2, 0, 1)[:lanes], gradients, information

    def _by_block(self, by_segment: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self.design.quarters), *by_segment.shape[1:]))
        if len(self._blocks):
            sums[self._blocks] = np.add.reduceat(by_segment, self._first_segments, axis=0)
        return sums


def curvature(
    design: Design,
    outcomes: Outcomes | Replicates,
    theta: np.ndarray,
    origin: int,
    *,
    link: str = "logit",
    threads: int = 1,
    is_exact: bool = True,
) -> Curvature:
    """One pass at `theta[H, P]` over the outcomes known at `origin`.

    Unless `is_exact`, the information is estimated from an importance sample. The rest is always exact.
    """
    theta = np.asarray(theta, np.float64)
    check_shapes(design, outcomes, theta)
    sample = Sample(design, outcomes, len(theta), origin, link, threads)
    found = sample.evaluate(theta, 1 if is_exact else sample.stride, is_complete=True)
    assert found.information is not None and found.scores is not None
    return Curvature(
        found.information, found.scores, found.total(_kernels.LOG_LIKELIHOOD), found.totals[_kernels.EXPECTED]
    )


def linear_predictor(design: Design, theta: np.ndarray, threads: int = 1) -> np.ndarray:
    """float64[n, H] at `theta[H, P]`."""
    theta = np.asarray(theta, np.float64)
    check_shapes(design, None, theta)
    out = np.empty((len(design.index), len(theta)))
    tasks = _cut(design, np.diff(design.starts) > 0, design.quarters, design.quarters)
    tables = {
        lane: _tables(design, theta[lane : lane + LANES], design._shared_in(lane, LANES))
        for lane in range(0, len(theta), LANES)
    }

    def run(segments: np.ndarray) -> None:
        for lane, table in tables.items():
            _kernels.predict_rows(design.index, design.weight, segments, *table, lane, aligned_zeros(1), out)

    list(_in_order(run, tasks, threads))
    return out


def _cut(design: Design, is_used: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
    """At least one task, each an array of segments as the kernels take them."""
    pieces = np.where(is_used, -(-np.diff(design.starts) // _SEGMENT_ROWS), 0)
    block = np.repeat(np.arange(len(pieces)), pieces)
    first = (
        design.starts[block] + (np.arange(len(block)) - (np.cumsum(pieces) - pieces)[block]) * _SEGMENT_ROWS
    )
    end = np.minimum(first + _SEGMENT_ROWS, design.starts[block + 1])
    segments = frozen(np.column_stack([first, end, block, low[block], high[block]]), np.int64)
    rows = int((end - first).sum())
    # A power of two, which the usual numbers of cores divide.
    tasks = min(_MOST_TASKS, 1 << max(0, (rows // _TASK_ROWS).bit_length() - 1))
    cuts = np.searchsorted(np.cumsum(end - first), np.arange(1, tasks) * rows // tasks)
    return [segments[a:b] for a, b in pairwise([0, *cuts, len(segments)])]


def _in_order(run: Callable[[np.ndarray], Result], tasks: list[np.ndarray], threads: int) -> Iterator[Result]:
    if threads < 2 or len(tasks) < 2:
        yield from map(run, tasks)
        return
    with ThreadPoolExecutor(min(threads, len(tasks))) as pool:
        yield from pool.map(run, tasks)


def _tables(design: Design, theta: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's offset, and each basis column's level and slope, for up to eight lanes."""
    common, lanes = design.shared.shape[1], len(theta)
    beta = (design._to_basis @ theta.T)[common:]
    offsets, table = aligned_zeros(len(design.shared)), aligned_zeros(len(beta), 2)
    offsets[:, :lanes] = np.einsum("bmh,hm->bh", shared[:, :, :lanes], theta[:, :common])
    table[:, 0, :lanes] = beta
    table[:-1, 1, :lanes] = beta[1:] - beta[:-1]
    return offsets, table


def _to_parameters(design: Design, by_basis: np.ndarray) -> np.ndarray:
    """Carry the first axis from M + K to P. The product is sparse, so no BLAS threads wake up."""
    product = design._from_basis @ by_basis.reshape(len(by_basis), -1)
    return product.reshape(design.parameters, *by_basis.shape[1:])
