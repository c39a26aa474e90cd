"""The gates: what a release must pass to become current without a person's approval."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from obligor.settings import GateSettings

# The `value`, `what` and `cause` of one kind of drift, as a manifest holds them.
Finding = Mapping[str, Any]


@dataclass(frozen=True)
class Gate:
    """One gate's result. `value` is None where it cannot be measured."""

    gate: str
    description: str
    value: float | None
    limit: float
    passed: bool
    detail: str


def evaluate_gates(
    summary: Mapping[str, Any], settings: GateSettings, drift: Mapping[str, Finding] | None = None
) -> list[Gate]:
    """Judge a release by its headline figures, and by `drift`, its changes since last quarter.

    A model that cannot be measured does not pass. A change that cannot be measured does.
    """
    return [
        _power(summary["auc"], settings.min_auc),
        _calibration(summary["realised_rate"], summary["expected_rate"], settings.max_calibration_ratio),
        _move(summary["mean_pd"], summary["previous_mean_pd"], settings.max_move_ratio),
        _verdict(summary, settings.allow_unfit),
        *drift_gates(drift or {}, settings),
    ]


def drift_gates(drift: Mapping[str, Finding], settings: GateSettings) -> list[Gate]:
    return [
        _ranking(drift.get("ranking"), settings.min_rank_correlation),
        _jump("distribution", drift.get("distribution"), settings.max_covariate_shift),
        _jump("blanks", drift.get("blanks"), settings.max_blank_shift),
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


def _verdict(summary: Mapping[str, Any], is_allowed: bool) -> Gate:
    is_unfit = summary.get("verdict") == "red"
    detail = f'The verdict {"is" if is_unfit else "is other than"} "Not fit to use".'
    if is_unfit:
        detail += f" {summary.get('verdict_detail', 'The report says why.')}"
        detail += " gates.allow_unfit lets it pass." if is_allowed else ""
    description, passed = 'Verdicts of "Not fit to use", at most', is_allowed or not is_unfit
    return Gate("verdict", description, float(is_unfit), float(is_allowed), passed, detail)


def _ranking(found: Finding | None, floor: float) -> Gate:
    description = "Rank correlation of the PDs with last quarter's, at least"
    if found is None:
        return Gate("ranking", description, None, floor, True, "There is no earlier ranking to compare with.")
    if floor == 0 or found["value"] >= floor:
        return Gate("ranking", description, found["value"], floor, True, f"{found['what']}.")
    detail = f"{found['what']}, below the floor of {floor:g}. Likely cause: {found['cause']}."
    return Gate("ranking", description, found["value"], floor, False, detail)


def _jump(gate: str, found: Finding | None, limit: float) -> Gate:
    subject = "share of blanks" if gate == "blanks" else gate
    description = f"Jump in a covariate's {subject} since last quarter, at most"
    if found is None:
        return Gate(gate, description, 0.0, limit, True, f"No covariate's {subject} has jumped.")
    passed = found["value"] <= limit
    judgement = f"within the limit of {limit:g}" if passed else f"beyond the limit of {limit:g}"
    cause = "" if passed else f" Likely cause: {found['cause']}."
    return Gate(gate, description, found["value"], limit, passed, f"{found['what']}, {judgement}.{cause}")


def _within(passed: bool, limit: float) -> str:
    return f"{'within' if passed else 'outside'} the range {1 / limit:.2f} to {limit:.2f}"
