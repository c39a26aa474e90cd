"""A release's exposures, each with the PDs that capital needs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from obligor._compounding import over_periods
from obligor.quarters import YEAR
from obligor.store import read_table
from obligor.validation import master_scale

if TYPE_CHECKING:
    from obligor.walk import History

IN_DEFAULT = "(in default)"
"""The grade and the sector of a relationship that has neither."""
_IDS = ["lender_id", "obligor_id"]


def exposures(folder: Path) -> pd.DataFrame:
    """The allowance's contracts as relationships: the ids, exposure, is_defaulted, and the means by exposure
    of loss_given_default and of maturity_years, where that is known."""
    means = ("loss_given_default", "maturity_years")
    contracts = read_table(folder, "contract_allowances", [*_IDS, "exposure", "stage", *means]).to_pandas()
    contracts = contracts[contracts["exposure"] > 0]
    is_first = (contracts[_IDS] != contracts[_IDS].shift()).any(axis=1).to_numpy()  # they lie together
    relationship, exposure = is_first.cumsum() - 1, contracts["exposure"].to_numpy()
    book = contracts.loc[is_first, _IDS].reset_index(drop=True)
    book["exposure"] = np.bincount(relationship, exposure)
    book["is_defaulted"] = contracts["stage"].to_numpy()[is_first] == 3
    for name in means:
        values = contracts[name].to_numpy(float)
        weight = pd.Series(np.bincount(relationship, exposure * np.isfinite(values)))
        book[name] = np.bincount(relationship, exposure * np.nan_to_num(values)) / weight
    return book


def with_pds(book: pd.DataFrame, history: History, folder: Path) -> pd.DataFrame:
    """`exposures` with a sector, a grade, that grade's `pd`, and the `forecast_pd` of the coming year.

    Those in default have a `pd` of 1 and no forecast. Any other that the release did not score has neither.
    """
    graded_on, year = history.settings.capital.graded_on, history.one_year
    scored = read_table(folder, "calibrated_pds", [*_IDS, "sector", graded_on]).to_pandas()
    scale = master_scale(history.settings.validation)
    grades = scale.positions(scored[graded_on], year)
    sectors, sector_names = pd.factorize(scored["sector"], sort=True)
    grade_pds = read_table(folder, "calibration_grades", ["grade_pd"])["grade_pd"].to_numpy()
    # `pds` has the relationships in the same order, each with all its horizons.
    curves = read_table(folder, "pds", ["cumulative_pd_net_of_payoff"])[0].to_numpy()
    forecasts = curves[year - 1 :: history.horizons]
    if year < YEAR:
        grade_pds, forecasts = over_periods(grade_pds, YEAR / year), over_periods(forecasts, YEAR / year)

    is_defaulted = book["is_defaulted"].to_numpy(bool)
    places = np.where(is_defaulted, -1, _places(book, scored))

    def matched(values: np.ndarray, absent: float) -> np.ndarray:
        return np.append(values, absent)[places]

    def labels(codes: np.ndarray, names: list[str]) -> pd.Categorical:
        found = np.where(is_defaulted, len(names), matched(codes, -1))
        return pd.Categorical.from_codes(found, pd.Index([*names, IN_DEFAULT]))

    return book.assign(
        lender_id=book["lender_id"].astype("category"),
        exposure=book["exposure"].astype(float).clip(lower=0),
        sector=labels(sectors, list(sector_names)),
        grade=labels(grades, list(scale.names)),
        pd=np.where(is_defaulted, 1.0, matched(grade_pds[grades], np.nan)),
        forecast_pd=matched(forecasts, np.nan),
    )


def _places(book: pd.DataFrame, scored: pd.DataFrame) -> np.ndarray:
    """Each relationship's row in `scored`, or -1. It is quickest if the book starts with those rows."""
    if all(book[name].array[: len(scored)].equals(scored[name].array) for name in _IDS):
        return np.concatenate([np.arange(len(scored)), np.full(len(book) - len(scored), -1)])
    lenders, obligors = (pd.factorize(pd.concat([scored[name], book[name]]))[0] for name in _IDS)
    keys = lenders * len(obligors) + obligors
    return pd.Index(keys[: len(scored)]).get_indexer(pd.Index(keys[len(scored) :]))
