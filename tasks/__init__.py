"""The Prefect tasks that the flows in `obligor.flows` are made of. They are not a stable interface."""

from obligor.tasks._artifacts import Progress, announce, report_failure
from obligor.tasks._data import choose_quarter, choose_range, find_work, ingest
from obligor.tasks._fitting import backtest, build_covariates, fit_pooled, fit_sectors
from obligor.tasks._publishing import new_release, new_releases, publish, release_step
from obligor.tasks._pulling import pull, read_secret

__all__ = [
    "Progress",
    "announce",
    "backtest",
    "build_covariates",
    "choose_quarter",
    "choose_range",
    "find_work",
    "fit_pooled",
    "fit_sectors",
    "ingest",
    "new_release",
    "new_releases",
    "publish",
    "pull",
    "read_secret",
    "release_step",
    "report_failure",
]
