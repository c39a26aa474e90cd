"""A fitted model: one set of coefficients a sector and horizon, and the pooled set for any other sector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from obligor._rows import Rows
from obligor.engine import frozen, probability
from obligor.model._covariates.basis import Basis, Encoded
from obligor.model._covariates.kernels import add_terms, add_variance
from obligor.model._covariates.terms import Term
from obligor.model._cycle.path import Cycle


@dataclass(frozen=True, eq=False)
class HazardModel:
    """`theta[1 + sectors, horizons, parameters]`, the pooled model first."""

    basis: Basis
    link: str
    sectors: tuple[str, ...]
    theta: np.ndarray
    covariance: np.ndarray | None = None
    """[1 + sectors, horizons, parameters, parameters]."""
    cycle: Cycle | None = None
    """Without it, a model that has a sensitivity to the cycle scores as if the cycle were 0."""

    @property
    def sensitivity(self) -> np.ndarray:
        """[1 + sectors, horizons]: how far each log default rate moves with the cycle."""
        return self.theta[:, :, self.basis.cycle] if self.basis.cycle else np.zeros(self.theta.shape[:2])

    @property
    def slopes(self) -> np.ndarray:
        """The same for the linear predictor."""
        return self.sensitivity / self.basis.cycle_unit

    def _shared(self, rows: Rows) -> np.ndarray:
        """[blocks, 1 + shared terms, horizons]."""
        horizons = self.theta.shape[1]
        shared = np.repeat(self.basis.shared(rows)[:, :, None], horizons, axis=2)
        if self.cycle and self.basis.cycle:
            shared[:, -1] = self.cycle.after(rows.quarters, horizons) / self.basis.cycle_unit
        return shared

    @cached_property
    def table(self) -> np.ndarray:
        """[1 + sectors, basis columns, horizons]: each row term's value at each knot or level."""
        own = self.theta[:, :, 1 + len(self.basis.shared_terms) :]
        return frozen(np.einsum("kp,shp->skh", self.basis.expansion, own))

    def places(self, rows: Rows) -> np.ndarray:
        """Which set of coefficients scores each row."""
        return frozen(rows.labels("sector").positions(self.sectors) + 1, np.int32)

    def offsets(self, rows: Rows) -> np.ndarray:
        """[blocks, 1 + sectors, horizons]: the intercept with the terms that a quarter's rows share."""
        shared = self._shared(rows)
        return np.einsum("bmh,shm->bsh", shared, self.theta[:, :, : shared.shape[1]])

    def linear_predictor(self, rows: Rows, encoded: Encoded | None = None) -> np.ndarray:
        """[rows, horizons]."""
        encoded, places = encoded or self.basis.encode(rows), self.places(rows)
        offsets = self.offsets(rows)
        eta = offsets.reshape(-1, offsets.shape[2]).take(rows.blocks * len(self.theta) + places, axis=0)
        add_terms(
            frozen(encoded.index, np.uint16), frozen(encoded.weight, np.float32), places, self.table, eta
        )
        return eta

    def hazards(self, rows: Rows) -> np.ndarray:
        """[rows, horizons]: the conditional probabilities."""
        return probability(self.linear_predictor(rows), self.link)

    def contributions(self, rows: Rows) -> np.ndarray:
        """[terms, rows, horizons]: with the intercept, these add up to the linear predictor."""
        encoded, places, blocks = self.basis.encode(rows), self.places(rows), rows.blocks
        parts = np.zeros((len(self.basis.terms), len(rows), self.theta.shape[1]))
        shared, values = len(self.basis.shared_terms), self._shared(rows)
        for number in range(shared):
            parts[number] = values[blocks, 1 + number] * self.theta[places, :, 1 + number]
        for number in range(len(self.basis.row_terms)):
            index, weight = encoded.index[:, [number]], encoded.weight[:, [number]]
            add_terms(
                frozen(index, np.uint16),
                frozen(weight, np.float32),
                places,
                self.table,
                parts[shared + number],
            )
        return parts

    def variance(self, rows: Rows, encoded: Encoded) -> np.ndarray:
        """[rows, horizons]: the variance of the linear predictor, from the uncertainty of the estimates."""
        assert self.covariance is not None
        # Each quarter's intercept and shared terms become one more basis column.
        by_horizon = self._shared(rows).transpose(2, 0, 1)
        to_basis = np.array([block_diag(self.basis.expansion, own, np.zeros((1, 0))) for own in by_horizon])
        to_basis = np.roll(to_basis, by_horizon.shape[2], axis=2)
        index = np.column_stack([encoded.index, (len(self.basis.expansion) + rows.blocks).astype(np.uint16)])
        weight = np.column_stack([encoded.weight, np.zeros(len(rows), np.float32)])
        variance, places = np.zeros((len(rows), self.theta.shape[1])), self.places(rows)
        for place in np.flatnonzero(np.bincount(places)):
            chosen = np.flatnonzero(places == place)
            covariance = (to_basis @ self.covariance[place].astype(float) @ to_basis.mT).transpose(1, 2, 0)
            part = np.zeros((len(chosen), variance.shape[1]))
            add_variance(
                frozen(index[chosen], np.uint16), frozen(weight[chosen], np.float32), frozen(covariance), part
            )
            variance[chosen] = part
        return variance.clip(min=0)

    def keeping(self, is_kept: np.ndarray) -> "HazardModel":
        """The same model without the terms whose flag is unset."""
        basis = Basis(term for term, keep in zip(self.basis.terms, is_kept, strict=True) if keep)
        used = np.flatnonzero(self.basis.spread(is_kept))
        covariance = None if self.covariance is None else self.covariance[:, :, used[:, None], used]
        return HazardModel(basis, self.link, self.sectors, self.theta[:, :, used], covariance, self.cycle)

    def pruned(self) -> "HazardModel":
        """The same model without the terms that are zero everywhere."""
        return self.keeping(np.array([self.theta[:, :, part].any() for part in self.basis.slices], bool))

    def to_json(self) -> dict[str, Any]:
        return {
            "link": self.link,
            "terms": [term.to_json() for term in self.basis.terms],
            "sectors": list(self.sectors),
            "coefficients": self.theta.tolist(),
        } | ({"cycle": self.cycle.to_json()} if self.cycle else {})

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "HazardModel":
        basis = Basis(map(Term.from_json, stored["terms"]))
        theta = np.array(stored["coefficients"], float)
        cycle = Cycle.from_json(stored["cycle"]) if "cycle" in stored else None
        return cls(basis, stored["link"], tuple(stored["sectors"]), theta, cycle=cycle)


def payment_scores(scorer: HazardModel, rows: Rows) -> np.ndarray:
    """How much safer than the typical relationship each row is over a year, in units of the link."""
    return (scorer.theta[0, 0, 0] - scorer.linear_predictor(rows)[:, 0]).astype(np.float32)
