"""An axis fitted to its data: where each value falls, and where the ticks go."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from obligor.quarters import format_quarter, parse_quarter
from obligor.report._charts.kinds import Axis, Values
from obligor.report._formats import compact, shorten, significant

_quarter = cache(parse_quarter)


@dataclass(frozen=True)
class Scale:
    """`low`, `high` and the ticks are positions: logarithms on a log axis, ranks on a category axis."""

    axis: Axis
    categories: dict[str, int]
    low: float
    high: float
    ticks: dict[float, str]


def positions(axis: Axis, categories: dict[str, int], values: Values) -> np.ndarray:
    """Where values fall. What cannot be shown, such as zero on a log axis, is NaN."""
    if axis.kind == "category":
        return np.array([categories.setdefault(str(value), len(categories)) for value in values], float)
    if axis.kind == "quarter":
        return np.array([_quarter(value) for value in np.asarray(values, object).tolist()], float)
    if isinstance(values, pd.Series):
        values = values.to_numpy(float, na_value=np.nan)
    numbers = np.asarray(values, float)
    if axis.log:
        return np.log10(np.where(np.isfinite(numbers) & (numbers > 0), numbers, np.nan)).clip(-30, 30)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def list_scale(axis: Axis, categories: dict[str, int], letters: int) -> Scale:
    """An upright category axis, which reads from the top down."""
    ticks = {float(rank): shorten(name, letters) for name, rank in categories.items()}
    return Scale(axis, categories, len(categories) - 0.4, -0.6, ticks)


def fit_scale(axis: Axis, categories: dict[str, int], used: Sequence[np.ndarray], most_ticks: int) -> Scale:
    """The scale that holds all the positions used, within the axis's own limits."""
    everything = np.concatenate([np.empty(0), *used])
    finite = everything[np.isfinite(everything)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if axis.kind == "category":
        return Scale(axis, categories, -0.6, len(categories) - 0.4, _category_ticks(categories, most_ticks))
    least, most = (
        None if limit is None else math.log10(limit) if axis.log else float(limit) for limit in axis.limits
    )
    low, high = low if least is None else least, high if most is None else most
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        is_relative = axis.kind in ("number", "percent") and not axis.log
        margin = (abs(low) / 10 or 0.01) if is_relative else 1.0
        low, high = (low - margin if least is None else low), low + margin
    margin = (high - low) * 0.03
    low, high = low - margin * (least is None), high + margin * (most is None)
    if axis.kind == "quarter":
        ticks = _quarter_ticks(low, high, most_ticks)
    elif axis.log:
        ticks = {math.log10(value): _label(axis, value) for value in _log_ticks(low, high, most_ticks)}
    else:
        ticks = _aligned({tick: _label(axis, tick) for tick in _even_ticks(low, high, most_ticks, axis.kind)})
    return Scale(axis, categories, low, high, ticks)


def _even_ticks(low: float, high: float, most: int, kind: str = "number") -> list[float]:
    """Multiples of the least round step that cuts the range into at most `most` parts."""
    least = max((high - low) / most * (1 - 1e-9), 1 if kind == "count" else 1e-300)
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(multiple * unit for multiple in (1, 2, 5, 10, 20) if multiple * unit >= least)
    return [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    if high - low < 0.7:
        return _even_ticks(10**low, 10**high, most - 1)
    decades = range(math.floor(low), math.ceil(high) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        ticks = [m * 10.0**d for d in decades for m in multiples if low <= math.log10(m) + d <= high]
        if len(ticks) <= most + 1:
            return ticks
    return ticks[:: math.ceil(len(ticks) / (most + 1))]


def _quarter_ticks(low: float, high: float, most: int) -> dict[float, str]:
    quarters = range(math.ceil(low), math.floor(high) + 1)
    if len(quarters) <= 10:
        step = math.ceil(len(quarters) / max(most - 2, 2))
        return {quarter: format_quarter(quarter) for quarter in quarters[::step]}
    years = next((years for years in (1, 2, 4, 5, 10, 20) if len(quarters) <= 4 * years * most), 100)
    return {quarter: str(quarter // 4) for quarter in quarters if quarter % (4 * years) == 0}


def _category_ticks(categories: dict[str, int], most: int) -> dict[float, str]:
    """As many names as fit, where a tick of `most` has room for about ten letters."""
    room = 10 * most / max(len(categories), 1)
    longest = max(map(len, categories), default=1)
    step = math.ceil((min(longest, 6) + 1) / room)
    letters = max(int(room * step) - 1, 6)
    return {rank: shorten(name, letters) for name, rank in list(categories.items())[::step]}


def _aligned(ticks: dict[float, str]) -> dict[float, str]:
    """The same decimals on every plain label: 0.80 beside 0.75."""
    found = [re.fullmatch(r"(\D?[\d,]+)\.?(\d*)(%?)", label) for label in ticks.values()]
    parts = [match.groups() for match in found if match]
    digits = max((len(decimals) for _, decimals, _ in parts), default=0)
    if not digits or len(parts) < len(ticks):
        return ticks
    return dict(zip(ticks, (f"{a}.{b.ljust(digits, '0')}{unit}" for a, b, unit in parts), strict=True))


def _label(axis: Axis, value: float) -> str:
    if axis.kind == "percent":
        return f"{significant(100 * value, 4)}%"
    if abs(value) >= 1e3 and value % 100 == 0 and (axis.kind == "count" or abs(value) >= 1e4):
        return compact(value)
    return significant(value, 5)
