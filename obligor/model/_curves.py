"""Term structures of any length: the fitted horizons, and the last one's model on ageing loans after them."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from obligor._rows import Column, Rows
from obligor.errors import InputError
from obligor.model._covariates.basis import Encoded
from obligor.model._cycle.path import MAX_CURVE, REVERSION
from obligor.model._hazard import HazardModel
from obligor.quarters import YEAR, one_year

_AGE = "months_on_book"


def checked_horizons(horizons: int | None, fitted: int) -> int:
    """What a caller asked for, or else the fitted horizons."""
    if horizons is not None and not (isinstance(horizons, Integral) and 1 <= horizons <= MAX_CURVE):
        raise InputError(f"horizons is {horizons!r}. Give a whole number of quarters from 1 to {MAX_CURVE}.")
    if horizons is not None and fitted < one_year(horizons):
        raise InputError(
            f"The release has {fitted} fitted horizon{'s' * (fitted > 1)}, and today's arrears would weigh "
            f"too much beyond that. Set horizons to {YEAR} or more under [model], and publish again."
        )
    return fitted if horizons is None else int(horizons)


def to_horizons(values: np.ndarray, horizons: int) -> np.ndarray:
    """Cut on the last axis, or continued with its last value."""
    return values[..., np.arange(horizons).clip(max=values.shape[-1] - 1)]


def linear_curve(model: HazardModel, rows: Rows, horizons: int, encoded: Encoded | None = None) -> np.ndarray:
    """[rows, horizons]: the linear predictor."""
    fitted, eta = model.theta.shape[1], model.linear_predictor(rows, encoded)
    if horizons <= fitted:
        return eta[:, :horizons]
    last = replace(model, theta=model.theta[:, -1:], covariance=None, cycle=None)
    beyond = [last.linear_predictor(_later(model, rows, k)) for k in range(1, horizons - fitted + 1)]
    eta = np.hstack([eta, *beyond])
    if model.cycle:
        eta[:, fitted:] += model.slopes[model.places(rows), -1:] * model.cycle.ahead(horizons)[fitted:]
    return eta


def _later(model: HazardModel, rows: Rows, quarters: int) -> Rows:
    """The loans are older, and excess defaults and macro covariates move back to their medians."""
    left = REVERSION**quarters
    columns: dict[str, Column] = {_AGE: rows.numbers(_AGE) + 3 * quarters}
    shared = {}
    for term in model.basis.terms:
        if term.role in ("excess", "macro") and term.column in rows.shared:
            shared[term.column] = term.median + left * (rows.shared[term.column] - term.median)
        elif term.role in ("excess", "macro"):
            columns[term.column] = term.median + left * (rows.numbers(term.column) - term.median)
    return rows.assign(columns, shared)
