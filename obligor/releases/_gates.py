"""The gates: what a release must pass to become current without a person's approval."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from obligor.settings._operations import GateSettings


@dataclass(frozen=True)
class Gate:
    """One gate's result. `value` is None where it cannot be measured."""

    gate: str
    description: str
    value: float | None
    limit: float
    passed: bool
    detail: str


def evaluate_gates(summary: Mapping[str, Any], settings: GateSettings) -> list[Gate]:
    """Judge a release by its headline figures. A model that cannot be measured does not pass."""
    return [
        _power(summary["auc"], settings.min_auc),
        _calibration(summary["realised_rate"], summary["expected_rate"], settings.max_calibration_ratio),
        _move(summary["mean_pd"], summary["previous_mean_pd"], settings.max_move_ratio),
    ]


def _power(auc: float | None, floor: float) -> Gate:
    passed = floor == 0 or (auc is not None and auc >= floor)
    if auc is None:
        detail = "The AUC cannot be measured without both defaults and survivors."
    else:
        detail = f"The AUC of {auc:.3f} is {'not below' if passed else 'below'} the floor of {floor:g}."
    return Gate("auc", "AUC of the backtest, at least", auc, floor, passed, detail)


def _calibration(realised: float | None, expected: float | None, limit: float) -> Gate:
    description = "Realised over predicted default rate, or its inverse, at most"
    if realised is None or not expected:
        detail = "Calibration cannot be measured: no cohort is followed to its outcome."
        return Gate("calibration", description, None, limit, False, detail)
    ratio = realised / expected
    passed = 1 / limit <= ratio <= limit
    detail = (
        f"The realised default rate of {realised:.2%} is {ratio:.2f} times the predicted {expected:.2%}, "
        f"{_within(passed, limit)}."
    )
    return Gate("calibration", description, ratio, limit, passed, detail)


def _move(now: float | None, before: float | None, limit: float) -> Gate:
    description = "Mean PD over last quarter's, or its inverse, at most"
    if now is None:
        return Gate("move", description, None, limit, False, "No relationship is performing.")
    if not before:
        return Gate("move", description, None, limit, True, "There is no earlier quarter to move from.")
    ratio = now / before
    passed = 1 / limit <= ratio <= limit
    within = _within(passed, limit)
    detail = f"The mean PD of {now:.2%} is {ratio:.2f} times last quarter's {before:.2%}, {within}."
    return Gate("move", description, ratio, limit, passed, detail)


def _within(passed: bool, limit: float) -> str:
    return f"{'within' if passed else 'outside'} the range {1 / limit:.2f} to {limit:.2f}"
