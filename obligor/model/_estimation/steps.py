"""One estimation from start to finish: learn the penalty, choose the terms, and fit them.

In each lane (horizon) the estimate maximises, within the bounds that the expected signs set,

    log-likelihood(theta) - (theta - mean)' precision (theta - mean) / 2

The pool's mean is 0 and its precision smooths each term. A sector's mean is the pool's estimate. The penalty
and the terms are settled on a quadratic approximation of the likelihood, which one pass over the rows gives.
Arrays have H lanes, T terms and P parameters.
"""

from dataclasses import dataclass

import numpy as np

from obligor import engine
from obligor.engine import TOLERANCE
from obligor.model._covariates.basis import Basis
from obligor.model._estimation import priors
from obligor.model._estimation.estimate import STATUSES, Estimate
from obligor.model._estimation.persistence import Persistence
from obligor.model._estimation.selection import Reason, Selection, select
from obligor.model._estimation.term_scores import Quadratic
from obligor.model._estimation.uncertainty import add_uncertainty, variance_factors
from obligor.settings import ModelSettings

# A curvature still serves when the linear predictor has since moved by less than this, in root mean square.
_NEARBY = 0.15
_MOST_ROUNDS = 3
_ROUGH_TOLERANCE = 1e-3
# On many rows, the payoff hazard and the models behind covariates stop here, in half the passes.
_SUPPORTING_TOLERANCE, _MANY_ROWS = 2e-5, 200_000


@dataclass(frozen=True, eq=False)
class Problem:
    """The rows of the pool or of a sector, as known at one origin."""

    basis: Basis
    design: engine.Design
    outcomes: engine.Outcomes
    origin: int
    defaults: np.ndarray
    """[H]: the events known at the origin."""
    is_required: np.ndarray
    """[T]."""
    is_current: np.ndarray
    """[T]: the term has a value at the origin."""
    settings: ModelSettings
    threads: int = 1
    is_published: bool = False
    is_rough: bool = False
    """It is only backtested, and on a book so large that its passes are worth saving."""

    @property
    def tolerance(self) -> float:
        if self.is_rough:
            return _ROUGH_TOLERANCE
        is_large = len(self.design.index) > _MANY_ROWS
        return _SUPPORTING_TOLERANCE if is_large and not self.is_published else TOLERANCE


@dataclass(frozen=True, eq=False)
class Inheritance:
    """What the previous origin hands on. When knots are re-derived, only the choice of terms is left."""

    is_chosen: np.ndarray | None = None
    theta: np.ndarray | None = None
    strength: np.ndarray | None = None
    cycle: np.ndarray | None = None


