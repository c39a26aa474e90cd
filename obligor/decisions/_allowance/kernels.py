"""The allowance's loops. N contracts, R relationships, S scenarios, P sectors, Q coming quarters."""

import numpy as np

from obligor.engine import kernel, reorderable


@kernel
def fill_exposures(
    drawn: np.ndarray,
    undrawn: np.ndarray,
    rate: np.ndarray,
    instalment: np.ndarray,
    decay: np.ndarray,
    wait: np.ndarray,
    months: np.ndarray,
    discount: np.ndarray,
    out: np.ndarray,
) -> None:
    """`out[N, Q]`: the mean over a quarter's months of the opening exposure, discounted from the month's end.

    After `wait` months, each month adds interest, takes off the instalment, and leaves the share `decay`.
    """
    for i in range(len(drawn)):
        owed, unused, weight = drawn[i], undrawn[i], 1 / 3
        if instalment[i] == 0 and wait[i] == 0 and months[i] % 3 == 0:  # a geometric series, and much faster
            ratio = decay[i] * discount[i]
            mean = (owed + unused) * discount[i] * (1 + ratio + ratio**2) / 3
            for quarter in range(min(months[i] // 3, out.shape[1])):
                out[i, quarter] = mean
                mean *= ratio**3
            continue
        for month in range(min(months[i], 3 * out.shape[1])):
            weight *= discount[i]
            out[i, month // 3] += (owed + unused) * weight
            if month >= wait[i]:
                owed = min(owed, max(owed * (1 + rate[i]) - instalment[i], 0.0)) * decay[i]
                unused *= decay[i]


@kernel
def fill_chances(
    odds: np.ndarray,
    factors: np.ndarray,
    places: np.ndarray,
    payoff: np.ndarray,
    weight: float,
    chances: np.ndarray,
    mean_chances: np.ndarray,
    at_risk: np.ndarray,
    cumulative: np.ndarray,
) -> None:
    """One scenario, in which the odds of default `[R, Q]` are multiplied by their sector's `factors[P, Q]`.

    `chances` gets the chance of defaulting in each quarter, before any payoff. The others gain, with the
    scenario's weight, the same, the chance of reaching each quarter, and the cumulative PD without payoffs.
    """
    for i in range(len(odds)):
        own, staying, surviving = factors[places[i]], 1.0, 1.0
        for k in range(odds.shape[1]):
            passing = 1 / (1 + odds[i, k] * own[k])
            chances[i, k] = staying * (1 - passing)
            mean_chances[i, k] += weight * chances[i, k]
            at_risk[i, k] += weight * staying
            staying *= passing * (1 - payoff[i, k])
            surviving *= passing
            cumulative[i, k] += weight * (1 - surviving)


@kernel
@reorderable
def fill_products(
    exposures: np.ndarray, chances: np.ndarray, rows: np.ndarray, first: int, stop: int, out: np.ndarray
) -> None:
    """`out[N]`: each contract's exposures times its relationship's chances, summed over some quarters."""
    for i in range(len(rows)):
        own, theirs, total = exposures[i, first:stop], chances[rows[i], first:stop], 0.0
        for k in range(len(own)):
            total += own[k] * theirs[k]
        out[i] = total
