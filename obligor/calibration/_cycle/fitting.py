"""The cycle in a table of defaults by period: Oeyen and Salazar Celis (2019) from end to end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor.calibration._cycle.candidates import Candidates, factor_candidates, long_form
from obligor.calibration._cycle.conversion import convert_pd
from obligor.calibration._cycle.rate_tables import RateSeries, pd_column, rate_series
from obligor.calibration._cycle.regression import rho_of_slope
from obligor.calibration._cycle.segments import TriggerFit, fit_segment, fit_table, period_table
from obligor.calibration._inputs.doubts import doubt_counts, doubt_rates
from obligor.calibration._inputs.grade_tables import categories, labels, refuse_rows
from obligor.calibration._inputs.periods import MONTHS, frequency_code, parse_periods, periods_of
from obligor.errors import InputError


@dataclass(frozen=True)
class Cycle:
    """`fits` has a row a segment and trigger, `periods` its series, and `candidates` all that was tried.

    `skipped` says why a macro series could not be a factor, and `notes` what to beware of, in words.
    docs/method/macro-factor.md explains the tables.
    """

    fits: pd.DataFrame
    periods: pd.DataFrame
    candidates: pd.DataFrame
    skipped: dict[str, str]
    notes: tuple[str, ...] = ()

    def convert(self, pds: pd.DataFrame, pitness: float | None = None) -> pd.DataFrame:
        """Add `ttc_pd`, `pit_pd` and, at the fitted PIT-ness, `hybrid_pd` to a table with a `pd` column.

        `pitness` is that of the given PDs: by default the fitted one. Each row takes the factor of its
        `segment` and `period`, or without a period its segment's latest.
        """
        values = pd_column(pds)
        doubt_rates("The pd to convert", values)
        fits = self.fits[self.fits["trigger"] == "all"].set_index("segment")
        if "segment" not in pds and len(fits) > 1:
            raise InputError("The cycle was fitted by segment. Give the PDs a segment column too.")
        known = list(fits.index)
        segments = np.array(categories(pds, "segment", known) if "segment" in pds else known[:1] * len(pds))
        fitted = fits.dropna(subset="rho")
        refuse_rows(pds, ~np.isin(segments, fitted.index), "is in a segment without a fit. Check its name")
        factor = self._factor_values(pds, segments)
        converted = {name: np.full(len(pds), np.nan) for name in ("ttc_pd", "pit_pd", "hybrid_pd")}
        for segment in np.unique(segments):
            rho, own = fitted.loc[segment, "rho"], np.clip(fitted.loc[segment, "pitness"], 0, 1)
            if pitness is None and np.isnan(own):
                raise InputError(
                    "The PIT-ness is unknown. Add a pd column to the history, or give --pitness."
                )
            rows, given = segments == segment, own if pitness is None else pitness
            for name, wanted in zip(converted, (0.0, 1.0, own), strict=True):
                if not np.isnan(wanted):
                    converted[name][rows] = convert_pd(values[rows], factor[rows], rho, given, wanted)
        return pds.assign(**converted)

    def _factor_values(self, pds: pd.DataFrame, segments: np.ndarray) -> np.ndarray:
        known = self.periods[self.periods["trigger"] == "all"].dropna(subset="factor_value")
        if "period" not in pds:
            return known.groupby("segment")["factor_value"].last().reindex(segments).to_numpy()
        rows, distinct = pd.factorize(np.array(labels(pds, "period")))
        given = parse_periods(distinct)
        code = frequency_code(parse_periods(known["period"]))
        periods = periods_of(given.asi8 * MONTHS[frequency_code(given)], code).astype(str)[rows]
        by_period = known.set_index(["segment", "period"])["factor_value"]
        factor = by_period.reindex(pd.MultiIndex.from_arrays([segments, periods])).to_numpy()
        refuse_rows(
            pds, np.isnan(factor), "has no factor value. Add its period to the history and the factor"
        )
        return factor


def fit_cycle(
    history: pd.DataFrame,
    factors: pd.DataFrame,
    *,
    transform: str = "auto",
    normalisation: str = "empirical",
    signs: Mapping[str, int] | None = None,
    max_lag: int | None = None,
    trend: bool = False,
    window: int = 1,
    min_observations: int = 12,
) -> Cycle:
    """Choose each segment's factor and lag, and estimate its correlation, PIT-ness and TTC PD.

    `history` has `period`, and either `default_rate`, or `obligors` with `defaults` or with
    `past_due_defaults` and `event_defaults`. It may have `segment`, `grade` (summed over), and the mean
    modelled `pd`, or `past_due_pd` and `event_pd`. `factors` has `series, period, value`, or `period` and a
    column for each series. `signs` maps a series to 1 if it is high in good times, or to -1; the data decide
    for the rest. `max_lag` is in the history's periods, and by default two years. `window` is that of
    `estimate_correlation`: 4 steadies quarterly rates that rest on few defaults.
    """
    series, macro = rate_series(history), long_form(factors)
    _doubt_units(history, series)
    names = sorted(set(macro["series"]))
    for name, sign in (signs or {}).items():
        if name not in names or sign not in (1, -1):
            raise InputError(
                f"{name!r} cannot take the sign {sign}. Give 1 or -1 to any of: {', '.join(names)}."
            )
    candidates = factor_candidates(
        macro, series.periods, transform=transform, normalisation=normalisation, signs=signs, max_lag=max_lag
    )
    if not candidates.names:
        reasons = " ".join(f"{name}: {reason}" for name, reason in candidates.skipped.items())
        raise InputError(f"No series can serve as a factor. {reasons or 'Give one that has values.'}")
    fits = {
        segment: fit_segment(
            {trigger: rates[row] for trigger, rates in series.rates.items()},
            {trigger: pds[row] for trigger, pds in series.hybrid_pds.items()},
            candidates,
            trend=trend,
            window=window,
            min_observations=min_observations,
        )
        for row, segment in enumerate(series.segments)
    }
    chosen = fit_table(fits)
    return Cycle(
        fits=chosen,
        periods=period_table(fits, series.periods),
        candidates=_candidate_table(fits, candidates),
        skipped=candidates.skipped,
        notes=tuple(_notes(chosen, candidates.skipped, transform)),
    )


def _notes(fits: pd.DataFrame, skipped: Mapping[str, str], transform: str) -> Iterator[str]:
    for name, reason in skipped.items():
        yield f"{name} was left out. {reason}"
    if transform == "auto":
        for name in fits.loc[fits["transform"] == "level", "factor"].unique():
            yield f"{name} has values of 0 or less, so it was taken as a return, with no log change."
    for fit in fits.itertuples():
        subject = f"{fit.trigger.replace('_', '-').capitalize()} defaults"
        subject += "" if fit.segment == "all" else f" of {fit.segment}"
        if not fit.is_trusted:
            yield f"{subject}: not to be trusted. {fit.reason}"
        if fit.pitness < 0 or fit.pitness > 1:
            yield f"{subject}: the PIT-ness is {fit.pitness:.3g}. Conversions use {int(fit.pitness > 1)}."


def _doubt_units(history: pd.DataFrame, series: RateSeries) -> None:
    if "defaults" in history:
        doubt_counts("defaults", pd.to_numeric(history["defaults"]).to_numpy(float, na_value=np.nan))
    elif "default_rate" in history:
        doubt_rates("default_rate", series.rates["all"])
    if "all" in series.hybrid_pds:
        doubt_rates("pd", series.hybrid_pds["all"], series.rates["all"])


def _candidate_table(fits: Mapping[str, Mapping[str, TriggerFit]], candidates: Candidates) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {
                "segment": segment,
                "trigger": trigger,
                "factor": candidates.names,
                "lag": candidates.lags,
                "sign": fit.ranking.signs,
                "rho": rho_of_slope(fit.ranking.slopes),
                "r_squared": fit.ranking.r_squared,
                "observations": fit.ranking.observations,
                "is_eligible": fit.ranking.is_eligible,
            }
        ).sort_values(["is_eligible", "r_squared"], ascending=False, kind="stable")
        for segment, by_trigger in fits.items()
        for trigger, fit in by_trigger.items()
    ]
    return pd.concat(tables, ignore_index=True)
