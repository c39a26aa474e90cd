"""Each link's probability in SQL, from nothing but arithmetic and exp()."""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from obligor.decisions._query.values import first_of, number

LEAST_LOG = -80.0
"""A chance below exp(-80), or 2e-35, is held there, since PostgreSQL fails where a result underflows."""
_CERTAIN = {"logit": 40.0, "cloglog": 4.0, "probit": 9.0}  # beyond these a probability is 1 in a double
_LEAST_PROBIT = -12.0
_SMALL_HAZARD_LOG = -11.0  # below this, two terms of a series are more exact than 1 - exp(-x)
_TAIL_DEGREE = 13  # gives the normal tail to a relative 1e-12
_TAIL_SCALE = 4.0


def probability(predictor: str, link: str) -> str:
    """`predictor` is a column's name."""
    least = _LEAST_PROBIT if link == "probit" else LEAST_LOG
    formula = {"logit": _logit, "cloglog": _cloglog, "probit": _probit}[link]
    held = first_of([(f"{predictor} < {number(least)}", number(least))], predictor)
    return first_of([(f"{predictor} > {number(_CERTAIN[link])}", "1e0")], formula(held))


def _logit(x: str) -> str:
    return f"1 / (1 + exp(-({x})))"


def _cloglog(x: str) -> str:
    series = f"exp({x}) * (1 - exp({x}) / 2)"
    return first_of([(f"{x} < {number(_SMALL_HAZARD_LOG)}", series)], f"1 - exp(-exp({x}))")


def _probit(x: str) -> str:
    """Few databases have the normal distribution. Its tail is exp(-x^2 / 2) times a smooth function."""
    t = f"({number(_TAIL_SCALE)} / ({number(_TAIL_SCALE)} + abs({x})))"
    terms = (f"{number(factor)} * power({t}, {power})" for power, factor in enumerate(_tail_polynomial()))
    tail = f"exp(-({x}) * ({x}) / 2) * ({' + '.join(terms)})"
    return first_of([(f"{x} < 0", tail)], f"1 - {tail}")


@cache
def _tail_polynomial() -> np.ndarray:
    """That function's coefficients, as a polynomial in t = 4 / (4 + |x|)."""

    def scaled_tail(t: np.ndarray) -> np.ndarray:
        return erfcx((_TAIL_SCALE / t - _TAIL_SCALE) / np.sqrt(2)) / 2

    domain = (_TAIL_SCALE / (_TAIL_SCALE - _LEAST_PROBIT), 1.0)
    return Chebyshev.interpolate(scaled_tail, _TAIL_DEGREE, domain).convert(kind=Polynomial).coef
