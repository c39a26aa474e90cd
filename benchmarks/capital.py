"""How often a real book's loss passed its value at risk.

    python benchmarks/capital.py --data PUBLIC_DATA --books sba lending-club

It builds a release's capital tables at every origin. The loss that followed is the origin's balance
times the loss given default, over those who defaulted within a year: it tests the defaults, and not the
severity.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from accuracy_books import REAL_BOOKS

from obligor.decisions import loss_distribution
from obligor.publishing import Draft
from obligor.quarters import YEAR, format_quarter
from obligor.store import read_table
from obligor.walk import History, walk_forward
from obligor.warehouse import ingest

STEPS = ("model_tables", "validation", "calibration", "allowance", "capital")
RIVALS = {"Basel's corporate correlation": None, "No correlation": 0.0}


def at_origin(today: History, origin: int) -> pd.DataFrame:
    """A row for each method and confidence, with the loss that followed."""
    severity = today.settings.model.loss_given_default
    with tempfile.TemporaryDirectory() as scratch:
        draft = Draft(today.plan, origin, Path(scratch), None)
        for step in STEPS:
            draft.run(step)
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
        capital_pd=weighted.loc[weighted["pd"] < 1, "pd"].mean(),
        published_grade_pd=graded["grade_pd"].mean(),
    )


def real(folder: Path, given: argparse.Namespace) -> None:
    for name in given.books:
        book = REAL_BOOKS[name]
        settings = {"model": {"challengers": []}, "allowance": {"use_realised_losses": False}}
        workspace = book.workspace(folder / name, given.data, settings)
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="The folder of public data.")
    parser.add_argument("--books", nargs="+", choices=list(REAL_BOOKS), default=["sba"])
    parser.add_argument("--folder", type=Path, help="Keep the workspaces here, to use them again.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        real(arguments.folder or Path(temporary), arguments)
