"""The loss allowance: where it lies, what it assumes, and how past forecasts of losses fared."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line
from obligor.report._contents import ReleaseFiles, records, where
from obligor.report._formats import count, percent, sector_name, setting, share, words, yes_no
from obligor.report._layout.blocks import Block, Charts, Column, Details, Heading, Section, Table, Text
from obligor.settings import STANDARDS

TITLE = "The allowance"
JUDGEMENT = "These figures support an accounting judgement, and do not replace it."

_LINES = {
    "opening": "Last quarter",
    "first_allowance": "The first allowance",
    "write_offs": "Write-offs",
    "not_delivered": "Lenders missing in either quarter",
    "stage_transfers": "Defaults, cures and stage transfers",
    "borrowers_risk": "Borrowers' risk",
    "economy": "The economy",
    "model_refit": "The model's refit",
    "assumptions": "Loss given default and run-off",
    "closing": "This quarter",
}
_ENDS = ("opening", "closing")
_SHOWN_GROUPS = 25


def standard_of(manifest: Mapping[str, Any]) -> str:
    return manifest.get("settings", {}).get("allowance", {}).get("standard", "cecl")


def allowance_section(release: ReleaseFiles, manifest: Mapping[str, Any]) -> Section | None:
    if release.table("allowances").empty:
        return None
    standard = standard_of(manifest)
    introduction = (
        "CECL holds the lifetime loss of every contract. IFRS 9 holds 12 months' discounted loss in stage 1, "
        f"and the lifetime's in stages 2 and 3. The groups leave out management overlays. {JUDGEMENT}"
    )
    blocks: list[Block] = [
        Text(introduction),
        _groups(release, "stage"),
        _groups(release, "sector"),
        Details(
            "By lender, grade and vintage", [_groups(release, by) for by in ("lender", "grade", "vintage")]
        ),
        Details(
            "The roll-forward and the scenarios under both standards",
            [roll_forward_table(release, list(STANDARDS), ""), scenario_table(release, list(STANDARDS), "")],
        ),
        _assumptions(release, standard),
        _realised(release),
        *_backtest(release),
    ]
    return Section(TITLE, blocks)


def roll_forward_table(release: ReleaseFiles, standards: Sequence[str], title: str) -> Table:
    lines = release.table("allowance_roll_forward")
    is_idle = (lines["amount"] == 0) & (lines["line"] == "not_delivered")
    shown = records(lines[lines["standard"].isin(standards) & ~is_idle])
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for row in sorted(shown, key=lambda row: row["line"] == "closing"):
        line = row["line"]
        label = f"Overlay: {row['reason']}" if line == "overlay" else _LINES.get(line, words(line))
        amount = format(row["amount"], "z,.0f" if line in _ENDS else "+z,.0f").replace("-", "\N{MINUS SIGN}")
        rows.setdefault((line, row["overlay"]), {"label": label})[row["standard"]] = amount
    columns = [
        Column("label", "Line"),
        *(Column(name, STANDARDS[name], is_figure=True) for name in standards),
    ]
    note = "Last quarter's figure is worked out with today's settings and data for that quarter."
    return Table(title, pd.DataFrame(rows.values()), columns, note)


def scenario_table(release: ReleaseFiles, standards: Sequence[str], title: str) -> Table:
    rows = _side_by_side(release.table("allowance_scenarios"), "scenario")
    columns = [
        Column("scenario", "Scenario"),
        Column("weight", "Weight", setting),
        Column("default_share", "Defaults in a year", percent),
        *(Column(name, STANDARDS[name], count) for name in standards),
    ]
    note = "The allowance if the scenario were certain. Defaults are a share of the performing exposure."
    return Table(title, rows, columns, note)


def fallbacks(release: ReleaseFiles, standard: str) -> pd.DataFrame:
    """Those that bear on a standard, with the largest `share` of its allowance first."""
    rows = _with_shares(release, standard)
    rows = rows[rows["is_fallback"] & (~rows["is_of_ifrs9_alone"] | (standard == "ifrs9"))]
    return rows.sort_values("share", ascending=False, kind="stable")


def _with_shares(release: ReleaseFiles, standard: str) -> pd.DataFrame:
    rows = release.table("allowance_assumptions")
    whole = where(release.table("allowances"), standard=standard, grouping="book")["allowance"].sum()
    return rows.assign(share=rows[f"{standard}_allowance"] / (whole or 1))


def _side_by_side(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """One row for each key, with a column for each standard's allowance."""
    amounts = {name: where(rows, standard=name)["allowance"].to_numpy() for name in STANDARDS}
    return rows.drop_duplicates(key).assign(**amounts)


