"""Basel IRB risk weights, and the distribution of the coming year's loss."""

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line, Mark, Points, Rule
from obligor.report._contents import ReleaseFiles, records, where
from obligor.report._formats import compact, count, percent, plural, setting, share
from obligor.report._layout.blocks import (
    Block,
    Bullets,
    Charts,
    Column,
    Heading,
    Section,
    Table,
    Text,
    Tile,
    Tiles,
)

TITLE = "Capital"
_AMOUNTS = [
    Column("exposures", "Relationships", count),
    Column("exposure", "Exposure", compact),
    Column("risk_weight", "Risk weight", share),
    Column("risk_weighted_assets", "Risk-weighted assets", compact),
]


def capital_section(release: ReleaseFiles) -> Section | None:
    book = where(release.table("capital"), grouping="book")
    if book.empty or not book["exposure"].iloc[0]:
        return None
    [whole], measures = records(book), release.table("loss_measures")
    tail = records(measures)[-1]
    tiles = [
        Tile("Risk-weighted assets", compact(whole["risk_weighted_assets"]), _weight(whole)),
        Tile("Capital at 8%", compact(whole["capital"]), "Before buffers and the output floor"),
        Tile("Expected loss", compact(tail["expected_loss"]), "From the coming year's defaults"),
        Tile(
            f"Value at risk, {setting(tail['confidence'])}",
            compact(tail["value_at_risk"]),
            f"Expected shortfall {compact(tail['expected_shortfall'])}",
        ),
    ]
    sectors = where(release.table("capital"), grouping="sector").sort_values("exposure", ascending=False)
    blocks: list[Block] = [
        Tiles(tiles),
        Heading("Basel IRB risk weights"),
        _grades(release),
        Table("By sector", sectors, [Column("name", "Sector"), Column("pd", "Mean PD", percent), *_AMOUNTS]),
        Heading("The coming year's loss"),
        Text(_caution(release, tail["correlation"], whole["correlation"])),
        Charts([_chart(release, measures)], per_row=1),
        _measures(measures),
        _concentration(release, tail["confidence"]),
        Heading("What these figures assume"),
        Bullets([_note(row) for row in records(release.table("capital_notes"))]),
    ]
    return Section(TITLE, blocks)


def _weight(whole: dict[str, float]) -> str:
    return f"{share(whole['risk_weight'])} of an exposure of {compact(whole['exposure'])}"


def _grades(release: ReleaseFiles) -> Table:
    history = release.table("calibration_grades").set_index("grade")["mean_yearly_rate"]
    rows = where(release.table("capital"), grouping="grade").join(history, on="name")
    columns = [
        Column("name", "Grade"),
        Column("pd", "PD", percent),
        Column("mean_yearly_rate", "Mean yearly default rate", percent),
        *_AMOUNTS,
    ]
    note = (
        "The mean yearly rate is the supervisors' measure: a plain mean over past cohorts, with those who "
        "left kept in the denominator. The PD is smoothed across grades, and is for a loan that stays open."
    )
    return Table("By grade", rows, columns, note)


def _caution(release: ReleaseFiles, correlation: float, basel: float) -> str:
    quarters = len(where(release.table("default_history"), sector="all"))
    return (
        f"The loss distribution has a mean asset correlation of {share(correlation)}, against "
        f"{share(basel)} in the risk weights. The book has {plural(quarters, 'quarter')} of history, and a "
        "99.9% loss comes once in 1,000 years. So the far tail follows from the assumed shape, and no "
        "backtest can confirm it. Exposures and losses given default are held fixed, although both rise in "
        "a recession. Real losses have passed such a value at risk more often than its confidence says, so "
        "it is no substitute for the risk weights."
    )


def _chart(release: ReleaseFiles, measures: pd.DataFrame) -> Chart:
    curve = release.table("loss_quantiles")
    marks: list[Mark] = [
        Line(curve["value_at_risk"], 1 - curve["confidence"], "Forecast", 0),
        Points(measures["value_at_risk"], 1 - measures["confidence"], "Value at risk", 1),
        Rule(x=measures["expected_loss"].iloc[0], label="Expected loss"),
    ]
    return Chart(
        "The chance that the year's loss passes each amount",
        marks,
        Axis("Loss", "count", limits=(0, None)),
        Axis("Chance of a larger loss", "percent", log=True),
    )


def _measures(measures: pd.DataFrame) -> Table:
    columns = [
        Column("confidence", "Confidence", setting),
        Column("value_at_risk", "Value at risk", compact),
        Column("unexpected_loss", "Less the expected loss", compact),
        Column("expected_shortfall", "Expected shortfall", compact),
        Column("shortfall_error", "Its simulation error", compact),
    ]
    note = "The expected shortfall is the mean loss beyond the value at risk. Past defaults are left out."
    return Table("Value at risk and expected shortfall", measures, columns, note)


def _concentration(release: ReleaseFiles, confidence: float) -> Table:
    columns = [
        Column("largest_names", "Largest obligors", count),
        Column("exposure", "Exposure", compact),
        Column("expected_loss", "Expected loss", compact),
        Column("contribution", "Contribution", compact),
        Column("shortfall_share", "Share of the shortfall", share),
    ]
    title = f"The largest obligors' part in the {setting(confidence)} shortfall"
    note = "An obligor counts once over all its lenders. The command obligor capital --show names lists them."
    return Table(title, release.table("loss_concentration"), columns, note)


def _note(row: dict) -> str:
    if pd.isna(row["exposures"]):
        return row["detail"]
    met = f"{plural(row['exposures'], 'relationship')}, with an exposure of {compact(row['exposure'])}"
    return f"{met}: {row['detail'].replace('`', '')}"
