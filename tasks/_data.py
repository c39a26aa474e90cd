"""Loads and checks the inbox, and decides what there is to publish."""

from obligor._runs import stage
from obligor.quarters import format_quarter
from obligor.releases import quarters_to_backfill, quarters_to_run, require_deliveries, stale_quarters
from obligor.tasks._task import pipeline_task, tell
from obligor.workspace import Workspace


@pipeline_task("ingest and check the inbox")
def ingest(workspace: Workspace) -> None:
    from obligor import expectations, warehouse

    with stage("ingest"):
        result = warehouse.ingest(workspace, expectations.check_warehouse)
    tell("\n".join([result.summary(), *result.warning_lines()]))


@pipeline_task("choose the quarter")
def choose_quarter(workspace: Workspace, as_of: str | None, catch_up: bool) -> list[int]:
    with stage("plan"):
        return quarters_to_run(workspace, as_of or None, catch_up=catch_up)


@pipeline_task("choose the quarters")
def choose_range(workspace: Workspace, first: str | None, last: str | None) -> list[int]:
    with stage("plan"):
        return quarters_to_backfill(workspace, first, last)


@pipeline_task(lambda given: f"check deliveries for {format_quarter(given['quarters'][-1])}")
def find_work(workspace: Workspace, quarters: list[int], allow_missing: bool) -> list[int]:
    """The quarters that need a release. Only the last can be waited for: a gap before it is history."""
    from obligor.warehouse import kept_open

    with stage("plan"), kept_open(workspace):
        stale = stale_quarters(workspace, quarters)
        if quarters[-1] in stale:
            require_deliveries(workspace, quarters[-1], allow_missing=allow_missing)
    return stale
