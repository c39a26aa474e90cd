"""Sums of risk weights and of contributions, which name no borrower."""

import numpy as np
import pandas as pd

from obligor._rows import ALL
from obligor.decisions._capital.basel import CAPITAL_RATIO

_GROUPINGS = {"grade": "grade", "sector": "sector", "asset_class": "asset_class", "lender": "lender_id"}
_SUMMED = ("exposure", "risk_weighted_assets", "expected_loss")
_LARGEST = (1, 5, 10, 20)


def capital_summary(weighted: pd.DataFrame) -> pd.DataFrame:
    """The table `capital`, from `risk_weights`. A grouping whose column is absent is left out."""
    amounts = {name: weighted[name].to_numpy() for name in _SUMMED}
    is_performing = weighted["pd"].to_numpy() < 1
    amounts["performing"] = amounts["exposure"] * is_performing
    for name in ("pd", "correlation"):
        amounts[name] = np.where(is_performing, amounts["exposure"] * weighted[name].to_numpy(), 0.0)

    rows = [("book", ALL, len(weighted), *(values.sum() for values in amounts.values()))]
    for grouping, column in _GROUPINGS.items():
        if column in weighted:
            codes, names = pd.factorize(weighted[column], sort=True, use_na_sentinel=False)
            sums = [np.bincount(codes, values) for values in amounts.values()]
            rows += [(grouping, *row) for row in zip(names, np.bincount(codes), *sums, strict=True)]
    table = pd.DataFrame(rows, columns=["grouping", "name", "exposures", *amounts])
    performing = table.pop("performing")
    return table.assign(
        pd=table["pd"] / performing,
        correlation=table["correlation"] / performing,
        risk_weight=table["risk_weighted_assets"] / table["exposure"],
        capital=CAPITAL_RATIO * table["risk_weighted_assets"],
    )


def concentration(contributions: pd.DataFrame) -> pd.DataFrame:
    """The table `loss_concentration`: what the largest few names add up to."""
    ranks = contributions["rank"].to_numpy()
    is_shown = np.isin(ranks, [*_LARGEST, len(ranks)])
    summed = ("exposure", "expected_loss", "contribution", "shortfall_share")
    sums = {name: contributions[name].to_numpy().cumsum()[is_shown] for name in summed}
    return pd.DataFrame({"largest_names": ranks[is_shown], **sums})
