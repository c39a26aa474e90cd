"""PDs and expected losses of a whole book under other economies."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from obligor._compounding import cumulative, net_of_payoff
from obligor._rows import ALL, Labels, Rows
from obligor.engine import probability
from obligor.model._curves import linear_curve, to_horizons
from obligor.model._cycle.path import Cycle
from obligor.model._hazard import HazardModel
from obligor.model._scoring import Scorer
from obligor.quarters import one_year

# Standard deviations from the median, in the direction that raises the PD.
ECONOMIES = {"current": None, "favourable": -1, "median": 0, "adverse": 1}

_CHUNK_ROWS = 100_000


def in_economy(model: HazardModel, rows: Rows, deviations: int) -> Rows:
    """The rows with the macro covariates, the EDR and the book's excess set around their medians."""
    columns, shared = {}, {}
    for term, part in zip(model.basis.terms, model.basis.slices, strict=True):
        if term.is_economy:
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
    """The tables `economies` and `expected_loss`. A scenario shifts each horizon's cycle, or else its link.

    With p the conditional PDs under an economy and q the chances of closing, both [rows, horizons]:

        a group's term structure = the mean over its rows of 1 - (1 - p_1) ... (1 - p_h)
        a row's loss to horizon h = balance * loss given default * sum over k <= h of p_k * at_risk_k
        at_risk_k = (1 - p_1)(1 - q_1) ... (1 - p_(k-1))(1 - q_(k-1))
    """
    horizons = horizons or scorer.default.theta.shape[1]
    economies = [*ECONOMIES, *(scenarios or {})]
    sector, lender = rows.labels("sector"), rows.labels("lender_id")
    pds = _Sums(sector, len(economies), horizons)
    losses = {"sector": _Sums(sector, len(economies), 2), "lender": _Sums(lender, len(economies), 2)}
    for start in range(0, len(rows), _CHUNK_ROWS):
        part = np.arange(start, min(start + _CHUNK_ROWS, len(rows)))
        chunk = rows.take(part)
        closing = scorer.closing(chunk, horizons)
        loss_at_default = chunk.numbers("balance")[:, None] * loss_given_default
        for economy, eta in enumerate(_linear_predictors(scorer, chunk, scenarios or {}, horizons)):
            conditional = probability(eta, scorer.default.link)
            pds.add(economy, part, cumulative(conditional))
            loss = loss_at_default * net_of_payoff(conditional, closing)[:, [one_year(horizons) - 1, -1]]
            for sums in losses.values():
                sums.add(economy, part, loss)
    shown = economies if len(rows) else []
    return _mean_curves(shown, pds), _loss_table(shown, losses, rows.numbers("balance"))


class _Sums:
    """`values[economies, groups, columns]`, added up over each group's rows."""

    def __init__(self, labels: Labels, economies: int, columns: int) -> None:
        self.labels, self.values = labels, np.zeros((economies, len(labels.levels), columns))
        self.sizes = np.bincount(labels.codes, minlength=len(labels.levels))
        self.groups = sorted((labels.levels[code], code) for code in np.flatnonzero(self.sizes).tolist())
        """The name and the code of each group that has rows."""

    def add(self, economy: int, rows: np.ndarray, values: np.ndarray) -> None:
        codes = self.labels.codes[rows]
        for number, column in enumerate(values.T):
            self.values[economy, :, number] += np.bincount(codes, column, len(self.sizes))


def _mean_curves(economies: list[str], pds: _Sums) -> pd.DataFrame:
    found = []
    for economy, sums in zip(economies, pds.values, strict=False):
        curves = {ALL: sums.sum(axis=0) / pds.sizes.sum()}
        curves |= {sector: sums[code] / pds.sizes[code] for sector, code in pds.groups}
        for sector, curve in curves.items():
            found += [(economy, sector, horizon, mean) for horizon, mean in enumerate(curve, 1)]
    return pd.DataFrame(found, columns=["economy", "sector", "horizon", "cumulative_pd"])


def _loss_table(economies: list[str], losses: Mapping[str, _Sums], balance: np.ndarray) -> pd.DataFrame:
    balances = {grouping: np.bincount(sums.labels.codes, balance) for grouping, sums in losses.items()}
    found = []
    for number, economy in enumerate(economies):
        whole = losses["sector"].values[number].sum(axis=0)
        found.append((economy, "book", ALL, len(balance), balance.sum(), *whole))
        for grouping, sums in losses.items():
            for name, code in sums.groups:
                size, owed = sums.sizes[code], balances[grouping][code]
                found.append((economy, grouping, name, size, owed, *sums.values[number, code]))
    keys = ["economy", "grouping", "name"]
    return pd.DataFrame(
        found, columns=[*keys, "relationships", "balance", "loss_12_months", "loss_whole_horizon"]
    )


def _linear_predictors(
    scorer: Scorer, rows: Rows, scenarios: Mapping[str, np.ndarray], horizons: int
) -> Iterator[np.ndarray]:
    """[rows, horizons] under each of `ECONOMIES`, and then each scenario."""
    model = scorer.default
    current = linear_curve(model, rows, horizons)
    if cycle := model.cycle:
        slopes = to_horizons(model.slopes, horizons)[model.places(rows)]
        shifts = [_cycle_shift(cycle, deviations, horizons) for deviations in ECONOMIES.values()]
        yield from (current + slopes * shift for shift in (*shifts, *scenarios.values()))
        return
    for deviations in ECONOMIES.values():
        if deviations is None:
            yield current
            continue
        eta = linear_curve(model, in_economy(model, rows, deviations), horizons)
        if deviations and scorer.about["format_version"] > 1:
            eta = np.maximum(eta, current) if deviations > 0 else np.minimum(eta, current)
        yield eta
    yield from (current + shift for shift in scenarios.values())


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
