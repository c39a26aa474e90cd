"""Try a variant of the level's forecast in seconds, on the real books and on long series of default rates.

    python benchmarks/level.py --data FOLDER --workspaces DIR "" "arrears=(0, 0.001)" "persistence=0.97"

A variant changes fields of `Recipe` or of its `Dynamics`, and "macro=False" leaves the macro files out. Each
figure is AMSE over the best simple rule's at 1, 4 and 8 quarters, as a geometric mean over a group's books.
The first call fits the real books' hazards, and keeps what the level reads in DIR/level.pickle.

A national series becomes a book of 20,000 borrowers with simulated Poisson counts around it: whole, and in three
spans of ten years. S&P's yearly defaults by grade are spread over quarters at random.
"""

import argparse
import ast
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import walk
from accuracy_books import REAL_BOOKS
from accuracy_measures import HORIZONS, book_backtest
from threadpoolctl import threadpool_limits

from obligor.model._cycle_filter import Dynamics
from obligor.model._cycle_forecast import Recipe, Record, forecast_level
from obligor.model._cycle_signals import Signal, forecast_series, macro_signals
from obligor.model._macro import MacroHistory
from obligor.model._quarter_effects import smoothed_effects
from obligor.model._scenarios import quarterly
from obligor.quarters import format_quarter
from obligor.reading import read_macro
from obligor.settings._model import ModelSettings
from obligor.walk._backtest import sector_slices
from obligor.walk._models import Fitted
from obligor.walk._outlooks import Forecaster
from obligor.walk._samples import covariates_path
from obligor.walk._storage import read_rows

LONGEST = max(HORIZONS)
BORROWERS = 20_000
DECADES = (1997, 2005, 2011)


@dataclass(frozen=True)
class Trial:
    """One origin of one book: what the forecast reads, and what followed."""

    record: Record
    macro: list[Signal]
    weight: float
    realised: np.ndarray
    """The quarterly rates, as far as they are known."""
    neutral: np.ndarray
    """The hazard models' rates for the same relationships, with the cycle at 0."""


def real_trials(name: str, folder: Path, data: Path) -> Iterator[Trial]:
    book = REAL_BOOKS[name]
    history = walk(book.workspace(folder / name, data, {"model": {"challengers": []}}), book.last)
    outcomes = book_backtest(history, book.first).query("specification == @history.champion")
    for origin in range(book.first, book.last):
        plan, rows = history.plan, outcomes[outcomes["origin"] == format_quarter(origin)]
        cohort = read_rows(covariates_path(plan, origin))
        outlook = Forecaster(Fitted(plan, origin), cohort, sector_slices(plan, origin)).outlook(
            history.champion
        )
        realised, expected = (rows[f"{kind}_defaults"] / rows["at_risk"] for kind in ("realised", "expected"))
        macro = [signal for signal in outlook.level.signals if signal.kind not in ("simple rule", "book")]
        neutral = expected.to_numpy() * np.exp(-outlook.level.shift[: len(rows)])
        yield Trial(outlook.record, macro, len(cohort) ** 2, realised.to_numpy(), neutral)


def series_trials(
    quarters: np.ndarray, at_risk: np.ndarray, defaults: np.ndarray, data: Path
) -> Iterator[Trial]:
    """At every second origin, of a book whose borrowers are all alike."""
    for known in range(8, len(quarters), 2):
        rate = (defaults[:known].sum() + 0.5) / at_risk[:known].sum()
        fitted = at_risk[:known] * rate * np.exp(smoothed_effects(defaults[:known], at_risk[:known] * rate))
        places = np.arange(known)[:, None] + np.arange(LONGEST)
        counts = (
            each[places.clip(max=known - 1)] * (places < known)
            for each in (at_risk, defaults, fitted, at_risk * rate)
        )
        record = Record(*counts, next_rates=np.full(LONGEST, rate), sensitivity=np.ones(LONGEST))
        macro = macro_signals(
            [series_ahead(data, quarter) for quarter in quarters[:known].tolist()], ModelSettings()
        )
        realised = (defaults / at_risk)[known : known + LONGEST]
        yield Trial(record, macro, 1.0, realised, np.full(len(realised), rate))


