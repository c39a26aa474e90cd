"""Try a variant of the level's forecast in seconds, on the real books and on long series of default rates.

    python benchmarks/level.py --data FOLDER --workspaces DIR "" "arrears=(0, 0.001)" "persistence=0.97"

A variant changes fields of `Recipe` or of its `Dynamics`, "macro=None" leaves the macro files out, and
"macro={'national rate': 2}" doubles that kind's prior weight. Each group of books gets its AMSE over the
best simple rule's at 1, 4 and 8 quarters (a geometric mean), the share of one-year rates inside their
range, and how often the forecast moved by more than half from one origin to the next. The first call fits
the real books' hazards, and keeps what the level reads in DIR/level.pickle.

A national series becomes a book of 20,000 borrowers with simulated Poisson counts around it: whole, and in
three spans of ten years. S&P's yearly defaults by grade are spread over quarters at random.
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
from accuracy_measures import HORIZONS, JUMP, YEAR, book_backtest
from threadpoolctl import threadpool_limits

from obligor.model._covariates.macro import MacroHistory
from obligor.model._cycle.filter import Dynamics
from obligor.model._cycle.forecast import Recipe, Record, forecast_level
from obligor.model._cycle.ranges import rate_ranges
from obligor.model._cycle.signals import Signal, forecast_series, macro_signals
from obligor.model._cycle.smoothing import smoothed_effects
from obligor.model._use.scenarios import quarterly
from obligor.quarters import format_quarter
from obligor.reading import read_macro
from obligor.settings._model import ModelSettings
from obligor.walk._forecasts import forecaster_at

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
    for origin in range(book.first, book.last + 1):
        plan, rows = history.plan, outcomes[outcomes["origin"] == format_quarter(origin)]
        forecaster = forecaster_at(plan, origin)
        outlook = forecaster.outlook(history.champion)
        realised, expected = (rows[f"{kind}_defaults"] / rows["at_risk"] for kind in ("realised", "expected"))
        macro = [signal for signal in outlook.level.signals if signal.kind not in ("simple rule", "book")]
        neutral = expected.to_numpy() * np.exp(-outlook.level.shift[: len(rows)])
        yield Trial(outlook.record, macro, len(forecaster.rows) ** 2, realised.to_numpy(), neutral)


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
        (percent,) = quarterly(read_macro(path, date_order="dmy")).values()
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


def judge(trials: list[Trial], recipe: Recipe, macro_priors: dict[str, float] | None) -> list[float]:
    """AMSE over the best rule's at each of `HORIZONS`, the one-year range's coverage, and the PD's jumps."""
    errors, inside, means = np.zeros((4, LONGEST)), [], []
    for trial in trials:
        known, record = len(trial.realised), trial.record
        macro = (
            []
            if macro_priors is None
            else [replace(s, prior=s.prior * macro_priors.get(s.kind, 1)) for s in trial.macro]
        )
        level = forecast_level(record, macro, recipe)
        at_risk, defaults = record.at_risk[:, 0], record.defaults[:, 0]
        last = defaults[-YEAR:] / at_risk[-YEAR:]
        rules = (last[-1], 1 - np.prod(1 - last) ** (1 / YEAR), defaults.sum() / at_risk.sum())
        rates = np.vstack([trial.neutral * np.exp(level.shift[:known]), np.outer(rules, np.ones(known))])
        realised = 1 - np.cumprod(1 - trial.realised)
        errors[:, :known] += trial.weight * (1 - np.cumprod(1 - rates, axis=1) - realised) ** 2
        forecast = (record.next_rates * np.exp(level.shift))[None]
        _, lower, upper = rate_ranges(
            forecast, np.full_like(forecast, at_risk[-1]), level.covariance[None], is_cumulative=True
        )
        inside += [lower[0, YEAR - 1] <= realised[YEAR - 1] <= upper[0, YEAR - 1]] if known >= YEAR else []
        means.append(forecast[0, :YEAR].sum())
    jumps = np.sum(np.abs(np.diff(np.log(means))) > np.log(JUMP))
    return [*(errors[0] / errors[1:].min(axis=0))[np.array(HORIZONS) - 1], np.mean(inside), jumps]


def summary(found: pd.DataFrame) -> str:
    """Of one group's books."""
    ratios = " ".join(f"{ratio:.2f}" for ratio in np.exp(np.log(found.iloc[:, :-2]).mean()))
    return f"{ratios} {found.iloc[:, -2].mean():4.0%} {found.iloc[:, -1].sum():.0f}"


def read_variant(text: str) -> tuple[Recipe, dict[str, float] | None]:
    changes = {
        each.arg: ast.literal_eval(each.value) for each in ast.parse(f"f({text})", mode="eval").body.keywords
    }
    dynamics = {each.name: changes.pop(each.name) for each in fields(Dynamics) if each.name in changes}
    macro_priors = changes.pop("macro", {})
    return replace(Recipe(Dynamics(**dynamics)), **changes), macro_priors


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
            found = pd.DataFrame({key: judge(trials, *read_variant(text)) for key, trials in books.items()}).T
        groups = (f"{name} {summary(rows)}" for name, rows in found.groupby(level=0, sort=False))
        print(f"{text or 'default':32}", " | ".join(groups), flush=True)


if __name__ == "__main__":
    main()
