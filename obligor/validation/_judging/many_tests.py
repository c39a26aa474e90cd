"""Turns many tests into lights that can be acted on.

A test's own light answers "is the departure real?". Among hundreds of tests, or on millions of rows, the
answer is often yes for a sound model. So the light that is shown also needs the departure to survive Holm's
correction among its peers and to be large enough to matter, and only a decisive test can be red.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from obligor.settings import Thresholds
from obligor.validation._lights import (
    NOT_EVALUABLE,
    Assessment,
    Light,
    holm,
    light_below,
    light_from,
    mildest,
)

BOOK = "all"
Role = Literal["decisive", "warning", "indicative"]


@dataclass(frozen=True)
class Kind:
    """A kind of test. `limits` names the thresholds that its effect, worded in `effect`, must reach."""

    family: str
    title: str
    limits: str | None = None
    effect: str = ""


_RATIO = "realised over expected, or its inverse,"
KINDS = {
    "auc_level": Kind("power", "AUC", "auc", "the AUC"),
    "auc_against_initial": Kind("power", "AUC against the initial validation", "auc_loss", "the loss of AUC"),
    "overfitting": Kind("power", "AUC out of sample against in sample", "auc_loss", "the loss of AUC"),
    "challenger": Kind("power", "Challenger against champion", "auc_loss", "the challenger's lead in AUC"),
    "correlated_binomial": Kind("calibration", "Correlated binomial", "rate_ratio", _RATIO),
    "binomial": Kind("calibration", "Binomial", "rate_ratio", "realised over expected"),
    "jeffreys": Kind("calibration", "Jeffreys", "rate_ratio", "realised over expected"),
    "hosmer_lemeshow": Kind("calibration", "Hosmer-Lemeshow", "rate_ratio", "1 + the groups' relative miss"),
    "spiegelhalter": Kind("calibration", "Spiegelhalter", "rate_ratio", f"the Brier score, {_RATIO}"),
    "slope": Kind("calibration", "Calibration slope", "slope_ratio", "the slope, or its inverse,"),
    "population_stability": Kind("stability", "Population stability", "population_stability", "the index"),
    "migration_cells": Kind("stability", "Migration cells"),
    "concentration": Kind("stability", "Concentration against the first period"),
    "serial_correlation": Kind("stability", "Serial correlation of the errors"),
    "influence": Kind("fit", "Largest Cook's distance", "cooks_distance", "the distance"),
}
_DECIDE_FOR_SECTORS = {
    ("auc_level", "out"),
    ("correlated_binomial", "out"),
    ("correlated_binomial", "latest"),
    ("slope", "out"),
}
_DECIDE_FOR_BOOK = {*_DECIDE_FOR_SECTORS, ("auc_level", "latest"), ("auc_against_initial", "latest")}
_WARN_FOR_BOOK = {
    "overfitting",
    "challenger",
    "population_stability",
    "concentration",
    "serial_correlation",
    "influence",
}


@dataclass
class Entry:
    """A test in its place. `light` and `adjusted_p_value` are set by `judge`."""

    test: str
    result: Assessment
    sample: str | None
    sector: str
    horizon: int | None
    subject: str | None
    role: Role
    is_headline: bool
    adjusted_p_value: float | None = None
    light: Light = NOT_EVALUABLE

    @property
    def needs_significance(self) -> bool:
        """A book whose AUC is weak does not pass for want of evidence."""
        return self.test != "influence" and (self.test, self.sample, self.sector) != (
            "auc_level",
            "out",
            BOOK,
        )


def role_of(test: str, sample: str | None, sector: str, subject: str | None, is_headline: bool) -> Role:
    deciding = _DECIDE_FOR_BOOK if sector == BOOK else _DECIDE_FOR_SECTORS
    if is_headline and subject is None and (test, sample) in deciding:
        return "decisive"
    if sector != BOOK:
        return "indicative"
    is_level = test == "correlated_binomial" and (sample == "out" or (sample == "latest" and is_headline))
    is_prudence = (test, sample, subject, is_headline) == ("jeffreys", "out", None, True)
    return "warning" if is_level or is_prudence or test in _WARN_FOR_BOOK else "indicative"


def judge(entries: list[Entry], thresholds: Thresholds) -> None:
    """Set each entry's light. Peers are one test over sectors, grades, covariates or other horizons."""
    peers = defaultdict(list)
    for e in entries:
        if e.result.p_value is not None:
            peers[e.test, e.sample, e.role, e.sector == BOOK, e.subject is None, e.is_headline].append(e)
    for group in peers.values():
        for entry, adjusted in zip(
            group, holm([entry.result.p_value or 0.0 for entry in group]), strict=True
        ):
            entry.adjusted_p_value = float(adjusted)
    for entry in entries:
        if entry.result.light != NOT_EVALUABLE:
            light = mildest(
                materiality(entry.test, entry.result, thresholds),
                "red" if entry.role == "decisive" else "amber",
            )
            if entry.needs_significance and entry.adjusted_p_value is not None:
                light = mildest(light, light_below(entry.adjusted_p_value, thresholds.p_value))
            entry.light = light


def materiality(test: str, result: Assessment, thresholds: Thresholds) -> Light:
    """The worst light that the size of the departure would justify."""
    name, effect = KINDS[test].limits, result.effect
    if name is None or effect is None:
        return "red"
    if name == "auc":
        return light_below(effect, thresholds.auc)
    if name.endswith("_ratio"):
        effect = max(effect, 1 / effect) if effect > 0 else float("inf")
    return light_from(effect, getattr(thresholds, name))


def rule(entry: Entry, thresholds: Thresholds) -> str:
    """The entry's thresholds in words."""
    kind, sentences = KINDS[entry.test], []
    for level, light in enumerate(("Amber", "Red") if entry.role == "decisive" else ("Amber",)):
        conditions = [
            f"the adjusted p-value is below {thresholds.p_value[level]:g}"
        ] * entry.needs_significance
        if kind.limits:
            side = "below" if kind.limits == "auc" else "at least"
            conditions.append(f"{kind.effect} is {side} {getattr(thresholds, kind.limits)[level]:g}")
        sentences.append(f"{light} when {' and '.join(conditions)}.")
    return " ".join(sentences)