def _groups(release: ReleaseFiles, grouping: str) -> Table:
    every = release.table("allowances")
    rows = _side_by_side(where(every, grouping=grouping), "name")
    if grouping in ("sector", "lender"):
        rows = rows.sort_values("exposure", ascending=False, kind="stable")
    book = _side_by_side(where(every, grouping="book"), "name").assign(name=sector_name("all"))
    rows = pd.concat([book, rows])
    columns = [
        Column("name", grouping.capitalize()),
        Column("contracts", "Contracts", count),
        Column("balance", "Balance", count),
        Column("exposure", "Exposure", count),
    ]
    for name, title in STANDARDS.items():
        rows[f"{name}_coverage"] = rows[name] / rows["exposure"].where(rows["exposure"] > 0)
        columns += [Column(name, title, count), Column(f"{name}_coverage", "Coverage", percent)]
    return Table(f"By {grouping}", rows, columns, limit=_SHOWN_GROUPS)


def _assumptions(release: ReleaseFiles, standard: str) -> Table:
    columns = [
        Column("topic", "Topic", words),
        Column("detail", "Assumption"),
        Column("is_fallback", "Caution", yes_no),
        Column("contracts", "Contracts", count),
        Column("share", f"Share of {STANDARDS[standard]}", share),
    ]
    return Table("What it assumes", _with_shares(release, standard), columns)


def _realised(release: ReleaseFiles) -> Table:
    rows = release.table("realised_losses")
    columns = [
        Column("segment", "Segment", sector_name),
        Column("settled", "Settled", count),
        Column("estimated", "Of them estimated", count),
        Column("unsettled", "Not yet known", count),
        Column("exposure", "Exposure", count),
        Column("written_off", "Written off", count),
        Column("recovered", "Recovered", count),
        Column("loss_given_default", "Loss given default", share),
        Column("is_enough", "Enough to use", yes_no),
    ]
    note = "Defaults that end quickly are settled first, so many unsettled ones may bias the figure."
    return Table("What past defaults have cost", rows.head(1) if len(rows) == 2 else rows, columns, note)


def _backtest(release: ReleaseFiles) -> Iterator[Block]:
    yield Heading("Past forecasts of losses")
    rows = release.table("allowance_backtest")
    realised = rows["realised_loss"].sum()
    if not realised > 0:
        yield Text(
            "The allowance has not been tested against this book's losses. That needs the column "
            "written_off_amount, and defaults that have had time to settle."
        )
        return
    ratio, simple_ratio = (rows[name].sum() / realised for name in ("forecast_loss", "simple_loss"))
    error, simple_error = (
        (rows[name] - rows["realised_loss"]).abs().sum() / realised
        for name in ("forecast_loss", "simple_loss")
    )
    yield Text(
        f"Over {len(rows)} past origins, the forecasts came to {ratio:.2f} times the losses that followed, "
        f"and missed by {error:.0%} on average. The simple method, which takes the last three years' loss "
        f"rate times the remaining life, came to {simple_ratio:.2f} times, and missed by {simple_error:.0%}."
    )
    origins, exposure = rows["origin"], rows["exposure"]
    marks = [
        Line(origins, rows["simple_loss"] / exposure, "Simple method", "grey", dashed=True),
        Line(origins, rows["forecast_loss"] / exposure, "Forecast", 0),
        Line(origins, rows["realised_loss"] / exposure, "Realised", "ink"),
    ]
    note = "Each origin is followed for as long as the data allows, so the latest ones cover few quarters."
    losses = Axis("Share of the performing exposure", "percent", limits=(0, None))
    yield Charts(
        [Chart("Losses after each origin", marks, Axis("Origin", "quarter"), losses, note)], per_row=1
    )
