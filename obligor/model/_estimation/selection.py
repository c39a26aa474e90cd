"""The quarterly re-assessment of a model's covariates: stepwise from last quarter's, and slow to change."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from obligor.model._estimation.term_scores import Evidence, Quadratic, weigh
from obligor.settings import SelectionSettings

# A newcomer takes a place in a full model only with this many times the holder's gain, and a margin more.
_DISPLACING_FACTOR = 1.5
_MARGIN = 4.0


class Reason(IntEnum):
    """Why a term is in or out. Releases record the name."""

    REQUIRED = 0
    SIGNIFICANT = 1
    NOT_SIGNIFICANT = 2
    WRONG_SIGN = 3
    COLLINEAR = 4
    OVER_LIMIT = 5
    OTHER_LAG = 6
    NO_DATA = 7
    FALLBACK = 8


@dataclass(frozen=True, eq=False)
class Selection:
    """Arrays of shape [lanes, terms]."""

    is_chosen: np.ndarray
    reason: np.ndarray
    p_value: np.ndarray
    inflation: np.ndarray
    is_best_lag: np.ndarray
    """The lag that stands for its covariate, chosen or not."""


def select(
    quadratic: Quadratic,
    lanes: np.ndarray,
    is_chosen: np.ndarray,
    is_required: np.ndarray,
    is_eligible: np.ndarray,
    settings: SelectionSettings,
    pooled_p_value: np.ndarray,
) -> Selection:
    """Move one term at a time in each of `lanes`, until nothing should enter or leave.

    A sector's term is at least as significant as the pool found it, or thin sectors would lose real effects.
    """
    covariates = np.array([term.covariate for term in quadratic.basis.terms])
    is_sibling = covariates[:, None] == covariates
    first_parameters = np.array([part.start for part in quadratic.basis.slices])
    blank = np.full(is_chosen.shape, np.nan)
    found = Selection(
        is_chosen.copy(),
        np.full(blank.shape, Reason.FALLBACK, np.int8),
        blank,
        blank.copy(),
        is_chosen.copy(),
    )
    has_left = np.zeros_like(is_chosen)  # and may not return this quarter, which rules out cycles
    while len(lanes):
        evidence, unsettled = weigh(quadratic, lanes, found.is_chosen[lanes]), []
        np.fmin(evidence.p_value, pooled_p_value[lanes], out=evidence.p_value)
        for row, lane in enumerate(lanes):
            chosen = found.is_chosen[lane]
            reasons = _reasons(evidence, row, chosen, is_required, settings)
            is_open = is_eligible[lane] & ~chosen & ~has_left[lane]
            is_taken = is_sibling @ chosen
            places = settings.max_covariates - int((chosen & (covariates != "sector")).sum())
            leaving, entering = _move(evidence, row, reasons, chosen, is_open & ~is_taken, places)
            if leaving is None and entering is None:
                lags = is_sibling & is_open & chosen[:, None]
                leaving, entering = _better_lag(evidence, row, lags, first_parameters, quadratic.basis.signs)
            if leaving is not None:
                chosen[leaving], has_left[lane, leaving] = False, True
            if entering is not None:
                chosen[entering] = True
            if leaving is not None or entering is not None:
                unsettled.append(lane)
                continue
            reasons[~chosen & (reasons == Reason.SIGNIFICANT)] = Reason.OVER_LIMIT
            reasons[~chosen & is_taken] = Reason.OTHER_LAG
            found.reason[lane] = np.where(is_eligible[lane], reasons, Reason.NO_DATA)
            found.p_value[lane], found.inflation[lane] = evidence.p_value[row], evidence.inflation[row]
            merit = np.where(chosen, np.inf, np.where(is_eligible[lane], _merit(evidence, row), -1e300))
            found.is_best_lag[lane] = np.where(is_sibling, merit, -np.inf).argmax(axis=1) == np.arange(
                len(merit)
            )
        lanes = np.array(unsettled, int)
    return found


def _merit(evidence: Evidence, row: int) -> np.ndarray:
    return np.where(evidence.has_wrong_sign[row], -evidence.gain[row], evidence.gain[row])


def _reasons(
    evidence: Evidence, row: int, chosen: np.ndarray, is_required: np.ndarray, settings: SelectionSettings
) -> np.ndarray:
    """The first test that each term fails. Those that are in face the milder thresholds."""
    is_weak = evidence.p_value[row] > np.where(chosen, settings.exit_p_value, settings.entry_p_value)
    reasons = np.where(is_weak, Reason.NOT_SIGNIFICANT, Reason.SIGNIFICANT)
    reasons[evidence.has_wrong_sign[row]] = Reason.WRONG_SIGN
    reasons[evidence.inflation[row] > settings.max_variance_inflation * (1 + chosen)] = Reason.COLLINEAR
    reasons[is_required] = Reason.REQUIRED
    return reasons


def _move(
    evidence: Evidence,
    row: int,
    reasons: np.ndarray,
    chosen: np.ndarray,
    is_open: np.ndarray,
    free_places: int,
) -> tuple[int | None, int | None]:
    """The term that should leave and the one that should enter, either of which may be none."""
    merit = _merit(evidence, row)

    def weakest(among: np.ndarray) -> int | None:
        return int(np.where(among, merit, np.inf).argmin()) if among.any() else None

    def strongest(among: np.ndarray) -> int | None:
        return int(np.where(among, merit, -np.inf).argmax()) if among.any() else None

    if (owed := strongest(is_open & (reasons == Reason.REQUIRED))) is not None:
        return None, owed
    if (failing := weakest(chosen & (reasons > Reason.SIGNIFICANT))) is not None:
        return failing, None
    holder = weakest(chosen & (reasons == Reason.SIGNIFICANT))
    newcomer = strongest(is_open & (reasons == Reason.SIGNIFICANT))
    if free_places < 0:
        return holder, None
    if free_places > 0:
        return None, newcomer
    if holder is None or newcomer is None or merit[newcomer] < _DISPLACING_FACTOR * merit[holder] + _MARGIN:
        return None, None
    return holder, newcomer


def _better_lag(
    evidence: Evidence, row: int, lags: np.ndarray, first_parameters: np.ndarray, signs: np.ndarray
) -> tuple[int | None, int | None]:
    """A chosen term, and another of its lags (`lags[chosen, other]`) that would do clearly better alone."""
    holders, others = np.nonzero(lags)
    if not len(holders):
        return None, None
    swept, solution = evidence.swept[row], evidence.solution[row]
    held, other = first_parameters[holders], first_parameters[others]
    slope = swept[other, held] / swept[held, held]
    pull = solution[other] + slope * solution[held]
    gain = pull**2 / (swept[other, other] + slope * swept[other, held]) * (pull * signs[other] >= 0)
    needed = _merit(evidence, row)[holders].clip(min=0) + _MARGIN * evidence.design_effect[row, holders]
    best = int((gain - needed).argmax())
    return (int(holders[best]), int(others[best])) if gain[best] > needed[best] else (None, None)
