"""The firms of a workspace, as its models see them."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from obligor.errors import InputError
from obligor.firms._covariates import measure
from obligor.quarters import format_quarter, parse_quarter, quarter_end
from obligor.warehouse import connect, last_complete_quarter
from obligor.workspace import open_workspace


@dataclass(frozen=True, eq=False)
class Firms:
    """`measures` is the table of `firm_measures`, at the end of the quarter `as_of`."""

    as_of: str
    measures: pd.DataFrame


def read_firms(workspace: str | Path, as_of: str | None = None) -> Firms:
    """The ratios and distances to default of a workspace: by default, at its last complete quarter."""
    opened = open_workspace(workspace)
    quarter = parse_quarter(as_of) if as_of else last_complete_quarter(opened)
    if quarter is None:
        raise InputError(f"{opened.root} has no complete quarter. Run `obligor ingest`, or give --as-of.")
    with connect(opened, read_only=True) as con:
        measures = measure(con, opened.settings.firms, quarter_end(quarter))
    if measures.empty:
        raise InputError(
            f"No statement or share price counts at the end of {format_quarter(quarter)}. Choose another "
            f"quarter, or put files in {opened.inbox / 'financials'} and run `obligor ingest`."
        )
    return Firms(format_quarter(quarter), measures)
