"""What each term adds to a model, given the chosen terms, from the likelihood's quadratic approximation.

One curvature pass over the rows is enough to test every term, in the model or out of it:

1. Sweep the penalised information on the chosen parameters.
2. Profile each term: with the other chosen terms free to adjust, it has a precision A and a pull b. Its
   estimate is `t = A^-1 b`, and its gain `b' t` is the fall in penalised deviance that it brings. For a term
   that is out this is a score statistic, and for one that is in, a Wald statistic.
3. Without an effect, b has a variance N, and the gain is a sum of chi-squares weighted by the eigenvalues of
   `W = A^-1 N`. That sum is matched in two moments (Satterthwaite 1946), so `gain / tr(W)` is an F with
   `tr(W)^2 / tr(W W)` degrees of freedom.
4. Macro and excess terms are judged by quarters, not by rows: their gain is first divided by a design effect.

Arrays have H lanes (horizons), T terms, P parameters and B quarters.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from obligor.model._covariates.basis import Basis
from obligor.model._estimation.persistence import Persistence

_MANY_ROWS = 1e6  # the degrees of freedom of a term that is judged by rows
_TINY = 1e-300  # in place of a variance of 0 that is divided by
_LEAST_TRACE = 1e-9  # of W, which is 0 for a term that no row informs
_LEAST_SHARE = 1e-3  # of a quarter's residual that is left after its own leverage
_SIZE_CLASSES = (2, 10, 24)  # terms are profiled together with others of about as many parameters
# Variance inflation stops at a million. An effect that varies by less than a billionth of its square is flat.
_LEAST_UNEXPLAINED, _FLAT_SHARE = 1e-6, 1e-9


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
    shared: np.ndarray
    """[B, M]: the regressors that have one value a quarter."""
    persistence: Persistence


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


@dataclass(frozen=True, eq=False)
class _Profiles:
    """Each term by itself, with the other chosen terms free to adjust."""

    estimate: np.ndarray
    """[H, P]: t."""
    pull: np.ndarray
    """[H, P]: b."""
    trace: np.ndarray
    """[H, T]: tr(W), the gain's mean if the term has no effect."""
    trace_of_square: np.ndarray
    """[H, T]: tr(W W), half of its variance."""
    row_variance: np.ndarray
    """[H, T]: the variance of `t' b` that comes from the rows, if these are independent."""
    inherited_variance: np.ndarray
    """[H, T]: and that which comes from the pooled estimates."""


def weigh(quadratic: Quadratic, lanes: np.ndarray, is_chosen: np.ndarray) -> Evidence:
    """The evidence in some lanes, where `is_chosen[lanes, terms]` says which terms are in."""
    basis, information = quadratic.basis, quadratic.information[lanes]
    swept, solution = _sweep(
        information + quadratic.precision, quadratic.pull[lanes], basis.spread(is_chosen)
    )
    profiles = _profile(quadratic, lanes, is_chosen, swept, solution)
    gain = (profiles.estimate * profiles.pull) @ basis.membership.T
    design_effect, error_freedom = _design_effect(quadratic, lanes, is_chosen, swept, profiles)
    has_wrong_sign = (profiles.pull * basis.signs) @ basis.membership.T < 0
    p_value = _f_test(gain, design_effect, error_freedom, profiles)
    p_value[_is_one_sided(basis) & ~has_wrong_sign] /= 2
    inflation = _inflation(information, basis.membership * profiles.estimate[:, None, :], is_chosen)
    return Evidence(gain, p_value, design_effect, has_wrong_sign, inflation, swept, solution)


