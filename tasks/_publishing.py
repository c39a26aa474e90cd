"""Builds and publishes releases."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from prefect import get_client, get_run_logger
from prefect.runtime import flow_run

from obligor.quarters import format_quarter
from obligor.releases import release_name
from obligor.tasks._task import pipeline_task

if TYPE_CHECKING:
    from obligor.publishing import Batch, Draft
    from obligor.walk import Plan

_TITLES = {
    "data_tables": "account for the data of",
    "model_tables": "score",
    "validation": "validate",
    "calibration": "calibrate",
    "allowance": "work out the allowance of",
    "capital": "work out the capital of",
    "watchlist": "draw up the watchlist of",
    "model_risk": "assess the model risk of",
    "further_tables": "build the further tables of",
    "pd_checks": "check the PDs of",
    "report": "write the report of",
    "manifest": "write the manifest of",
}


@contextmanager
def new_release(plan: Plan, quarter: int) -> Iterator[Draft]:
    """A draft, which is published if the block succeeds. It checks its PDs and records this run."""
    from obligor import publishing
    from obligor.expectations import check_pds

    with publishing.new_release(plan, quarter, check_pds, **_this_run()) as draft:
        yield draft
    get_run_logger().info("Published %s.", release_name(draft.folder))


def new_releases(plan: Plan, quarters: list[int]) -> Batch:
    """Many quarters, which are drafted ahead on all cores where that pays."""
    from obligor.expectations import check_pds
    from obligor.publishing import Batch

    return Batch(plan, quarters, check_pds, **_this_run())


@pipeline_task(lambda given: f"{_TITLES[given['step']]} {given['draft'].as_of}")
def release_step(draft: Draft, step: str) -> None:
    draft.run(step)


@pipeline_task(lambda given: f"publish {format_quarter(given['quarter'])}")
def publish(batch: Batch, quarter: int) -> None:
    """All the steps of a release as one task."""
    get_run_logger().info("Published %s.", release_name(batch.publish(quarter)))


def _this_run() -> dict[str, str | None]:
    with get_client(sync_client=True) as client:
        return {"flow_run_id": flow_run.id, "flow_run_name": client.read_flow_run(flow_run.id).name}
