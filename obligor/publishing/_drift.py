"""How a release differs from the quarter before, for the gates: its ranking, covariates and blanks.

Only delivered covariates are compared. Those that the pipeline works out, such as age and the excess default
rates, move with the calendar and the cycle by design.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from obligor._rows import Labels
from obligor.firms import RATIOS
from obligor.publishing import _jumps as jumps
from obligor.walk import History, read_quarter_sample

_DELIVERED = ("score", "balance", "days_past_due", "sector", "region", *RATIOS)
_QUARTERS_COMPARED = 6  # so that the oldest change is that of a year ago
# A lender is also judged on its own, if it has this share of the book and this many relationships.
_LENDER_SHARE, _LENDER_ROWS = 0.1, 200
# It stands out if its change is this many times the book's.
_STANDS_OUT = 1.25
_FEWEST_PAIRS = 50
# A covariate's agreement with its own last value must fall this far to be named as a cause.
_LOST_AGREEMENT = 0.3
# A covariate whose usual agreement is at least this is judged as the PDs are.
_STEADY = 0.8
# Ids are taken to have changed if the share that carries over falls to this part of the usual.
_FEW_CARRIED_OVER = 0.1


@dataclass(frozen=True)
class Finding:
    """The worst of one kind. `what` and `cause` are sentences without their full stops."""

    value: float
    what: str
    cause: str


@dataclass(frozen=True)
class _Agreement:
    """Of a covariate with each relationship's own value last quarter."""

    name: str
    value: float
    usual: float
    varies: bool

    @property
    def is_lost(self) -> bool:
        return self.usual - self.value > _LOST_AGREEMENT


def measure_drift(history: History) -> dict[str, dict[str, Any]]:
    """The worst `ranking`, `distribution` and `blanks`, each where there is something to compare."""
    first = max(history.plan.first_quarter, history.as_of - _QUARTERS_COMPARED + 1)
    frames = [_delivered(history, quarter) for quarter in range(first, history.as_of + 1)]
    absent = [name for name in frames[-1].columns[1:] if all(frame[name].isna().all() for frame in frames)]
    frames = [frame.drop(columns=absent) for frame in frames]
    book = {"": [frame.drop(columns="lender_id") for frame in frames]}
    found = _worst(history, book)
    # A lender is named only if it stands out, so that a fault of the whole book is not laid at its door.
    for kind, finding in _worst(history, dict(_large_lenders(frames))).items():
        if kind not in found or _stands_out(kind, finding.value, found[kind].value):
            found[kind] = finding
    return {kind: asdict(finding) for kind, finding in found.items()}


def _worst(history: History, parts: dict[str, list[pd.DataFrame]]) -> dict[str, Finding]:
    """`parts` has each part's quarters, under the words that name it in a sentence."""
    found = {
        "ranking": min(_rankings(history, parts), key=lambda each: each.value, default=None),
        "distribution": max(_shifts(parts), key=lambda each: each.value, default=None),
        "blanks": max(_blanks(parts), key=lambda each: each.value, default=None),
    }
    return {kind: finding for kind, finding in found.items() if finding}


def _stands_out(kind: str, lenders: float, books: float) -> bool:
    if kind == "ranking":
        return 1 - lenders > _STANDS_OUT * (1 - books)
    return lenders > _STANDS_OUT * books


def _delivered(history: History, quarter: int) -> pd.DataFrame:
    """A sample of the quarter's performing relationships, mostly the same ones in every quarter."""
    rows, columns = read_quarter_sample(history.plan, quarter), {}
    for name in ("lender_id", *_DELIVERED, *history.settings.contracts.covariates):
        column = rows.columns.get(name, rows.numbers(name))
        if isinstance(column, Labels):
            column = pd.Categorical.from_codes(column.codes, column.levels)
        columns[name] = column
    frame = pd.DataFrame(columns, index=rows.numbers("_key"))
    return frame[~frame.index.duplicated()]


def _large_lenders(frames: list[pd.DataFrame]) -> Iterator[tuple[str, list[pd.DataFrame]]]:
    sizes = frames[-1]["lender_id"].value_counts()
    for lender, size in sizes[sizes < sizes.sum()].items():
        if size >= max(_LENDER_ROWS, _LENDER_SHARE * sizes.sum()):
            own = [frame[frame["lender_id"] == lender].drop(columns="lender_id") for frame in frames]
            yield f" at lender {lender}", own


