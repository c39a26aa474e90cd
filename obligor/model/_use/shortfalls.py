"""How far each factor about a borrower puts its one-year risk above the average borrower's."""

from dataclasses import dataclass

import numpy as np

from obligor._compounding import still_at_risk
from obligor._rows import Rows
from obligor.model._covariates.terms import Term
from obligor.model._hazard import HazardModel, payment_scores
from obligor.model._scoring import Scorer
from obligor.quarters import one_year

# A payment score this far from the one that its own model gives was supplied by the user.
_SAME_SCORE = 1e-4
_LEAST_HAZARD = 1e-300  # so that a year's weights never sum to 0


@dataclass(frozen=True)
class Factor:
    """What one or more terms read about a borrower."""

    column: str
    by: str | None = None
    """An interaction's second column."""
    is_excess: bool = False
    """The terms read the recent defaults of the borrower's group, and `column` names the grouping."""


SECTOR = Factor("sector")
PAYMENT_SCORE = Factor("payment_score")
Shortfalls = dict[Factor, np.ndarray]
"""Each factor's shortfall for each row, on the scale of the link. Above 0 it raises the PD."""


class Average:
    """The average borrower of a book, whose `rows` may be a sample."""

    def __init__(self, scorer: Scorer, rows: Rows) -> None:
        self.scorer = scorer
        self._default = _Centred(scorer.default, rows, self._factors(scorer.default))
        self._payment = _Centred(scorer.payment_score, rows, self._factors(scorer.payment_score))

    def shortfalls(self, rows: Rows, earlier: Rows | None = None) -> Shortfalls:
        """From the average borrower, or else from `earlier`: the same borrowers as they were before."""
        weights = self._quarter_weights(rows)
        found = self._default.shortfalls(rows, earlier, weights)
        if PAYMENT_SCORE not in found:
            return found
        sources = self._payment.shortfalls(rows, earlier, np.ones((len(rows), 1)))
        gap = rows.numbers("payment_score") - payment_scores(self.scorer.payment_score, rows)
        return _traced(found, sources, is_traceable=np.abs(gap) < _SAME_SCORE)

    def _quarter_weights(self, rows: Rows) -> np.ndarray:
        """[rows, quarters of a year]: each quarter's share of the one-year PD."""
        year = one_year(self.scorer.about["horizons"])
        hazards = self.scorer.default.hazards(rows)[:, :year].clip(min=_LEAST_HAZARD)
        chances = hazards * still_at_risk(hazards, np.zeros_like(hazards))
        return chances / chances.sum(axis=1, keepdims=True)

    def _factors(self, model: HazardModel) -> list[Factor | None]:
        return [self._factor(term) for term in model.basis.row_terms]

    def _factor(self, term: Term) -> Factor | None:
        """None for a term that tells of the economy or of the lender."""
        if term.is_economy:
            return None
        if term.role == "excess":
            lookup = self.scorer.context.lookups.get(term.column)
            factor = Factor(lookup.by[0], is_excess=True) if lookup else None
        else:
            factor = Factor(term.column, term.by)
        return None if factor is None or factor.column == "lender_id" else factor


class _Centred:
    """One model's contributions, less their means over the book.

    Each sector has its own coefficients, so the means are taken under each sector's. What the book's average
    borrower would gain or lose by moving to a sector is that sector's own shortfall.
    """

    def __init__(self, model: HazardModel, book: Rows, factors: list[Factor | None]) -> None:
        self.model, self.factors = model, factors
        self.means = _mean_contributions(model, book)
        self.means[[factor in (None, SECTOR) for factor in factors]] = 0.0
        long_run = model.slopes * model.cycle.through_the_cycle if model.cycle else 0.0
        self.sector_levels = model.theta[:, :, 0] + long_run + self.means.sum(axis=0)
        if len(book):
            self.sector_levels -= self._departures(book)[SECTOR].mean(axis=0)

    def shortfalls(self, rows: Rows, earlier: Rows | None, weights: np.ndarray) -> Shortfalls:
        """`weights` are [rows, the first horizons]."""
        found = self._departures(rows)
        if earlier is not None:
            before = self._departures(earlier)
            found = {factor: values - before[factor] for factor, values in found.items()}
        horizons = weights.shape[1]
        return {factor: (values[:, :horizons] * weights).sum(axis=1) for factor, values in found.items()}

    def _departures(self, rows: Rows) -> dict[Factor, np.ndarray]:
        """[rows, horizons] for each factor."""
        places = self.model.places(rows)
        contributions = self.model.contributions(rows)[len(self.model.basis.shared_terms) :]
        found = {SECTOR: self.sector_levels[places]}
        for factor, own, mean in zip(self.factors, contributions, self.means, strict=True):
            if factor is not None:
                found[factor] = found.get(factor, 0.0) + own - mean[places]
        return found


def _mean_contributions(model: HazardModel, book: Rows) -> np.ndarray:
    """[row terms, 1 + sectors, horizons]: the book's mean, if all of it were scored as one sector."""
    encoded, width = model.basis.encode(book), model.table.shape[1]
    means = np.zeros((len(model.basis.row_terms), len(model.theta), model.theta.shape[1]))
    for number, (index, weight) in enumerate(zip(encoded.index.T, encoded.weight.T, strict=True)):
        use = np.bincount(index, 1.0 - weight, width) + np.bincount(index + 1, weight, width)
        means[number] = np.einsum("k,skh->sh", use / max(len(book), 1), model.table)
    return means


def _traced(found: Shortfalls, sources: Shortfalls, is_traceable: np.ndarray) -> Shortfalls:
    """The payment score's shortfall goes to those of its own factors that pull the same way, in proportion.

    A low score is no reason that a person can act on, and would repeat the lateness that caused it.
    """
    whole = found[PAYMENT_SCORE]
    pulls = {factor: np.where(part * whole > 0, part, 0.0) for factor, part in sources.items()}
    total = np.sum(list(pulls.values()), axis=0)
    is_shared_out = is_traceable & (total != 0)
    scale = np.divide(whole, total, out=np.zeros_like(whole), where=is_shared_out)
    traced = found | {PAYMENT_SCORE: np.where(is_shared_out, 0.0, whole)}
    for factor, pull in pulls.items():
        traced[factor] = traced.get(factor, 0.0) + scale * pull
    return traced
