"""The chance of a count of defaults among obligors that share one normal factor (Vasicek 2002).

Given the factor z, which is high in bad times, each defaults independently with the probability

    g(z) = N((threshold + sqrt(rho) z) / sqrt(1 - rho)),    threshold = probit(PD).

At least k of n then default with the probability `BetaCDF(g(z); k, n - k + 1)`, which needs no whole numbers.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, ndtr, ndtri

from obligor._arguments import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_NEGLIGIBLE = 1e-12  # This near to 0 or 1, the binomial tail counts as flat.
_FINITE_PROBITS = 1e-300, 1 - 1e-16
_FARTHEST_FACTOR = 8.0  # Less than 1e-15 of the normal law lies beyond.


def normal_density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def correlated_tail(a: ArrayLike, b: ArrayLike, rho: float) -> Callable[[ArrayLike], Floats]:
    """The mean over z of `BetaCDF(g(z); a, b)`, as a function of the threshold. Arrays broadcast.

    On a large book that CDF is almost a step in z. So the nodes of Gauss-Legendre quadrature go from the
    `start` to the `end` of its rise, along a last axis. It is 0 before them and 1 after.
    """
    own, common = np.sqrt(1 - rho), np.sqrt(rho)
    a, b = np.expand_dims(a, -1), np.expand_dims(b, -1)
    rise = [ndtri(betaincinv(a, b, level).clip(*_FINITE_PROBITS)) for level in (_NEGLIGIBLE, 1 - _NEGLIGIBLE)]

    def tail(thresholds: ArrayLike) -> Floats:
        threshold = np.expand_dims(thresholds, -1)
        start, end = (
            ((own * g - threshold) / common).clip(-_FARTHEST_FACTOR, _FARTHEST_FACTOR) for g in rise
        )
        half_width = (end - start) / 2
        z = start + half_width * (_NODES + 1)
        given_z = betainc(a, b, ndtr((threshold + common * z) / own))
        return (half_width * _WEIGHTS * normal_density(z) * given_z).sum(axis=-1) + ndtr(-end[..., 0])

    return tail
