"""Hybrid, point-in-time (PIT) and through-the-cycle (TTC) PDs (Oeyen and Salazar Celis 2019, section 3)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from obligor._arguments import Floats, check_correlation, probabilities
from obligor.errors import InputError


def convert_pd(
    pds: ArrayLike, factor: ArrayLike, rho: float, from_pitness: float, to_pitness: float
) -> Floats:
    """PDs of one PIT-ness as PDs of another: 0 is TTC, 1 is PIT, and anything between is a hybrid.

    A PD of PIT-ness a is `N((B - sqrt(rho) a Z) / sqrt(1 - rho a^2))`, where N(B) is the TTC PD and Z the
    common factor, which is high in good times (equations 5, 6 and 8). Arrays broadcast.
    """
    for pitness in (from_pitness, to_pitness):
        if not 0 <= pitness <= 1:
            raise InputError(f"The PIT-ness is {pitness:g}. It must be from 0 (TTC) to 1 (PIT).")
    before, after = np.sqrt(check_correlation(rho)) * np.array([from_pitness, to_pitness])
    z = np.asarray(factor, dtype=float)
    threshold = before * z + np.sqrt(1 - before**2) * ndtri(probabilities(pds, "pds"))
    return ndtr((threshold - after * z) / np.sqrt(1 - after**2))


def ttc_pd(pds: ArrayLike, factor: ArrayLike, rho: float, pitness: float = 1.0) -> Floats:
    """TTC PDs from hybrid ones (equation 6), or by default from PIT PDs or default rates (equation 4)."""
    return convert_pd(pds, factor, rho, pitness, 0.0)


def pit_pd(pds: ArrayLike, factor: ArrayLike, rho: float, pitness: float = 0.0) -> Floats:
    """PIT PDs from hybrid ones (equation 8), or by default from TTC PDs (equation 1)."""
    return convert_pd(pds, factor, rho, pitness, 1.0)


def hybrid_pd(ttc_pds: ArrayLike, factor: ArrayLike, rho: float, pitness: float) -> Floats:
    """Hybrid PDs from TTC ones (equation 5)."""
    return convert_pd(ttc_pds, factor, rho, 0.0, pitness)
