"""Model risk: what a wrong assumption could cost, and the worst cases for the portfolio's PD."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from obligor.report._charts.kinds import Axis, Bars, Chart, Rule
from obligor.report._contents import ReleaseFiles, where
from obligor.report._formats import count, light, p_value, percent, significant, words
from obligor.report._layout.blocks import (
    Block,
    Bullets,
    Charts,
    Column,
    Details,
    Finding,
    Findings,
    Heading,
    Notice,
    Section,
    Table,
    Text,
)
from obligor.report._layout.page import render_page, write_page

_BINS = 24
_LIGHTS = {"detected": "amber", "not detected": "green"}
_STATISTICS = {
    "minimum": "Min.",
    "lower_quartile": "25%",
    "median": "Median",
    "mean": "Mean",
    "upper_quartile": "75%",
    "maximum": "Max.",
    "standard_deviation": "Std. dev.",
}


def model_risk_section(release: ReleaseFiles) -> Section | None:
    """None unless the release has the optional step's tables."""
    summary = release.table("model_risk")
    if summary.empty:
        return None
    blocks = _blocks(summary, release.table("model_risk_resamples"), release.table("model_risk_bounds"))
    notes = [
        "Each model enters through its own PDs, beside its leading covariates, on the release's sample of"
        " past rows. The champion is judged on the next quarter's defaults, and a design on its window's.",
        "The bounds are on the champion's one-year PD, so a challenger's budget is its entropy over a year.",
        *release.table("model_risk_notes").get("note", ()),
    ]
    return Section("Model risk", [*blocks, Details("What was fitted", [Bullets(notes)])])


def write_model_risk_report(
    path: Path,
    title: str,
    summary: pd.DataFrame,
    resamples: pd.DataFrame,
    bounds: pd.DataFrame,
    notes: Sequence[str],
    *,
    is_simulated: bool,
) -> Path:
    """The same section as a page of its own."""
    blocks = [*_blocks(summary, resamples, bounds), Heading("What was fitted"), Bullets(notes)]
    return write_page(path, render_page(title, [Section("Model risk", blocks)], is_simulated=is_simulated))


def _blocks(summary: pd.DataFrame, resamples: pd.DataFrame, bounds: pd.DataFrame) -> list[Block]:
    if "specification" not in summary:
        summary, resamples = summary.assign(specification=""), resamples.assign(specification="")
    names = list(dict.fromkeys(summary["specification"]))
    findings = [
        Finding(
            "amber",
            f"{words(row['assumption'])}: a challenger that {row['challenger']} lowers the model's AIC by"
            f" {percent(row['observed'])}.",
        )
        for row in where(summary, specification=names[0], finding="detected").to_dict("records")
    ]
    blocks: list[Block] = [
        Text(
            "Each challenger relaxes one assumption. It and the model are refitted on resamples of whole"
            " obligors, and the relative deviation is the share by which the challenger's AIC is lower."
            " Above zero, the assumption costs fit. Resampling flatters the larger model, so a finding"
            " rests on a test of the observed gain."
        )
    ]
    if findings:
        blocks.append(Findings(findings))
    for place, name in enumerate(names):
        shown = _model_blocks(where(summary, specification=name), where(resamples, specification=name))
        if place:
            blocks.append(Details(f"The same for the design {name}", shown))
        else:
            blocks += [Heading(f"The champion, {name}"), *shown] if name else shown
    return [*blocks, *_bounds_blocks(bounds)]


def _model_blocks(summary: pd.DataFrame, resamples: pd.DataFrame) -> list[Block]:
    tested = summary[summary["finding"] != "not evaluable"]
    columns = [
        Column("assumption", "Assumption", words),
        Column("finding", "Finding", lambda finding: light(_LIGHTS.get(finding), words(finding))),
        Column("p_value", "p-value", p_value),
        Column("observed", "Observed", _deviation),
        *(Column(name, heading, _deviation) for name, heading in _STATISTICS.items()),
    ]
    charts = [
        _histogram(row, where(resamples, assumption=row["assumption"])["relative_aic_deviation"].dropna())
        for row in tested.to_dict("records")
    ]
    note = f"Over {count(tested['resamples'].max())} resamples."
    if failed := tested["failed_resamples"].sum():
        note += f" Left out because a fit failed: {count(failed)}."
    reasons = where(summary, finding="not evaluable").groupby("reason", sort=False)["assumption"]
    return [
        Table("Relative deviation in AIC", tested, columns, note),
        Charts(charts, per_row=3),
        *(Notice(f"{words(', '.join(names))}: not evaluable. {reason}") for reason, names in reasons),
    ]


def _deviation(value: float) -> str:
    return percent(value, 3)


def _histogram(row: dict, deviations: pd.Series) -> Chart:
    counts, edges = np.histogram(deviations, _BINS)
    marks: list[Bars | Rule] = [
        Bars((edges[:-1] + edges[1:]) / 2, counts, colour=0),
        Rule(x=0.0, label="No gain"),
        Rule(x=row["observed"], label="Observed", colour=1),
    ]
    axes = Axis("Relative deviation in AIC", "percent"), Axis("Resamples", "count")
    return Chart(words(row["assumption"]), marks, *axes, note=f"The challenger {row['challenger']}.")


def _bounds_blocks(bounds: pd.DataFrame) -> list[Block]:
    if bounds.empty:
        return []
    columns = [
        Column("source", "Budget from", lambda name: "Tolerance" if name == "budget" else words(name)),
        Column("budget", "Budget (nats)", lambda value: significant(value, 2)),
        Column("lower", "Lowest PD", percent),
        Column("nominal", "Model's PD", percent),
        Column("upper", "Highest PD", percent),
        Column("odds", "Odds multiplied by, at the highest", significant),
    ]
    bounds = bounds.assign(odds=np.exp(bounds["upper_theta"].clip(upper=700)))
    return [
        Heading("Worst cases"),
        Text(
            "No model within the budget of relative entropy can put the portfolio's PD outside these bounds."
            " The worst case multiplies every obligor's odds of default by one factor. A challenger's row"
            " allows any model to be as far away as that challenger is. These are not confidence intervals."
        ),
        Table("Mean PD", where(bounds, weighting="count"), columns),
        Table("Balance-weighted PD", where(bounds, weighting="balance"), columns),
    ]
