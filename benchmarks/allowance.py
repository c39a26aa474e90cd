"""Lifetime losses as forecast at past origins of two public books, beside the simple method's forecast.

    python benchmarks/allowance.py --data FOLDER [--books lending-club sba] [--scratch FOLDER]

Each book is read with its preset, on default settings, and its last quarter is published. The figures are
those of that release's `allowance_backtest`. docs/method/accuracy.md describes the folder of data.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import pandas as pd
from accuracy_books import REAL_BOOKS, add_macro

from obligor import Release, init_workspace, open_workspace
from obligor.decisions import Allowance
from obligor.publishing._building import publish_quarter
from obligor.quarters import format_quarter
from obligor.walk import walk_forward
from obligor.warehouse import ingest, last_complete_quarter

BOOKS = {"lending-club": ("lending-club", "lending_club"), "sba": ("sba-foia", "sba")}


def backtest(name: str, folder: Path, data: Path) -> pd.DataFrame:
    preset, files = BOOKS[name]
    if not folder.exists():
        model = {"first_origin": format_quarter(REAL_BOOKS[name].first), "challengers": []}
        new = init_workspace(folder, preset, {"model": model})
        for path in (data / files).glob("*.csv"):
            shutil.copyfile(path, new.inbox / "contracts" / path.name)
        add_macro(new, data)
    workspace = open_workspace(folder)
    ingest(workspace)
    last = last_complete_quarter(workspace)
    return Allowance(Release(publish_quarter(walk_forward(workspace, last), last))).backtest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--books", nargs="+", choices=BOOKS, default=list(BOOKS))
    parser.add_argument("--scratch", type=Path, help="Keep the workspaces here.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for name in given.books:
            rows = backtest(name, (given.scratch or Path(temporary)) / name, given.data).set_index("origin")
            forecasts, realised = rows[["forecast_loss", "simple_loss"]], rows["realised_loss"]
            ratios = forecasts.div(realised, axis=0)
            summary = {
                "all forecasts over all losses": forecasts.sum() / realised.sum(),
                "mean absolute error over mean loss": forecasts.sub(realised, axis=0).abs().sum()
                / realised.sum(),
                "lowest ratio": ratios.min(),
                "highest ratio": ratios.max(),
                "origins at which it was nearer": (ratios - 1).abs().idxmin(axis=1).value_counts(),
            }
            shown = rows[["quarters_followed", "loss_given_default"]].join(ratios.add_suffix(" / realised"))
            print(f"\n{name}\n{shown.round(2).to_string()}\n{pd.DataFrame(summary).T.round(3).to_string()}")


if __name__ == "__main__":
    main()
