"""What a model forecast for one sample and horizon, and what followed: row by row, and as counts."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from obligor._arguments import Codes, Flags, Floats
from obligor.validation._statistics.exposure import Exposure

WHOLE = (0, 1)  # the grouping that has every row in one group


@dataclass(frozen=True)
class Forecasts:
    """Rows in order of sector.

    `is_known` marks the outcomes that count for power. `is_disjoint` marks origins whose windows do not
    overlap, so that no default is in a test twice. With `strata`, rows are ranked only against their own
    origin.
    """

    sample: str
    horizon: int
    sector: Codes
    pds: Floats
    exposure: Exposure
    is_known: Flags
    is_disjoint: Flags
    strata: Codes | None = None
    clusters: Codes | None = None


@dataclass(frozen=True)
class Counts:
    """Totals as [origins, parts]: oldest origin first; the book, then its sectors.

    `obligors` is the effective number and the rates are compounded. All are 0 where a part was empty.
    """

    origins: np.ndarray
    relationships: Floats
    obligors: Floats
    defaults: Floats
    realised_rate: Floats
    expected_rate: Floats

    def take(self, origins: slice | Codes) -> Self:
        return type(self)(*(getattr(self, column.name)[origins] for column in fields(self)))

    def disjoint(self, span: int) -> Self:
        """Every `span`-th origin, ending with the latest."""
        return self.take(slice((len(self.origins) - 1) % span, None, span))

    def mean_rates(self, part: int) -> tuple[float, float] | tuple[None, None]:
        """The realised and the expected rate over the origins, weighted by their relationships."""
        weights = self.relationships[:, part]
        if not weights.any():
            return None, None
        realised, expected = (weights @ rates[:, part] for rates in (self.realised_rate, self.expected_rate))
        return float(realised / weights.sum()), float(expected / weights.sum())


def count(rows: Exposure, origin: Codes, origins: list[str], *groupings: tuple[Codes | int, int]) -> Counts:
    """Tally rows by origin, with a part for each group. A grouping is the rows' codes and their number."""
    parts = []
    for group, width in groupings:
        code, size = origin.astype(np.intp) * width + group, len(origins) * width
        totals = (np.bincount(code, rows.weights * (rows.followed > 0), size), *rows.rates(code, size))
        parts.append(np.array(totals).reshape(len(totals), len(origins), width))
    return Counts(np.array(origins, dtype=object), *np.concatenate(parts, axis=2))


def pick(values: Codes | None, rows: slice | Codes | Flags) -> Codes | None:
    return None if values is None else values[rows]
