"""Counts and words each floor, limit and fallback that a set of risk weights met."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obligor._arguments import Floats
from obligor.decisions._capital.basel import Weights

_DETAILS = {
    "pd_floor": "The PD was raised to its floor of 0.05%, or 0.10% for revolving credit.",
    "loss_floor": "The loss given default was raised to its floor.",
    "no_collateral": "The loss given default is below the floor for unsecured loans, and was kept because "
    "the collateral is not stated. Give `collateral` to have the floor applied.",
    "no_maturity": "There is no `maturity_years`, so it was taken as {usual_maturity:g} years.",
    "short_maturity": "The maturity was raised to 1 year.",
    "long_maturity": "The maturity was cut to 5 years.",
    "no_sales": "An SME without `sales` was weighted as a large corporate.",
    "low_sales": "The sales were raised to 5 million euros.",
    "high_sales": "An SME with sales above 50 million euros was weighted as a large corporate.",
    "defaulted": "The exposure is in default, with a PD of 1. Its risk weight is 0, unless a best estimate "
    "of its loss lies below its loss given default.",
}


class Note(NamedTuple):
    """A row of `capital_notes`. One about the whole book has no count."""

    note: str
    detail: str
    exposures: int | None = None
    exposure: float | None = None


def adjustment_notes(weights: Weights, exposure: Floats, usual_maturity: float) -> list[Note]:
    return [
        Note(name, _DETAILS[name].format(usual_maturity=usual_maturity), is_met.sum(), exposure[is_met].sum())
        for name, is_met in weights.adjustments.items()
        if is_met.any()
    ]


def adjustment_labels(weights: Weights) -> pd.Categorical:
    """Each exposure's adjustments by name, such as `pd_floor no_maturity`, or a blank."""
    patterns = np.zeros(len(weights.pd), np.int16)
    for bit, is_met in enumerate(weights.adjustments.values()):
        patterns[is_met] += 1 << bit
    codes, found = pd.factorize(patterns, sort=True)
    labels = [
        " ".join(name for bit, name in enumerate(weights.adjustments) if pattern & (1 << bit))
        for pattern in found.tolist()
    ]
    coded = pd.Categorical.from_codes(codes, pd.Index(labels, dtype="str"))
    return coded.remove_categories([""]) if "" in labels else coded


def sentence(detail: str, exposures: float | None) -> str:
    """A note as a command says it."""
    if exposures is None or pd.isna(exposures):
        return detail
    return f"{exposures:,.0f} {'exposure' if exposures == 1 else 'exposures'}: {detail}"
