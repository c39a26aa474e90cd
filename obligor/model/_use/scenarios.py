"""Carries a path of macro series into the hazards.

Where the model has a cycle, the path drives that (`_cycle_scenarios`). Without one, the hazard models
read only today's economy, so they already hold the path that usually follows it. What a
scenario adds is its surprise: the mean of each macro covariate over the quarters up to a horizon, less what
today's value leads one to expect. For each horizon, the model's past errors are regressed on past surprises,
one observation a quarter and with the expected signs, and the scenario's surprise is read off that line.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from obligor.engine import link_value, solve_box
from obligor.errors import InputError
from obligor.model._covariates.knots import SIGNS
from obligor.model._covariates.macro import SPANS, transformed
from obligor.model._cycle.path import REVERSION, Cycle
from obligor.model._cycle.signals import recession_move
from obligor.model._use.cycle_response import PRIOR_RESPONSE, cycle_response
from obligor.quarters import format_quarter, parse_quarter

_FEWEST_QUARTERS = 12
# The variance of a quarter's error beyond its sampling noise, and a ridge worth this many quarters.
_CYCLE_VARIANCE = 0.02
_RIDGE_QUARTERS = 1.0


def past_errors(quarters: np.ndarray, counts: np.ndarray, link: str) -> list[dict[str, list[Any]]]:
    """Each horizon's realised less fitted rate, from `counts[at risk, events, expected][B, H]`."""
    found = []
    for at_risk, events, expected in counts.transpose(2, 0, 1):
        realised, fitted = (link_value((count + 0.5) / (at_risk + 1), link) for count in (events, expected))
        is_seen = at_risk > 0
        found.append(
            {
                "origins": [format_quarter(quarter) for quarter in quarters[is_seen].tolist()],
                "errors": (realised - fitted)[is_seen].tolist(),
                "weights": (1 / (_CYCLE_VARIANCE + 1 / (expected + 0.5)))[is_seen].tolist(),
            }
        )
    return found


def quarterly(observations: pd.DataFrame) -> dict[str, pd.Series]:
    """Each series' mean by quarter index, from the columns series, period_end and value."""
    ends = pd.to_datetime(observations["period_end"])
    means = (
        observations["value"].groupby([observations["series"], 4 * ends.dt.year + ends.dt.quarter - 1]).mean()
    )
    return {name: means[name].dropna() for name in means.index.unique(0)}


def scenario_shifts(
    about: Mapping[str, Any],
    known: Mapping[str, pd.Series],
    scenario: Mapping[str, pd.Series],
    before: Mapping[str, pd.Series],
    mapping: Mapping[str, str],
    source: str,
    cycle: Cycle | None,
    horizons: int,
) -> tuple[np.ndarray, list[str]]:
    """Each horizon's shift in the cycle, or else in the link, and notes on how the scenario was read."""
    as_of, notes = parse_quarter(about["as_of"]), list[str]()
    covariates = {name: each for name, each in about["macro"].items() if each["series"] in known}
    usable = sorted({each["series"] for each in covariates.values()})
    if not usable:
        raise InputError(
            "The release has no macro series to stress. Add some to inbox/macro, and publish again."
        )
    paths = {}
    for column, target in ({name: name for name in usable if name in scenario} | dict(mapping)).items():
        name, _, unit = target.partition(":")
        if column not in scenario or scenario[column].empty:
            raise InputError(f"{source} has no values of {column!r}. Its series are: {', '.join(scenario)}.")
        if name not in usable or unit not in ("", "level", "growth"):
            raise InputError(
                f"Map {column!r} to one of {', '.join(usable)}, with :growth if it is a yearly rate."
            )
        options = unit == "growth", before.get(column), as_of, horizons
        paths[name] = _path(known[name], scenario[column], *options, notes, column, has_cycle=bool(cycle))
    if not paths:
        raise InputError(
            f"No series of {source} is mapped to one of the model's ({', '.join(usable)}). Map them, as in "
            f'--series "Real GDP growth=GDPC1:growth". The file has: {", ".join(scenario)}.'
        )
    notes += [
        f"{name} is not in the scenario, and moves as it usually does."
        for name in usable
        if name not in paths
    ]
    driven = {name: each for name, each in covariates.items() if each["series"] in paths}
    past = [_transform(known[each["series"]], each["transform"]) for each in driven.values()]
    future = [_transform(paths[each["series"]], each["transform"]) for each in driven.values()]
    signs = np.array([SIGNS.get(each["effect"], 0) for each in driven.values()])
    if cycle:
        units = map(recession_move, map(about["recession"].get, driven), signs, past)
        scaled = [path / unit for path, unit in zip(future, units, strict=True)]
        shifts, response = cycle_response(cycle, scaled, signs != 0, horizons)
        notes.append(
            f"A deep recession is taken to multiply this book's default rate by {np.exp(response):.1f}. That "
            f"rests on a prior of {np.exp(PRIOR_RESPONSE):.1f}, and on {len(cycle.observed)} quarters of the "
            "book's own."
        )
    else:
        fitted = _shifts(about["past_errors"][:horizons], past, future, signs, as_of)
        shifts = np.append(fitted, fitted[-1] * REVERSION ** np.arange(1, horizons - len(fitted) + 1))
    if not shifts.any():
        notes.append(
            "In this book's history, surprises in these series did not move defaults: no PD changes."
        )
    return shifts, list(dict.fromkeys(notes))


