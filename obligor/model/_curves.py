"""Term structures of any length: the fitted horizons, and the last one's model on ageing loans after them."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np
import pandas as pd

from obligor._rows import Column, Labels, Rows, one_quarter
from obligor.engine import frozen
from obligor.errors import InputError
from obligor.model._covariates.basis import Encoded
from obligor.model._covariates.kernels import add_rows, add_terms
from obligor.model._cycle.path import MAX_CURVE, REVERSION
from obligor.model._hazard import HazardModel
from obligor.quarters import YEAR, one_year

_AGE = "months_on_book"
_REVERTING = ("excess", "macro")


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


def linear_curve(
    model: HazardModel, rows: Rows, horizons: int, encoded: Encoded | None = None, *, oldest: float = np.inf
) -> np.ndarray:
    """[rows, horizons]: the linear predictor of one quarter's rows.

    Beyond the fitted horizons, a loan that would be more than `oldest` months old is scored as if that old.
    """
    fitted, eta = model.theta.shape[1], model.linear_predictor(rows, encoded)
    if horizons <= fitted:
        return eta[:, :horizons]
    places, steps = model.places(rows), np.arange(horizons - fitted + 1)
    curve = np.empty((len(rows), horizons))
    curve[:, :fitted], curve[:, fitted:] = eta, eta[:, -1:]
    add_rows(frozen(_shared_drift(model, rows, steps)), places, curve)
    for number, term in enumerate(model.basis.row_terms):
        if any(_drifts(model, column) for column in (term.column, term.by)):
            drift, kinds = _row_drift(model, number, rows, places, steps, max(oldest - 3 * fitted, 0))
            add_rows(frozen(drift), frozen(kinds, np.int32), curve)
    return curve


def _shared_drift(model: HazardModel, rows: Rows, steps: np.ndarray) -> np.ndarray:
    """[1 + sectors, later steps]: what the cycle and the shared terms add to the last fitted horizon."""
    drift = np.zeros((len(model.theta), len(steps)))
    for number, term in enumerate(model.basis.shared_terms):
        if term.role == "cycle" and model.cycle:
            fitted = model.theta.shape[1]
            drift += model.slopes[:, -1:] * model.cycle.ahead(fitted + steps[-1])[fitted - 1 :]
        elif term.role in _REVERTING and term.column in rows.shared:
            later = {term.column: _later(model, term.column, rows.shared[term.column], steps)[0]}
            regressor = term.shared_values(Rows(steps, np.zeros(len(steps) + 1, int), {}, later))
            drift += model.theta[:, -1:, 1 + number] * regressor
    return drift[:, 1:] - drift[:, :1]


def _row_drift(
    model: HazardModel, number: int, rows: Rows, places: np.ndarray, steps: np.ndarray, most_age: float
) -> tuple[np.ndarray, np.ndarray]:
    """The same for one row term, as [kinds, later steps], and each row's kind. The kinds are few."""
    term = model.basis.row_terms[number]
    read = {name: rows.columns.get(name, rows.numbers(name)) for name in filter(None, (term.column, term.by))}
    kinds, examples = _kinds(places, read.values())
    columns: dict[str, Column] = {}
    for name, column in read.items():
        if isinstance(column, np.ndarray) and _drifts(model, name):
            later = _later(model, name, column[examples], steps)
            if name == _AGE:
                later[:, 1:] = later[:, 1:].clip(max=most_age)
            columns[name] = later.ravel()
        else:
            columns[name] = column[np.repeat(examples, len(steps))]
    index, weight = term.place(one_quarter(0, len(examples) * len(steps), columns))
    index = frozen(index[:, None] + model.basis.first_columns[number], np.uint16)
    place, values = frozen(np.repeat(places[examples], len(steps)), np.int32), np.zeros((len(index), 1))
    add_terms(index, frozen(weight[:, None], np.float32), place, frozen(model.table[:, :, -1:]), values)
    values = values.reshape(-1, len(steps))
    return values[:, 1:] - values[:, :1], kinds


def _kinds(places: np.ndarray, columns: Iterable[Column]) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row, the same for rows that agree in all of these, and one row of each number."""
    kinds = places.astype(np.int64)
    for column in columns:
        codes, values = pd.factorize(column.codes if isinstance(column, Labels) else column)
        kinds = kinds * (len(values) + 1) + codes + 1
    kinds, distinct = pd.factorize(kinds)
    examples = np.empty(len(distinct), np.intp)
    examples[kinds] = np.arange(len(kinds))
    return kinds, examples


def _drifts(model: HazardModel, column: str | None) -> bool:
    return column == _AGE or any(t.column == column and t.role in _REVERTING for t in model.basis.terms)


def _later(model: HazardModel, column: str, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """[values, steps]: loans grow older, and excess defaults and macro covariates return to their medians."""
    if column == _AGE:
        return values[:, None] + 3 * steps
    median = next(t.median for t in model.basis.terms if t.column == column and t.role in _REVERTING)
    return median + REVERSION**steps * (values[:, None] - median)
