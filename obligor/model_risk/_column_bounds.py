"""Worst cases for one column of a table, with no model and no bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass

from pandas import DataFrame

from obligor._columns import amounts, finite_numbers, fractions, require_columns
from obligor.errors import InputError
from obligor.model_risk._entropy import entropy_bounds, pd_bounds
from obligor.model_risk._table import without_repeats
from obligor.settings import BUDGETS


@dataclass(frozen=True, eq=False)
class ColumnBounds:
    """`bounds` has one row per budget, with the fields of `Bounds`. `notes` are about repeated rows."""

    bounds: DataFrame
    notes: tuple[str, ...]


def column_bounds(
    frame: DataFrame,
    *,
    pd: str | None = None,
    loss: str | None = None,
    balance: str | None = None,
    obligor: str | None = None,
    budgets: Sequence[float] = BUDGETS,
) -> ColumnBounds:
    """`pd_bounds` of the column `pd`, or `entropy_bounds` of the column `loss`, within each budget.

    `balance` weights the rows. A row that repeats an earlier one of its `obligor` is left out.
    """
    if (pd is None) == (loss is None):
        raise InputError("Name one column to bound: either pd or loss.")
    require_columns(frame, [pd, loss, balance, obligor])
    notes: list[str] = []
    frame = without_repeats(frame, obligor, notes)
    values = fractions(frame[pd]) if loss is None else finite_numbers(frame[loss])
    weights = amounts(frame[balance]) if balance else None
    bound = pd_bounds if loss is None else entropy_bounds
    return ColumnBounds(DataFrame([bound(values, budget, weights) for budget in budgets]), tuple(notes))
