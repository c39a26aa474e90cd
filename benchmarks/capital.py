"""How often a real book's loss passed its value at risk, and what the capital step costs.

    python benchmarks/capital.py real --data PUBLIC_DATA --books sba lending-club
    python benchmarks/capital.py speed --relationships 400000

`real` builds a release's capital tables at every origin. The loss that followed is the origin's balance
times the loss given default, over those who defaulted within a year: it tests the defaults, and not the
severity. `speed` gives the CPU seconds of each step of publishing a simulated book.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd
from accuracy_books import REAL_BOOKS

from obligor import open_workspace
from obligor.calibration import write_calibration_tables
from obligor.decisions import loss_distribution, write_capital_tables
from obligor.expectations import check_pds
from obligor.publishing import Draft
from obligor.quarters import YEAR, format_quarter, parse_quarter
from obligor.simulation import simulate
from obligor.store import read_table
from obligor.walk import History, walk_forward, write_model_tables
from obligor.warehouse import ingest

RIVALS = {"Basel's corporate correlation": None, "No correlation": 0.0}
LAST = parse_quarter("2024Q4")


def at_origin(today: History, origin: int) -> pd.DataFrame:
    """A row for each method and confidence, with the loss that followed."""
    history, severity = History(today.plan, origin), today.settings.model.loss_given_default
    with tempfile.TemporaryDirectory() as scratch:
        for step in (write_model_tables, write_calibration_tables, write_capital_tables):
            step(history, Path(scratch))
        ours, pds, book, graded, weighted = (
            read_table(Path(scratch), name).to_pandas()
            for name in ("loss_measures", "pds", "covariates", "calibrated_pds", "risk_weights")
        )
    forecasts = pds.loc[pds["horizon"] == YEAR, "cumulative_pd_net_of_payoff"].to_numpy()
    table = book[["obligor_id", "balance"]].assign(pd=forecasts, loss_given_default=severity)
    found = {"The cycle's forecast": ours}
    found |= {name: loss_distribution(table, value, note=print).measures for name, value in RIVALS.items()}
    cohort = today.cohort(origin)
    return pd.concat(found, names=["method", None]).assign(
        origin=format_quarter(origin),
        loss=severity * cohort.balance[cohort.outcome(YEAR)[1]].sum(),
        capital_pd=weighted["pd"].mean(),
        published_grade_pd=graded["grade_pd"].mean(),
    )


def real(folder: Path, given: argparse.Namespace) -> None:
    for name in given.books:
        book = REAL_BOOKS[name]
        workspace = book.workspace(folder / name, given.data, {"model": {"challengers": []}})
        ingest(workspace)
        today = History(walk_forward(workspace, book.last), book.last)
        origins = range(book.first, book.last - YEAR + 1)
        rows = pd.concat(at_origin(today, origin) for origin in origins).reset_index("method")
        rows = rows.assign(
            passed=rows["loss"] > rows["value_at_risk"], times=rows["value_at_risk"] / rows["expected_loss"]
        )
        print(f"\n{name}, {len(origins)} origins from {format_quarter(book.first)}. {book.caveat}")
        by_method = rows.groupby(["method", "confidence"], sort=False)
        print(by_method.agg(passed=("passed", "sum"), times_expected=("times", "median")).round(2))
        ours = rows.dropna(subset="correlation")
        print("Passed at:", ours[ours["passed"]].groupby("confidence")["origin"].agg(" ".join).to_dict())
        figures = ours.groupby("origin")[["correlation", "capital_pd", "published_grade_pd"]].first()
        print(figures[figures.index.str.endswith("Q4")].round(4), figures.describe().round(4), sep="\n")


def speed(folder: Path, given: argparse.Namespace) -> None:
    root = folder / f"simulated-{given.relationships}"
    if not root.exists():
        model = {"first_origin": format_quarter(LAST - YEAR), "challengers": []}
        simulate(root, relationships=given.relationships, quarters=16, settings={"model": model})
    workspace = open_workspace(root)
    ingest(workspace)
    plan, seconds = walk_forward(workspace, LAST), []
    for _ in range(3):  # The first also pays for imports.
        with tempfile.TemporaryDirectory() as scratch:
            draft = Draft(plan, LAST, Path(scratch, format_quarter(LAST), "r1"), check_pds)
            draft.folder.mkdir(parents=True)
            for step in draft.steps():
                began = time.process_time()
                draft.run(step)
                seconds.append((step, time.process_time() - began))
            performing = len(read_table(draft.folder, "covariates", ["balance"]))
    least = pd.DataFrame(seconds, columns=["step", "seconds"]).groupby("step", sort=False)["seconds"].min()
    print(f"Simulated: {performing:,} performing relationships. CPU seconds:\n{least.round(3).to_string()}")
    print(f"Capital adds {least['capital'] / least.drop('capital').sum():.1%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["real", "speed"])
    parser.add_argument("--data", type=Path, help="The folder of public data.")
    parser.add_argument("--books", nargs="+", choices=list(REAL_BOOKS), default=["sba"])
    parser.add_argument("--relationships", type=int, default=400_000)
    parser.add_argument("--folder", type=Path, help="Keep the workspaces here, to use them again.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        {"real": real, "speed": speed}[arguments.part](arguments.folder or Path(temporary), arguments)
