"""What the allowance, the watchlist and capital add to the time of publishing a simulated book's release.

    python benchmarks/decisions.py [--relationships 400000] [--quarters 32] [--scratch FOLDER]

The book has default settings. Its last quarter is published several times, as a quarterly run does it: last
quarter's allowance is in the cache, and this quarter's is not. The first release, with nothing cached, is
shown apart. Compilation and imports are left out of both.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import pandas as pd

from obligor import open_workspace
from obligor.expectations import check_pds
from obligor.publishing import Draft
from obligor.quarters import format_quarter, parse_quarter
from obligor.simulation import simulate
from obligor.walk import Plan, quarter_size, walk_forward
from obligor.warehouse import ingest

LAST = parse_quarter("2024Q4")
DECISIONS = ["allowance", "watchlist", "capital"]
CACHES = ("allowances", "originations")
REPEATS = 3


def publish(plan: Plan) -> pd.DataFrame:
    """The seconds of each step, on the clock and of CPU."""
    seconds = {}
    with tempfile.TemporaryDirectory(dir=plan.workspace.root) as scratch:
        draft = Draft(plan, LAST, Path(scratch, format_quarter(LAST), "r1"), check_pds)
        draft.folder.mkdir(parents=True)
        for step in draft.steps():
            clock, cpu = time.perf_counter(), time.process_time()
            draft.run(step)
            seconds[step] = {"clock": time.perf_counter() - clock, "cpu": time.process_time() - cpu}
    return pd.DataFrame(seconds).T


def forget(plan: Plan, *, everything: bool) -> None:
    for kind in CACHES:
        own = plan.path(kind, LAST)
        if everything:
            shutil.rmtree(own.parent, ignore_errors=True)
        for path in own.parent.glob(f"{own.name}.*"):
            path.unlink()


def added(seconds: pd.DataFrame) -> pd.Series:
    return seconds.loc[DECISIONS].sum() / seconds.drop(DECISIONS).sum()


def main(root: Path, relationships: int, quarters: int) -> None:
    if not root.exists():
        simulate(root, relationships=relationships, quarters=quarters)
    workspace = open_workspace(root)
    ingest(workspace)
    plan = walk_forward(workspace, LAST)
    publish(plan)
    forget(plan, everything=True)
    first, usual = publish(plan), []
    for _ in range(REPEATS):
        forget(plan, everything=False)
        usual.append(publish(plan))
    medians = pd.concat(usual).groupby(level=0, sort=False).median()
    print(f"Simulated: {quarter_size(plan, LAST):,} performing relationships, {len(plan.origins)} origins")
    print(pd.concat({"usual": medians, "first": first}, axis=1).round(2))
    shares = {f"usual {number}": added(each) for number, each in enumerate(usual, 1)}
    shares["first"] = added(first)
    print(f"\nWhat the decisions add:\n{pd.DataFrame(shares).T.map('{:.0%}'.format)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--relationships", type=int, default=400_000)
    parser.add_argument("--quarters", type=int, default=32)
    parser.add_argument("--scratch", type=Path, help="Keep the workspace here, to use it again.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main((given.scratch or Path(temporary)) / "book", given.relationships, given.quarters)
