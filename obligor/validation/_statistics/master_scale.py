"""The master scale, which gives every one-year PD a grade."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from obligor._compounding import over_periods
from obligor.errors import InputError
from obligor.quarters import YEAR
from obligor.settings import ValidationSettings


@dataclass(frozen=True)
class MasterScale:
    """Grades, best first. A one-year PD has the first grade whose upper bound it does not exceed."""

    names: tuple[str, ...]
    upper_bounds: tuple[float, ...]

    @property
    def lower_bounds(self) -> tuple[float, ...]:
        """Where each grade starts."""
        return (0.0, *self.upper_bounds[:-1])

    def positions(self, pds: ArrayLike, quarters: int = YEAR) -> NDArray[np.intp]:
        """Each PD's grade, as an index into `names`.

        PDs over another number of `quarters` are graded as the one-year PD with the same quarterly hazard,
        `1 - (1 - pd) ** (4 / quarters)`.
        """
        values = np.asarray(pds, dtype=float)
        if not np.all((values >= 0) & (values <= 1)):
            raise InputError(
                "Only PDs from 0 to 1 have a grade. Give fractions, and leave out missing values."
            )
        bounds = np.array(self.upper_bounds[:-1])
        return np.searchsorted(bounds if quarters == YEAR else over_periods(bounds, quarters / YEAR), values)

    def grades(self, pds: ArrayLike, quarters: int = YEAR) -> NDArray[np.str_]:
        """Each PD's grade, by name."""
        return np.array(self.names)[self.positions(pds, quarters)]


def master_scale(settings: ValidationSettings | None = None) -> MasterScale:
    """The scale that the settings describe, or the default one."""
    settings = settings or ValidationSettings()
    bounds = (*settings.grade_bounds, 1.0)
    return MasterScale(settings.grade_names or tuple(f"G{i + 1}" for i in range(len(bounds))), bounds)
