"""Risk weights and the loss distribution of a user's own arrays or table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obligor._arguments import Floats, check_correlation, fraction
from obligor.decisions._capital.adjustments import adjustment_labels, adjustment_notes, sentence
from obligor.decisions._capital.basel import USUAL_MATURITY, weigh
from obligor.decisions._capital.inputs import Say, checked_exposure, checked_terms
from obligor.decisions._capital.losses import LossDistribution, distribution_of
from obligor.decisions._capital.summaries import capital_summary
from obligor.errors import InputError, warn

_FEWEST_DRAWS = 1_000


def irb_risk_weight(
    pds: ArrayLike,
    loss_given_default: ArrayLike,
    maturity_years: ArrayLike = USUAL_MATURITY,
    *,
    asset_class: ArrayLike = "corporate",
    sales: ArrayLike | None = None,
    collateral: ArrayLike | None = None,
    floors: bool = True,
) -> Floats:
    """Basel IRB risk weights, as fractions. The arguments broadcast, and mean what they do in `risk_weights`.

    A PD of 1% with a loss given default of 45% gives 0.9232. Unlike `risk_weights`, this does not say where
    a floor or a limit applied.
    """
    given = {
        "pd": pds,
        "loss_given_default": loss_given_default,
        "maturity_years": maturity_years,
        "asset_class": asset_class,
        "sales": sales,
        "collateral": collateral,
    }
    arrays = {name: np.asarray(values) for name, values in given.items() if values is not None}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError(f"The shapes differ: {shapes}. Give each one value, or one per PD.") from None
    table = pd.DataFrame({name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()})
    terms = checked_terms(table, "corporate", note=lambda _: None)
    return weigh(terms, floors=floors).risk_weight.reshape(shape)[()]


def risk_weights(
    table: pd.DataFrame, *, asset_class: str = "corporate", floors: bool = True, note: Say = warn
) -> pd.DataFrame:
    """The table with Basel IRB's `risk_weight` as a fraction, `risk_weighted_assets` and `expected_loss`.

    It also gains the values that the formula took, and `adjustments`, which names each row's floors.

    Args:
        table: `pd` (1 in default), `loss_given_default`, `maturity_years` and `balance`. It may have
            `asset_class`, `sales` in millions of euros, `collateral`, and `best_estimate_loss`, the share of
            a defaulted exposure that is expected to be lost. Other columns are kept.
        asset_class: For rows that state none: corporate, sme, mortgage, revolving, transactor or
            other_retail.
        floors: Whether PDs and losses given default are raised to Basel's floors.
        note: Is told how often each floor, limit and fallback applied. By default that is an InputWarning.
    """
    terms, exposure = checked_terms(table, asset_class, note), checked_exposure(table, note)
    weights = weigh(terms, floors=floors)
    for each in adjustment_notes(weights, exposure, USUAL_MATURITY):
        note(sentence(each.detail, each.exposures))
    added = {
        "pd_used": weights.pd,
        "loss_given_default_used": weights.loss_given_default,
        "maturity_years_used": weights.maturity_years,
        "correlation": weights.correlation,
        "risk_weight": weights.risk_weight,
        "risk_weighted_assets": weights.risk_weight * exposure,
        "expected_loss": weights.loss_rate * exposure,
        "adjustments": adjustment_labels(weights).astype("str"),
    }
    if replaced := [name for name in added if name in table]:
        note(f"These columns were replaced: {', '.join(replaced)}. Rename yours to keep them.")
    return table.assign(**added)


def summed_weights(weighted: pd.DataFrame) -> pd.DataFrame:
    """The result of `risk_weights` in the form of a release's table `capital`, by the groups that it has."""
    exposure = checked_exposure(weighted, note=lambda _: None)
    return capital_summary(weighted.assign(exposure=exposure, pd=weighted["pd_used"]))


def loss_distribution(
    table: pd.DataFrame,
    correlation: float | None = None,
    *,
    asset_class: str = "corporate",
    confidences: Sequence[float] = (0.9, 0.99, 0.999),
    draws: int = 20_000,
    largest_names: int = 50,
    seed: int = 0,
    note: Say = warn,
) -> LossDistribution:
    """The distribution of a year's loss under one normal factor. On a large, even book it is Vasicek's.

    Args:
        table: As for `risk_weights`, but no floor applies. Rows with the same `obligor_id` default together,
            and rows that are already in default are left out.
        correlation: The asset correlation. By default each row has Basel's.
        asset_class: For rows that state none.
        confidences: The levels of the value at risk and the expected shortfall.
        draws: The number of simulated years.
        largest_names: So many obligors default one by one. The others are taken in groups.
        seed: The same seed gives the same answer, in any order of the rows.
        note: Is told what was assumed. By default that is an InputWarning.
    """
    levels = [fraction(level, "confidence") for level in confidences]
    if not levels or draws < _FEWEST_DRAWS or largest_names < 1 or seed < 0:
        raise InputError(
            f"Give at least one confidence, {_FEWEST_DRAWS:,} draws and one name, and a seed of 0 or more."
        )
    terms, exposure = checked_terms(table, asset_class, note), checked_exposure(table, note)
    basel = weigh(terms, floors=False).correlation
    columns = {
        "obligor_id": table["obligor_id"].array if "obligor_id" in table else None,
        "sector": 0,
        "exposure": exposure,
        "loss_at_default": exposure * terms.loss_given_default,
        "pd": terms.pd,
        "correlation": basel if correlation is None else check_correlation(correlation, "The correlation"),
    }
    is_defaulted = terms.pd == 1
    if is_defaulted.any():
        note(sentence("The exposure is in default already, and was left out.", is_defaulted.sum()))
    rows = pd.DataFrame(columns)[~is_defaulted]
    return distribution_of(
        rows, np.ones(1), confidences=levels, draws=draws, largest_names=largest_names, seed=seed
    )
