"""The example of docs/method/allowance.md, worked by the code that releases use."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from obligor._compounding import over_periods, overall, still_at_risk
from obligor.decisions._allowance.schedules import Terms
from obligor.settings import AllowanceSettings

PAGE = (Path(__file__).parents[2] / "docs" / "method" / "allowance.md").read_text(encoding="utf-8")
EXAMPLE = PAGE.partition("## A worked example")[2].partition("\n## ")[0]


def test_every_figure_of_the_worked_example():
    loan = {
        "balance": 1e5,
        "maturity_month": 15,
        "interest_rate": 0.12,
        "instalment": 7_000,
        "opening_month": 0,
    }
    loan |= {"term_months": np.nan, "credit_limit": np.nan, "is_of_tape": False, "has_future_interest": False}
    schedules = Terms(pd.DataFrame([loan]), 0, AllowanceSettings()).schedules(run_off=0)
    plain, discounted = schedules.paths(5)[0], schedules.paths(5, is_discounted=True)[0]
    pds = np.array([0.01, 0.01, 0.02, 0.02, 0.02])
    reaching = still_at_risk(pds, np.full(5, 0.03))
    losses, present = reaching * pds * 0.4 * plain, reaching * pds * 0.4 * discounted
    for quarter, row in enumerate(zip(pds, reaching, plain, discounted, losses, present, strict=True), 1):
        assert (
            "| {} | {:.0%} | {:.4f} | {:,.0f} | {:,.0f} | {:.2f} | {:.2f} |".format(quarter, *row) in EXAMPLE
        )
    totals = [f"{each:,.2f}" for each in (losses.sum(), present[:4].sum(), present.sum())]
    yearly = [f"{over_periods(overall(each), 4 / 5):.2%}" for each in (pds, np.full(5, 0.005))]
    assert re.findall(r"\*\*([\d,.%]+)\*\*", EXAMPLE) == totals + yearly
