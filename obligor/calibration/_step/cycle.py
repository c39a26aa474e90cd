"""A release's cycle: each sector's factor, correlation and PIT-ness, and how its PDs become TTC PDs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obligor._arguments import Floats
from obligor._compounding import over_periods
from obligor.calibration._cycle.candidates import factor_candidates
from obligor.calibration._cycle.segments import TRIGGERS, TriggerFit, fit_segment, fit_table, period_table
from obligor.calibration._step.sectors import BOOK
from obligor.quarters import parse_quarter
from obligor.settings import Settings

_EPOCH = 4 * 1970
# A macro series is published late, so the latest factor value may be this many quarters old.
_STALEST = 2


@dataclass(frozen=True)
class BookCycle:
    """The fits by sector and trigger, their quarters, and why macro series were left out."""

    fits: dict[str, dict[str, TriggerFit]]
    periods: pd.PeriodIndex
    skipped: dict[str, str]

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row a sector and trigger, and a row for each of their quarters."""
        names = {"segment": "sector", "period": "quarter", "default_rate": "realised_rate"}
        return fit_table(self.fits).rename(columns=names), period_table(self.fits, self.periods).rename(
            columns=names
        )

    def conversion(self, sector: str, min_quarters: int) -> dict[str, Any] | None:
        """The sector's own parameters of equation 6 if they can be trusted, else the book's, else None."""
        for source in (sector, BOOK):
            fit = self.fits[source]["all"]
            recent = fit.series["factor_value"][-1 - _STALEST :]
            is_trusted = fit.row["is_trusted"] and fit.row.get("pitness_observations", 0) >= min_quarters
            # PDs that ignore the factor may still move with something else, so they are not called TTC.
            if (
                is_trusted
                and fit.row["pitness"] > 0
                and fit.row["pitness_p_value"] < 0.05
                and np.isfinite(recent).any()
            ):
                return {
                    "ttc_basis": "book_factor" if source == BOOK else "sector_factor",
                    "ttc_rho": fit.row["rho"],
                    "ttc_pitness": min(fit.row["pitness"], 1.0),
                    "ttc_factor_value": recent[np.isfinite(recent)][-1],
                }
        return None


def book_cycle(
    default_history: pd.DataFrame,
    portfolio: pd.DataFrame,
    macro: pd.DataFrame,
    sectors: Sequence[str],
    as_of: int,
    one_year: int,
    settings: Settings,
) -> BookCycle:
    """Fit the book and each sector. Quarterly rates are compounded to a year, the horizon of the PDs."""
    choices, names = settings.calibration.cycle, [BOOK, *sectors]
    first = min(map(parse_quarter, default_history["quarter"].unique()), default=as_of)
    periods = pd.PeriodIndex.from_ordinals(np.arange(first, as_of + 1) - _EPOCH, freq="Q")
    quarters = periods.astype(str)

    def grid(table: pd.DataFrame, time: str, name: str) -> Floats:
        rows, columns = pd.Index(names).get_indexer(table["sector"]), quarters.get_indexer(table[time])
        is_placed = (rows >= 0) & (columns >= 0)
        values = np.full((len(names), len(quarters)), np.nan)
        values[rows[is_placed], columns[is_placed]] = table[name].to_numpy(float, na_value=np.nan)[is_placed]
        return values

    at_risk = grid(default_history, "quarter", "at_risk")
    at_risk[at_risk == 0] = np.nan
    counts = {trigger: grid(default_history, "quarter", f"{trigger}_defaults") for trigger in TRIGGERS}
    defaults = np.sum(list(counts.values()), axis=0)
    rates = {"all": over_periods(defaults / at_risk, one_year)}
    # Each trigger takes its share of the yearly rate, so that the two still sum to it.
    rates |= {trigger: rates["all"] * counts[trigger] / defaults.clip(1) for trigger in TRIGGERS}
    mean_pds = grid(portfolio, "origin", "mean_pd")

    known = set(macro["series"])
    wanted = known if choices.series is None else set(choices.series)
    candidates = factor_candidates(
        macro[macro["series"].isin(wanted)].rename(columns={"quarter": "period"}),
        periods,
        transform=choices.transform,
        normalisation=choices.normalisation,
        signs=_expected_signs(settings),
        max_lag=choices.max_lag,
    )
    fits = {
        sector: fit_segment(
            {trigger: values[row] for trigger, values in rates.items()},
            {"all": mean_pds[row]},
            candidates,
            trend=choices.trend,
            window=choices.window_quarters,
            min_observations=choices.min_quarters,
        )
        for row, sector in enumerate(names)
    }
    absent = dict.fromkeys(sorted(wanted - known), "The warehouse has no national values of it.")
    return BookCycle(fits, periods, candidates.skipped | absent)


def _expected_signs(settings: Settings) -> dict[str, int]:
    signs = {
        covariate.series: 1 if covariate.effect == "decreasing" else -1
        for covariate in settings.model.macro.values()
        if covariate.effect != "free"
    }
    return signs | settings.calibration.cycle.signs
