"""The backtest through time: what was predicted at each origin, against what followed."""

from collections.abc import Iterator

import pandas as pd

from obligor.report._charts.kinds import Axis, Band, Chart, Line, Mark, Rule
from obligor.report._contents import ReleaseFiles, split, where
from obligor.report._formats import count, light, number, percent, plural, span
from obligor.report._layout.blocks import Block, Charts, Column, Notice, Range, Section, Table, Text
from obligor.report._sections.wording import wording

NO_OUTCOMES = (
    "Not evaluable out of sample: this is the first origin, so no forecast has met its outcome yet. The next "
    "release will have the first."
)

_MOST_PANELS = 12
_ORIGINS = Axis("Origin", "quarter")


def headline_chart(release: ReleaseFiles) -> Chart | None:
    """Predicted against realised default rates of the whole book. None before any outcome is known."""
    bands, words = release.table("backtest_bands"), wording(release)
    if bands.empty:
        return None
    marks: list[Mark] = [
        Band(bands["origin"], bands["lower"], bands["upper"], "Range of chance and common shocks", 0),
        Line(bands["origin"], bands["expected_rate"], "Predicted", 0),
        Line(bands["origin"], bands["realised_rate"], "Realised", "ink"),
    ]
    title = "Predicted and realised default rates"
    if release.has_model:
        title += ", out of sample"
        book = where(release.table("portfolio"), sector="all")
        if release.tested_horizon == release.one_year and len(book):
            pending = book[book["origin"] > bands["origin"].max()].sort_values("origin")
            origins = [bands["origin"].iloc[-1], *pending["origin"]]
            rates = [bands["expected_rate"].iloc[-1], *pending["mean_pd"]]
            marks.append(Line(origins, rates, "Mean PD, outcome not yet known", 0, dashed=True))
    return Chart(title, marks, words.time_axis, _rates(words.over_horizon("default rate")))


def backtest_section(release: ReleaseFiles) -> Section:
    rows = where(release.table("backtest"), specification=release.champion)
    rows = rows.sort_values("origin", kind="stable") if len(rows) else rows
    book, horizon = where(rows, sector="all"), release.tested_horizon
    blocks: list[Block] = [
        Text(
            "At each origin the model was fitted on what was known then, and scored on what followed. In "
            "sample means scored again with today's model. A PD assumes that the relationship stays open, "
            "so both rates compound the quarterly rates among those still at risk."
        ),
        *([] if horizon else [Notice(NO_OUTCOMES)]),
        Charts(list(_book_charts(book, horizon or release.one_year))),
    ]
    if horizon:
        blocks.append(_sector_charts(release, where(rows, horizon=horizon, sample="out")))
        blocks.append(_recent(release, where(book, horizon=horizon, sample="out")))
    return Section("Backtest through time", blocks)


def periods_section(release: ReleaseFiles) -> Section | None:
    """The same for a user's own table, if it has periods."""
    bands = release.table("backtest_bands")
    if bands.empty:
        return None
    columns: list[Column | Range] = [Column("origin", "Period"), *_BAND_COLUMNS]
    return Section("Backtest through time", [Table("Each period, latest first", bands[::-1], columns)])


_BAND_COLUMNS = (
    Column("expected_rate", "Predicted", percent),
    Column("realised_rate", "Realised", percent),
    Range("lower", "upper", "Range of chance", percent),
    Column("light", "Result", light),
)


def _rates(label: str = "") -> Axis:
    return Axis(label, "percent", limits=(0, None))


def _pair(rows: pd.DataFrame) -> list[Mark]:
    return [
        Line(rows["origin"], rows["expected_rate"], "Predicted", 0),
        Line(rows["origin"], rows["realised_rate"], "Realised", "ink"),
    ]


def _book_charts(book: pd.DataFrame, tested: int) -> Iterator[Chart]:
    out, fitted = (split(where(book, sample=sample), "horizon") for sample in ("out", "in"))
    shown = sorted({1, tested, max(out, default=1)} & {*out, *fitted})
    for horizon in shown:
        marks: list[Mark] = []
        if (rows := fitted.get(horizon)) is not None:
            marks.append(Line(rows["origin"], rows["expected_rate"], "In sample", 1, dashed=True))
        if horizon in out:
            marks.append(Line(out[horizon]["origin"], out[horizon]["expected_rate"], "Out of sample", 0))
        rows = out[horizon] if rows is None else rows
        marks.append(Line(rows["origin"], rows["realised_rate"], "Realised", "ink"))
        yield Chart(f"{plural(horizon, 'quarter')} ahead", marks, _ORIGINS, _rates("Cumulative default rate"))
    lines = [
        Line(out[h]["origin"], out[h]["auc"], plural(h, "quarter"), 2 + place)
        for place, h in enumerate(shown)
        if h in out
    ]
    yield Chart("Power of each origin's PDs", [*lines, Rule(y=0.5, label="Chance")], _ORIGINS, Axis("AUC"))


def _sector_charts(release: ReleaseFiles, rows: pd.DataFrame) -> Charts:
    sectors = split(rows, "sector")
    names = [name for name in release.sectors if name in sectors]
    if len(names) < 2:
        return Charts([])
    charts = [
        Chart(name, _pair(sectors[name]), Axis(kind="quarter"), _rates()) for name in names[:_MOST_PANELS]
    ]
    note = "Each chart has its own scale. In a small sector a single default moves the realised rate far."
    if len(names) > _MOST_PANELS:
        note += f" These are the {_MOST_PANELS} largest of {count(len(names))} sectors."
    return Charts(
        charts, 4, f"{wording(release).over_horizon('default rate')} by sector, out of sample", note
    )


def _recent(release: ReleaseFiles, rows: pd.DataFrame) -> Block:
    bands = release.table("backtest_bands")
    columns: list[Column | Range] = [
        Column("origin", "Origin"),
        Column("relationships", "Relationships", count),
        Column("cumulative_defaults", "Defaults", count),
        Column("auc", "AUC", number),
        *_BAND_COLUMNS[: 2 if bands.empty else None],
    ]
    if len(bands) and len(rows):
        rows = rows.merge(bands[["origin", "lower", "upper", "light"]], on="origin", how="left")
    note = "Each result is the correlated binomial test of that cohort alone. Neighbours share defaults."
    return Table(f"The latest {span(release.tested_horizon or 1)} cohorts", rows[::-1], columns, note, 12)
