"""The links between a linear predictor and a probability."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from obligor._link_names import LINKS
from obligor.errors import SettingsError

_FEW = 1_000  # beyond so many values, NumPy's vectorised exp is several times as fast as SciPy's expit


def link_number(link: str) -> int:
    """The link's place in `LINKS`, by which the kernel knows it."""
    if link not in LINKS:
        raise SettingsError(f"There is no link {link!r}. Choose one of {', '.join(LINKS)}.")
    return LINKS.index(link)


def probability(eta: ArrayLike, link: str = "logit") -> np.ndarray:
    """The probability at a linear predictor."""
    if link == "cloglog":
        return -np.expm1(-np.exp(np.minimum(eta, 700.0)))
    if link == "logit" and np.size(eta) > _FEW:
        with np.errstate(over="ignore"):
            odds_against = np.exp(np.negative(eta))
        odds_against += 1
        return np.reciprocal(odds_against, out=odds_against)
    return (special.expit, special.ndtr)[link_number(link)](eta)


def link_value(p: ArrayLike, link: str = "logit") -> np.ndarray:
    """The linear predictor at a probability: infinite at 0 and 1."""
    if link == "cloglog":
        with np.errstate(divide="ignore"):
            return np.log(-np.log1p(np.negative(p)))
    return (special.logit, special.ndtri)[link_number(link)](p)
