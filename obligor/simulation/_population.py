"""The industries and regions that simulated obligors are drawn from."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Industry:
    """A sector's codes, its share of obligors, its log-odds level, and its response to the cycle."""

    naics: tuple[str, str, str]
    weight: float
    level: float
    cyclicality: float


# A book with n sectors takes the first n. Each falls in its own sector under the default NAICS mapping.
INDUSTRIES = (
    Industry(("236220", "238210", "238910"), 18, 0.15, 1.3),  # construction
    Industry(("484110", "484121", "485320"), 16, 0.30, 1.2),  # transportation
    Industry(("311811", "323111", "332710"), 14, -0.10, 1.1),  # manufacturing
    Industry(("441120", "445110", "444130"), 14, 0.10, 1.0),  # retail
    Industry(("621111", "621210", "623110"), 12, -0.35, 0.6),  # health care
    Industry(("111150", "112111", "113310"), 10, -0.30, 0.6),  # agriculture
    Industry(("721110", "722511", "722513"), 10, 0.30, 1.0),  # accommodation and food
    Industry(("541110", "541330", "541511"), 10, -0.20, 0.8),  # professional services
    Industry(("423830", "423450", "424410"), 8, -0.05, 1.0),  # wholesale
    Industry(("811111", "812112", "812320"), 8, 0.05, 0.9),  # other services
    Industry(("531120", "531210", "532412"), 6, 0.00, 1.3),  # real estate and leasing
    Industry(("212321", "213111", "213112"), 4, 0.10, 1.1),  # mining
)
CYCLICALITY = np.array([industry.cyclicality for industry in INDUSTRIES])

REGIONS = {"CA": 22, "TX": 17, "FL": 13, "NY": 12, "IL": 9, "PA": 8, "OH": 8, "GA": 6, "WA": 5}


def shares(weights: list[float]) -> np.ndarray:
    """Weights scaled to sum to one."""
    return np.array(weights, dtype=float) / sum(weights)


def sector_shares(sectors: int) -> np.ndarray:
    """Each sector's share of the obligors, in a book with so many."""
    return shares([industry.weight for industry in INDUSTRIES[:sectors]])
