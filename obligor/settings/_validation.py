"""The master scale and the thresholds of the tests."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from obligor.settings._section import Section

_Share = Annotated[float, Field(ge=0, le=1)]
_Ratio = Annotated[float, Field(ge=1)]
_Size = Annotated[float, Field(ge=0)]

EXITS = ("default", "closed", "unobserved")


class Thresholds(Section):
    """These thresholds set the traffic lights. Each pair is [amber, red]."""

    p_value: tuple[_Share, _Share] = (0.05, 0.01)
    """A test is significant below these p-values."""
    auc: tuple[_Share, _Share] = (0.65, 0.6)
    """An AUC below these is weak."""
    auc_loss: tuple[_Share, _Share] = (0.03, 0.1)
    """A significant loss of AUC matters from these sizes."""
    rate_ratio: tuple[_Ratio, _Ratio] = (1.2, 1.5)
    """A significant miss matters when realised defaults are this many times the expected, or the reverse."""
    slope_ratio: tuple[_Ratio, _Ratio] = (1.2, 1.5)
    """A calibration slope significantly off 1 matters from these values, or their inverses."""
    population_stability: tuple[_Size, _Size] = (0.1, 0.25)
    """A significant shift matters from these values of the population stability index."""
    cooks_distance: tuple[_Size, _Size] = (0.5, 1.0)
    """One record has too much influence on a fit from these values."""

    @model_validator(mode="after")
    def _puts_amber_first(self) -> Self:
        for name, (amber, red) in self:
            if red > amber if name in ("p_value", "auc") else red < amber:
                raise ValueError(f"{name} is [amber, red], so write [{red:g}, {amber:g}]")
        return self


class ValidationSettings(Section):
    """These settings give the master scale, and say how a model is judged."""

    grade_bounds: tuple[float, ...] = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3)
    """The master scale lists the highest one-year PD of each grade, best first. One more grade takes the
    rest."""
    grade_names: tuple[str, ...] | None = Field(
        default=None, examples=[["A", "B", "C", "D", "E", "F", "G", "H", "I", "J"]]
    )
    """The grades take these names, of which there is one more than there are bounds. If this is unset, they
    are G1, G2 and so on."""
    correlation: float = Field(default=0.01, ge=0, lt=1)
    """The correlated binomial test allows this asset correlation, for the common risk that the PDs cannot
    foresee. Through-the-cycle PDs need more than point-in-time ones."""
    confidence: float = Field(default=0.95, gt=0, lt=1)
    """The intervals on AUCs and slopes have this coverage."""
    initial_auc: float | None = Field(default=None, gt=0, le=1, examples=[0.78])
    """This was the one-year AUC of the initial validation. If it is unset, that of the first origin with
    enough defaults is used."""
    min_defaults: int = Field(default=10, ge=2)
    """With fewer defaults, tests that rest on a normal approximation are not evaluable."""
    material_share: float = Field(default=0.25, gt=0, le=1)
    """Red sectors make the verdict red once they hold this share of the book, and amber until then."""
    thresholds: Thresholds = Field(default_factory=Thresholds)

    @field_validator("grade_bounds")
    @classmethod
    def _rise(cls, bounds: tuple[float, ...]) -> tuple[float, ...]:
        if not 1 <= len(bounds) < 100 or any(low >= high for low, high in pairwise((0, *bounds, 1))):
            raise ValueError("write 1 to 99 rising fractions above 0 and below 1, such as [0.005, 0.02, 0.1]")
        return bounds

    @model_validator(mode="after")
    def _names_each_grade(self) -> Self:
        names, grades = self.grade_names, len(self.grade_bounds) + 1
        if names is not None and not len(names) == len(set(names) - {"", *EXITS}) == grades:
            raise ValueError(f"grade_names needs {grades} different names, none of them {', '.join(EXITS)}")
        return self