@cache
def macro_history(data: Path) -> MacroHistory:
    values = pd.concat(map(read_macro, [*data.glob("macro/*.csv"), *data.glob("macro_leading/*.csv")]))
    return MacroHistory(
        values.assign(available_on=pd.to_datetime(values["period_end"]) + pd.Timedelta(days=30))
    )


@cache
def series_ahead(data: Path, quarter: int) -> dict[str, list[float]]:
    return forecast_series(macro_history(data), ModelSettings(), quarter)


def gather(folder: Path, data: Path) -> dict[tuple[str, str], list[Trial]]:
    """The trials of each group and book."""
    books, random = (
        {(name, name): list(real_trials(name, folder, data)) for name in REAL_BOOKS},
        np.random.default_rng(0),
    )
    for path in sorted([data / "macro" / "DRBLACBS.csv", *data.glob("default_rates/*.csv")]):
        (percent,) = quarterly(read_macro(path)).values()
        spans = {("long series", path.stem): percent}
        spans |= {
            ("decades", f"{path.stem} {year}"): percent.loc[4 * year : 4 * year + 39] for year in DECADES
        }
        for key, rates in spans.items():
            defaults = random.poisson(BORROWERS * rates / 400).astype(float)
            books[key] = list(
                series_trials(rates.index.to_numpy(), np.full(len(rates), float(BORROWERS)), defaults, data)
            )
    ratings = pd.read_csv(data / "ratings" / "sp_defaults_1981_2000.csv")
    for grade, years in ratings[ratings["rating"].isin(["BB", "B", "CCC"])].groupby("rating"):
        defaults = random.multinomial(years["Defaults"].astype(int), [0.25] * 4).ravel().astype(float)
        quarters = 4 * int(years["date"].iloc[0][:4]) + np.arange(len(defaults))
        books["ratings", grade] = list(
            series_trials(quarters, years["Obligors"].repeat(4).to_numpy(), defaults, data)
        )
    return books


def ratios(trials: list[Trial], recipe: Recipe, with_macro: bool) -> np.ndarray:
    """At each of `HORIZONS`."""
    errors = np.zeros((4, LONGEST))
    for trial in trials:
        known, at_risk, defaults = (
            len(trial.realised),
            trial.record.at_risk[:, 0],
            trial.record.defaults[:, 0],
        )
        shift = forecast_level(trial.record, trial.macro if with_macro else (), recipe).shift
        last = defaults[-4:] / at_risk[-4:]
        rules = (last[-1], 1 - np.prod(1 - last) ** 0.25, defaults.sum() / at_risk.sum())
        rates = np.vstack([trial.neutral * np.exp(shift[:known]), np.outer(rules, np.ones(known))])
        errors[:, :known] += (
            trial.weight * (np.cumprod(1 - rates, axis=1) - np.cumprod(1 - trial.realised)) ** 2
        )
    return (errors[0] / errors[1:].min(axis=0))[np.array(HORIZONS) - 1]


def read_variant(text: str) -> tuple[Recipe, bool]:
    changes = {
        each.arg: ast.literal_eval(each.value) for each in ast.parse(f"f({text})", mode="eval").body.keywords
    }
    dynamics = {each.name: changes.pop(each.name) for each in fields(Dynamics) if each.name in changes}
    with_macro = changes.pop("macro", True)
    return replace(Recipe(Dynamics(**dynamics)), **changes), with_macro


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("variants", nargs="*", default=[""])
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    parser.add_argument("--workspaces", type=Path, required=True, help="keep the real books' fits here")
    given = parser.parse_args()
    kept = given.workspaces / "level.pickle"
    if not kept.exists():
        kept.write_bytes(pickle.dumps(gather(given.workspaces, given.data)))
    books = pickle.loads(kept.read_bytes())
    for text in given.variants:
        with threadpool_limits(1):
            found = pd.DataFrame(
                {key: ratios(trials, *read_variant(text)) for key, trials in books.items()}, HORIZONS
            ).T
        groups = np.exp(np.log(found).groupby(level=0, sort=False).mean())
        print(
            f"{text or 'default':32}",
            " | ".join(f"{name} " + " ".join(f"{x:.2f}" for x in row) for name, row in groups.iterrows()),
            flush=True,
        )


if __name__ == "__main__":
    main()
