"""How `obligor model-risk` looks on a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from obligor.cli._output import print_table

if TYPE_CHECKING:
    import pandas as pd

    from obligor.model_risk import ModelRisk

_TITLE = "Relative deviation in AIC"
_SHADES = " ▁▂▃▄▅▆▇█"


def draw(risk: ModelRisk) -> None:
    """A table for each model, then the bounds."""
    has_names = "specification" in risk.summary
    for name, summary in (
        risk.summary.groupby("specification", sort=False) if has_names else [("", risk.summary)]
    ):
        resamples = risk.resamples[risk.resamples["specification"] == name] if has_names else risk.resamples
        _draw_model(f"{_TITLE} of {name}" if has_names else _TITLE, summary, resamples)
    bounds = risk.bounds[["weighting", "source", "budget", "lower", "nominal", "upper"]]
    print_table(
        bounds, "table", title="Worst cases for the portfolio's PD", rates=("lower", "nominal", "upper")
    )


def _draw_model(title: str, summary: pd.DataFrame, resamples: pd.DataFrame) -> None:
    """An assumption a column, so that it fits a narrow terminal."""
    import numpy as np
    import pandas as pd

    columns = {}
    for row in summary.to_dict("records"):
        cells = {"finding": row["finding"], "challenger": row["reason"]}
        if row["resamples"] and row["finding"] != "not evaluable":
            chosen = resamples["assumption"] == row["assumption"]
            counts, _ = np.histogram(resamples["relative_aic_deviation"][chosen].dropna(), 16)
            cells |= {"challenger": row["challenger"], "p-value": f"{row['p_value']:.2g}"}
            cells |= {
                key.replace("_", " "): f"{row[key]:.3%}"
                for key in summary.loc[:, "observed":"standard_deviation"]
            }
            cells["histogram"] = "".join(_SHADES[-(-8 * count // counts.max())] for count in counts)
            cells["resamples"] = f"{row['resamples']:,}"
        columns[row["assumption"].replace("_", " ")] = cells
    print_table(pd.DataFrame(columns).fillna("").reset_index(names=""), "table", title=title)
