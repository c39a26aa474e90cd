"""The calibration step's account of the cycle: factors, correlation, PIT-ness and TTC PDs."""

from dataclasses import replace
from typing import Any

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line, Mark, Rule
from obligor.report._contents import ReleaseFiles, where
from obligor.report._formats import (
    count,
    listing,
    number,
    p_value,
    percent,
    plural,
    text,
    words,
    yes_no,
)
from obligor.report._layout.blocks import (
    Block,
    Bullets,
    Charts,
    Column,
    Details,
    Heading,
    Notice,
    Table,
    Text,
)

_BASES = {
    "sector_factor": "Its own factor",
    "book_factor": "The book's factor",
    "long_run_rate": "Long-run rate",
    "unadjusted": "Not adjusted",
    "long_run_cycle": "The cycle's long run",
}
_LONG_RUN = (
    "The published through-the-cycle (TTC) PD is the PD averaged over the long-run distribution of the "
    "model's cycle. The regression that follows is a cross-check, and changes no published PD."
)
_BOOK = {"sector": {"all": "Whole book"}}


def cycle_blocks(release: ReleaseFiles) -> list[Block]:
    """The part of the section that follows Oeyen and Salazar Celis."""
    fits, sectors = (release.by_sector(release.table(n)) for n in ("cycle_fits", "calibration_sectors"))
    totals, triggers = where(fits, trigger="all"), fits[(fits["trigger"] != "all") & fits["rho"].notna()]
    skipped = release.document("calibration")["skipped_series"]
    window = release.document("calibration")["settings"]["cycle"].get("window_quarters", 1)
    means = f" Changes are between means of {window} quarters." * (window > 1)
    history = where(release.table("cycle_history"), sector="all", trigger="all")
    charts = _charts(history, totals.iloc[0], sectors["long_run_rate"].iloc[0])
    is_cross_check = bool((sectors["ttc_basis"] == "long_run_cycle").any())
    cross_check = [Column("mean_regression_ttc_pd", "By the regression", percent)] if is_cross_check else []
    blocks: list[Block] = [
        Heading("Through the cycle"),
        *([Text(_LONG_RUN)] if is_cross_check else []),
        Text(
            "Changes in each sector's default rate are regressed on changes in a macro factor, chosen with "
            "its lag by R-squared (Oeyen and Salazar Celis 2019). That gives the Vasicek correlation. "
            "PIT-ness is how much of the factor's effect the model's PDs carry: 0 is none, 1 all of it. The "
            "through-the-cycle (TTC) PD takes that effect out."
        ),
        *_warnings(totals, sectors),
        Charts(charts, per_row=max(len(charts), 1)),
        Table(
            "Factor, correlation and PIT-ness",
            totals[totals["rho"].notna()].replace(_BOOK),
            [
                Column("sector", "Sector"),
                *_regression_columns(),
                Column("pitness", "PIT-ness", _two_digits),
                Column("pitness_non_linear", "Non-linear", _two_digits),
                Column("is_trusted", "Trusted", yes_no),
            ],
            f"Lags are in quarters.{means} The p-value allows for the number of factors and lags tried. "
            "Non-linear is the PIT-ness by the paper's other route.",
        ),
        Table(
            "TTC PDs",
            sectors.replace(_BOOK),
            [
                Column("sector", "Sector"),
                Column("mean_pd", "Best estimate", percent),
                Column("mean_ttc_pd", "TTC PD", percent),
                *cross_check,
                Column("long_run_rate", "Long-run rate", percent),
                Column("quarters", "Quarters", count),
                Column("ttc_basis", "TTC PD from", lambda basis: text(_BASES.get(basis))),
            ],
            "The regression uses a factor if it is trusted and the PIT-ness is significantly above 0. "
            "Otherwise the sector's PDs are moved to its long-run default rate, if the history allows.",
        ),
    ]
    details: list[Block] = [
        Table(
            "Past-due and event defaults",
            triggers.replace(_BOOK),
            [
                Column("sector", "Sector"),
                Column("trigger", "Trigger", words),
                *_regression_columns(),
                Column("ttc_pd", "Latest TTC rate", percent),
                Column("is_trusted", "Trusted", yes_no),
            ],
            limit=120,
        )
    ]
    if skipped:
        details.append(Bullets([f"{name} is no factor. {reason}" for name, reason in skipped.items()]))
    if len(triggers) or skipped:
        blocks.append(Details("The fits by default trigger, and any series left out", details))
    return blocks


def _two_digits(value: Any) -> str:
    return number(value, 2)


def _regression_columns() -> list[Column]:
    return [
        Column("factor", "Factor"),
        Column("lag", "Lag", count),
        Column("rho", "Correlation", percent),
        Column("r_squared", "R-squared", _two_digits),
        Column("p_value", "p-value", p_value),
        Column("autocorrelation", "Residual autocorrelation", _two_digits),
    ]


def _warnings(totals: pd.DataFrame, sectors: pd.DataFrame) -> list[Block]:
    doubted = totals[~totals["is_trusted"]].replace(_BOOK)
    # Reasons that differ only in their figures read as one.
    reasons = doubted["reason"].str.replace(r"(too short):.*", r"\1.", regex=True)
    blocks: list[Block] = [
        Notice(f"{reason} This applies to {listing(names).replace('Whole book', 'the whole book', 1)}.")
        for reason, names in doubted["sector"].groupby(reasons, sort=False)
    ]
    if unadjusted := (sectors["ttc_basis"] == "unadjusted").sum():
        blocks.append(
            Notice(
                f"In {plural(unadjusted, 'sector')} there are too few quarters or defaults for any "
                "adjustment: the TTC PD there only repeats the best estimate."
            )
        )
    return blocks


def _charts(book: pd.DataFrame, fit: pd.Series, long_run_rate: float) -> list[Chart]:
    if pd.isna(fit["rho"]):
        return []
    quarters, axes = book["quarter"], (Axis(kind="quarter"), Axis("Yearly rate", "percent", limits=(0, None)))
    yearly = book[["realised_rate", "ttc_pd"]].rolling(4).mean()
    realised = Line(quarters, yearly["realised_rate"], "Realised", "ink")
    modelled = book[book["hybrid_pd"].notna()]
    best = Line(modelled["quarter"], modelled["hybrid_pd"], "Best estimate", "ink")
    if not fit["is_trusted"]:
        # The published TTC PDs do not come from this regression, so its own would mislead.
        marks: list[Mark] = [realised, replace(best, label="Mean best estimate", colour=0)]
        marks += [] if pd.isna(long_run_rate) else [Rule(y=long_run_rate, label="Long-run rate", colour=1)]
        note = (
            "The realised rate is the mean of the last four quarters; the best estimate looks a year ahead."
        )
        return [Chart("The book through the cycle", marks, *axes, note=note)]
    return [
        Chart(
            "The book's default rate, with and without the cycle",
            [realised, Line(quarters, yearly["ttc_pd"], "TTC", 0)],
            *axes,
            note="Means of four quarters. TTC is the sum over past-due and event defaults.",
        ),
        Chart(
            "The book's mean PD, with and without the cycle",
            [best, Line(modelled["quarter"], modelled["hybrid_ttc_pd"], "TTC", 0)],
            *axes,
            note="With today's estimates of the book's correlation and PIT-ness.",
        ),
    ]
