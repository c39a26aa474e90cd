"""The capital step of a release."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor.decisions._capital.adjustments import Note, adjustment_labels, adjustment_notes
from obligor.decisions._capital.basel import ASSET_CLASSES, COLLATERALS, UNSTATED, Terms, Weights, weigh
from obligor.decisions._capital.book import exposures, with_pds
from obligor.decisions._capital.outlook import basis_note, forecast_losses
from obligor.decisions._capital.summaries import capital_summary, concentration
from obligor.quarters import YEAR
from obligor.settings import CapitalSettings
from obligor.store import read_table, require_tables, write_table

if TYPE_CHECKING:
    from obligor.walk import History

_PD_BASES = {
    "ttc_pd": "Each relationship is graded on its through-the-cycle PD, and takes that grade's PD, which is "
    "smoothed from past cohorts' defaults. The published grades move with the cycle, so they would not give "
    "a long-run PD.",
    "one_year_pd": "Each relationship takes the PD of its published grade. Those grades move with the cycle, "
    "so the book's PD is not a long-run one, and capital falls in good times.",
}
_LEAST_YEARS = 5  # of history that Basel asks for (CRE36)


def write_capital_tables(history: History, folder: Path) -> None:
    """Add the risk weights and the loss distribution to a folder with the calibration and the allowance."""
    folder, settings = Path(folder), history.settings.capital
    require_tables(
        folder, "pds", "rate_forecasts", "calibrated_pds", "calibration_grades", "contract_allowances"
    )
    book = with_pds(exposures(folder), history, folder)
    notes = list(_assumptions(history, folder, book))
    if (is_unscored := book["pd"].isna()).any():
        detail = "The relationship is not in default and has no PD, so it was left out."
        notes.append(Note("no_pd", detail, is_unscored.sum(), book.loc[is_unscored, "exposure"].sum()))
        book = book[~is_unscored]

    terms = _terms(book, settings)
    weights = weigh(terms, floors=settings.floors, usual_maturity=settings.maturity_years)
    notes += adjustment_notes(weights, book["exposure"].to_numpy(), settings.maturity_years)
    weighted = _weighted(book, terms, weights)
    write_table(folder, "risk_weights", pa.Table.from_pandas(weighted, preserve_index=False, nthreads=1))
    write_table(folder, "capital", capital_summary(weighted))

    losses, correlation = forecast_losses(book, folder, history.one_year, settings)
    write_table(folder, "loss_measures", losses.measures.assign(correlation=correlation))
    write_table(folder, "loss_quantiles", losses.quantiles)
    write_table(folder, "loss_contributions", losses.contributions)
    write_table(folder, "loss_concentration", concentration(losses.contributions))
    write_table(folder, "capital_notes", pd.DataFrame([*notes, basis_note(folder, settings)]))


def _terms(book: pd.DataFrame, settings: CapitalSettings) -> Terms:
    size, sectors = len(book), book["sector"].cat
    classes = [settings.sector_classes.get(sector, settings.asset_class) for sector in sectors.categories]
    return Terms(
        pd=book["pd"].to_numpy(),
        loss_given_default=book["loss_given_default"].to_numpy(float),
        maturity_years=book["maturity_years"].to_numpy(float, na_value=np.nan),
        sales=np.full(size, np.nan if settings.sales is None else settings.sales),
        best_estimate=np.full(size, np.nan),
        asset_class=np.array([ASSET_CLASSES.index(name) for name in classes])[sectors.codes.to_numpy()],
        collateral=np.full(size, COLLATERALS.index(settings.collateral) if settings.collateral else UNSTATED),
    )


def _weighted(book: pd.DataFrame, terms: Terms, weights: Weights) -> pd.DataFrame:
    exposure = book["exposure"].to_numpy()
    columns = {name: book[name].array for name in ("lender_id", "obligor_id", "sector", "grade")} | {
        "asset_class": pd.Categorical.from_codes(terms.asset_class, pd.Index(ASSET_CLASSES)),
        "exposure": exposure,
        "pd": weights.pd,
        "loss_given_default": weights.loss_given_default,
        "maturity_years": weights.maturity_years,
        "correlation": weights.correlation,
        "risk_weight": weights.risk_weight,
        "risk_weighted_assets": weights.risk_weight * exposure,
        "expected_loss": weights.loss_rate * exposure,
        "adjustments": adjustment_labels(weights),
    }
    return pd.DataFrame(columns, copy=False)


def _assumptions(history: History, folder: Path, book: pd.DataFrame) -> Iterator[Note]:
    settings = history.settings.capital
    others = ", except in the sectors of capital.sector_classes" if settings.sector_classes else ""
    yield Note("asset_class", f"The asset class is {settings.asset_class} (capital.asset_class){others}.")
    if unused := sorted(set(settings.sector_classes) - set(book["sector"].cat.categories)):
        yield Note("unknown_sectors", f"capital.sector_classes names no sector with: {'; '.join(unused)}.")
    yield Note("pd_basis", _PD_BASES[settings.graded_on])
    yield Note(
        "exposure_basis",
        "Exposures, maturities and losses given default are the allowance's, with its fallbacks. They are "
        "expected values, and not those of a downturn.",
    )

    years = min((history.as_of - history.first_origin) // YEAR, history.settings.calibration.history_years)
    if years < _LEAST_YEARS:
        yield Note(
            "short_history",
            f"Basel asks for at least {_LEAST_YEARS} years of outcomes, and the grades have {years}. With "
            "few defaults, their PDs are the model's own.",
        )
    sectors = read_table(folder, "calibration_sectors", ["sector", "ttc_basis"]).to_pylist()
    as_they_are = [row["sector"] for row in sectors if row["ttc_basis"] == "unadjusted"]
    if settings.graded_on == "ttc_pd" and as_they_are:
        detail = "The history is too short to take the cycle out of the sector's PDs, so they were not moved."
        is_meant = book["sector"].isin(as_they_are)
        yield Note("no_ttc_pd", detail, is_meant.sum(), book.loc[is_meant, "exposure"].sum())
    if history.one_year < YEAR:
        yield Note(
            "short_horizon", "The model looks less than a year ahead, so its PDs were compounded to one."
        )
    if not settings.floors:
        yield Note("no_floors", "Basel's floors are switched off, by capital.floors.")
