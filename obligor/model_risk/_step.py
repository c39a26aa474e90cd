"""Model risk of a release, from the sample of past rows and the PDs that it holds."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obligor._columns import amounts, fractions, listed
from obligor.errors import FormatError, InputError
from obligor.firms import DISTANCE
from obligor.model_risk._aic_deviation import not_evaluable
from obligor.model_risk._assessment import assess, too_few_obligors
from obligor.model_risk._results import ModelRisk, bounds_table, resample_table, summary_table
from obligor.quarters import one_year
from obligor.settings import ModelRiskSettings, Settings
from obligor.store import read_table, require_tables, write_table

_ASSUMPTIONS = ("omitted_variable", "neglected_interactions", "wrong_link")
_LEADING = 4
_MOST_OMITTED = 4


def assess_release(
    folder: str | Path, settings: ModelRiskSettings | None = None, *, threads: int | None = None
) -> ModelRisk:
    """Challenge a release's champion and its window designs, and bound the book's one-year PD.

    Each model enters through its own PDs, beside its leading covariates. So a finding is something that the
    published model lacks, and not something that a simpler stand-in would.
    """
    folder, settings = Path(folder), settings or ModelRiskSettings()
    model = _read_model(folder)
    require_tables(folder, "sample", "contributions", "covariates")
    sample = read_table(folder, "sample").to_pandas()
    described = [name for name in model["covariates"] if name in sample.columns]
    usable = [name for name in described if model["covariates"][name]["kind"] != "macro"]
    # The bootstrap of obligors cannot judge a covariate that has only one value a quarter.
    variety = sample.groupby(["quarter", "sector"], observed=True)[usable].nunique()
    usable = [name for name in usable if (variety[name] > 1).any()]
    contributions = read_table(folder, "contributions").to_pandas()

    targets = {model["champion"]: ("conditional_pd", "is_default_next_quarter")}
    targets |= {
        name: (f"pd_{name}", f"is_default_{name}") for name in settings.designs if f"pd_{name}" in sample
    }
    found = {}
    for name, (pds, default) in targets.items():
        shares = contributions[contributions["specification"] == name]
        shares = shares[shares["horizon"] == shares["horizon"].min()]
        used = shares.groupby("covariate")["share"].sum().sort_values(ascending=False, kind="stable")
        leading = [covariate for covariate in used[used > 0].index if covariate in usable][:_LEADING]
        is_champion = name == model["champion"]
        omitted = _omitted(settings, sample, [other for other in usable if not used.get(other)], is_champion)
        rows = sample.dropna(subset=[pds, default])
        rows = rows if is_champion else _yearly(rows)
        found[name] = _assess(rows, default, pds, leading, omitted, model["link"], settings, threads)

    book = read_table(folder, "covariates", ["one_year_pd", "balance"]).to_pandas()
    one_year_pds, balances = fractions(book["one_year_pd"]), amounts(book["balance"])
    champion = found[model["champion"]].summary
    bounds = bounds_table(one_year_pds, balances, settings.budgets, champion, one_year(model["horizons"]))
    notes = [f"{name}: {note}" for name, risk in found.items() for note in risk.notes]
    if absent := [name for name in settings.omitted if name not in sample.columns]:
        notes.append(f"Not tried as omitted, since the release's sample lacks them: {listed(absent)}.")
    summary, resamples = (
        pd.concat({name: getattr(risk, table) for name, risk in found.items()}, names=["specification"])
        .reset_index(level=0)
        .reset_index(drop=True)
        for table in ("summary", "resamples")
    )
    return ModelRisk(summary, resamples, bounds, tuple(notes), bool(model["book"]["is_simulated"]))


def write_model_risk_tables(settings: Settings, folder: Path) -> None:
    """The optional step of the quarterly flow. It does nothing unless `model_risk.enabled` is set."""
    if not settings.model_risk.enabled:
        return
    risk = assess_release(folder, settings.model_risk, threads=settings.compute.thread_count)
    write_table(folder, "model_risk", risk.summary)
    write_table(folder, "model_risk_resamples", risk.resamples)
    write_table(folder, "model_risk_bounds", risk.bounds)
    write_table(folder, "model_risk_notes", pd.DataFrame({"note": risk.notes}, dtype="str"))


def _yearly(rows: pd.DataFrame) -> pd.DataFrame:
    """One quarter a year of each obligor. The windows of the other three repeat nearly the same outcomes."""
    season = rows["quarter"].str[-1].astype(int)
    return rows[(rows["obligor_key"] + season) % 4 == 0]


def _omitted(
    settings: ModelRiskSettings, sample: pd.DataFrame, unused: Sequence[str], is_champion: bool
) -> list[str]:
    """Chosen without a look at the outcomes, so that the test's p-value holds."""
    if settings.omitted:
        return [name for name in settings.omitted if name in sample.columns]
    if DISTANCE in unused and not is_champion:
        return [DISTANCE]
    return sorted(unused, key=lambda name: (name != DISTANCE, sample[name].isna().sum()))[:_MOST_OMITTED]


def _assess(
    rows: pd.DataFrame,
    default: str,
    pds: str,
    covariates: Sequence[str],
    omitted: Sequence[str],
    link: str,
    settings: ModelRiskSettings,
    threads: int | None,
) -> ModelRisk:
    """A young or small book is a reason to say so, and never a reason to hold a release back."""
    reason = too_few_obligors(rows["obligor_key"].to_numpy(), rows[default].to_numpy(bool))
    if reason is None and rows[pds].nunique() < 2:
        reason = "The model gives every row the same PD."
    if reason:
        summary = summary_table(not_evaluable(assumption, reason) for assumption in _ASSUMPTIONS)
        nothing = np.zeros(0)
        return ModelRisk(summary, resample_table(summary, [nothing] * 3), bounds_table(nothing, None, ()), ())
    return assess(
        # Numbered, since an obligor's relationships can be alike without being repeats.
        rows.assign(**{default: rows[default].astype(float)}, _row=np.arange(len(rows))),
        default,
        covariates=covariates,
        pd=pds,
        omitted=omitted,
        obligor="obligor_key",
        link=link,
        resamples=settings.resamples,
        budgets=(),
        significance=settings.significance,
        seed=settings.seed,
        threads=threads,
    )


def _read_model(folder: Path) -> dict[str, Any]:
    path = folder / "model.json"
    if not path.is_file():
        raise InputError(f"{folder} has no model.json. Name a release's folder, such as releases/2024Q4/r1.")
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise FormatError(
            f"{path} cannot be read ({error}). Restore it, or publish the quarter again."
        ) from None
