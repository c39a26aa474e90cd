"""Reads the covariates of many quarters: a sector's rows, or the sample that the pooled models use."""

from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

import numpy as np

from obligor._rows import Allocator, Rows, stack
from obligor.walk import _storage as storage
from obligor.walk._histories import with_outcomes
from obligor.walk._plan import Plan

_remembered: dict[Path, Rows] = {}


def lowest_keys(rows: Rows, most: int) -> np.ndarray:
    """The positions of a sample of whole obligors, which changes little from quarter to quarter."""
    keys = rows.numbers("_key")
    return (
        np.arange(len(rows)) if len(rows) <= most else np.flatnonzero(keys < np.partition(keys, most)[most])
    )


def sample_of(plan: Plan, rows: Rows) -> Rows:
    """The pooled models' share of one quarter's rows. `_row` is each one's position among all."""
    positions = lowest_keys(rows, plan.workspace.settings.model.pooled_relationships)
    return rows.take(positions).assign({"_row": positions})


def write_covariates(plan: Plan, rows: Rows) -> None:
    quarter, sample = int(rows.quarters[0]), sample_of(plan, rows)
    storage.write_rows(covariates_path(plan, quarter), rows)
    if len(sample) < len(rows):
        storage.write_rows(plan.path("samples", quarter, ".parquet"), sample)


def covariates_path(plan: Plan, quarter: int) -> Path:
    return plan.path("covariates", quarter, ".parquet")


def quarter_size(plan: Plan, quarter: int) -> int:
    return sum(storage.stored_sectors(covariates_path(plan, quarter)).values())


def sector_slices(plan: Plan, quarter: int) -> dict[str, slice]:
    sizes = storage.stored_sectors(covariates_path(plan, quarter))
    ends = pairwise(np.cumsum([0, *sizes.values()]).tolist())
    return {sector: slice(start, stop) for sector, (start, stop) in zip(sizes, ends, strict=True)}


def read_quarter_sample(plan: Plan, quarter: int) -> Rows:
    """With outcomes."""
    if quarter_size(plan, quarter) > plan.workspace.settings.model.pooled_relationships:
        rows = storage.read_rows(plan.path("samples", quarter, ".parquet"))
    else:
        rows = sample_of(plan, storage.read_rows(covariates_path(plan, quarter)))
    return with_outcomes(plan, rows, rows.numbers("_row"))


def read_sample(plan: Plan) -> Rows:
    """The sample of every quarter of the plan, with all the outcomes that the plan knows."""
    key = covariates_path(plan, plan.through)
    if (rows := _remembered.get(key)) is None:
        _remembered.clear()
        parts = [
            read_quarter_sample(plan, quarter) for quarter in range(plan.first_quarter, plan.through + 1)
        ]
        rows = _remembered[key] = stack(parts, sum(map(len, parts)))
    return rows


def sector_rows(plan: Plan) -> dict[str, dict[int, int]]:
    """How many rows each sector has in each quarter that can be fitted on."""
    sizes: dict[str, dict[int, int]] = {}
    for quarter in range(plan.first_quarter, plan.through):
        for sector, size in storage.stored_sectors(covariates_path(plan, quarter)).items():
            sizes.setdefault(sector, {})[quarter] = size
    return sizes


def read_sector(plan: Plan, sector: str, columns: Collection[str], allocate: Allocator) -> Rows:
    """All of a sector's rows before the plan's last quarter, with outcomes."""
    sizes = sector_rows(plan)[sector]

    def one(quarter: int) -> Rows:
        rows = storage.read_rows(covariates_path(plan, quarter), columns, sector)
        return with_outcomes(plan, rows, sector_slices(plan, quarter)[sector])

    return stack(map(one, sizes), sum(sizes.values()), allocate)
