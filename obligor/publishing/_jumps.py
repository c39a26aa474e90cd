"""Whether one covariate has jumped, and how. A series is a quarter's values, indexed by relationship.

A change is a jump only if chance cannot explain it, and it is far beyond the covariate's usual change.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.stats import rankdata

from obligor.quarters import YEAR
from obligor.validation import shift_between

# Strict, since every release tests dozens of covariates.
_P_VALUE = 1e-4
_TIMES_THE_USUAL = 3
_FEWEST_ROWS = 30
_DECILES = np.linspace(0, 1, 11)
# A value or a level must gain this share of the rows to be named as the cause.
_NOTABLE_GAIN = 0.03
_NAMED_LEVELS = 3
# A covariate follows the calendar if this share of relationships takes the same step, give or take half.
_IN_STEP = 0.5

# The size of the change between two quarters, and the chance of one as large.
_Change = Callable[[pd.Series, pd.Series], tuple[float, float]]


def distribution_jump(series: Sequence[pd.Series]) -> float:
    """The population stability index of the last quarter's known values, or 0 if that is no jump."""
    known = [each.dropna() for each in series]
    size = _jump(known, _distribution_change)
    if not size or _follows_the_calendar(known):
        return 0.0
    # Loans that run off, as when one product matures, change the book without any fault in its data.
    before, now = known[-2:]
    stayed = before[before.index.isin(now.index)]
    return size if len(stayed) < _FEWEST_ROWS else min(size, _distribution_change(stayed, now)[0])


def blank_jump(series: Sequence[pd.Series]) -> float:
    """The last quarter's change in the share of blanks, either way, or 0 if that is no jump."""
    return _jump(series, _blank_change)


def agreement(before: pd.Series, now: pd.Series) -> float:
    """Over the relationships in both: the rank correlation of numbers, or Cohen's kappa of categories."""
    old, new = _known_in_both(before, now)
    if not len(old) or (old == old[0]).all() or (new == new[0]).all():
        return 0.0
    if is_numeric_dtype(before) and is_numeric_dtype(now):
        return float(np.corrcoef(rankdata(old), rankdata(new))[0, 1])
    codes, levels = pd.factorize(np.concatenate([old, new]))
    old_shares, new_shares = (
        np.bincount(side, minlength=len(levels)) / len(old) for side in np.split(codes, 2)
    )
    chance = old_shares @ new_shares
    return float((np.mean(old == new) - chance) / (1 - chance))


def usual_agreement(series: Sequence[pd.Series]) -> float:
    """Last quarter's, or that of a year ago if it is lower, as for statements that come once a year."""
    starts = {len(series) - 3, len(series) - 6}
    return min((agreement(*series[at : at + 2]) for at in starts if at >= 0), default=0.0)


def why_shifted(before: pd.Series, now: pd.Series) -> str:
    before, now = before.dropna(), now.dropna()
    gains = _shares(now).sub(_shares(before), fill_value=0).sort_values(ascending=False, kind="stable")
    if not is_numeric_dtype(now):
        new = [level for level in gains.index[gains > 0] if not (before == level).any()]
        if gains[new].sum() > _NOTABLE_GAIN:
            named = ", ".join(map(repr, new[:_NAMED_LEVELS]))
            return f"new codes, since {gains[new].sum():.0%} have a level that none had, such as {named}"
        change = f"{gains.index[0]!r} went {_from_to(before, now, gains.index[0])}"
    elif factor := _unit_factor(before, now):
        return f"a change of unit, since values are {factor:g} times last quarter's"
    elif gains.iloc[0] > max(_NOTABLE_GAIN, _TIMES_THE_USUAL * gains[1:2].sum()):
        value = gains.index[0]
        return f"a code for a missing value, since {value:g} went {_from_to(before, now, value)}"
    else:
        change = f"the mean went from {before.mean():.4g} to {now.mean():.4g}"
    newcomers, leavers = 1 - now.index.isin(before.index).mean(), 1 - before.index.isin(now.index).mean()
    if agreement(before, now) > 0 and _distribution_change(*before.align(now, join="inner"))[1] > _P_VALUE:
        return f"the book's make-up, since {newcomers:.0%} are new, {leavers:.0%} have left, and {change}"
    return f"a new scale or definition, since {change}"