def _profile(
    quadratic: Quadratic, lanes: np.ndarray, is_chosen: np.ndarray, swept: np.ndarray, solution: np.ndarray
) -> _Profiles:
    """The sweep holds `A^-1` and t of a term that is in, and A and b of one that is out.

    Within the loop, matrices are [H, terms of the class, size, size], and vectors are columns.
    """
    found = _Profiles(*np.zeros((2, *solution.shape)), *np.zeros((4, *is_chosen.shape)))
    for group in _size_classes(quadratic.basis):
        is_in = is_chosen[:, group.terms, None, None]
        held, given = group.blocks(swept, padding=1), group.columns(solution)
        inverse = np.linalg.inv(held)
        precision, covariance = np.where(is_in, inverse, held), np.where(is_in, held, inverse)
        derived = inverse @ given
        estimate, pull = np.where(is_in, given, derived), np.where(is_in, derived, given)
        group.store(estimate, found.estimate)
        group.store(pull, found.pull)

        from_rows = precision - group.blocks(quadratic.precision, padding=1)
        inherited = group.blocks(quadratic.prior_noise, padding=0)[lanes]
        weights = covariance @ (from_rows + inherited)
        found.trace[:, group.terms] = np.einsum("htkk->ht", weights)
        found.trace_of_square[:, group.terms] = np.einsum("htkl,htlk->ht", weights, weights)
        found.row_variance[:, group.terms] = (estimate * (from_rows @ estimate)).sum(axis=(2, 3))
        found.inherited_variance[:, group.terms] = (estimate * (inherited @ estimate)).sum(axis=(2, 3))
    return found


def _design_effect(
    quadratic: Quadratic, lanes: np.ndarray, is_chosen: np.ndarray, swept: np.ndarray, profiles: _Profiles
) -> tuple[np.ndarray, np.ndarray]:
    """[H, T]: `1 + (variance by quarters - variance by rows) / whole variance`, and its degrees of freedom.

    The variance by quarters is that from clustering, or that which allows for neighbouring quarters being
    alike, if larger. A borrower's own terms get 1.
    """
    influence = _influence(quadratic.basis, is_chosen, swept, profiles)
    clustered, quarters = _clustered_variance(quadratic, lanes, influence)
    allowance = quadratic.persistence.allowance(lanes, is_chosen)
    by_quarters = np.maximum(clustered, allowance.design_effect * profiles.row_variance)
    excess = np.maximum(by_quarters - profiles.row_variance, 0)
    whole = np.maximum(profiles.row_variance + profiles.inherited_variance, _TINY)
    freedom = np.minimum(np.maximum(quarters[:, None] - 1, 1), allowance.freedom)
    is_cyclical = np.array([term.role != "obligor" for term in quadratic.basis.terms], bool)
    return np.where(is_cyclical, 1 + excess / whole, 1.0), np.where(is_cyclical, freedom, _MANY_ROWS)


def _influence(basis: Basis, is_chosen: np.ndarray, swept: np.ndarray, profiles: _Profiles) -> np.ndarray:
    """[H, T, P]: how each term's `t' b` responds to the gradient in every parameter, with t held."""
    is_in = basis.spread(is_chosen)
    own = basis.membership * np.where(is_in, profiles.pull, -profiles.estimate)[:, None, :]
    through_the_chosen = own @ swept * is_in[:, None, :]
    return through_the_chosen + basis.membership * (profiles.estimate * ~is_in)[:, None, :]


def _f_test(
    gain: np.ndarray, design_effect: np.ndarray, error_freedom: np.ndarray, profiles: _Profiles
) -> np.ndarray:
    """[H, T]: the two-sided p-value of step 3."""
    trace = np.maximum(profiles.trace, _LEAST_TRACE)
    freedom = np.maximum(trace**2 / np.maximum(profiles.trace_of_square, _LEAST_TRACE**2), 1)
    return special.fdtrc(freedom, error_freedom, np.maximum(gain, 0) / trace / design_effect)


def _is_one_sided(basis: Basis) -> np.ndarray:
    """[T]: the term is one parameter with an expected sign."""
    return np.array([term.sign != 0 and term.expansion.shape[1] == 1 for term in basis.terms], bool)