class Estimation:
    """The state of one estimation. A lane whose status is not `converged` is held at the prior mean."""

    strength: np.ndarray
    pooled_precision: np.ndarray
    _persistence: Persistence
    """Of the latest curvature. The selection and the errors ask it much the same."""

    def __init__(
        self,
        problem: Problem,
        mean: np.ndarray,
        mean_covariance: np.ndarray | None,
        is_eligible: np.ndarray,
        is_chosen: np.ndarray,
    ) -> None:
        self.problem, self.mean, self.mean_covariance = problem, mean, mean_covariance
        self.is_pooled = mean_covariance is None
        self.is_eligible = is_eligible
        covariates = np.array([term.covariate for term in problem.basis.terms])
        has_one_lag = is_eligible @ (covariates[:, None] == covariates).astype(int) == 1
        self.is_chosen = is_eligible & (is_chosen | (problem.is_required & has_one_lag))
        self.has_choice = bool((is_eligible & ~(problem.is_required & has_one_lag)).any())
        self.pooled_p_value = np.full(is_eligible.shape, np.nan)
        self.fallback_terms = np.zeros_like(is_eligible)
        is_thin = problem.defaults < problem.settings.min_defaults
        self.status = np.where(is_thin, STATUSES.index("too_few_defaults"), 0).astype(np.int8)

    def run(self, inherited: Inheritance, *, needs_curvature: bool) -> Estimate:
        """Explore if anything is open, fit exactly, and add the errors if `needs_curvature`."""
        is_learning = inherited.strength is None
        if inherited.strength is not None:
            self.strength = inherited.strength
        start = inherited.theta
        if start is None and not self.is_pooled:
            start = self.mean

        curvature, selection = None, None
        has_live_lane = not self.status.all()
        if has_live_lane and (is_learning or self.has_choice or needs_curvature):
            is_selecting = self.has_choice or self.is_pooled or needs_curvature
            start, curvature, selection = self._explore(start, is_learning, is_selecting)
        found = self._estimate(self._fit(start, curvature), selection)
        if needs_curvature:
            if curvature is not None:
                factors = variance_factors(found, self._persistence)
            else:
                factors = np.zeros(found.theta.shape)
            add_uncertainty(
                found, self.problem.basis, factors, self._precision(), self.mean_covariance, curvature
            )
        return found

    def _explore(
        self, start: np.ndarray | None, is_learning: bool, is_selecting: bool
    ) -> tuple[np.ndarray, engine.Curvature, Selection | None]:
        """Weigh the terms on a quadratic approximation, and again wherever its optimum lies far away."""
        centre = self._fit(start, None, is_rough=True).theta if start is None or is_learning else start
        curvature, selection = self._curvature(centre), None
        if is_learning and not self.status.all():
            self._learn_strength(centre, curvature)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            if self.status.all():  # a rough fit failed in every lane
                break
            if is_selecting:
                selection = self._select(centre, curvature)
                self.is_chosen = selection.is_chosen
            optimum = self._quadratic_optimum(centre, curvature)
            if not is_selecting or not rounds_left or self._is_near(optimum - centre, curvature):
                return optimum, curvature, selection
            centre = self._fit(optimum, curvature, is_rough=True).theta
            curvature = self._curvature(centre)
        return centre, curvature, selection

    def _is_near(self, step: np.ndarray, curvature: engine.Curvature) -> bool:
        moved = step * (self.status == 0)[:, None]
        distance = np.einsum("hp,hp->h", moved, (curvature.information @ moved[:, :, None])[:, :, 0])
        return bool((distance <= _NEARBY**2 * curvature.information[:, 0, 0]).all())

    def _precision(self) -> np.ndarray:
        if self.is_pooled:
            return priors.pooled_precision(self.problem.basis, self.strength)
        return priors.sector_precision(self.problem.basis, self.pooled_precision, float(self.strength[0]))

    def _prior(self) -> engine.Prior:
        basis = self.problem.basis
        is_in, is_held = basis.spread(self.is_chosen), (self.status > 0)[:, None]
        lower = np.where(is_held, self.mean, np.where(is_in & (basis.signs <= 0), -np.inf, 0.0))
        upper = np.where(is_held, self.mean, np.where(is_in & (basis.signs >= 0), np.inf, 0.0))
        return engine.Prior(self.mean, self._precision(), lower, upper)

    def _fit(
        self, start: np.ndarray | None, curvature: engine.Curvature | None, *, is_rough: bool = False
    ) -> engine.Fit:
        """A rough fit only finds where to weigh the terms, so either engine gets the same model."""
        problem = self.problem
        while True:
            fit = engine.fit(
                problem.design,
                problem.outcomes,
                self._prior(),
                problem.origin,
                link=problem.settings.link,
                start=start,
                curvature=curvature,
                engine="native" if is_rough else problem.settings.engine,
                tolerance=_ROUGH_TOLERANCE if is_rough else problem.tolerance,
                threads=problem.threads,
            )
            failed = [
                h for h, status in enumerate(fit.status) if status != "converged" and not self.status[h]
            ]
            if not failed:
                return fit
            self.status[failed] = [STATUSES.index(fit.status[lane]) for lane in failed]

    def _curvature(self, theta: np.ndarray) -> engine.Curvature:
        problem = self.problem
        rows = problem.design, problem.outcomes, theta, problem.origin
        found = engine.curvature(*rows, link=problem.settings.link, threads=problem.threads, is_exact=False)
        self._persistence = Persistence(problem.basis, problem.design, found.scores, found.expected)
        return found

    def _pull(self, centre: np.ndarray, curvature: engine.Curvature) -> np.ndarray:
        """The unpenalised approximation's gradient at zero."""
        return curvature.scores.sum(axis=0) + np.einsum("hpq,hq->hp", curvature.information, centre)

    def _learn_strength(self, centre: np.ndarray, curvature: engine.Curvature) -> None:
        live = self.status == 0
        information, pull = curvature.information[live], self._pull(centre, curvature)[live]
        if self.is_pooled:
            self.strength = priors.learn_smoothing(self.problem.basis, information, pull)
        else:
            is_in = self.problem.basis.spread(self.is_chosen[live])
            pull -= np.einsum("hpq,hq->hp", information, self.mean[live] * is_in)
            self.strength = np.array(
                [priors.learn_shrinkage(self.problem.basis, self.pooled_precision, information, pull, is_in)]
            )

    def _select(self, centre: np.ndarray, curvature: engine.Curvature) -> Selection:
        problem, precision = self.problem, self._precision()
        noise = np.zeros_like(curvature.information)
        if self.mean_covariance is not None:
            noise = precision @ self.mean_covariance @ precision
        pull = self._pull(centre, curvature) + self.mean @ precision
        quadratic = Quadratic(
            problem.basis,
            information=curvature.information,
            precision=precision,
            pull=pull,
            prior_noise=noise,
            scores=curvature.scores,
            expected=curvature.expected,
            shared=problem.design.shared,
            persistence=self._persistence,
        )
        lanes = np.flatnonzero((self.status == 0) & bool(problem.basis.terms))
        rules = problem.is_required, self.is_eligible, problem.settings.selection
        return select(quadratic, lanes, self.is_chosen, *rules, self.pooled_p_value)

    def _quadratic_optimum(self, centre: np.ndarray, curvature: engine.Curvature) -> np.ndarray:
        prior, theta = self._prior(), centre.copy()
        pull = self._pull(centre, curvature) + self.mean @ prior.precision
        for lane in np.flatnonzero(self.status == 0):
            matrix = curvature.information[lane] + prior.precision
            theta[lane] = engine.solve_box(matrix, pull[lane], prior.lower[lane], prior.upper[lane])
        return theta

    def _estimate(self, fit: engine.Fit, selection: Selection | None) -> Estimate:
        is_held, lanes = (self.status > 0)[:, None], len(self.status)
        if selection is None:
            blank = np.full(self.is_chosen.shape, np.nan)
            reason = np.where(self.is_chosen, Reason.REQUIRED, Reason.NO_DATA)
            selection = Selection(self.is_chosen, reason, blank, blank, self.is_chosen)
        is_chosen = np.where(is_held, self.fallback_terms, self.is_chosen)
        return Estimate(
            theta=fit.theta.copy(),
            status=self.status,
            fallback=np.zeros(lanes, np.int8),
            strength=self.strength,
            quarters=self.problem.design.quarters,
            at_risk=fit.at_risk,
            events=fit.events,
            expected=fit.expected,
            log_likelihood=fit.log_likelihood,
            is_chosen=is_chosen,
            reason=np.where(is_held, Reason.FALLBACK, selection.reason).astype(np.int8),
            p_value=np.where(is_held, np.nan, selection.p_value),
            inflation=np.where(is_held, np.nan, selection.inflation),
            is_best_lag=np.where(is_held, is_chosen, selection.is_best_lag),
            effective_parameters=np.full(lanes, np.nan),
            used=np.zeros(0, int),
            variances=np.zeros((2, lanes, 0)),
            covariance=np.zeros((lanes, 0, 0), np.float32),
        )
