"""One specification on trial: fitted in every fold at once, and judged by the search's rules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from obligor import engine
from obligor.model_risk._table import Sample
from obligor.model_risk._terms import Term, clustered_covariance, first_parameters, make_design, make_prior
from obligor.model_risk._workers import run_all
from obligor.validation import auc

Model = tuple[int, ...]
"""Positions among the candidates, ascending."""

_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Trial:
    """What became of a specification. Estimates are on all rows, and AUCs on each fold's unseen rows."""

    rejection: str | None
    aucs: np.ndarray
    aic: float = np.nan
    largest_p_value: float = np.nan
    theta: np.ndarray | None = None
    standard_errors: np.ndarray | None = None

    @property
    def auc(self) -> float:
        return float(self.aucs.mean())


def deal(codes: np.ndarray, is_default: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Each row's place in a shuffle of the obligors, those who default first.

    Dealing places out in turn keeps an obligor whole, and gives every hand its share of the defaulters.
    """
    _, codes = np.unique(codes, return_inverse=True)
    has_default = np.bincount(codes, is_default) > 0
    return np.argsort(np.lexsort((random.random(len(has_default)), ~has_default)))[codes]


class Examiner:
    """Tries specifications, each only once. Lane k leaves fold k out, and the last lane has every row."""

    def __init__(
        self,
        terms: Sequence[Term],
        signs: np.ndarray,
        sample: Sample,
        fold: np.ndarray,
        significance: float,
        threads: int,
    ) -> None:
        self.terms = terms
        self.signs = signs
        self.significance = significance
        self.threads = threads
        self.folds = int(fold.max()) + 1
        self.outcomes = engine.Replicates(fold[:, None] != np.arange(self.folds + 1), sample.is_default)
        self.unseen = [np.flatnonzero(fold == k) for k in range(self.folds)]
        obligors, self.codes = np.unique(sample.codes, return_inverse=True)
        self.has_clusters = len(obligors) < len(sample.codes)
        self.trials: dict[Model, Trial] = {}
        self._estimates: dict[Model, np.ndarray] = {}

    def try_all(self, models: Sequence[Model], title: str) -> list[Trial]:
        new = [model for model in models if model not in self.trials]
        # Starts come from earlier calls only, so that no result depends on the threads' order.
        for model, (trial, theta) in zip(new, run_all(self._try, new, self.threads, title), strict=True):
            self.trials[model] = trial
            if theta is not None:
                self._estimates[model] = theta
        return [self.trials[model] for model in models]

    def _start(self, model: Model) -> np.ndarray | None:
        """The estimates of the best model that lacks just one of these factors."""
        parents = {model[:at] + model[at + 1 :]: at for at in range(len(model))}
        if not (known := [parent for parent in parents if parent in self._estimates]):
            return None
        best = max(known, key=lambda parent: self.trials[parent].auc)
        place = first_parameters([self.terms[j] for j in model])[parents[best]]
        return np.insert(self._estimates[best], [place] * self.terms[model[parents[best]]].size, 0.0, axis=1)

    def _try(self, model: Model) -> tuple[Trial, np.ndarray | None]:
        terms = [self.terms[j] for j in model]
        design, prior = make_design(terms), make_prior(terms, self.folds + 1)
        found = engine.fit(design, self.outcomes, prior, 1, start=self._start(model), tolerance=_TOLERANCE)
        if failures := set(found.status) - {"converged"}:
            return Trial(min(failures), np.zeros(1)), None
        return self._judge(model, design, prior, found), found.theta

    def _judge(self, model: Model, design: engine.Design, prior: engine.Prior, found: engine.Fit) -> Trial:
        """By signs, then by significance. `eta` is [rows, lanes], and `slopes` [lanes, factors]."""
        terms, is_default = [self.terms[j] for j in model], self.outcomes.is_event
        eta = engine.linear_predictor(design, found.theta)
        aucs = np.array([auc(eta[rows, k], is_default[rows]) for k, rows in enumerate(self.unseen)])
        places = first_parameters(terms)[:-1]
        slopes, expected = found.theta[:, places], self.signs[list(model)]
        if (slopes * expected < 0).any():
            return Trial("wrong sign", aucs)
        if (slopes * slopes[-1] <= 0).any():
            return Trial("unstable sign", aucs)

        information = engine.curvature(design, self.outcomes, found.theta, 1).information
        covariance = np.linalg.inv(information + prior.precision)
        errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        if self.has_clusters and p_values(slopes, errors[:, places]).max() < self.significance:
            errors = np.maximum(errors, self._clustered_errors(terms, eta, covariance))
        largest = float(p_values(slopes, errors[:, places])[:-1].max())
        rejection = None if largest < self.significance else "not significant"
        aic = 2 * design.parameters - 2 * float(found.log_likelihood[-1])
        return Trial(rejection, aucs, aic, largest, found.theta[-1], errors[-1])

    def _clustered_errors(self, terms: Sequence[Term], eta: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        residuals = (self.outcomes.is_event[:, None] - special.expit(eta)) * self.outcomes.counts
        lanes = zip(residuals.T, covariance, strict=True)
        return np.sqrt(
            [np.diag(clustered_covariance(terms, r, self.codes, ordinary)) for r, ordinary in lanes]
        )


def p_values(estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Of Wald's two-sided test."""
    return 2 * special.ndtr(-np.abs(estimates / errors))