def _sweep(matrix: np.ndarray, pull: np.ndarray, is_in: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With S the chosen parameters and O the others, `matrix[H, P, P]` and `pull[H, P]` become

    SS: M_SS^-1    SO: M_SS^-1 M_SO    OO: M_OO - M_OS M_SS^-1 M_SO
    S: M_SS^-1 pull_S                  O: pull_O - M_OS M_SS^-1 pull_S
    """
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


class _SizeClass:
    """Terms of about one size, padded to the largest of them so that one call inverts them all."""

    def __init__(self, terms: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
        offsets = np.arange(sizes.max())
        self.terms, self._is_real = terms, offsets < sizes[:, None]
        self._places = (starts[:, None] + offsets) * self._is_real
        self._is_real_cell = self._is_real[:, :, None] & self._is_real[:, None, :]
        self._identity = np.eye(len(offsets))

    def blocks(self, matrices: np.ndarray, padding: float) -> np.ndarray:
        """[..., terms, size, size] from [..., P, P], with `padding` on the rest of the diagonal."""
        cells = matrices[..., self._places[:, :, None], self._places[:, None, :]]
        return np.where(self._is_real_cell, cells, padding * self._identity)

    def columns(self, vectors: np.ndarray) -> np.ndarray:
        """[H, terms, size, 1] from [H, P], padded with 0."""
        return (vectors[:, self._places] * self._is_real)[..., None]

    def store(self, columns: np.ndarray, vectors: np.ndarray) -> None:
        """The reverse of `columns`."""
        vectors[:, self._places[self._is_real]] = columns[:, self._is_real, 0]


@lru_cache(maxsize=32)
def _size_classes(basis: Basis) -> list[_SizeClass]:
    starts = np.array([part.start for part in basis.slices])
    sizes = np.array([part.stop - part.start for part in basis.slices])
    classes = np.digitize(sizes, _SIZE_CLASSES)
    members = (np.flatnonzero(classes == number) for number in np.unique(classes))
    return [_SizeClass(terms, starts[terms], sizes[terms]) for terms in members]


def _clustered_variance(
    quadratic: Quadratic, lanes: np.ndarray, influence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[H, T]: each statistic's variance from its spread over quarters. And each lane's number of quarters.

    With u a quarter's part in the statistic and l its leverage on the term, both [H, T, B], the variance is
    `sum((u - l sum(u))^2 / (1 - l))`: the term's own effect is first taken out of each quarter.
    """
    expected = quadratic.expected.T[lanes, None, :]
    by_quarter = influence @ quadratic.scores[:, lanes].transpose(1, 2, 0)
    shared = quadratic.shared
    regressor = influence[:, :, : shared.shape[1]] @ shared.T
    regressor -= (regressor * expected).sum(axis=2, keepdims=True) / expected.sum(axis=2, keepdims=True)
    is_shared = np.array([term.is_shared for term in quadratic.basis.terms], bool)
    leverage = expected * np.where(is_shared[:, None], regressor**2, 1.0)
    leverage /= np.maximum(leverage.sum(axis=2, keepdims=True), _TINY)
    residual = by_quarter - leverage * by_quarter.sum(axis=2, keepdims=True)
    return (residual**2 / np.maximum(1 - leverage, _LEAST_SHARE)).sum(axis=2), (expected[:, 0] > 0).sum(
        axis=1
    )


def _inflation(information: np.ndarray, effects: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """[H, T]: `1 / (1 - R^2)` of each term's fitted effect, regressed on those of the other chosen terms."""
    correlation, identity = _correlation(information, effects), np.eye(is_chosen.shape[1])
    with_chosen = correlation * is_chosen[:, None, :]
    inverse = np.linalg.inv(np.where(is_chosen[:, :, None], with_chosen, identity))
    explained = ((with_chosen @ inverse) * with_chosen).sum(axis=2)
    of_others = 1 / np.maximum(1 - explained, _LEAST_UNEXPLAINED)
    return np.where(is_chosen, np.einsum("htt->ht", inverse), of_others).clip(min=1)


def _correlation(information: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """[H, T, T] over the rows, weighted as the fit weighs them, from each term's parameters `[H, T, P]`."""
    total_weight = information[:, :1, :1]  # the intercept's regressor is 1
    means = effects @ information[:, :, :1] / total_weight
    products = effects @ information @ effects.mT / total_weight
    covariance = products - means * means.mT
    variance = np.maximum(np.einsum("htt->ht", covariance), _FLAT_SHARE * np.einsum("htt->ht", products))
    deviation = np.sqrt(np.maximum(variance, _TINY))
    is_diagonal = np.eye(effects.shape[1], dtype=bool)
    scaled = covariance / deviation[:, :, None] / deviation[:, None, :]
    return np.where(is_diagonal, 1 + _LEAST_UNEXPLAINED, scaled)