def _known_in_both(before: pd.Series, now: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    places = now.index.get_indexer(before.index)
    stays = places >= 0
    old, new = before.to_numpy()[stays], now.to_numpy()[places[stays]]
    is_known = pd.notna(old) & pd.notna(new)
    return old[is_known], new[is_known]


def _jump(series: Sequence[pd.Series], change: _Change) -> float:
    """The usual change is the median of the last four, or that of a year ago, which allows for seasons."""
    size, p_value = change(*series[-2:])
    if p_value > _P_VALUE:
        return 0.0
    earlier = [change(*series[at : at + 2])[0] for at in range(len(series) - 2)][-YEAR:]
    usual = max(float(np.median(earlier)), earlier[0] if len(earlier) == YEAR else 0) if earlier else 0
    return size if size > _TIMES_THE_USUAL * usual else 0.0


def _distribution_change(before: pd.Series, now: pd.Series) -> tuple[float, float]:
    if min(len(before), len(now)) < _FEWEST_ROWS:
        return 0.0, 1.0
    if is_numeric_dtype(before) and is_numeric_dtype(now):
        # What lies outside last quarter's range has a bin on each side: there a code or a new unit shows.
        cuts = np.quantile(before.to_numpy(float), _DECILES, method="lower")
        cuts = np.unique([np.nextafter(cuts[0], -np.inf), *cuts])
        counts = [np.bincount(np.searchsorted(cuts, side), minlength=len(cuts) + 1) for side in (before, now)]
    else:
        counts = list(_counts(before).align(_counts(now), fill_value=0))
    result = shift_between(counts[0], counts[1])
    return result.statistic or 0.0, 1.0 if result.p_value is None else result.p_value


def _blank_change(before: pd.Series, now: pd.Series) -> tuple[float, float]:
    old, new = (np.bincount(side.isna(), minlength=2) for side in (before, now))
    p_value = shift_between(old, new).p_value
    return (0.0, 1.0) if p_value is None else (float(abs(new[1] / new.sum() - old[1] / old.sum())), p_value)


def _follows_the_calendar(known: Sequence[pd.Series]) -> bool:
    """Such as a loan's age or remaining term, or a rate that is the same for all on any one date."""
    if len(known) < 3 or not all(map(is_numeric_dtype, known[-3:])):
        return False
    earlier, before, now = known[-3:]
    if before.nunique() == now.nunique() == 1:
        return True
    last_step, step = (before - earlier).dropna(), (now - before).dropna()
    last_step, step = last_step.align(step, join="inner")
    return len(step) > 0 and ((step - last_step).abs() < last_step.abs() / 2).mean() > _IN_STEP


def _unit_factor(before: pd.Series, now: pd.Series) -> float | None:
    """A power of ten by which the typical size has changed, if it has."""
    old, new = (side[side != 0].abs().median() for side in (before, now))
    if not (old > 0 and new > 0) or now.nunique() < before.nunique() / 10:
        return None
    digits = math.log10(new / old)
    return 10.0 ** round(digits) if round(digits) and abs(digits - round(digits)) < 0.15 else None


def _counts(values: pd.Series) -> pd.Series:
    counts = values.value_counts()
    return counts.set_axis(counts.index.astype(float if is_numeric_dtype(values) else object))


def _shares(values: pd.Series) -> pd.Series:
    return _counts(values) / len(values)


def _from_to(before: pd.Series, now: pd.Series, value: object) -> str:
    return f"from {_shares(before).get(value, 0):.0%} of the rows to {_shares(now).get(value, 0):.0%}"
