"""The tables and tests of discriminatory power."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from obligor._arguments import Codes, Floats
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK, Role
from obligor.validation._lights import Assessment, NotEvaluableError, not_evaluable
from obligor.validation._statistics.forecasts import Forecasts, pick
from obligor.validation._statistics.power import (
    Discrimination,
    auc_against_initial_test,
    auc_level_test,
    compare,
    measure,
)
from obligor.validation._statistics.ranking import Ranking, captured, rank, standard_error

# Finer where a power curve is steep.
_SHARES = np.concatenate([np.arange(0, 50, 5), np.arange(50, 200, 10), np.arange(200, 1001, 25)]) / 1000


def measure_parts(
    dossier: Dossier, forecasts: Forecasts
) -> Iterator[tuple[str, Discrimination, Ranking | None]]:
    """The power within the book and within each sector."""
    known = np.flatnonzero(forecasts.is_known)
    pds, defaults, weights = (
        forecasts.pds[known],
        forecasts.exposure.defaults[known],
        forecasts.exposure.weights[known],
    )
    strata, clusters = pick(forecasts.strata, known), pick(forecasts.clusters, known)
    for name, rows in dossier.slices(forecasts.sector[known]):
        try:
            ranking = rank(pds[rows], defaults[rows], weights[rows], pick(strata, rows))
        except NotEvaluableError as error:
            yield name, Discrimination(int(defaults[rows].sum()), reason=str(error)), None
        else:
            yield name, measure(ranking, pick(clusters, rows), dossier.settings.confidence), ranking


def add_power(
    dossier: Dossier, forecasts: Forecasts, curve_horizons: tuple[int, ...] = ()
) -> dict[str, Discrimination]:
    """Record each part's power. Sectors get curves at the headline horizon and at `curve_horizons`."""
    found = {}
    sample, horizon = forecasts.sample, forecasts.horizon
    for name, power, ranking in measure_parts(dossier, forecasts):
        found[name] = power
        record_power(dossier, power, sample, name, horizon)
        if ranking and sample != "latest" and (name == BOOK or horizon in (dossier.horizon, *curve_horizons)):
            dossier.tables.add(
                "power_curves",
                sample=sample,
                sector=name,
                horizon=horizon,
                share=_SHARES,
                captured=np.interp(_SHARES, *captured(ranking.among_all, ranking.mass)),
                true_positive_rate=np.interp(_SHARES, *captured(ranking.among_survivors, ranking.mass)),
            )
    return found


def record_power(dossier: Dossier, power: Discrimination, sample: str, sector: str, horizon: int) -> None:
    measures = {name: value for name, value in vars(power).items() if name != "standard_error"}
    dossier.tables.add("power", sample=sample, sector=sector, horizon=horizon, **measures)
    settings = dossier.settings
    result = auc_level_test(power, min_defaults=settings.min_defaults, thresholds=settings.thresholds)
    dossier.record("auc_level", result, sample, sector, horizon)


def add_initial_tests(
    dossier: Dossier,
    sample: str,
    latest: dict[str, Discrimination],
    initial: dict[str, Discrimination | float],
) -> None:
    settings = dossier.settings
    for name, power in latest.items():
        result = not_evaluable("No later period has been observed since the initial validation.")
        if name in initial:
            result = auc_against_initial_test(
                power, initial[name], min_defaults=settings.min_defaults, thresholds=settings.thresholds
            )
        role: Role = "decisive" if name == BOOK else "indicative"
        dossier.record("auc_against_initial", result, sample, name, dossier.horizon, role=role)


class Contest:
    """Sets other PDs for the same rows against the champion's, over the whole book."""

    def __init__(self, dossier: Dossier, champion: Forecasts) -> None:
        self._dossier, self._champion = dossier, champion
        self._rankings: dict[bytes, Ranking] = {}

    def against(self, pds: Floats) -> tuple[Assessment, dict[str, float]]:
        """The paired test on the rows that have both PDs, and the measures of the `challengers` table."""
        champion, settings = self._champion, self._dossier.settings
        is_shared = champion.is_known & ~np.isnan(pds)
        rows, key = np.flatnonzero(is_shared), np.packbits(is_shared).tobytes()
        try:
            if key not in self._rankings:
                self._rankings[key] = self._rank(champion.pds, rows)
            ours, theirs = self._rankings[key], self._rank(pds, rows)
        except NotEvaluableError as error:
            return not_evaluable(str(error)), {}
        clusters = pick(champion.clusters, rows)
        result = compare(ours, theirs, clusters, settings.min_defaults, settings.thresholds)
        difference = ours.auc - theirs.auc
        measures = {"auc": theirs.auc, "champion_auc": ours.auc, "difference": difference}
        if result.p_value is not None:
            margin = ndtri((1 + settings.confidence) / 2) * standard_error(
                ours.influence - theirs.influence, clusters
            )
            measures |= {"difference_lower": difference - margin, "difference_upper": difference + margin}
        return result, measures

    def add_challenger(self, name: str, pds: Floats, amse: float | None, champion_amse: float | None) -> None:
        result, measures = self.against(pds)
        horizon = self._champion.horizon
        self._dossier.tables.add(
            "challengers",
            specification=name,
            horizon=horizon,
            p_value=result.p_value,
            amse=amse,
            champion_amse=champion_amse,
            light=self._dossier.record("challenger", result, "out", BOOK, horizon, name),
            reason=result.reason,
            **measures,
        )

    def _rank(self, pds: Floats, rows: Codes) -> Ranking:
        outcomes = self._champion.exposure
        return rank(
            pds[rows], outcomes.defaults[rows], outcomes.weights[rows], pick(self._champion.strata, rows)
        )
