"""The walk forward: covariates, the pooled models, each sector's models, and the backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from prefect.task_runners import ThreadPoolTaskRunner

from obligor._code import stage_hash
from obligor._progress import track
from obligor._runs import stage
from obligor.errors import SettingsError
from obligor.quarters import format_quarter
from obligor.tasks._dask import dask_runner, wait_on_cluster
from obligor.tasks._task import pipeline_task, tell
from obligor.workspace import Workspace

if TYPE_CHECKING:
    from obligor.walk import Plan


@pipeline_task(lambda given: f"build covariates to {format_quarter(given['through'])}")
def build_covariates(workspace: Workspace, through: int) -> Plan:
    from obligor import walk

    with stage("plan"):
        plan = walk.plan_walk(workspace, through)
    with stage("covariates"):
        walk.build_covariates(plan)
    return plan


@pipeline_task(lambda given: f"fit pooled models to {format_quarter(given['plan'].through)}")
def fit_pooled(plan: Plan) -> None:
    from obligor import walk

    with stage("pooled"):
        walk.fit_pooled(plan)


@pipeline_task(lambda given: f"fit {given['sector']} to {format_quarter(given['plan'].through)}")
def fit_sector(plan: Plan, sector: str, threads: int, code: str) -> None:
    from obligor import walk

    if code != stage_hash("release"):
        raise SettingsError("A Dask worker has another version of obligor or its packages. Install the same.")
    if not plan.workspace.settings_path.is_file():
        raise SettingsError(f"A Dask worker cannot see {plan.workspace.root}. Share it at the same path.")
    walk.fit_sector(plan, sector, threads=threads)


def fit_sectors(plan: Plan) -> None:
    """One task a sector: on the Dask cluster if the settings name one, else on as many threads as fit."""
    from obligor import walk

    with stage("sectors"):
        sectors, compute = walk.pending_sectors(plan), plan.workspace.settings.compute
        if not sectors:
            return
        at_once = min(len(sectors), walk.concurrent_sectors(plan))
        address = compute.dask_address
        given = {"plan": plan, "threads": 1 if address else max(1, compute.thread_count // at_once)}
        place: Any = dask_runner(address) if address else ThreadPoolTaskRunner(at_once)
        with place as runner:
            futures = [
                runner.submit(fit_sector, given | {"sector": sector, "code": stage_hash("release")})
                for sector in sectors
            ]
            for future in track(futures, "Fitting sectors"):
                if address:
                    wait_on_cluster(runner, future.wrapped_future)
                future.result()
    where = "on Dask" if address else f"{at_once} at a time"
    tell(
        f"Fitted {len(sectors)} sector{'s' * (len(sectors) > 1)} to {format_quarter(plan.through)}, {where}."
    )


@pipeline_task(lambda given: f"backtest to {format_quarter(given['plan'].through)}")
def backtest(plan: Plan) -> None:
    from obligor import walk
    from obligor.walk import walk_remarks

    with stage("backtest"):
        walk.backtest(plan)
    for remark in walk_remarks(plan):
        tell(remark)
