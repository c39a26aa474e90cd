"""A release's backtest.parquet as arrays, and the specification ladder that follows from it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from obligor._arguments import Floats
from obligor.quarters import format_quarter
from obligor.settings import LADDER
from obligor.store import RULES, read_table
from obligor.validation._findings.accuracy import mean_squared_error
from obligor.validation._judging.dossier import Dossier
from obligor.validation._statistics.exposure import effective_obligors
from obligor.validation._statistics.forecasts import Counts

SAMPLES = ("out", "in")
_VALUES = (
    "relationships",
    "cumulative_defaults",
    "realised_rate",
    "expected_rate",
    "at_risk",
    "defaults",
    "expected_defaults",
    "lower_rate",
    "upper_rate",
)


@dataclass(frozen=True)
class Backtest:
    """`values` is [specifications, samples, _VALUES, horizons, origins, parts]: 0 without a row."""

    specifications: tuple[str, ...]
    origins: np.ndarray
    values: Floats

    def cumulative(self, specification: str, sample: str, horizon: int) -> Counts:
        """Over quarters 1 to `horizon`, for each origin whose horizon has been observed."""
        values, origins = self._observed(specification, sample, horizon)
        relationships, defaults, realised, expected = values[:4, horizon - 1]
        obligors = effective_obligors(
            relationships, defaults, realised, values[6, :horizon].sum(axis=0), expected
        )
        return Counts(origins, relationships, obligors, defaults, realised, expected)

    def quarter(self, specification: str, sample: str, horizon: int) -> Counts:
        """The horizon's last quarter alone, among those still at risk."""
        values, origins = self._observed(specification, sample, horizon)
        at_risk, defaults, expected = values[4:7, horizon - 1]
        return Counts(
            origins, at_risk, at_risk, defaults, defaults / at_risk.clip(1), expected / at_risk.clip(1)
        )

    def coverage(self, specification: str, horizon: int) -> float:
        """The share of the book's realised rates that lay in the range forecast for them."""
        values = self._observed(specification, "out", horizon)[0][:, horizon - 1, :, 0]
        realised, lower, upper = values[[2, 7, 8]][:, values[8] > 0]
        return float(np.mean((lower <= realised) & (realised <= upper))) if len(realised) else np.nan

    def _observed(self, specification: str, sample: str, horizon: int) -> tuple[Floats, np.ndarray]:
        observed = max(len(self.origins) + 1 - horizon, 0)
        values = self.values[self.specifications.index(specification), SAMPLES.index(sample)]
        return values[:, :, :observed], self.origins[:observed]


def read_backtest(
    folder: Path, specifications: tuple[str, ...], horizons: int, origins: range, parts: tuple[str, ...]
) -> Backtest:
    """The rows of these hazard specifications. `origins` runs up to, and without, the release's quarter."""
    table = read_table(folder, "backtest")
    labels = [format_quarter(origin) for origin in origins]
    values = np.zeros((len(specifications), len(SAMPLES), len(_VALUES), horizons, len(labels), len(parts)))
    if table.num_rows:
        axes = {"specification": specifications, "sample": SAMPLES, "origin": labels, "sector": parts}
        places = np.array(
            [
                pc.index_in(table[name].cast(pa.string()), pa.array(names, pa.string()))
                .fill_null(-1)
                .to_numpy()
                for name, names in axes.items()
            ]
        )
        horizon = table["horizon"].to_numpy()
        # Where nobody was at risk in the first quarter, nothing is known of the cohort.
        keep = (
            (places >= 0).all(axis=0) & (horizon <= horizons) & table["expected_rate"].is_valid().to_numpy()
        )
        specification, sample, origin, part = places[:, keep]
        for position, name in enumerate(_VALUES):
            column = np.nan_to_num(table[name].cast(pa.float64()).to_numpy()[keep])
            values[specification, sample, position, horizon[keep] - 1, origin, part] = column
        values[:, :, 0] *= values[:, :, 4, :1] > 0
    return Backtest(specifications, np.array(labels, dtype=object), values)


def add_ladder(dossier: Dossier, backtest: Backtest, horizons: int) -> None:
    """Each specification's AMSE. All are measured on the origins that all have, so that they compare."""
    for sample in SAMPLES:
        for horizon in range(1, horizons + 1):
            for kind, read in (("quarter", backtest.quarter), ("cumulative", backtest.cumulative)):
                counts = {
                    name: read(name, sample, horizon) for name in backtest.specifications if name not in RULES
                }
                counts = {name: found for name, found in counts.items() if found.relationships.any()}
                is_shared = np.all([found.relationships > 0 for found in counts.values()], axis=0)
                for name, found in counts.items():
                    squares = np.square(found.relationships * is_shared)
                    held = np.flatnonzero(squares.any(axis=0))
                    errors = (squares * np.square(found.realised_rate - found.expected_rate)).sum(axis=0)
                    dossier.tables.add(
                        "ladder",
                        sample=sample,
                        sector=[dossier.parts[part] for part in held],
                        specification=name,
                        step=LADDER.index(name) + 1 if name in LADDER else None,
                        kind=kind,
                        horizon=horizon,
                        origins=is_shared.sum(axis=0)[held],
                        amse=errors[held] / squares.sum(axis=0)[held],
                    )


def paired_errors(backtest: Backtest, challenger: str, champion: str, horizon: int) -> list[float | None]:
    """The two specifications' out-of-sample AMSE for the book, on the origins that both have."""
    if challenger not in backtest.specifications:
        return [None, None]
    pair = [backtest.cumulative(name, "out", horizon) for name in (challenger, champion)]
    shared = np.flatnonzero(pair[0].relationships[:, 0] * pair[1].relationships[:, 0])
    return [mean_squared_error(counts.take(shared), 0) for counts in pair]
