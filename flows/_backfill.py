"""The quarterly job over a range of quarters."""

from pathlib import Path

from obligor import tasks
from obligor.flows._flow import name_run, operating, pipeline_flow


@pipeline_flow
def backfill(
    workspace: Path = Path(),
    first: str | None = None,
    last: str | None = None,
    allow_missing: bool = False,
) -> list[Path]:
    """Ingest the inbox, and publish each quarter of a range that has no release or an outdated one.

    Args:
        workspace: The workspace's folder.
        first: The first quarter, such as 2020Q1. If empty, the first origin.
        last: The last quarter. If empty, the last complete one in the data.
        allow_missing: Publish the last quarter even if a lender's delivery is missing or incomplete.

    Returns:
        The folder of each quarter's release, whether it is new or was up to date.
    """
    with operating(workspace, "backfill") as (book, progress):
        name_run("backfill", first, last)
        tasks.pull(book)
        tasks.ingest(book)
        quarters = tasks.choose_range(book, first or None, last or None)
        name_run("backfill", quarters[0], quarters[-1])
        if stale := tasks.find_work(book, quarters, allow_missing):
            plan = tasks.build_covariates(book, stale[-1])
            tasks.fit_pooled(plan)
            tasks.fit_sectors(plan)
            tasks.backtest(plan)
            with tasks.new_releases(plan, stale) as batch:
                for quarter in progress.publishing(stale):
                    # One task a quarter: hundreds of quick ones stall a server that runs on SQLite.
                    tasks.publish(batch, quarter)
        return tasks.announce(book, quarters, stale)
