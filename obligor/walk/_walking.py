"""The whole walk in one call, without Prefect."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

from obligor._lock import hold_workspace
from obligor._progress import say, track
from obligor.walk._backtest import backtest
from obligor.walk._covariates import build_covariates
from obligor.walk._fitting import concurrent_sectors, fit_pooled, fit_sector, pending_sectors
from obligor.walk._plan import Plan, plan_walk
from obligor.walk._remarks import walk_remarks
from obligor.workspace import Workspace


def walk_forward(workspace: Workspace, through: int) -> Plan:
    """Fit and backtest every origin up to a quarter's index, on the warehouse as it stands."""
    with hold_workspace(workspace, "run"), threadpool_limits(1):
        plan = plan_walk(workspace, through)
        build_covariates(plan)
        fit_pooled(plan)
        sectors, workers = pending_sectors(plan), concurrent_sectors(plan)
        threads = max(1, workspace.settings.compute.thread_count // workers)
        with ThreadPoolExecutor(workers) as pool:
            done = pool.map(lambda sector: fit_sector(plan, sector, threads), sectors)
            list(track(done, "Fitting sectors", len(sectors)))
        backtest(plan)
        for remark in walk_remarks(plan):
            say(remark)
    return plan
