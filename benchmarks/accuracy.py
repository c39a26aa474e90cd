"""How right the default model's level is, and how well it ranks, out of sample.

    python benchmarks/accuracy.py real --data FOLDER [--books sba lending-club cards] [--vintages]
    python benchmarks/accuracy.py small --data FOLDER
    python benchmarks/accuracy.py simulated [--seeds 101 102 103]

`real` runs the three public books, `small` random parts of one of them with a few hundred defaults or fewer,
and `simulated` the simulator's hard mode. Each also fits a logit and LightGBM on the champion's covariates,
unless `--no-baselines`. docs/method/accuracy.md describes the folder of data.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy_baselines import champions_columns, lightgbm, logit, read_panel
from accuracy_books import REAL_BOOKS, VINTAGE_NAMES, keep_part, use_vintages
from accuracy_measures import JUMP, YEAR, Forecaster, levels, rankings, spread_over, steadiness

from obligor import Workspace
from obligor.quarters import format_quarter, parse_quarter
from obligor.simulation import read_truth, simulate
from obligor.walk import History, Plan, walk_forward
from obligor.walk._histories import read_ids
from obligor.walk._samples import covariates_path
from obligor.walk._storage import read_rows
from obligor.warehouse import ingest

RIVALS_ORIGINS = 10
SMALL_PARTS = {"lending-club": (0.05, 0.015)}
EXPRESS_TERM_MONTHS = 84


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(4).to_string()}", flush=True)


def walk(workspace: Workspace, through: int) -> History:
    ingest(workspace)
    return History(walk_forward(workspace, through), through)


def ours(history: History) -> dict[str, Forecaster]:
    return {history.champion: lambda origin: history.cohort(origin).conditional_pd()}


def rivals(history: History) -> dict[str, Forecaster]:
    panel = read_panel(history.plan)
    columns = champions_columns(history, panel)
    return {"logit": cache(logit(panel, columns)), "LightGBM": cache(lightgbm(panel, columns))}


def within_term(plan: Plan) -> Callable[[int], np.ndarray]:
    """Not the SBA's Express loans past their seven years, which stay only if they later default."""

    def counted(origin: int) -> np.ndarray:
        rows = read_rows(covariates_path(plan, origin), ["delivery_method", "months_on_book"])
        method = rows.labels("delivery_method")
        is_express = np.array([*("EXPRES" in level.upper() for level in method.levels), False])[method.codes]
        return ~(is_express & (rows.numbers("months_on_book") >= EXPRESS_TERM_MONTHS))

    return counted


def real(folder: Path, given: argparse.Namespace) -> None:
    for name in given.books:
        book, settings = REAL_BOOKS[name], {"model": {"challengers": given.challengers}}
        settings |= VINTAGE_NAMES if given.vintages else {}
        workspace = book.workspace(
            folder / f"{name}{'-vintages' if given.vintages else ''}", given.data, settings
        )
        history = walk(use_vintages(workspace, given.data) if given.vintages else workspace, book.last)
        show(
            f"{name}, every origin from {format_quarter(book.first)}. {book.caveat}",
            levels(history, book.first),
        )
        means = steadiness(history, book.first)
        jumps = (np.log(means["pd"]).diff().abs() > np.log(JUMP)).sum()
        title = f"{name}: mean one-year PDs. Moves beyond {JUMP} times: {jumps} in {len(means)} quarters"
        show(title, means[means.index.str.endswith("Q4")].T)
        origins = range(book.first, book.last - YEAR + 1)
        if name == "sba":
            title = "sba, every origin, without Express loans past their term"
            show(title, rankings(history, origins, ours(history), within_term(history.plan)))
        if not given.no_baselines:
            some, models = spread_over(origins, RIVALS_ORIGINS), ours(history) | rivals(history)
            show(f"{name}, {len(some)} origins", rankings(history, some, models))
            if name == "sba":
                title = "The same without Express loans past their term"
                show(title, rankings(history, some, models, within_term(history.plan)))


def small(folder: Path, given: argparse.Namespace) -> None:
    for name, shares in SMALL_PARTS.items():
        book = REAL_BOOKS[name]
        for share in shares:
            tables, defaults = [], []
            for seed in given.seeds:
                settings = {
                    "model": {
                        "challengers": given.challengers,
                        "first_origin": format_quarter(book.first + YEAR),
                    }
                }
                place = folder / f"{name}-{share}-{seed}"
                history = walk(
                    keep_part(book.workspace(place, given.data, settings), share, seed), book.last - 1
                )
                panel = read_panel(history.plan)
                models = ours(history) | {
                    "ridge logit": logit(panel, champions_columns(history, panel), with_splines=False)
                }
                origins = spread_over(range(history.first_origin, history.as_of - YEAR + 1), RIVALS_ORIGINS)
                tables.append(rankings(history, origins, models))
                defaults.append(history._fitted.counts(history.champion)[1][1, :, :, 0].sum())
            title = f"{share:.1%} of {name}, about {np.mean(defaults):.0f} defaults: {len(tables)} draws"
            show(title, sum(tables) / len(tables))


def simulated(folder: Path, given: argparse.Namespace) -> None:
    """Every origin that has five years of history before it."""
    for seed in given.seeds:
        settings = {"model": {"warmup_quarters": 20, "challengers": given.challengers}}
        size = {"relationships": given.relationships, "quarters": 60, "truth_horizons": YEAR}
        workspace = simulate(folder / str(seed), seed=seed, hard=not given.easy, settings=settings, **size)
        history = walk(workspace, parse_quarter("2024Q4"))
        show(f"Simulated, seed {seed}", levels(history, history.first_origin))
        models = ours(history) | {
            "true hazards": lambda origin, plan=history.plan: true_hazards(plan, origin)
        }
        some = spread_over(range(history.first_origin, history.as_of - YEAR + 1), RIVALS_ORIGINS)
        models |= {} if given.no_baselines else rivals(history)
        show(f"Simulated, seed {seed}, {len(some)} origins", rankings(history, some, models))


def true_hazards(plan: Plan, origin: int) -> np.ndarray:
    truth = read_truth(plan.workspace.root, format_quarter(origin))
    wide = truth.pivot(index=["lender_id", "obligor_id"], columns="horizon", values="conditional_pd")
    return wide.loc[pd.MultiIndex.from_frame(read_ids(plan, origin).to_pandas())].to_numpy()


def main() -> None:
    kinds = {"real": real, "small": small, "simulated": simulated}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--data", type=Path, help="the folder of public data")
    parser.add_argument("--books", nargs="+", choices=REAL_BOOKS, default=list(REAL_BOOKS))
    parser.add_argument("--workspaces", type=Path, help="keep the real books' fits here, or reuse them")
    parser.add_argument("--challengers", nargs="*", default=[], help="they do not change the champion")
    parser.add_argument("--vintages", action="store_true", help="GDP and unemployment as first published")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--relationships", type=int, default=40_000)
    parser.add_argument("--easy", action="store_true", help="simulate without the hard mode")
    parser.add_argument("--no-baselines", action="store_true")
    given = parser.parse_args()
    if given.kind != "simulated" and not given.data:
        parser.error(f"{given.kind} needs --data")
    with tempfile.TemporaryDirectory() as scratch:
        kinds[given.kind](given.workspaces or Path(scratch), given)


if __name__ == "__main__":
    main()
