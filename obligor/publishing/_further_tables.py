"""The place for a new table of a release. It is built after the other tables, and before the report.

Declare it in `obligor/store/catalogue`, without a `step`. Then write its builder here, and name that in
`BUILDERS`:

    def sector_balances(history: History, folder: Path) -> pd.DataFrame:
        book = read_table(folder, "covariates", ["sector", "balance"]).to_pandas()
        return book.groupby("sector", as_index=False).sum()

    BUILDERS = {"sector_balances": sector_balances}

A table that falls out of another step's work is declared with that `step`, which gives it to `write_table`.
"""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa

from obligor.store import write_table
from obligor.walk import History

BUILDERS: dict[str, Callable[[History, Path], pd.DataFrame | pa.Table]] = {}


def write_further_tables(history: History, folder: Path) -> None:
    for name, build in BUILDERS.items():
        write_table(folder, name, build(history, folder))
