"""The champion's level against the three simple rules: has the model earned its keep on this book?"""

from typing import Any

import numpy as np
from scipy import stats

from obligor.quarters import YEAR
from obligor.store import RULES
from obligor.validation._judging.dossier import Dossier
from obligor.validation._lights import NOT_EVALUABLE
from obligor.validation._step.ladder import Backtest

_FEWEST_ORIGINS = 4
# Red needs an AMSE this many times the best rule's, and a gap that chance does not explain.
_RED_RATIO = 2.0


def add_rules(dossier: Dossier, backtest: Backtest, champion: str, horizons: int) -> None:
    """One row a horizon and rule."""
    for horizon in range(1, horizons + 1):
        counts = {name: backtest.cumulative(name, "out", horizon) for name in (champion, *RULES)}
        weights = np.square(counts[champion].relationships[:, 0])
        if not all(each.relationships.any() for each in counts.values()):
            continue
        losses = {
            name: (weights * np.square(each.realised_rate - each.expected_rate)[:, 0])[weights > 0]
            for name, each in counts.items()
        }
        for rule in RULES:
            dossier.tables.add(
                "simple_rules",
                horizon=horizon,
                specification=rule,
                origins=len(losses[rule]),
                amse=losses[rule].sum() / weights.sum(),
                champion_amse=losses[champion].sum() / weights.sum(),
                p_value=_chance_of_such_a_loss(losses[champion] - losses[rule], horizon),
                coverage=backtest.coverage(champion, horizon),
            )


def _chance_of_such_a_loss(excess: np.ndarray, horizon: int) -> float | None:
    """A one-sided t-test on means of blocks of origins, since neighbouring cohorts share their quarters."""
    blocks = [block.mean() for block in np.array_split(excess, max(len(excess) // horizon, 1))]
    if len(blocks) < 3 or not np.ptp(blocks):
        return None
    return float(stats.ttest_1samp(blocks, 0.0, alternative="greater").pvalue)


def rules_check(dossier: Dossier) -> dict[str, Any]:
    """The verdict's check, at the headline horizon."""
    check = {"name": "rules", "title": "Beats the simple rules"}
    rows = dossier.tables.rows("simple_rules", horizon=dossier.horizon)
    best = min(rows, key=lambda row: row["amse"], default=None)
    if best is None or best["origins"] < _FEWEST_ORIGINS or not best["amse"]:
        detail = "Too few forecasts have met their outcomes to say whether the model beats the simple rules."
        return check | {"light": NOT_EVALUABLE, "detail": detail}
    ratio, rule = best["champion_amse"] / best["amse"], RULES[best["specification"]]
    span = "a year" if dossier.horizon == YEAR else f"{dossier.horizon} quarter{'s' * (dossier.horizon > 1)}"
    record = f"Over {best['origins']} forecasts of the default rate {span} ahead, its squared error was"
    if ratio <= 1:
        gain = f"{record} {1 - ratio:.0%} below that of the best of them, {rule}."
        return check | {
            "light": "green",
            "detail": f"The model has beaten the simple rules on this book. {gain}",
        }
    is_clear = best["p_value"] is not None and best["p_value"] < dossier.settings.thresholds.p_value[1]
    detail = (
        f"The model has not beaten the simple rules on this book. {record} {ratio:.2f} times that of {rule}."
    )
    return check | {"light": "red" if is_clear and ratio >= _RED_RATIO else "amber", "detail": detail}
