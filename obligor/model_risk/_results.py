"""The tables of an assessment of model risk."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._moved import moved_from
from obligor.model_risk._entropy import pd_bounds
from obligor.store import declared


@dataclass(frozen=True, eq=False)
class ModelRisk:
    """What wrong assumptions could cost a model. docs/method/model-risk.md explains the tables."""

    summary: pd.DataFrame
    """A row an assumption: the distribution of the relative deviation in AIC, and the finding."""
    resamples: pd.DataFrame
    """That deviation in each resample."""
    bounds: pd.DataFrame
    """The portfolio's lowest and highest PD within each budget."""
    notes: tuple[str, ...]
    is_simulated: bool = False

    def write_report(self, path: str | Path, title: str = "Model risk") -> Path:
        """One HTML page, with the histograms."""
        write = moved_from("obligor.model_risk")("write_model_risk_report")
        tables = self.summary, self.resamples, self.bounds
        return write(Path(path), title, *tables, self.notes, is_simulated=self.is_simulated)


def summary_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    return _frame("model_risk", rows).drop(columns="specification")


def resample_table(summary: pd.DataFrame, deviations: Sequence[np.ndarray]) -> pd.DataFrame:
    """From the deviations of each of the summary's rows."""
    lengths = [len(values) for values in deviations]
    return pd.DataFrame(
        {
            "assumption": summary["assumption"].repeat(lengths).reset_index(drop=True),
            "resample": np.concatenate([np.arange(1, length + 1) for length in lengths]),
            "relative_aic_deviation": np.concatenate(deviations),
        }
    )


def bounds_table(
    pds: np.ndarray,
    balances: np.ndarray | None,
    budgets: Sequence[float],
    summary: pd.DataFrame | None = None,
    periods: int = 1,
) -> pd.DataFrame:
    """Within each budget, and within the distance of each challenger in the summary.

    A challenger's entropy is that of one outcome. PDs that span several `periods` get as many times that.
    """
    sources = [("budget", float(budget)) for budget in budgets]
    if summary is not None:
        tested = summary[summary["finding"].isin(["detected", "not detected"])]
        sources += zip(tested["assumption"], periods * tested["relative_entropy"], strict=True)
    weightings = {"count": None} | ({"balance": balances} if balances is not None and balances.any() else {})
    rows = [
        {"weighting": weighting, "source": source} | asdict(pd_bounds(pds, budget, weights))
        for weighting, weights in weightings.items()
        for source, budget in sources
        if len(pds)
    ]
    return _frame("model_risk_bounds", rows)


def _frame(name: str, rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """With the columns and types of a release's table, however few the rows."""
    return pa.Table.from_pylist(list(rows), declared(name).schema).to_pandas()
