"""The walk forward: covariates, fits and forecasts at every origin, each from what was known then."""

from obligor.walk._backtest import backtest
from obligor.walk._cohorts import Cohort
from obligor.walk._covariates import build_covariates
from obligor.walk._fitting import concurrent_sectors, fit_pooled, fit_sector, pending_sectors
from obligor.walk._history import History
from obligor.walk._origins import Origin
from obligor.walk._plan import Plan, fingerprints, plan_walk
from obligor.walk._remarks import walk_remarks
from obligor.walk._samples import quarter_size, read_quarter_sample
from obligor.walk._storage import read_arrays, write_arrays
from obligor.walk._tables.step import write_model_tables
from obligor.walk._walking import walk_forward

__all__ = [
    "Cohort",
    "History",
    "Plan",
    "backtest",
    "build_covariates",
    "concurrent_sectors",
    "fingerprints",
    "fit_pooled",
    "fit_sector",
    "pending_sectors",
    "plan_walk",
    "walk_forward",
    "write_model_tables",
]
