"""Writes the model's part of a release."""

from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from obligor.model import (
    CYCLE,
    PAYOFF,
    Context,
    Definitions,
    HazardModel,
    Scorer,
    past_errors,
    stressed_book,
    unusable_series,
)
from obligor.quarters import format_quarter
from obligor.store import write_table
from obligor.walk import _cycle_tables as ahead
from obligor.walk import _fit_tables as fits
from obligor.walk import _outcome_tables as outcomes
from obligor.walk import _sample_tables as samples
from obligor.walk import _storage as storage
from obligor.walk._covariates import read_context
from obligor.walk._estimates import score_column
from obligor.walk._histories import read_ids
from obligor.walk._history import History
from obligor.walk._pd_files import write_pd_files
from obligor.walk._samples import covariates_path

_SEASONAL_CHANCE = 0.9  # above which the report says that there are seasons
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
        _scorer(history).write(folder)
        # Read back, so that the published PDs are those that the release's own files give.
        scorer, rows = Scorer.read(folder), storage.read_rows(covariates_path(history.plan, history.as_of))
        write_pd_files(scorer, rows, read_ids(history.plan, history.as_of), folder)
        economies, losses = stressed_book(scorer, rows, history.settings.model.loss_given_default)
        write_table(folder, "economies", economies)
        write_table(folder, "expected_loss", losses)
        for name, build in _TABLES.items():
            write_table(folder, name, build(history))


def _scorer(history: History) -> Scorer:
    stored, fitted = read_context(history.plan, history.as_of), history._fitted
    return Scorer(
        fitted.model(history.champion, with_covariance=True).pruned(),
        fitted.model(PAYOFF).pruned(),
        HazardModel.from_json(stored["scorer"]),
        Context.from_json(stored["context"]),
        _about(history, list(stored["context"]["lookups"])),
    )


def _about(history: History, lookups: list[str]) -> dict[str, Any]:
    settings, model, forms = history.settings, history.settings.model, history._fitted.forms
    definitions, effects = Definitions(settings), {1: "increasing", -1: "decreasing", 0: "free"}
    terms = {term.covariate: term for form in forms.values() for term in form.basis.terms}
    quarters, counts = history._fitted.counts(history.champion)
    return {
        "as_of": format_quarter(history.as_of),
        "first_origin": format_quarter(history.first_origin),
        "book": settings.book.model_dump(mode="json"),
        **model.model_dump(include={"link", "horizons", "champion", "confidence", "loss_given_default"}),
        "score_source": "user" if score_column(history.plan, history.as_of) == "score" else "payment",
        "specifications": {
            name: {
                "covariates": [c for c in forms[name].required if c != "sector"],
                "candidates": list(
                    dict.fromkeys(
                        t.covariate
                        for t in forms[name].basis.terms
                        if t.covariate not in forms[name].required
                    )
                ),
                "window": each.window,
            }
            for name, each in history.specifications.items()
        },
        "covariates": {
            name: {
                "kind": "macro" if name in (*model.macro, CYCLE) else term.kind,
                "effect": effects[term.sign],
            }
            for name, term in terms.items()
        },
        "columns": definitions.kinds | dict.fromkeys(lookups, "number"),
        "sectors": settings.sectors.model_dump(mode="json"),
        "macro": {name: each.model_dump(mode="json") for name, each in model.macro.items()},
        "recession": model.cycle.recession,
        "is_seasonal": history._fitted.outlook(history.champion).get("seasonal_chance", 0.0)
        > _SEASONAL_CHANCE,
        "unusable_series": list(
            unusable_series(model, read_context(history.plan, history.as_of), history.as_of)
        ),
        "past_errors": past_errors(np.asarray(quarters), counts.sum(axis=1), model.link),
    }
