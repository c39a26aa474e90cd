"""How much less a series says about defaults than its rows suggest, when the book has a cycle of its own.

Two persistent series that have nothing to do with each other often look related (Granger and Newbold 1974).
Clustering by quarter does not cure that, and a few dozen quarters are too few to estimate autocovariances
one by one. So the quarters' residuals are taken to be white noise plus a persistent process, of one of
several shapes. Each shape gives the slope a variance, and is weighted by its restricted likelihood. Where
the shapes disagree, as on a short history, the test gets few degrees of freedom.

All shapes are nearly diagonal on a basis of cosines, so each regression is a weighted sum.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, linalg, special

from obligor.engine import Design
from obligor.model._covariates.basis import Basis

# The shapes: an autoregression with one of these coefficients a quarter, or a smooth process (Matérn 3/2)
# with one of these scales in quarters, that makes up one of these shares of the residuals' variance.
_PERSISTENCES = (0.5, 0.8, 0.9, 0.97)
_SMOOTH_SCALES = (2.0, 4.0, 8.0, 16.0)
# The shares near 1 are for large books and overlapping outcomes, which have almost no white noise.
_PERSISTENT_SHARES = (0.2, 0.6, 0.9, 0.99, 0.999, 0.9999)
_SHORT_LIVED_SHAPES = 1 + 2 * len(_PERSISTENT_SHARES)  # white noise, and the first two autoregressions
_ROWS_A_QUARTER = 256  # enough for a regional series' mean and spread
_RIDGE = 1e-9  # keeps a regression on constant or repeated series solvable
_TINY = 1e-100  # stands in for a variance of 0


@dataclass(frozen=True, eq=False)
class Allowance:
    """Arrays with a value for each term, on the last axis."""

    design_effect: np.ndarray
    """The variance of a term's gradient, over what it would be if the rows were independent."""
    freedom: np.ndarray
    """The degrees of freedom of that estimate."""


class Persistence:
    """The allowance of each macro term and shared excess term. Other terms get 1, and infinite freedom.

    Args:
        scores: [B, H, P], each quarter's gradient.
        expected: [B, H], each quarter's expected events.
    """

    def __init__(self, basis: Basis, design: Design, scores: np.ndarray, expected: np.ndarray) -> None:
        self.terms = np.flatnonzero([term.is_shared or term.role == "macro" for term in basis.terms])
        self.parameters = np.array([basis.slices[number].start for number in self.terms], int)
        self._is_excess = np.array([basis.terms[number].role == "excess" for number in self.terms], bool)
        self._basis, self._design = basis, design
        self._scores, self._expected = scores, expected
        self._known: dict[tuple[int, bytes], Allowance] = {}

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return _quarterly_moments(self._basis, self._design, self.terms)

    def allowance(self, lanes: np.ndarray, is_chosen: np.ndarray) -> Allowance:
        """[lanes, terms], where `is_chosen[lanes, terms]` says which terms are in."""
        found = Allowance(np.ones(is_chosen.shape), np.full(is_chosen.shape, np.inf))
        for row, lane in enumerate(lanes.tolist() if len(self.terms) else []):
            is_in = is_chosen[row, self.terms]
            key = lane, is_in.tobytes()  # most steps of a selection move some other term
            if key not in self._known:
                self._known[key] = self._in_lane(lane, is_in)
            found.design_effect[row, self.terms] = self._known[key].design_effect
            found.freedom[row, self.terms] = self._known[key].freedom
        return found

    def _in_lane(self, lane: int, is_in: np.ndarray) -> Allowance:
        """A regional series varies between quarters and within them, and the two variances add up."""
        is_used = self._expected[:, lane] > 0
        if not is_used.any():
            return Allowance(np.ones(len(is_in)), np.ones(len(is_in)))
        expected, scores = self._expected[is_used, lane], self._scores[is_used, lane]
        means, spreads = (each[is_used] for each in self._moments)
        means_centred = means - expected @ means / expected.sum()
        between = _between_quarters(scores[:, 0], expected, means_centred, is_in, self._is_excess)
        regional = np.flatnonzero(spreads.any(axis=0))
        if not len(regional):
            return between

        information = expected[:, None] * spreads[:, regional]
        gradients = scores[:, self.parameters[regional]] - scores[:, :1] * means[:, regional]
        within = _within_quarters(gradients, information)
        between_information = expected @ means_centred[:, regional] ** 2
        share = between_information / (between_information + information.sum(axis=0))
        parts = np.array([share * between.design_effect[regional], (1 - share) * within.design_effect])
        freedoms = np.array([between.freedom[regional], within.freedom])
        between.design_effect[regional] = parts.sum(axis=0)
        between.freedom[regional] = parts.sum(axis=0) ** 2 / (parts**2 / freedoms).sum(axis=0)
        return between