def _shifts(
    errors_by_horizon: list[Mapping[str, list[Any]]],
    past: list[pd.Series],
    future: list[pd.Series],
    signs: np.ndarray,
    as_of: int,
) -> np.ndarray:
    shifts: list[float] = []
    for horizon, errors in enumerate(errors_by_horizon, 1):
        shift = _shift(errors, past, future, signs, as_of, horizon)
        if shift is None and not shifts:
            raise InputError(
                f"A scenario needs {_FEWEST_QUARTERS} quarters of outcomes beside current macro data, and "
                "the release has fewer. Use the favourable and adverse cases, or deliver more history."
            )
        shifts.append(shifts[-1] if shift is None else shift)
    return np.array(shifts)


def _path(
    known: pd.Series,
    values: pd.Series,
    is_growth: bool,
    before: pd.Series | None,
    as_of: int,
    horizons: int,
    notes: list[str],
    column: str,
    *,
    has_cycle: bool,
) -> pd.Series:
    """The known levels, carried to `as_of` at their last pace, and then the scenario's."""
    levels = known.reindex(range(known.index[0], known.index[-1] + 1)).interpolate()
    pace = levels.iloc[-1] - levels.iloc[-2] if len(levels) > 1 else 0.0
    for quarter in range(levels.index[-1] + 1, as_of + 1):
        levels[quarter] = levels[quarter - 1] + pace
    start = values.index[0]
    if not start <= as_of + 1 <= values.index[-1]:
        notes.append(
            f"The scenario starts in {format_quarter(start)}, and is moved to {format_quarter(as_of + 1)}."
        )
        if not is_growth:
            has_base = before is not None and start - 1 in before.index
            base = before[start - 1] if has_base and before is not None else values.iloc[0]
            hint = "" if has_base else " (its first value: give the scenario's history for the one before)"
            notes.append(f"{column} is applied as changes from {base:g}{hint}.")
            values = values - base + levels[as_of]
        values = values.set_axis(values.index - start + as_of + 1)
    elif not is_growth and has_cycle and before is not None and as_of in before.index:
        notes.append(f"{column} is applied as changes from {before[as_of]:g}.")
        values = values - before[as_of] + levels[as_of]
    elif not is_growth and as_of + 1 in values.index:
        notes.append(
            f"{column} goes from the release's {levels[as_of]:.4g} to the scenario's {values[as_of + 1]:g}."
        )
    if values.index[-1] < as_of + horizons:
        afterwards = "then moves as it usually does" if has_cycle else "keeps its last value"
        notes.append(f"{column} ends before the last horizon, and {afterwards}.")
        horizons = values.index[-1] - as_of if has_cycle else horizons
    values = values.reindex(range(values.index[0], as_of + horizons + 1)).ffill().loc[as_of + 1 :]
    if is_growth and (values <= -100).any():
        raise InputError(f"{column} falls by 100% or more, so it is no growth rate. Map it without :growth.")
    return pd.concat(
        [levels, levels[as_of] * ((1 + values / 100) ** 0.25).cumprod() if is_growth else values]
    )


def _transform(levels: pd.Series, transform: str) -> pd.Series:
    levels = levels.reindex(range(levels.index[0], levels.index[-1] + 1))
    values = transformed(levels.to_numpy(), levels.shift(SPANS[transform]).to_numpy(), transform)
    return pd.Series(values, levels.index)


def _shift(
    errors: Mapping[str, list[Any]],
    past: list[pd.Series],
    future: list[pd.Series],
    signs: np.ndarray,
    as_of: int,
    horizon: int,
) -> float | None:
    origins = np.array([parse_quarter(origin) for origin in errors["origins"]], int)

    def at(series: list[pd.Series], quarters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With a constant, the values then; and their means over the horizon."""
        now = np.column_stack([np.ones(len(quarters)), *(each.reindex(quarters) for each in series)])
        ahead = [each.rolling(horizon).mean().reindex(quarters + horizon) for each in series]
        return now, np.column_stack(ahead)

    now, ahead = at(past, origins)
    today, coming = at(future, np.array([as_of]))
    is_used = np.isfinite(now).all(axis=1) & np.isfinite(ahead).all(axis=1)
    if is_used.sum() < _FEWEST_QUARTERS or not np.isfinite(np.hstack([today, coming])).all():
        return None
    root = np.sqrt(np.array(errors["weights"]))[is_used, None]
    usual = np.linalg.lstsq(root * now[is_used], root * ahead[is_used], rcond=None)[0]
    surprises = root * (ahead - now @ usual)[is_used]
    products = surprises.T @ surprises
    products += np.diag(products.diagonal() * _RIDGE_QUARTERS / is_used.sum() + 1e-12)
    pull = surprises.T @ (root[:, 0] * np.array(errors["errors"])[is_used])
    slopes = solve_box(products, pull, np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf))
    return float((coming - today @ usual)[0] @ slopes)
