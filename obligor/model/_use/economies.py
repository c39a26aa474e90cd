"""PDs and expected losses of a whole book under other economies."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from obligor._compounding import cumulative, net_of_payoff
from obligor._rows import ALL, Rows
from obligor.engine import probability
from obligor.model._curves import linear_curve, to_horizons
from obligor.model._cycle.path import Cycle
from obligor.model._hazard import HazardModel
from obligor.model._scoring import Scorer
from obligor.quarters import one_year

# Standard deviations from the median, in the direction that raises the PD.
ECONOMIES = {"current": None, "favourable": -1, "median": 0, "adverse": 1}

_CHUNK_ROWS = 100_000


def in_economy(model: HazardModel, rows: Rows, deviations: int | None) -> Rows:
    """The rows with the macro covariates, the EDR and the book's excess set around their medians."""
    columns, shared = {}, {}
    for term, part in zip(model.basis.terms, model.basis.slices, strict=True):
        if deviations is not None and term.is_economy:
            direction = term.sign or np.sign((model.theta[:, :, part] @ term.is_rise).sum())
            value = term.median + deviations * direction * term.deviation
            if term.is_shared:
                shared[term.column] = np.array([value])
            else:
                columns[term.column] = np.full(len(rows), value, np.float32)
    return rows.assign(columns, shared)


def stressed_book(
    scorer: Scorer,
    rows: Rows,
    loss_given_default: float,
    scenarios: Mapping[str, np.ndarray] | None = None,
    horizons: int | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Mean term structures, and expected losses. A scenario shifts each horizon's cycle, or else its link.

    A loss is the balance, times the loss given default, times the PD net of payoff.
    """
    horizons = horizons or scorer.default.theta.shape[1]
    groups = {"sector": rows.labels("sector"), "lender": rows.labels("lender_id")}
    names = [*ECONOMIES, *(scenarios or {})]
    pds = np.zeros((len(names), horizons, len(groups["sector"].levels)))
    losses = {grouping: np.zeros((len(names), 2, len(labels.levels))) for grouping, labels in groups.items()}
    for start in range(0, len(rows), _CHUNK_ROWS):
        part = slice(start, min(start + _CHUNK_ROWS, len(rows)))
        chunk = rows.take(np.arange(part.start, part.stop))
        payoff, exposure = scorer.closing(chunk, horizons), chunk.numbers("balance") * loss_given_default
        for number, eta in enumerate(_linear_predictors(scorer, chunk, scenarios or {}, horizons)):
            conditional = probability(eta, scorer.default.link)
            pds[number] += [
                np.bincount(groups["sector"].codes[part], c, pds.shape[2]) for c in cumulative(conditional).T
            ]
            loss = exposure * net_of_payoff(conditional, payoff).T[[one_year(horizons) - 1, -1]]
            for grouping, labels in groups.items():
                losses[grouping][number] += [
                    np.bincount(labels.codes[part], c, len(labels.levels)) for c in loss
                ]

    curves, totals = [], []
    for number, economy in enumerate(names if len(rows) else ()):
        counts = np.bincount(groups["sector"].codes, minlength=pds.shape[2])
        means = {ALL: pds[number].sum(axis=1) / len(rows)}
        means |= {s: pds[number, :, i] / counts[i] for s, i in _in_order(groups["sector"].levels, counts)}
        curves += [(economy, s, h + 1, value) for s, curve in means.items() for h, value in enumerate(curve)]
        totals.append(
            (economy, "book", ALL, len(rows), rows.numbers("balance").sum(), *losses["sector"][number].sum(1))
        )
        for grouping, labels in groups.items():
            counts, balances = np.bincount(labels.codes), np.bincount(labels.codes, rows.numbers("balance"))
            for name, i in _in_order(labels.levels, counts):
                totals.append(
                    (economy, grouping, name, counts[i], balances[i], *losses[grouping][number, :, i])
                )
    columns = [
        "economy",
        "grouping",
        "name",
        "relationships",
        "balance",
        "loss_12_months",
        "loss_whole_horizon",
    ]
    return pd.DataFrame(curves, columns=["economy", "sector", "horizon", "cumulative_pd"]), pd.DataFrame(
        totals, columns=columns
    )


def _linear_predictors(
    scorer: Scorer, rows: Rows, scenarios: Mapping[str, np.ndarray], horizons: int
) -> Iterator[np.ndarray]:
    """Under each of `ECONOMIES`, and then each scenario."""
    model = scorer.default
    current = linear_curve(model, rows, horizons)
    if cycle := model.cycle:
        slopes = to_horizons(model.slopes, horizons)[model.places(rows)]
        for shift in (
            *(_cycle_shift(cycle, each, horizons) for each in ECONOMIES.values()),
            *scenarios.values(),
        ):
            yield current + slopes * shift
        return
    for deviations in ECONOMIES.values():
        eta = (
            current
            if deviations is None
            else linear_curve(model, in_economy(model, rows, deviations), horizons)
        )
        if deviations and scorer.about["format_version"] > 1:
            eta = np.maximum(eta, current) if deviations > 0 else np.minimum(eta, current)
        yield eta
    for shift in scenarios.values():
        yield current + shift


def _cycle_shift(cycle: Cycle, deviations: int | None, horizons: int) -> np.ndarray:
    """So many deviations from the long-run median, or from the forecast where that goes further."""
    if deviations is None:
        return np.zeros(horizons)
    long_run = cycle.long_run_mean + deviations * cycle.long_run_deviation - cycle.ahead(horizons)
    if not deviations:
        return long_run
    return deviations * np.maximum(deviations * long_run, cycle.spread_ahead(horizons))


def without_cycle(model: HazardModel, rows: Rows, horizons: int) -> np.ndarray:
    """The linear predictor under the cycle's long-run distribution, or else in the median economy."""
    if not model.cycle:
        return linear_curve(model, in_economy(model, rows, 0), horizons)
    shift = to_horizons(model.cycle.through_the_cycle, horizons) - model.cycle.ahead(horizons)
    return (
        linear_curve(model, rows, horizons) + to_horizons(model.slopes, horizons)[model.places(rows)] * shift
    )


def _in_order(levels: tuple[str, ...], counts: np.ndarray) -> list[tuple[str, int]]:
    return sorted((levels[code], code) for code in np.flatnonzero(counts).tolist())
