"""Excess default rates: each lender's defaults against those that the baseline model expected."""

from collections.abc import Iterator

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line, Mark, Rule
from obligor.report._contents import ReleaseFiles, split
from obligor.report._formats import count, number, points, share_bar, times, words
from obligor.report._layout.blocks import Charts, Column, Section, Table, Text

_COUNTS = ["at_risk", "defaults", "expected_defaults"]
_WINDOW = 4
_MOST_CHARTS = 8


def excess_section(release: ReleaseFiles) -> Section | None:
    quarters, rates = release.table("lender_excess"), release.table("excess_default_rates")
    if quarters.empty and rates.empty:
        return None
    lenders = _trailing(quarters)
    return Section(
        "Excess default rates",
        [
            Text(
                "The excess default rate (EDR) is a lender's realised quarterly default rate less what a "
                "baseline model expected a quarter earlier. As a covariate it corrects the PDs for what "
                "the model has been missing. Above zero, a lender's borrowers default more often than "
                "their profiles suggest."
            ),
            Charts(
                list(_charts(lenders)),
                4,
                f"EDR of the largest lenders, over {_WINDOW} trailing quarters",
                "Each chart has its own scale.",
            ),
            _latest(lenders),
            _levels(rates),
        ],
    )


def _trailing(quarters: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each lender's counts over the trailing quarters, largest lender first."""
    if quarters.empty:
        return {}
    wide = quarters.pivot_table(_COUNTS, "quarter", "lender_id", "sum", fill_value=0)
    sums = wide.rolling(_WINDOW, min_periods=1).sum()
    long = sums.stack().reset_index()
    at_risk = long["at_risk"].where(long["at_risk"] > 0.5)
    long["edr"] = (long["defaults"] - long["expected_defaults"]) / at_risk
    lenders = split(long, "lender_id")
    sizes = sums["at_risk"].iloc[-1].sort_values(ascending=False, kind="stable")
    return {name: lenders[name] for name in sizes.index}


def _charts(lenders: dict[str, pd.DataFrame]) -> Iterator[Chart]:
    for name, rows in list(lenders.items())[:_MOST_CHARTS]:
        marks: list[Mark] = [Rule(y=0), Line(rows["quarter"], rows["edr"])]
        yield Chart(name, marks, Axis(kind="quarter"), Axis(kind="percent"))


def _latest(lenders: dict[str, pd.DataFrame]) -> Table:
    frame = pd.concat([rows.tail(1) for rows in lenders.values()]) if lenders else pd.DataFrame()
    if len(frame):
        expected = frame["expected_defaults"]
        frame = frame.assign(ratio=frame["defaults"] / expected.where(expected > 1e-6))
    columns = [
        Column("lender_id", "Lender"),
        Column("at_risk", "Quarters at risk", count),
        Column("defaults", "Defaults", count),
        Column("expected_defaults", "Expected", lambda value: number(value, 1)),
        Column("ratio", "Ratio", times),
        Column("edr", "EDR", points),
    ]
    return Table(f"The largest lenders in the last {_WINDOW} quarters", frame, columns)


def _levels(rates: pd.DataFrame) -> Table:
    frame = rates
    if len(rates):
        frame = rates.groupby("level")["edr"].agg(["size", "min", "median", "max"]).reset_index()
        frame = frame.assign(share=frame["size"] / len(rates)).sort_values(
            "size", ascending=False, kind="stable"
        )
    columns = [
        Column("level", "Measured on", words),
        Column("size", "Pairs", count),
        Column("share", "Share", share_bar),
        Column("min", "Lowest", points),
        Column("median", "Median", points),
        Column("max", "Highest", points),
    ]
    note = (
        "With too few defaults, a pair falls back to more history, all sectors, both, and then all lenders."
    )
    return Table("The EDR that each pair of lender and sector takes", frame, columns, note)
