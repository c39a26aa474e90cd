"""Refits of several models on the same resamples of whole obligors, eight resamples to a pass."""

from collections.abc import Sequence

import numpy as np

from obligor import engine
from obligor.model_risk._terms import Term, make_design, make_prior, obligor_scores
from obligor.model_risk._workers import run_all

LANES = 8
# A resample can lose the few defaults that tie a slope down. A normal prior with a standard deviation of 10,
# on a standardised slope, keeps it finite there and moves the AIC by a negligible amount elsewhere.
_SLOPE_PRECISION = 1e-2
# In a coefficient. The AIC's error is of the order of this squared, times the number of defaults.
_TOLERANCE = 1e-3
_SMALLEST_PD = 1e-15
_NUDGE = 1e-4  # of the linear predictor, for a central difference


class Fitted:
    """A model on the original rows, ready to be refitted."""

    def __init__(
        self, terms: Sequence[Term], link: str, is_default: np.ndarray, start: np.ndarray | None = None
    ) -> None:
        """`start` holds the estimates of a model that has the first of these terms."""
        self.terms, self.link, self.is_default = terms, link, is_default
        self.design = make_design(terms)
        outcomes = engine.Outcomes(np.ones(len(is_default), np.int8), is_default)
        prior = make_prior(terms, 1, _SLOPE_PRECISION)
        if start is not None:
            start = np.pad(start, (0, self.design.parameters - len(start)))[None]
        found = engine.fit(self.design, outcomes, prior, 1, link=link, start=start)
        self.theta, self.status, self.aic = found.theta[0], found.status[0], float(self._aic(found)[0])
        around = engine.curvature(self.design, outcomes, found.theta, 1, link=link)
        self.information = around.information[0] + prior.precision
        self._eta = engine.linear_predictor(self.design, found.theta)[:, 0]
        self._prior = make_prior(terms, LANES, _SLOPE_PRECISION)
        self._curvature = engine.Curvature(
            around.information.repeat(LANES, 0),
            around.scores.repeat(LANES, 1),
            around.log_likelihood.repeat(LANES),
            around.expected.repeat(LANES, 1),
        )

    def pds(self) -> np.ndarray:
        """Short of 0 and 1, so that they have a relative entropy."""
        return engine.probability(self._eta, self.link).clip(_SMALLEST_PD, 1 - _SMALLEST_PD)

    def residuals(self) -> np.ndarray:
        """The derivative of each row's log-likelihood by its linear predictor."""
        below, above = (engine.probability(self._eta + shift, self.link) for shift in (-_NUDGE, _NUDGE))
        p = self.pds()
        return (self.is_default - p) * (above - below) / (2 * _NUDGE) / (p * (1 - p))

    def is_separated(self) -> bool:
        """Whether only the prior on the slopes keeps them finite."""
        outcomes = engine.Outcomes(np.ones(len(self.is_default), np.int8), self.is_default)
        prior = make_prior(self.terms, 1)
        found = engine.fit(self.design, outcomes, prior, 1, link=self.link, start=self.theta[None])
        return found.status[0] == "separated"

    def influence(self, codes: np.ndarray) -> np.ndarray:
        """[obligors, parameters]: about how far one more copy of an obligor moves the estimates."""
        return obligor_scores(self.terms, self.residuals(), codes) @ np.linalg.pinv(self.information)

    def refit(self, resamples: engine.Replicates, shifts: np.ndarray) -> np.ndarray:
        """[LANES]: the AIC, or NaN where the fit failed. Each lane starts so far from the original fit."""
        found = engine.fit(
            self.design,
            resamples,
            self._prior,
            1,
            link=self.link,
            start=self.theta + shifts,
            curvature=self._curvature,
            tolerance=_TOLERANCE,
        )
        is_fitted = np.array(found.status) == "converged"
        return np.where(is_fitted, self._aic(found), np.nan)

    def _aic(self, found: engine.Fit) -> np.ndarray:
        return 2 * self.design.parameters - 2 * found.log_likelihood


def draw(obligors: int, seed: int, resample: int) -> np.ndarray:
    """The obligors of one resample, which depends on no other and so on no thread."""
    return np.random.default_rng([seed, resample]).integers(obligors, size=obligors)


def bootstrap(
    models: Sequence[Fitted], codes: np.ndarray, resamples: int, seed: int, threads: int
) -> list[np.ndarray]:
    """Each model's AICs on draws, with replacement, of as many obligors as there are."""
    obligors = int(codes.max()) + 1
    influences = [model.influence(codes) for model in models]

    def refit_all(first: int) -> list[np.ndarray]:
        counts = np.empty((obligors, LANES), np.uint8)
        for lane in range(LANES):
            counts[:, lane] = np.bincount(draw(obligors, seed, first + lane), minlength=obligors)
        outcomes = engine.Replicates(counts.take(codes, axis=0), models[0].is_default)
        extra = counts - 1.0
        return [
            model.refit(outcomes, extra.T @ influence)
            for model, influence in zip(models, influences, strict=True)
        ]

    batches = run_all(refit_all, range(0, resamples, LANES), threads, f"Resampling, {LANES} at a time")
    return [np.concatenate(parts)[:resamples] for parts in zip(*batches, strict=True)]
