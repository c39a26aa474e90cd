"""What each term adds to a model, given the chosen terms, from the likelihood's quadratic approximation.

One curvature pass over the rows is enough to test every term, in the model or out of it. For a term whose
profiled precision is A and profiled pull is b, the gain `b' A^-1 b` is the fall in penalised deviance.
Without an effect it is a weighted sum of chi-squares, which is matched in two moments (Satterthwaite 1946).

Macro and excess terms are judged by quarters, not by rows: their gain is divided by a design effect. That is
the one from clustering by quarter, or the one that allows for neighbouring quarters being alike, if larger.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from obligor.engine import Design
from obligor.model._covariates.basis import Basis
from obligor.model._estimation.persistence import Persistence

_MANY_ROWS = 1e6  # the degrees of freedom of a term that is judged by rows


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Each lane's penalised log-likelihood as `pull' t - t' (information + precision) t / 2`."""

    basis: Basis
    information: np.ndarray
    """[H, P, P]."""
    precision: np.ndarray
    """[P, P]."""
    pull: np.ndarray
    """[H, P]."""
    prior_noise: np.ndarray
    """[H, P, P]: the variance that the pull inherits from the pooled estimates."""
    scores: np.ndarray
    """[B, H, P]: each quarter's gradient."""
    expected: np.ndarray
    """[B, H]: each quarter's expected events."""
    design: Design

    @cached_property
    def persistence(self) -> Persistence:
        return Persistence(self.basis, self.design, self.scores, self.expected)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays of shape [lanes, terms], but for the last two."""

    gain: np.ndarray
    p_value: np.ndarray
    design_effect: np.ndarray
    has_wrong_sign: np.ndarray
    inflation: np.ndarray
    swept: np.ndarray
    """[lanes, P, P]: the penalised information, swept on the chosen parameters."""
    solution: np.ndarray
    """[lanes, P]: the estimate of a chosen parameter, and the remaining pull on any other."""


def weigh(quadratic: Quadratic, lanes: np.ndarray, is_chosen: np.ndarray) -> Evidence:
    """The evidence in some lanes, where `is_chosen[lanes, terms]` says which terms are in."""
    basis, information = quadratic.basis, quadratic.information[lanes]
    is_in = basis.spread(is_chosen)
    swept, solution = _sweep(information + quadratic.precision, quadratic.pull[lanes], is_in)
    estimate, pull = np.zeros((2, len(lanes), basis.size))
    mean, square, own_variance, prior_variance = np.zeros((4, *is_chosen.shape))
    for terms, places, is_real in _size_classes(basis):
        rows, columns = places[:, :, None], places[:, None, :]
        is_cell, padding = is_real[:, :, None] & is_real[:, None, :], np.eye(places.shape[1])
        block = np.where(is_cell, swept[:, rows, columns], padding)
        inverse, is_inside = np.linalg.inv(block), is_chosen[:, terms, None]
        given = (solution[:, places] * is_real)[..., None]
        other = inverse @ given
        own_estimate = np.where(is_inside[..., None], given, other)
        estimate[:, places[is_real]] = own_estimate[..., 0][:, is_real]
        pull[:, places[is_real]] = np.where(is_inside[..., None], other, given)[..., 0][:, is_real]
        profiled = np.where(is_inside[..., None], inverse, block)
        noise = profiled - np.where(is_cell, quadratic.precision[rows, columns], padding)
        inherited = quadratic.prior_noise[lanes[:, None, None, None], rows, columns] * is_cell
        weights = np.where(is_inside[..., None], block, inverse) @ (noise + inherited)
        mean[:, terms] = np.einsum("htkk->ht", weights)
        square[:, terms] = np.einsum("htkl,htlk->ht", weights, weights)
        own_variance[:, terms] = (own_estimate * (noise @ own_estimate)).sum(axis=(2, 3))
        prior_variance[:, terms] = (own_estimate * (inherited @ own_estimate)).sum(axis=(2, 3))

    membership = basis.owner == np.arange(len(basis.terms))[:, None]
    gain = (estimate * pull) @ membership.T
    # How each term's statistic responds to the gradient in every parameter.
    influence = (membership * np.where(is_in, pull, -estimate)[:, None, :]) @ swept * is_in[:, None, :]
    influence += membership * (estimate * ~is_in)[:, None, :]
    clustered, clusters = _clustered_variance(quadratic, lanes, influence)
    is_cyclical = np.array([term.role != "obligor" for term in basis.terms], bool)
    total = np.maximum(own_variance + prior_variance, 1e-300)
    allowance = quadratic.persistence.allowance(lanes, is_chosen)
    honest = np.maximum(clustered, allowance.design_effect * own_variance)
    design_effect = 1 + is_cyclical * np.maximum(honest - own_variance, 0) / total
    quarters_freedom = np.maximum(clusters[:, None] - 1, 1)
    error_freedom = np.where(is_cyclical, np.minimum(quarters_freedom, allowance.freedom), _MANY_ROWS)

    mean, square = np.maximum(mean, 1e-9), np.maximum(square, 1e-18)
    freedom, ratio = np.maximum(mean**2 / square, 1), np.maximum(gain, 0) / mean / design_effect
    p_value = special.fdtrc(freedom, error_freedom, ratio)
    signs = np.array([term.sign for term in basis.terms])
    has_wrong_sign = (pull * basis.signs) @ membership.T < 0
    p_value = np.where((signs != 0) & (membership.sum(axis=1) == 1) & ~has_wrong_sign, p_value / 2, p_value)
    inflation = _inflation(information, membership * estimate[:, None, :], is_chosen)
    return Evidence(gain, p_value, design_effect, has_wrong_sign, inflation, swept, solution)


def _sweep(matrix: np.ndarray, pull: np.ndarray, is_in: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With S the chosen parameters: `A_SS^-1`, the others regressed on S, and their Schur complement."""
    swept, solution = np.empty_like(matrix), np.empty_like(pull)
    for lane, inside in enumerate(map(np.flatnonzero, is_in)):
        across = matrix[lane, inside]
        inverse = np.linalg.inv(across[:, inside])
        regression = inverse @ across
        swept[lane] = matrix[lane] - across.T @ regression
        solution[lane] = pull[lane] - pull[lane, inside] @ regression
        solution[lane, inside] = inverse @ pull[lane, inside]
        regression[:, inside] = inverse
        swept[lane, inside], swept[lane][:, inside] = regression, regression.T
    return swept, solution