def _rankings(history: History, parts: dict[str, list[pd.DataFrame]]) -> Iterator[Finding]:
    if history.as_of == history.first_origin:
        return
    before, now = (_pds(history, origin) for origin in (history.as_of - 1, history.as_of))
    for where, frames in parts.items():
        stayers = frames[-1].index.intersection(frames[-2].index)
        if _has_new_ids(frames):
            share = len(stayers) / len(frames[-1])
            what = f"With only {share:.1%} of the relationships{where} known last quarter, continuity is 0"
            yield Finding(0.0, what, "the ids are written differently, as when leading zeros are lost")
        elif len(stayers) >= _FEWEST_PAIRS and before[stayers].nunique() > 1:
            value, agreements = jumps.agreement(before[stayers], now[stayers]), _agreements(frames)
            what = f"The PDs' rank correlation with last quarter's{where} is {value:.2f}"
            cause = _why_reordered(agreements)
            yield Finding(value, what, cause)
            # The other covariates can hold the ranking up, and it is wrong all the same.
            for each in agreements:
                if each.is_lost and each.varies and each.usual >= _STEADY and each.value < value:
                    yield Finding(each.value, f"{what}, and that of {each.name} is {each.value:.2f}", cause)


def _pds(history: History, origin: int) -> pd.Series:
    cohort = history.cohort(origin)
    pds = pd.Series(cohort.cumulative_pd(history.one_year), index=cohort.key)
    return pds[~pds.index.duplicated()]


def _has_new_ids(frames: list[pd.DataFrame]) -> bool:
    if len(frames) < 3 or min(map(len, frames[-3:])) < _FEWEST_PAIRS:
        return False
    earlier, before, now = (frame.index for frame in frames[-3:])
    usual = earlier.isin(before).mean()
    return max(before.isin(now).mean(), now.isin(before).mean()) < _FEW_CARRIED_OVER * usual


def _agreements(frames: list[pd.DataFrame]) -> list[_Agreement]:
    """Of the covariates that usually keep their order. None are needed if all have kept it now."""
    latest = {name: jumps.agreement(frames[-2][name], now) for name, now in frames[-1].items()}
    if min(latest.values(), default=1.0) >= 1 - _LOST_AGREEMENT:
        return []
    found = []
    for name, now in frames[-1].items():
        series = [frame[name] for frame in frames]
        if (usual := jumps.usual_agreement(series)) > _LOST_AGREEMENT:
            known = now[now.index.isin(series[-2].dropna().index)].dropna()
            varies = len(known) >= _FEWEST_PAIRS and known.nunique() > 1
            found.append(_Agreement(str(name), latest[name], usual, varies))
    return found


def _why_reordered(agreements: list[_Agreement]) -> str:
    lost = [each for each in agreements if each.is_lost]
    if not lost:
        return "the covariates are in their usual order, so the model changed: see `obligor releases diff`"
    if len(lost) > max(len(agreements) / 2, 1):
        names = ", ".join(each.name for each in lost)
        return f"rows are matched to the wrong ids, since {names} all changed hands"
    worst = max(lost, key=lambda each: each.usual - each.value)
    if not worst.varies:
        return f"{worst.name} is blank, or the same for everyone"
    if worst.value < -worst.usual / 2:
        return f"the scale of {worst.name} now runs the other way"
    return (
        f"{worst.name} is shuffled, or matched to the wrong obligors, since its correlation from quarter "
        f"to quarter is usually {worst.usual:.2f}"
    )


def _shifts(parts: dict[str, list[pd.DataFrame]]) -> Iterator[Finding]:
    for where, name, series in _covariates(parts):
        if value := jumps.distribution_jump(series):
            what = f"The distribution of {name}{where} jumped by a stability index of {value:.2f}"
            yield Finding(value, what, jumps.why_shifted(*series[-2:]))


def _blanks(parts: dict[str, list[pd.DataFrame]]) -> Iterator[Finding]:
    for where, name, series in _covariates(parts):
        if value := jumps.blank_jump(series):
            before, now = (float(np.mean(each.isna())) for each in series[-2:])
            what = f"The share of blanks in {name}{where} went from {before:.0%} to {now:.0%}"
            cause = (
                "the column is missing, renamed or unreadable in a delivery, or its file is late"
                if now > before
                else "blanks are now filled with a code, or the column has a new source"
            )
            yield Finding(value, what, cause)


def _covariates(parts: dict[str, list[pd.DataFrame]]) -> Iterator[tuple[str, str, list[pd.Series]]]:
    for where, frames in parts.items():
        for name in frames[-1]:
            yield where, str(name), [frame[name] for frame in frames]
