"""What the allowance, the watchlist and capital add to publishing a release of a simulated book.

    python benchmarks/decisions.py [--relationships 400000] [--quarters 32]

The book has default settings. `obligor run` publishes its first release, and then three more, each after one
more quarter has been delivered. The first has to work out two earlier quarters' allowances as well.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from pipeline import command

from obligor.simulation import simulate

DECISIONS = ("allowance", "watchlist", "capital")
OTHER_STEPS = ("data_tables", "model_tables", "validation", "calibration", "pd_checks", "report", "manifest")
FURTHER_QUARTERS = 3


def summary(run: dict) -> dict[str, float]:
    seconds = {name: stage["seconds"] for name, stage in run["stages"].items()}
    decisions, others = (sum(seconds[name] for name in names) for names in (DECISIONS, OTHER_STEPS))
    return {name: seconds[name] for name in DECISIONS} | {
        "other steps": others,
        "whole run": run["seconds"],
        "added to the steps": decisions / others,
        "added to the run": decisions / (run["seconds"] - decisions),
    }


def main(folder: Path, relationships: int, quarters: int) -> None:
    workspace = simulate(folder / "book", relationships=relationships, quarters=quarters)
    inbox = workspace.inbox / "contracts"
    held_back = [path.rename(folder / path.name) for path in sorted(inbox.iterdir())[-FURTHER_QUARTERS:]]
    runs = {"first": summary(command(workspace, "run"))}
    for path in held_back:
        path.rename(inbox / path.name)
        runs[path.stem] = summary(command(workspace, "run"))
    print(f"\nSimulated, in seconds:\n{pd.DataFrame(runs).round(2)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--relationships", type=int, default=400_000)
    parser.add_argument("--quarters", type=int, default=32)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), given.relationships, given.quarters)
