"""Fits every specification at every origin: the pooled models first, and then each sector on its own."""

import math
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np
from threadpoolctl import threadpool_limits

from obligor._progress import track
from obligor._rows import Allocator, Rows
from obligor.model import Context, Estimate, Estimator, Form
from obligor.walk._covariates import book_counts, read_context
from obligor.walk._estimates import derive_forms, estimates_path, read_estimates, read_forms, write_estimates
from obligor.walk._plan import Plan
from obligor.walk._samples import quarter_size, read_sample, read_sector, sector_rows

# The share of memory_limit that sectors' rows may take. The rest is for the libraries and the pooled sample.
_ROWS_SHARE = 0.6
_MOST_POOLED_AT_ONCE = 4


def fit_pooled(plan: Plan) -> None:
    """Derive the knots, and fit the models of all sectors together, at each origin that lacks them."""
    pending = [origin for origin in plan.origins if not estimates_path(plan, origin, None).exists()]
    if not pending:
        return
    rows, threads = read_sample(plan), plan.workspace.settings.compute.thread_count
    with threadpool_limits(1):
        for origins in track(list(_between_refreshes(plan, pending)), "Fitting the pooled models"):
            if plan.refreshed_at(origins[0]) == origins[0]:
                derive_forms(plan, origins[0], rows.before(origins[0]))
            _fit(plan, None, rows, origins, np.empty, threads)


def pending_sectors(plan: Plan) -> list[str]:
    """The sectors that lack a fit at some origin, largest first."""
    sizes = sector_rows(plan)
    pending = [sector for sector in sizes if _pending_origins(plan, sector, min(sizes[sector]))]
    return sorted(pending, key=lambda sector: (-sum(sizes[sector].values()), sector))


def concurrent_sectors(plan: Plan) -> int:
    """How many sectors can be fitted at once within the memory limit and the threads."""
    compute = plan.workspace.settings.compute
    sizes = sorted((sum(each.values()) for each in sector_rows(plan).values()), reverse=True)
    fitting = np.cumsum(sizes) * _bytes_a_row(plan) <= _ROWS_SHARE * compute.memory_bytes
    return max(1, min(int(fitting.sum()), compute.thread_count))


def fit_sector(plan: Plan, sector: str, threads: int = 1) -> None:
    """Fit one sector at each origin that lacks it. Rows that exceed the memory limit are mapped from disk."""
    sizes = sector_rows(plan)[sector]
    if not (pending := _pending_origins(plan, sector, min(sizes))):
        return
    forms = [form for origin in pending for form in _sector_forms(plan, origin)]
    columns = {column for form in forms for column in form.basis.columns}
    limit = _ROWS_SHARE * plan.workspace.settings.compute.memory_bytes
    allocate = _on_disk(plan) if sum(sizes.values()) * _bytes_a_row(plan) > limit else np.empty
    with threadpool_limits(1):
        rows = read_sector(plan, sector, columns, allocate)
        for origins in _between_refreshes(plan, pending):
            _fit(plan, sector, rows, origins, allocate, threads)


def _pending_origins(plan: Plan, sector: str, first_quarter: int) -> list[int]:
    return [o for o in plan.origins if o > first_quarter and not estimates_path(plan, o, sector).exists()]


def _between_refreshes(plan: Plan, origins: list[int]) -> Iterator[list[int]]:
    return (list(group) for _, group in groupby(origins, plan.refreshed_at))


def _sector_forms(plan: Plan, origin: int) -> list[Form]:
    return [form for form in read_forms(plan, origin).values() if not form.specification.window]


def _bytes_a_row(plan: Plan) -> int:
    """The columns, one specification's encoding, and the outcomes."""
    forms = _sector_forms(plan, plan.through)
    columns = {column for form in forms for column in form.basis.columns}
    return 4 * len(columns) + 6 * max(len(form.basis.row_terms) for form in forms) + 12


def _on_disk(plan: Plan) -> Allocator:
    def allocate(shape: tuple[int, ...], kind: type) -> np.ndarray:
        if not all(shape):
            return np.empty(shape, kind)
        # The file has no name, and lasts as long as the array.
        with tempfile.TemporaryFile(dir=plan.workspace.cache) as file:
            if hasattr(os, "posix_fallocate"):  # else a full disk is met as SIGBUS, with no message
                os.posix_fallocate(file.fileno(), 0, math.prod(shape) * np.dtype(kind).itemsize)
            return np.asarray(np.memmap(file, kind, "w+", shape=shape))

    return allocate


def _fit(
    plan: Plan, sector: str | None, rows: Rows, origins: list[int], allocate: Allocator, threads: int
) -> None:
    """Origins that share their knots, so that the rows are encoded once for them all."""
    settings, first = plan.workspace.settings.model, origins[0]
    rows = rows.before(origins[-1])
    has_previous = first > plan.first_origin and estimates_path(plan, first - 1, sector).exists()
    previous = read_estimates(plan, first - 1, sector) if has_previous else {}
    earlier_forms = read_forms(plan, first - 1) if has_previous and plan.refreshed_at(first) == first else {}
    if sector is None:
        # The pool's sample is small enough for its specifications to take a thread each.
        forms, pooled = list(read_forms(plan, first).values()), {}
        forms_at_once, threads_a_fit = min(threads, _MOST_POOLED_AT_ONCE), 1
    else:
        forms = _sector_forms(plan, first)
        pooled = {origin: read_estimates(plan, origin, None) for origin in origins}
        forms_at_once, threads_a_fit = 1, threads
    known = {origin: _known_at(plan, origin) for origin in origins}

    def walk(form: Form) -> list[Estimate]:
        estimator = Estimator(form, rows, settings, allocate, threads_a_fit)
        if form.name in previous:
            estimator.follow(previous[form.name], earlier_forms.get(form.name))
        if sector is None:
            return [estimator.pooled(o, *known[o], book_counts(plan, o)) for o in origins]
        return [estimator.of_sector(o, *known[o], sector, pooled[o][form.name]) for o in origins]

    with ThreadPoolExecutor(forms_at_once) as pool:
        by_form = list(pool.map(walk, forms))
    for origin, found in zip(origins, zip(*by_form, strict=True), strict=True):
        write_estimates(plan, origin, sector, {f.name: each for f, each in zip(forms, found, strict=True)})


def _known_at(plan: Plan, origin: int) -> tuple[Context, int]:
    """The origin's context, and the number of the whole book's earlier rows."""
    earlier_rows = sum(quarter_size(plan, quarter) for quarter in range(plan.first_quarter, origin))
    return Context.from_json(read_context(plan, origin)["context"]), earlier_rows
