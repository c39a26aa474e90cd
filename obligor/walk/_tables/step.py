"""Writes the model's part of a release."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from obligor.model import Scorer, scorer_to_publish, stressed_book
from obligor.store import write_table
from obligor.walk import _storage as storage
from obligor.walk._covariates import read_context
from obligor.walk._histories import read_ids
from obligor.walk._history import History
from obligor.walk._samples import covariates_path
from obligor.walk._tables import ahead, fits, outcomes, samples
from obligor.walk._tables.pds import write_pd_files

_TABLES = {
    "backtest": outcomes.backtest,
    "portfolio": outcomes.portfolio,
    "default_history": outcomes.default_history,
    "lender_excess": outcomes.lender_excess,
    "excess_default_rates": outcomes.excess_default_rates,
    "macro": outcomes.macro,
    "rate_forecasts": ahead.rate_forecasts,
    "cycle_path": ahead.cycle_path,
    "cycle_weights": ahead.cycle_weights,
    "fits": fits.fits,
    "coefficients": fits.coefficients,
    "coefficient_paths": fits.coefficient_paths,
    "transforms": fits.transforms,
    "selection": fits.selection,
    "contributions": samples.contributions,
    "sample": samples.sample,
}


def write_model_tables(history: History, folder: Path) -> None:
    """The PDs, `model.json`, and the tables that describe the fits and the backtest."""
    with threadpool_limits(1):
        stored = read_context(history.plan, history.as_of)
        scorer_to_publish(history._fitted, history.settings, history.first_origin, stored).write(folder)
        # Read back, so that the published PDs are those that the release's own files give.
        scorer, rows = Scorer.read(folder), storage.read_rows(covariates_path(history.plan, history.as_of))
        ids, threads = read_ids(history.plan, history.as_of), history.settings.compute.thread_count
        write_pd_files(scorer, rows, ids, folder, threads)
        economies, losses = stressed_book(scorer, rows, history.settings.model.loss_given_default)
        write_table(folder, "economies", economies)
        write_table(folder, "expected_loss", losses)
        for name, build in _TABLES.items():
            write_table(folder, name, build(history))
