"""Each covariate's part in one relationship's PDs."""

import numpy as np
import pandas as pd

from obligor._rows import Labels, Rows
from obligor.model._hazard import HazardModel


def contribution_table(model: HazardModel, row: Rows) -> pd.DataFrame:
    """The cycle is measured from its long run, which goes with the intercept."""
    place = model.places(row)[0]
    long_run = model.slopes[place] * model.cycle.through_the_cycle if model.cycle else 0.0
    parts: list[tuple[str, str | None, np.ndarray, str]] = [
        ("(intercept)", None, model.theta[place, :, 0] + long_run, "borrower")
    ]
    for term, by_horizon in zip(model.basis.terms, model.contributions(row)[:, 0], strict=True):
        part = "cycle" if term.is_economy else "borrower"
        if term.role == "cycle":
            parts.append((term.name, None, by_horizon - long_run, part))
        elif by_horizon.any():
            shown = " by ".join(_shown(row, column) for column in (term.column, term.by) if column)
            parts.append((term.name, shown, by_horizon, part))
    found = [
        (name, shown, h, value, part) for name, shown, each, part in parts for h, value in enumerate(each, 1)
    ]
    return pd.DataFrame(found, columns=["covariate", "value", "horizon", "contribution", "part"])


def _shown(rows: Rows, name: str) -> str:
    column = rows.shared.get(name, rows.columns.get(name))
    if isinstance(column, Labels) and column.codes[0] >= 0:
        return column.levels[column.codes[0]]
    return f"{column[0]:.5g}" if isinstance(column, np.ndarray) and np.isfinite(column[0]) else "(missing)"