@lru_cache(maxsize=32)
def _size_classes(basis: Basis) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Terms of about one size, their parameters padded to that size, and which of those are real."""
    sizes = np.array([part.stop - part.start for part in basis.slices])
    starts, classes = np.array([part.start for part in basis.slices]), np.digitize(sizes, [2, 10, 24])
    found = []
    for terms in (np.flatnonzero(classes == number) for number in np.unique(classes)):
        offsets = np.arange(sizes[terms].max())
        is_real = offsets < sizes[terms, None]
        found.append((terms, (starts[terms, None] + offsets) * is_real, is_real))
    return found


def _clustered_variance(
    quadratic: Quadratic, lanes: np.ndarray, influence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each statistic's variance from its spread over quarters, and each lane's number of quarters.

    A term's own effect is first taken out of each quarter, in proportion to the quarter's leverage on it.
    """
    expected = quadratic.expected.T[lanes, None, :]
    by_quarter = influence @ quadratic.scores[:, lanes].transpose(1, 2, 0)
    shared = quadratic.design.shared
    regressor = influence[:, :, : shared.shape[1]] @ shared.T
    regressor -= (regressor * expected).sum(axis=2, keepdims=True) / expected.sum(axis=2, keepdims=True)
    is_shared = np.array([term.is_shared for term in quadratic.basis.terms], bool)
    leverage = expected * np.where(is_shared[:, None], regressor**2, 1.0)
    leverage /= np.maximum(leverage.sum(axis=2, keepdims=True), 1e-300)
    residual = by_quarter - leverage * by_quarter.sum(axis=2, keepdims=True)
    return (residual**2 / np.maximum(1 - leverage, 1e-3)).sum(axis=2), (expected[:, 0] > 0).sum(axis=1)


def _inflation(information: np.ndarray, effects: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """The variance inflation of each term's fitted effect on the chosen terms' fitted effects."""
    means = effects @ information[:, :, :1] / information[:, :1, :1]
    products = effects @ information @ effects.transpose(0, 2, 1) / information[:, :1, :1]
    covariance = products - means * means.transpose(0, 2, 1)
    deviation = np.sqrt(np.maximum(np.einsum("htt->ht", covariance), 1e-9 * np.einsum("htt->ht", products)))
    deviation = np.maximum(deviation, 1e-150)
    identity = np.eye(is_chosen.shape[1], dtype=bool)
    correlation = np.where(identity, 1 + 1e-6, covariance / deviation[:, :, None] / deviation[:, None, :])
    across = correlation * is_chosen[:, None, :]
    inverse = np.linalg.inv(np.where(is_chosen[:, :, None], across, identity))
    explained = ((across @ inverse) * across).sum(axis=2)
    return np.where(is_chosen, np.einsum("htt->ht", inverse), 1 / np.maximum(1 - explained, 1e-6)).clip(min=1)
