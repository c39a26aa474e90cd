"""The result of a test, and the traffic lights."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from obligor._arguments import Floats, fractions
from obligor.errors import InputError
from obligor.settings import Thresholds

Light = Literal["green", "amber", "red", "not evaluable"]
NOT_EVALUABLE: Final = "not evaluable"
SEVERITY: dict[str, int] = {NOT_EVALUABLE: -1, "green": 0, "amber": 1, "red": 2}
THRESHOLDS = Thresholds()


class NotEvaluableError(InputError):
    """A statistic that is a bare number does not exist for these data. The message is the reason."""


@dataclass(frozen=True)
class Assessment:
    """A test's result. When `light` is "not evaluable", `reason` says why and the numbers are None.

    `effect` is the size of the departure, on the scale that each test describes: a small p-value says that a
    departure is real, not that it matters.
    """

    light: Light
    statistic: float | None = None
    p_value: float | None = None
    effect: float | None = None
    reason: str | None = None


def not_evaluable(reason: str | None) -> Assessment:
    return Assessment(NOT_EVALUABLE, reason=reason)


def by_p_value(statistic: float, p_value: float, effect: float | None, thresholds: Thresholds) -> Assessment:
    p_value = min(max(float(p_value), 0.0), 1.0)
    effect = None if effect is None else float(effect)
    return Assessment(light_below(p_value, thresholds.p_value), float(statistic), p_value, effect)


def light_below(value: float, limits: tuple[float, float]) -> Light:
    return "red" if value < limits[1] else "amber" if value < limits[0] else "green"


def light_from(value: float, limits: tuple[float, float]) -> Light:
    return "red" if value >= limits[1] else "amber" if value >= limits[0] else "green"


def worst(lights: Iterable[Light]) -> Light:
    """The most severe light; "not evaluable" only if there is no other."""
    return max(lights, key=SEVERITY.__getitem__, default=NOT_EVALUABLE)


def mildest(*lights: Light) -> Light:
    return min(lights, key=SEVERITY.__getitem__)


def too_few_defaults(defaults: float, minimum: int) -> str | None:
    """The reason not to trust a normal approximation, if there is one."""
    if defaults == 0:
        return "No defaults."
    return f"Too few defaults: {defaults:.0f}, and the test needs {minimum}." if defaults < minimum else None


def one_class(defaults: float, outcomes: float) -> str | None:
    """The reason why defaulters cannot be compared with survivors, if there is one."""
    if defaults == 0:
        return "No defaults."
    return "One class only: no survivors." if defaults == outcomes else None


def holm(p_values: ArrayLike) -> Floats:
    """P-values adjusted so that the chance of any false alarm among them is at most the level (Holm 1979)."""
    values = fractions(p_values, "p_values")
    order = np.argsort(values, kind="stable")
    adjusted = np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1.0)