def _quarterly_moments(basis: Basis, design: Design, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each term's mean and variance within each quarter, both [B, terms], from evenly spaced rows."""
    means, spreads = np.zeros((2, len(design.quarters), len(terms)))
    shared = len(basis.shared_terms)
    means[:, :shared] = design.shared[:, 1:]
    if len(terms) == shared or not len(design.index):
        return means, spreads
    steps = (np.arange(_ROWS_A_QUARTER) + 0.5) / _ROWS_A_QUARTER
    rows = (design.starts[:-1, None] + np.diff(design.starts)[:, None] * steps).astype(int)
    rows = rows.clip(max=len(design.index) - 1)
    for place, number in enumerate(terms[shared:], shared):
        at_knots = design.expansion[:, basis.slices[number].start - 1 - shared]
        index, weight = design.index[rows, number - shared], design.weight[rows, number - shared]
        values = (1 - weight) * at_knots[index] + weight * at_knots[index + 1]
        means[:, place] = values.mean(axis=1)
        spreads[:, place] = values.var(axis=1) * (np.ptp(values, axis=1) > 0)
    return means, spreads


def _between_quarters(
    surprises: np.ndarray, expected: np.ndarray, series: np.ndarray, is_in: np.ndarray, is_excess: np.ndarray
) -> Allowance:
    """Regress realised less expected events, [B], on each of `series[B, N]` and on those that are in."""
    columns = np.column_stack([np.ones(len(expected)), series])
    inside = np.flatnonzero([True, *is_in])
    known = columns[:, inside]
    weighted = known * expected[:, None]
    inverse = np.linalg.inv(_ridged(known.T @ weighted))
    surprises = surprises - weighted @ inverse @ (known.T @ surprises)
    # The part of each series that the others in the model do not explain, up to a factor.
    own = columns - known @ (inverse @ (weighted.T @ columns))
    own[:, inside] = known @ inverse
    own = own[:, 1:] / np.sqrt(expected @ own[:, 1:] ** 2 + _TINY)

    deviation = _deviations(surprises, expected)
    loadings = _on_cosines(own * deviation[:, None])
    regressors = _on_cosines(columns * (expected / deviation)[:, None])
    outcome = _on_cosines(surprises / deviation)
    shapes = _shapes(len(expected))

    residual, log_determinant = _regressions(shapes, regressors, outcome, is_in)
    freedom = len(expected) - len(inside) - ~is_in

    if is_excess.any():
        # An excess rate is the book's own past. That it stands in for the cycle is its purpose and no
        # illusion, so it is judged against what it leaves unexplained, which does not last long.
        log_determinant[_SHORT_LIVED_SHAPES:, is_excess] = np.inf
        fitted = own[:, is_excess] * expected[:, None] * (surprises @ own[:, is_excess])
        left = _on_cosines((surprises[:, None] - fitted) / deviation[:, None])
        residual[:, is_excess] = (1 / shapes) @ left**2
    return _averaged(shapes, residual, log_determinant, freedom, shapes @ loadings**2)


def _regressions(
    shapes: np.ndarray, regressors: np.ndarray, outcome: np.ndarray, is_in: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Generalised least squares under each shape, on an intercept, the series that are in, and one more.

    `regressors` is [B, 1 + N]. Gives the residual sums of squares and the log determinants, both [S, N].
    """
    inside, precisions = np.flatnonzero([True, *is_in]), 1 / shapes
    columns = np.column_stack([regressors, outcome])
    across = (columns[:, inside].T * precisions[:, None, :]) @ columns
    gram = _ridged(across[:, :, inside])
    slopes = np.linalg.inv(gram) @ across
    # What is left of each column's square, and of its product with the outcome, given those that are in.
    squares = precisions @ columns**2 - (across * slopes).sum(axis=1)
    products = precisions @ (columns * outcome[:, None]) - (across * slopes[:, :, -1:]).sum(axis=1)
    added = np.where(is_in, 1.0, np.maximum(squares[:, 1:-1], _RIDGE * gram[:, :1, 0]))
    residual = squares[:, -1:] - np.where(is_in, 0, products[:, 1:-1] ** 2 / added)
    return residual, np.linalg.slogdet(gram)[1][:, None] + np.log(added)


def _within_quarters(gradients: np.ndarray, information: np.ndarray) -> Allowance:
    """Regress each quarter's gradient among its regions on its information. Both are [B, N]."""
    deviation = np.sqrt(information + _TINY)
    regressors = _on_cosines(deviation / np.sqrt((deviation**2).sum(axis=0)))
    outcomes = _on_cosines(np.where(information > 0, gradients, 0) / deviation)
    shapes = _shapes(len(gradients))
    squares = (1 / shapes) @ regressors**2
    residual = (1 / shapes) @ outcomes**2 - ((1 / shapes) @ (regressors * outcomes)) ** 2 / squares
    freedom = np.full(gradients.shape[1], len(gradients) - 1)
    return _averaged(shapes, residual, np.log(squares), freedom, shapes @ regressors**2)


def _averaged(
    shapes: np.ndarray,
    residual: np.ndarray,
    log_determinant: np.ndarray,
    freedom: np.ndarray,
    unit_variance: np.ndarray,
) -> Allowance:
    """One scaled chi-square for the mixture over shapes, matched in the mean and variance of its logarithm.

    Args:
        shapes: [S, B].
        residual: [S, N], each regression's weighted sum of squared residuals.
        log_determinant: [S, N], of its regressors' weighted cross-products.
        freedom: [N], the quarters less the regressors.
        unit_variance: [S, N], the gradient's variance if the residuals have a variance of 1.
    """
    is_testable = freedom > 0
    freedom, residual = np.maximum(freedom, 1), np.maximum(residual, _TINY)
    deviance = np.log(shapes).sum(axis=1)[:, None] + log_determinant + freedom * np.log(residual)
    weights = np.exp((deviance.min(axis=0) - deviance) / 2)
    weights /= weights.sum(axis=0)
    logs = np.log(np.maximum(unit_variance * residual / freedom, _TINY))
    mean = (weights * logs).sum(axis=0)
    disagreement = (weights * (logs - mean) ** 2).sum(axis=0)
    # The logarithm of a chi-square with f degrees of freedom has a variance of about 2 / (f - 1/2).
    matched = 0.5 + 2 / (2 / (freedom - 0.5) + disagreement)
    design_effect = np.exp(mean + _log_bias(matched) - _log_bias(freedom))
    return Allowance(np.where(is_testable, design_effect, 1 / _RIDGE), matched)


def _log_bias(freedom: np.ndarray) -> np.ndarray:
    """The mean logarithm of a chi-square over its degrees of freedom."""
    return special.digamma(freedom / 2) - np.log(freedom / 2)


def _deviations(surprises: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each quarter's standard deviation: Poisson noise, and a shock in proportion to its expected events."""
    shock_variance = max((surprises**2 - expected).sum() / (expected**2).sum(), 0)
    return np.sqrt(expected + shock_variance * expected**2)


def _ridged(gram: np.ndarray) -> np.ndarray:
    return gram + _RIDGE * np.eye(gram.shape[-1]) * gram[..., :1, :1]


def _on_cosines(by_quarter: np.ndarray) -> np.ndarray:
    return _cosines(len(by_quarter)) @ by_quarter


@lru_cache(maxsize=64)
def _cosines(quarters: int) -> np.ndarray:
    return fft.dct(np.eye(quarters), axis=0, norm="ortho")


@lru_cache(maxsize=64)
def _shapes(quarters: int) -> np.ndarray:
    """[S, B]: each shape's variance along each cosine. The first is white noise."""
    apart, cosines = np.arange(quarters), _cosines(quarters)
    correlations = [persistence**apart for persistence in _PERSISTENCES]
    correlations += [(1 + apart / scale) * np.exp(-apart / scale) for scale in _SMOOTH_SCALES]
    spectra = [((cosines @ linalg.toeplitz(each)) * cosines).sum(axis=1) for each in correlations]
    mixed = [1 - share + share * spectrum for spectrum in spectra for share in _PERSISTENT_SHARES]
    return np.array([np.ones(quarters), *mixed])
