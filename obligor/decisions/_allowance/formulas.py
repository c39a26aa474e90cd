"""The allowance's arithmetic for one loan, as plain functions."""

import numpy as np
from numpy.typing import ArrayLike

from obligor._compounding import still_at_risk
from obligor.errors import InputError


def expected_credit_loss(
    exposure: ArrayLike,
    conditional_pd: ArrayLike,
    loss_given_default: ArrayLike,
    *,
    conditional_payoff: ArrayLike = 0.0,
    effective_rate: float = 0.0,
    periods_per_year: int = 1,
    weights: ArrayLike | None = None,
) -> float:
    """`sum_s w_s sum_t S(t - 1) h_t LGD_t EAD_t (1 + r)^-t`, where S is survival from default and payoff.

    Each of the first four is a number, a value for each period, or [scenarios, periods]. A loss falls at its
    period's end.

    Args:
        exposure: What is owed at a default in each period.
        conditional_pd: The chance of a default in each period, given none before.
        loss_given_default: The share of the exposure that is lost.
        conditional_payoff: The chance of repaying in full in each period, given no default in it.
        effective_rate: The yearly rate at which losses are discounted.
        periods_per_year: 12 for months, and 4 for quarters.
        weights: The scenarios' probabilities, which add up to 1.
    """
    given = (exposure, conditional_pd, loss_given_default, conditional_payoff)
    try:
        owed, default, lost, payoff = np.broadcast_arrays(*(np.atleast_2d(np.array(v, float)) for v in given))
    except ValueError as error:
        raise InputError(
            f"Give numbers, as many of each as there are periods or scenarios: {error}"
        ) from None
    shares = {"conditional_pd": default, "loss_given_default": lost, "conditional_payoff": payoff}
    for name, values in shares.items():
        if not ((values >= 0) & (values <= 1)).all():
            raise InputError(f"{name} has a value that is not from 0 to 1. Give fractions: 0.02 for 2%.")
    if not (np.isfinite(owed) & (owed >= 0)).all():
        raise InputError("exposure has a value that is blank or negative. Give amounts of 0 or more.")
    if not (effective_rate > -1 and periods_per_year > 0):
        raise InputError("Give an effective_rate above -1, and a positive number of periods_per_year.")
    chances = np.ones(1) if weights is None else np.array(weights, float)
    if chances.shape != (len(owed),) or (chances < 0).any() or not np.isclose(chances.sum(), 1):
        raise InputError(f"Give one weight for each of the {len(owed)} scenarios, so that they add up to 1.")
    years = np.arange(1, owed.shape[1] + 1) / periods_per_year
    losses = still_at_risk(default, payoff) * default * lost * owed * (1 + effective_rate) ** -years
    return float(chances @ losses.sum(axis=1))


def scheduled_balances(
    balance: float, interest_rate: float, months: int, instalment: float | None = None
) -> np.ndarray:
    """A loan's balance at the start of each of its remaining months.

    `interest_rate` is nominal and yearly. Without an `instalment`, equal monthly payments repay the loan.
    With one, whatever is left falls due in the last month, and 0 stands for interest alone.
    """
    if not (balance >= 0 and interest_rate >= 0 and months >= 1 and (instalment or 0) >= 0):
        raise InputError("Give at least one month, and a balance, rate and instalment of 0 or more.")
    rate = np.array(interest_rate / 12)
    payment = balance / annuity(rate, np.array(months)) if instalment is None else np.array(instalment)
    return balance_after(np.array(balance), rate, payment, np.arange(months))


def annuity(rate: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """What 1 at the end of each of so many periods is worth today."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(rate > 0, -np.expm1(-periods * np.log1p(rate)) / rate, periods)


def balance_after(
    balance: np.ndarray, rate: np.ndarray, instalment: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """Interest is taken to be paid in any case, so a balance never grows."""
    return np.clip((balance - instalment * annuity(rate, periods)) * (1 + rate) ** periods, 0, balance)
