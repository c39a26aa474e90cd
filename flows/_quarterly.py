"""The quarterly job."""

from pathlib import Path

from obligor import tasks
from obligor.flows._flow import due_quarter, name_run, operating, pipeline_flow


@pipeline_flow
def quarterly(
    workspace: Path = Path(),
    as_of: str | None = None,
    allow_missing: bool = False,
    catch_up: bool = False,
) -> list[Path]:
    """Ingest the inbox, refit and backtest the models, and publish a quarter's release.

    Args:
        workspace: The workspace's folder.
        as_of: The quarter, such as 2024Q4. If empty, a served run takes the one that was due at its
            scheduled time, and any other run the last complete one in the data.
        allow_missing: Publish even if a lender's delivery is missing or incomplete.
        catch_up: Also publish the quarters that were missed since the release before it.

    Returns:
        The folder of each quarter's release, whether it is new or was up to date.
    """
    with operating(workspace, "run") as (book, progress):
        as_of = as_of or due_quarter(book)
        name_run("run", as_of)
        tasks.pull(book)
        tasks.ingest(book)
        quarters = tasks.choose_quarter(book, as_of, catch_up)
        name_run("run", quarters[0], quarters[-1])
        if stale := tasks.find_work(book, quarters, allow_missing):
            plan = tasks.build_covariates(book, stale[-1])
            tasks.fit_pooled(plan)
            tasks.fit_sectors(plan)
            tasks.backtest(plan)
            for quarter in progress.publishing(stale):
                with tasks.new_release(plan, quarter) as draft:
                    for step in draft.steps():  # score, validate, calibrate, check, report
                        tasks.release_step(draft, step)
        return tasks.announce(book, quarters, stale)
