"""The credit cycle: where it stands, its forecast as a fan, and past forecasts against what followed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obligor.quarters import format_quarter, parse_quarter
from obligor.report._charts.kinds import Axis, Band, Chart, Line, Mark, Points, Rule
from obligor.report._contents import ReleaseFiles, split, where
from obligor.report._formats import (
    TIMES,
    amse,
    count,
    number,
    percent,
    plural,
    sector_name,
    share,
    span,
)
from obligor.report._layout.blocks import (
    Block,
    Charts,
    Column,
    Finding,
    Findings,
    Range,
    Section,
    Table,
    Text,
)
from obligor.settings import CREDIT_CYCLE
from obligor.store import RULES

TITLE = "The credit cycle"
_QUARTERS = Axis(kind="quarter")
_SHOWN_AHEAD = 20
_SHOWN_BEHIND = 60


def outlook_section(release: ReleaseFiles) -> Section | None:
    today = release.table("rate_forecasts")
    if today.empty:
        return None
    remarks = [Finding("amber", remark) for remark in release.document("model").get("unusable_series", ())]
    charts = [*_cycle_chart(release), _fan(release, where(today, sector="all")), *_past_forecasts(release)]
    blocks: list[Block] = [
        Text(_introduction(release)),
        *([Findings(remarks)] if remarks else []),
        Charts(charts),
        _rules(release),
        _sectors(release, where(today, horizon=release.one_year)),
        _weights(release),
    ]
    return Section(TITLE, blocks)


def _introduction(release: ReleaseFiles) -> str:
    ranges = "Each 90% range allows for the unknown economy, and for chance in the count of defaults."
    path = release.table("cycle_path")
    if path.empty:
        return (
            f'The champion, "{release.champion}", does not forecast the cycle. To publish a model that '
            f'does, set champion = "{CREDIT_CYCLE}" under [model] in obligor.toml. {ranges}'
        )
    ahead = np.exp(path.loc[path["is_forecast"], "cycle"].head(release.one_year).mean())
    seasons = " The defaults have a seasonal pattern." if release.document("model")["is_seasonal"] else ""
    return (
        "The cycle is how many borrowers default in a quarter, after allowing for who they are. It is "
        f"forecast to put default rates at {ahead:.2f} times their long-run level over the next "
        f"{plural(release.one_year, 'quarter')}.{seasons} {ranges}"
    )


def _cycle_chart(release: ReleaseFiles) -> Iterator[Chart]:
    path = release.table("cycle_path")
    if path.empty:
        return
    path = path.assign(**np.exp(path[["observed", "cycle", "lower", "upper"]]))
    past, ahead = path[~path["is_forecast"]], path[path["is_forecast"]].head(_SHOWN_AHEAD)
    marks: list[Mark] = [
        Band(ahead["quarter"], ahead["lower"], ahead["upper"], "90% range", 0),
        Rule(y=1, label="Long run"),
        Line(past["quarter"], past["cycle"], "Estimated", "ink"),
        Line(ahead["quarter"], ahead["cycle"], "Forecast", 0),
    ]
    note = f"Beyond quarter {release.horizons} the cycle only returns to its long-run distribution."
    yield Chart(
        "The cycle and its forecast",
        marks,
        _QUARTERS,
        Axis("Times the long-run rate", limits=(0, None)),
        note,
    )


def _fan(release: ReleaseFiles, book: pd.DataFrame) -> Chart:
    past = where(release.table("default_history"), sector="all").tail(_SHOWN_BEHIND)
    realised = (past["past_due_defaults"] + past["event_defaults"]) / past["at_risk"]
    quarters = [format_quarter(parse_quarter(release.as_of) + horizon) for horizon in book["horizon"]]
    marks: list[Mark] = [
        Band(quarters, book["lower_quarter_rate"], book["upper_quarter_rate"], "90% range", 0),
        Line(past["quarter"], realised, "Realised", "ink"),
        (Line if len(book) > 1 else Points)(quarters, book["quarter_rate"], "Forecast", 0),
    ]
    rates = Axis("Quarterly default rate", "percent", limits=(0, None))
    return Chart(
        "The book's default rate", marks, _QUARTERS, rates, "The forecast is for today's relationships."
    )


def _past_forecasts(release: ReleaseFiles) -> Iterator[Chart]:
    by_horizon = split(where(release.book_backtest, specification=release.champion), "horizon")
    for horizon in sorted({release.tested_horizon or 1, max(by_horizon, default=1)} & set(by_horizon)):
        own = by_horizon[horizon]
        rule = where(release.book_backtest, specification="(last quarter)", horizon=horizon)
        marks: list[Mark] = [
            Band(own["origin"], own["lower_rate"], own["upper_rate"], "90% range", 0),
            Line(rule["origin"], rule["expected_rate"], "Last quarter's rate again", "grey", dashed=True),
            Line(own["origin"], own["expected_rate"], "Forecast", 0),
            Line(own["origin"], own["realised_rate"], "Realised", "ink"),
        ]
        rates = Axis("Cumulative default rate", "percent", limits=(0, None))
        yield Chart(
            f"Past {span(horizon)} forecasts, and what followed", marks, Axis("Origin", "quarter"), rates
        )


def _rules(release: ReleaseFiles) -> Table:
    rows = release.table("simple_rules")
    if len(rows):
        errors = rows.pivot(index="horizon", columns="specification", values="amse")
        rows = rows.drop_duplicates("horizon").join(errors, on="horizon")
        best = rows[list(RULES)].min(axis=1)
        rows = rows.assign(ratio=rows["champion_amse"] / best.where(best > 0))
    columns = [
        Column("horizon", "Quarters ahead", count),
        Column("origins", "Forecasts", count),
        Column("champion_amse", "Champion", amse),
        *(Column(name, name.strip("()").capitalize(), amse) for name in RULES),
        Column("ratio", "Over the best rule", lambda ratio: number(ratio, 2)),
        Column("coverage", "Inside the 90% range", share),
    ]
    note = f"AMSE {TIMES} 10,000, out of sample. A rule takes that default rate again. Under 1 is a gain."
    return Table("The champion against the simple rules", rows, columns, note)


def _sectors(release: ReleaseFiles, rows: pd.DataFrame) -> Table:
    columns: list[Column | Range] = [
        Column("sector", "Sector", sector_name),
        Column("expected_rate", "Forecast", percent),
        Range("lower_rate", "upper_rate", "90% range", percent),
    ]
    note = "Rates compound the quarterly rates among those still at risk."
    if len(release.table("cycle_path")):
        columns.append(Column("sensitivity", "Sensitivity", lambda value: number(value, 2)))
        note += " A sensitivity of 1.2 moves the log default rate a fifth more than the book's."
    return Table(
        f"The {span(release.one_year)} default rate from {release.as_of}",
        release.by_sector(rows),
        columns,
        note,
    )


def _weights(release: ReleaseFiles) -> Table:
    columns = [
        Column("source", "Source"),
        Column("kind", "Kind"),
        Column("prior_weight", "Weight at first", lambda value: number(value, 2)),
        Column("weight", "Weight earned", lambda value: number(value, 2)),
        Column("effect", "Effect on next year's rate", lambda value: f"{np.expm1(value):+.1%}"),
    ]
    note = (
        "The forecast starts from the cycle's own level, trend and seasons. Each source corrects it, with a "
        "weight that moves from its prior as the book's record grows."
    )
    return Table("What the forecast draws on", release.table("cycle_weights"), columns, note)
