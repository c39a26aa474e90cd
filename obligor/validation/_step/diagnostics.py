"""The champion's residuals, leverage and coefficient stability, and its fallbacks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from obligor.store import read_table
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._judging.verdict import listing
from obligor.validation._lights import NotEvaluableError
from obligor.validation._statistics.fit import (
    binned_residuals,
    cooks_distances,
    deviance_residuals,
    influence_test,
)

_MOST_INFLUENTIAL = 150
_OTHERS = 350
_SAMPLE_COLUMNS = [
    "obligor_key",
    "quarter",
    "sector",
    "score",
    "conditional_pd",
    "is_default_next_quarter",
    "leverage",
]


def read_fits(folder: Path, champion: str) -> list[dict]:
    return read_table(folder, "fits").filter(pc.field("specification") == champion).to_pylist()


def read_sample(folder: Path) -> pd.DataFrame:
    """The release's sample of past rows, without its many covariates."""
    return read_table(folder, "sample", _SAMPLE_COLUMNS).to_pandas(use_threads=False)


def add_residuals(dossier: Dossier, sample: pd.DataFrame, fits: list[dict]) -> None:
    """From the release's sample of past rows, under its one-quarter model."""
    sample = sample[sample["conditional_pd"].notna() & sample["is_default_next_quarter"].notna()]
    if sample.empty:
        dossier.record("influence", influence_test([]))
        return
    pds, defaults = sample["conditional_pd"].to_numpy(float), sample["is_default_next_quarter"].to_numpy(bool)
    try:
        groups = binned_residuals(pds, defaults)
        dossier.tables.add("residuals", **{str(name): column.to_numpy() for name, column in groups.items()})
    except NotEvaluableError:
        pass  # too few defaults for one group: the tests table says so, and the chart is left out
    residuals = deviance_residuals(pds, defaults)
    rows, edges = np.histogram(
        residuals, np.arange(np.floor(residuals.min() * 5), residuals.max() * 5 + 1) / 5
    )
    dossier.tables.add("residual_histogram", lower=edges[:-1], upper=edges[1:], rows=rows)

    leverage = sample["leverage"].to_numpy(float, na_value=np.nan)
    known = np.flatnonzero(np.isfinite(leverage))
    sizes = {fit["sector"]: fit["parameters"] for fit in fits if fit["horizon"] == 1 and fit["parameters"]}
    parameters = sample["sector"].astype(str).map(sizes).fillna(sizes.get(BOOK, 1.0)).to_numpy(float).clip(1)
    leverage = leverage[known].clip(0, 1 - 1e-9)
    distances = (
        cooks_distances(pds[known], defaults[known], leverage, parameters[known]) if len(known) else leverage
    )
    dossier.record("influence", influence_test(distances, thresholds=dossier.settings.thresholds))
    extreme = [_largest(values, _MOST_INFLUENTIAL // 2) for values in (distances, leverage)]
    shown = np.unique(np.concatenate([*extreme, np.arange(0, len(known), 1 + len(known) // _OTHERS)]))
    dossier.tables.add(
        "leverage",
        quarter=sample["quarter"].iloc[known[shown]].tolist(),
        sector=sample["sector"].iloc[known[shown]].tolist(),
        conditional_pd=pds[known[shown]],
        is_default=defaults[known[shown]],
        leverage=leverage[shown],
        residual=residuals[known[shown]] / np.sqrt(1 - leverage[shown]),
        cooks_distance=distances[shown],
    )


def _largest(values: np.ndarray, most: int) -> np.ndarray:
    least = np.partition(values, -most)[-most] if len(values) > most else -np.inf
    found = np.flatnonzero(values >= least)
    return found[np.argsort(-values[found], kind="stable")[:most]]


def add_coefficient_stability(dossier: Dossier, folder: Path) -> None:
    """How each effect has varied over the origins at which its covariate was in the model."""
    keys = ["sector", "horizon", "covariate"]
    table = read_table(folder, "coefficient_paths")
    if not table.num_rows:
        return
    table = table.filter(pc.field("effect").is_valid()).sort_by(
        [(key, "ascending") for key in (*keys, "origin")]
    )
    if not table.num_rows:
        return
    is_first = np.zeros(table.num_rows, bool)
    is_first[0] = True
    for key in keys:
        is_first[1:] |= pc.not_equal(table[key][1:], table[key][:-1]).to_numpy()
    effect, path, first = (
        table["effect"].to_numpy().astype(float),
        np.cumsum(is_first) - 1,
        np.flatnonzero(is_first),
    )
    origins = np.bincount(path)
    mean = np.bincount(path, effect) / origins
    signed = np.flatnonzero(np.abs(effect) > 1e-9)
    flips = (np.diff(np.sign(effect[signed])) != 0) & (np.diff(path[signed]) == 0)
    dossier.tables.add(
        "coefficient_stability",
        **{key: table[key].take(first).to_pylist() for key in keys},
        origins=origins,
        latest_effect=effect[first + origins - 1],
        mean_effect=mean,
        effect_deviation=np.sqrt(np.bincount(path, np.square(effect - mean[path])) / origins),
        sign_changes=np.bincount(path[signed][1:][flips], minlength=len(origins)),
    )


def fallback_notes(
    fits: list[dict], shares: dict[str, float], horizon: int, material_share: float
) -> list[str]:
    """Warn when the PDs within `horizon` do not come from the models that were asked for."""
    fits = [fit for fit in fits if fit["horizon"] <= horizon and fit["fallback"]]
    if any(fit["sector"] == BOOK and fit["fallback"] == "constant_rate" for fit in fits):
        return ["The book has too few defaults for a model at some horizons, whose PDs are a constant rate."]
    names = sorted({fit["sector"] for fit in fits} & shares.keys(), key=lambda name: (-shares[name], name))
    share = sum(shares[name] for name in names)
    if share < material_share:
        return []
    return [
        f"Sectors with {share:.0%} of the book use a fallback in place of their own fit: {listing(names)}."
    ]
