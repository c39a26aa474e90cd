"""The measures by which the benchmarks judge forecasts: AMSE against the simple rules, coverage and AUC."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from obligor.quarters import format_quarter
from obligor.store import RULES
from obligor.walk import History
from obligor.walk._tables.outcomes import backtest, portfolio

HORIZONS = (1, 4, 8)
YEAR = 4
JUMP = 1.5

# From an origin, the conditional PDs of its cohort: [relationships, horizons].
Forecaster = Callable[[int], np.ndarray]


def book_backtest(history: History, first: int) -> pd.DataFrame:
    """The whole book's out-of-sample rows, from an origin on."""
    rows = backtest(history).query("sample == 'out' and sector == 'all'")
    return rows[rows["origin"] >= format_quarter(first)]


def amse(rows: pd.DataFrame) -> float:
    weight = rows["relationships"].astype(float) ** 2
    return float(np.average((rows["realised_rate"] - rows["expected_rate"]) ** 2, weights=weight))


def levels(history: History, first: int) -> pd.DataFrame:
    """One row a horizon and model, as the product's own backtest has them, at every origin."""
    found = []
    for horizon, rows in book_backtest(history, first).query("horizon in @HORIZONS").groupby("horizon"):
        by_name = dict(list(rows.groupby("specification")))
        rules = {name.strip("()"): amse(by_name[name]) for name in RULES}
        for name in (name for name, each in history.specifications.items() if not each.window):
            own = by_name[name]
            is_inside = own["realised_rate"].between(own["lower_rate"], own["upper_rate"])
            found.append(
                {"horizon": horizon, "model": name, "origins": len(own), "amse_e4": 1e4 * amse(own)}
                | {f"over {rule}": amse(own) / error for rule, error in rules.items()}
                | {"over best": amse(own) / min(rules.values()), "auc": own["auc"].mean()}
                | {"coverage": is_inside.mean() if name == history.champion else np.nan}
            )
    return pd.DataFrame(found).set_index(["horizon", "model"])


def steadiness(history: History, first: int) -> pd.DataFrame:
    """The book's mean one-year PD and TTC PD at each origin."""
    means = portfolio(history).to_pandas().query("sector == 'all'").set_index("origin")["mean_one_year_pd"]
    origins = range(first, history.as_of + 1)
    through_the_cycle = [History(history.plan, origin).through_the_cycle_pd().mean() for origin in origins]
    return means.loc[format_quarter(first) :].to_frame("pd").assign(ttc_pd=through_the_cycle)


def rankings(
    history: History,
    origins: Sequence[int],
    models: dict[str, Forecaster],
    counted: Callable[[int], np.ndarray] | None = None,
) -> pd.DataFrame:
    """Each model's mean AUC by horizon over the `counted` rows, with closed ones as non-defaults."""
    found = []
    for origin in origins:
        cohort = history.cohort(origin)
        for name, forecast in models.items():
            survival = np.cumprod(1 - forecast(origin).astype(float), axis=1)
            for horizon in (h for h in HORIZONS if origin + h <= history.as_of and h <= survival.shape[1]):
                is_known, is_default = cohort.outcome(horizon)
                rows = is_known & counted(origin) if counted else is_known
                if is_default[rows].any():
                    found.append(
                        (name, horizon, roc_auc_score(is_default[rows], -survival[rows, horizon - 1]))
                    )
    table = pd.DataFrame(found, columns=["model", "horizon", "auc"])
    return table.pivot_table("auc", "model", "horizon", sort=False).add_prefix("auc ")


def spread_over(origins: Iterable[int], most: int) -> list[int]:
    """Evenly spaced ones, since the rivals take long to refit."""
    every = list(origins)
    return [every[place] for place in np.unique(np.linspace(0, len(every) - 1, most).round().astype(int))]
