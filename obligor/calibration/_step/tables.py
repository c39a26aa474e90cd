"""The calibration step of a release. It adds columns beside the best estimate, and never changes it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import logit

from obligor._arguments import Floats
from obligor.calibration._curves.profiles import shifted_to_mean
from obligor.calibration._cycle.conversion import ttc_pd
from obligor.calibration._step.cycle import BookCycle, book_cycle
from obligor.calibration._step.grades import grade_table
from obligor.calibration._step.sectors import BOOK, sector_table
from obligor.quarters import format_quarter
from obligor.store import read_table, require_tables, write_table

if TYPE_CHECKING:
    from obligor.walk import History

FORMAT_VERSION = 1
_PRUDENT_BASES = ("best_estimate", "grade_bound", "sector_bound")
_MEANS = ("grade_pd", "ttc_pd", "prudent_pd", "margin", "conservative_pd", "regression_ttc_pd")
_LONG_RUN = "long_run_cycle"
_EDGE = 1e-12


def write_calibration_tables(history: History, folder: Path) -> dict[str, Any]:
    """Add the calibration's tables to a folder that holds the model's. Returns `calibration.json`."""
    from obligor.validation import master_scale

    folder, settings = Path(folder), history.settings.calibration
    scale = master_scale(history.settings.validation)
    require_tables(folder, "covariates", "default_history", "portfolio", "macro")
    book = read_table(folder, "covariates", ["lender_id", "obligor_id", "sector", "one_year_pd"])
    default_history, portfolio, macro = (
        read_table(folder, name).to_pandas() for name in ("default_history", "portfolio", "macro")
    )
    best = book["one_year_pd"].to_numpy().astype(float)
    positions = scale.positions(best, history.one_year)
    sector_names = book["sector"].cast(pa.string())
    names = sorted(pc.unique(sector_names).to_pylist())
    codes = pc.index_in(sector_names, pa.array(names, pa.string())).to_numpy()

    grades, facts = grade_table(history, scale, best, positions)
    sectors = sector_table(default_history, names, history.one_year, settings)
    cycle = book_cycle(
        default_history, portfolio, macro, names, history.as_of, history.one_year, history.settings
    )
    sectors = sectors.join(_ttc_rules(sectors, cycle, settings.cycle.min_quarters))
    columns = _relationship_columns(best, positions, codes, grades, sectors.iloc[1:])
    columns["regression_ttc_pd"] = columns["ttc_pd"]
    sectors["regression_ttc_basis"] = sectors["ttc_basis"].where(sectors.index != BOOK).astype("str")
    if settings.cycle.method == "long-run" and (long_run := history.through_the_cycle_pd()) is not None:
        sectors["ttc_basis"] = _LONG_RUN
        columns |= {"ttc_pd": long_run, "ttc_basis": _named(np.zeros(best.size, int), [_LONG_RUN])}

    as_of = format_quarter(history.as_of)
    rows = {"as_of": _named(np.zeros(best.size, int), [as_of])}
    rows |= {name: book[name] for name in ("lender_id", "obligor_id", "sector")}
    rows |= {name: pa.array(values, from_pandas=True) for name, values in columns.items()}
    write_table(folder, "calibrated_pds", pa.table(rows))
    write_table(folder, "calibration_grades", grades)
    write_table(folder, "calibration_sectors", _with_means(sectors, codes, columns).reset_index())
    fits, series = cycle.tables()
    write_table(folder, "cycle_fits", fits)
    write_table(folder, "cycle_history", series)
    document = {
        "format_version": FORMAT_VERSION,
        "as_of": as_of,
        "horizon": history.one_year,
        **facts,
        "skipped_series": cycle.skipped,
        "unused_sector_floors": sorted(set(settings.sector_floors) - set(names)),
        "settings": settings.model_dump(mode="json"),
    }
    text = json.dumps(document, indent=2, allow_nan=False) + "\n"
    (folder / "calibration.json").write_text(text, encoding="utf-8", newline="\n")
    return document


def _ttc_rules(sectors: pd.DataFrame, cycle: BookCycle, min_quarters: int) -> pd.DataFrame:
    """The first that can be trusted: the sector's factor, the book's, the long-run rate, or no adjustment."""
    has_long_run = (
        (sectors["quarters"] >= min_quarters) & ~sectors["is_low_default"] & (sectors["long_run_rate"] < 1)
    )
    rules = [
        cycle.conversion(sector, min_quarters) or {"ttc_basis": "long_run_rate" if is_long else "unadjusted"}
        for sector, is_long in has_long_run.items()
    ]
    return pd.DataFrame(rules, sectors.index, ["ttc_basis", "ttc_rho", "ttc_pitness", "ttc_factor_value"])


def _relationship_columns(
    best: Floats, positions: np.ndarray, codes: np.ndarray, grades: pd.DataFrame, sectors: pd.DataFrame
) -> dict[str, Any]:
    # A bound also holds up the worse grades, so that prudent PDs keep the order of the best estimates.
    grade_bounds = np.maximum.accumulate(grades["upper_bound"].fillna(0).to_numpy())[positions]
    through_cycle, sector_bounds = best.copy(), np.zeros(best.size)
    for code, sector in enumerate(sectors.itertuples()):
        rows = np.flatnonzero(codes == code)
        if sector.ttc_basis == "long_run_rate":
            through_cycle[rows] = _with_mean(best[rows], sector.long_run_rate)
        elif sector.ttc_basis != "unadjusted":
            through_cycle[rows] = ttc_pd(
                best[rows], sector.ttc_factor_value, sector.ttc_rho, sector.ttc_pitness
            )
        if sector.upper_bound > best[rows].mean():
            sector_bounds[rows] = _with_mean(best[rows], sector.upper_bound)
    choices = np.array([best, grade_bounds, sector_bounds])
    prudent = choices.max(axis=0)
    floor = sectors["floor_pd"].to_numpy(float)[codes]
    margin = np.minimum(best * sectors["relative_margin"].to_numpy(float)[codes], 1 - prudent)
    return {
        "grade": _named(positions, grades["grade"].tolist()),
        "one_year_pd": best,
        "grade_pd": grades["grade_pd"].to_numpy()[positions],
        "recalibrated_pd": grades["recalibrated_pd"].to_numpy()[positions],
        "ttc_pd": through_cycle,
        "ttc_basis": _named(codes, sectors["ttc_basis"].tolist()),
        "prudent_pd": prudent,
        "prudent_basis": _named(choices.argmax(axis=0), list(_PRUDENT_BASES)),
        "floor_pd": floor,
        "margin": margin,
        "conservative_pd": np.maximum(prudent + margin, floor),
    }


def _with_mean(pds: Floats, mean: float) -> Floats:
    """The scaled likelihood ratio, with each relationship as a grade of its own."""
    return shifted_to_mean(logit(pds.clip(_EDGE, 1 - _EDGE)), np.full(pds.size, 1 / pds.size), mean)


def _with_means(sectors: pd.DataFrame, codes: np.ndarray, columns: dict[str, Any]) -> pd.DataFrame:
    def totals(values: Any = None) -> Floats:
        by_sector = np.bincount(codes, values, len(sectors) - 1)
        return np.concatenate([[by_sector.sum()], by_sector])

    sizes = totals()
    averaged = {"mean_pd": "one_year_pd"} | {f"mean_{name}": name for name in _MEANS}
    means = {
        mean: totals(columns[name]) / np.where(sizes > 0, sizes, np.nan) for mean, name in averaged.items()
    }
    table = sectors.assign(
        relationships=sizes.astype(int),
        raised_by_bounds=totals(columns["prudent_pd"] > columns["one_year_pd"]).astype(int),
        raised_by_floor=totals(columns["floor_pd"] > columns["prudent_pd"] + columns["margin"]).astype(int),
        **means,
    )
    # Each sector has its own rule: the book's row would only mislead.
    table.loc[BOOK, ["ttc_basis", "ttc_rho", "ttc_pitness", "ttc_factor_value"]] = None
    return table


def _named(codes: np.ndarray, names: list[str]) -> pa.Array:
    return pa.array(names, pa.string()).take(pa.array(codes, pa.int64()))
