"""What `model.json` holds, and the term structures that it gives. Publishing and `score` both come here."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import ndtri

from obligor._compounding import cumulative, net_of_payoff
from obligor._rows import ALL, Rows
from obligor.engine import probability
from obligor.errors import FormatError
from obligor.model._covariates.context import Context
from obligor.model._curves import linear_curve, to_horizons
from obligor.model._hazard import HazardModel
from obligor.store import read_table, write_table

# Format 2 may hold a cycle, and its adverse economy is never milder than the current one.
MODEL_FORMAT = 2


@dataclass(frozen=True, eq=False)
class Scorer:
    """A quarter's published models."""

    default: HazardModel
    payoff: HazardModel
    payment_score: HazardModel
    context: Context
    about: dict[str, Any]
    """The rest of model.json."""

    def term_structures(self, rows: Rows, horizons: int | None = None) -> dict[str, np.ndarray]:
        """The PD columns of `pds.parquet`, each of shape [rows, horizons].

        A band moves every horizon's hazard the same way, since all are estimated from the same defaults.
        Beyond the fitted horizons it keeps the last one's width.
        """
        link, encoded = self.default.link, self.default.basis.encode(rows)
        horizons = horizons or self.about["horizons"]
        eta = linear_curve(self.default, rows, horizons, encoded)
        deviation = to_horizons(np.sqrt(self.default.variance(rows, encoded)), horizons)
        margin = ndtri(0.5 + self.about["confidence"] / 2) * deviation
        conditional, payoff = probability(eta, link), self.closing(rows, horizons)
        return {
            "conditional_pd": conditional,
            "cumulative_pd": cumulative(conditional),
            "cumulative_pd_lower": cumulative(probability(eta - margin, link)).astype(np.float32),
            "cumulative_pd_upper": cumulative(probability(eta + margin, link)).astype(np.float32),
            "conditional_payoff": payoff.astype(np.float32),
            "cumulative_pd_net_of_payoff": net_of_payoff(conditional, payoff),
        }

    def closing(self, rows: Rows, horizons: int) -> np.ndarray:
        """[rows, horizons]: the chance of closing in each quarter without a default."""
        return probability(linear_curve(self.payoff, rows, horizons), self.payoff.link)

    def write(self, folder: Path) -> None:
        models = {name: getattr(self, name).to_json() for name in ("default", "payoff", "payment_score")}
        stored = {"format_version": MODEL_FORMAT, **self.about, "models": models, **self.context.to_json()}
        text = json.dumps(stored, ensure_ascii=False, allow_nan=False)
        (folder / "model.json").write_text(text + "\n", encoding="utf-8")
        covariance = self.default.covariance
        assert covariance is not None
        sectors, horizons, size, _ = covariance.shape
        lower = covariance[:, :, *np.tril_indices(size)]
        columns = {
            "sector": np.repeat([ALL, *self.default.sectors], horizons).tolist(),
            "horizon": np.tile(np.arange(1, horizons + 1, dtype=np.int32), sectors),
            "lower_triangle": pa.FixedSizeListArray.from_arrays(lower.ravel(), lower.shape[2]),
        }
        write_table(folder, "covariances", pa.table(columns))

    @classmethod
    def read(cls, folder: Path) -> "Scorer":
        try:
            stored = json.loads((folder / "model.json").read_bytes())
            if stored["format_version"] > MODEL_FORMAT:
                raise FormatError(f"{folder / 'model.json'} was written by a newer version. Upgrade obligor.")
            models = {name: HazardModel.from_json(model) for name, model in stored.pop("models").items()}
            sectors, horizons, size = models["default"].theta.shape
            lower = read_table(folder, "covariances")["lower_triangle"].combine_chunks().flatten().to_numpy()
            covariance, (rows, columns) = (
                np.zeros((sectors, horizons, size, size), "f4"),
                np.tril_indices(size),
            )
            covariance[:, :, rows, columns] = covariance[:, :, columns, rows] = lower.reshape(
                sectors, horizons, -1
            )
            default = replace(models["default"], covariance=covariance)
            return cls(default, models["payoff"], models["payment_score"], Context.from_json(stored), stored)
        except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
            raise FormatError(
                f"The model in {folder} is damaged ({error}). Run `obligor releases verify`, and restore the "
                "release from a backup."
            ) from None
