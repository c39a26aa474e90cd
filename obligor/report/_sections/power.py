"""Power: how well the PDs rank borrowers."""

from collections.abc import Iterator

import pandas as pd

from obligor.report._charts.kinds import Axis, Band, Chart, Line, Mark, Points
from obligor.report._contents import ReleaseFiles, records, split, where
from obligor.report._formats import count, is_missing, number, plural, sector_name
from obligor.report._layout.blocks import (
    Block,
    Cell,
    Charts,
    Column,
    Details,
    Matrix,
    Notice,
    Range,
    Section,
    Table,
    Text,
)
from obligor.report._sections.backtest import NO_OUTCOMES
from obligor.report._sections.ladder import challengers_table
from obligor.report._sections.tests import family_blocks
from obligor.report._sections.wording import wording

_CHANCE = Line([0, 1], [0, 1], "Chance", "grey", dashed=True)
_CAUGHT = Axis("Share of defaults caught", "percent", limits=(0, 1))
_RISKIEST = Axis("Share of the book, riskiest first", "percent", limits=(0, 1))
_SAMPLE_COLOURS = {"out": 0, "in": 1}
_MOST_SECTORS = 14


def power_section(release: ReleaseFiles) -> Section:
    introduction = (
        "The AUC is the chance that a defaulter had a higher PD than a survivor, and the accuracy ratio is "
        "twice the AUC less one. Intervals are DeLong's."
    )
    if release.has_model:
        introduction += (
            " Relationships are ranked within their origin; those that closed count as survivors, and "
            "those with an unknown outcome are left out. In-sample power well above out-of-sample power is "
            "over-fitting."
        )
    return Section(
        "Power",
        [
            Text(introduction),
            *([Notice(NO_OUTCOMES)] if release.tested_horizon is None else []),
            Charts([*_curves(release), *_densities(release), *_spread(release)]),
            *_tables(release),
            *([] if release.has_model else [challengers_table(release)]),
            *family_blocks(release, "power"),
        ],
    )


def _curves(release: ReleaseFiles) -> Iterator[Chart]:
    curves, terms = where(release.table("power_curves"), sector="all"), wording(release)
    samples = split(where(curves, horizon=release.headline["horizon"]), "sample")

    def lines(column: str) -> list[Mark]:
        return [
            Line(
                samples[name]["share"], samples[name][column], terms.sample(name), colour, dashed=name == "in"
            )
            for name, colour in _SAMPLE_COLOURS.items()
            if name in samples
        ]

    if samples:
        survivors = Axis("Share of survivors flagged", "percent", limits=(0, 1))
        yield Chart(terms.over_horizon("power curve"), [*lines("captured"), _CHANCE], _RISKIEST, _CAUGHT)
        yield Chart(
            terms.over_horizon("ROC curve"), [*lines("true_positive_rate"), _CHANCE], survivors, _CAUGHT
        )
    horizons = split(where(curves, sample="out"), "horizon")
    if len(horizons) > 1:
        shown = sorted({1, release.headline["horizon"], max(horizons)} & set(horizons))
        marks = [
            Line(
                horizons[horizon]["share"],
                horizons[horizon]["captured"],
                plural(horizon, "quarter"),
                2 + place,
            )
            for place, horizon in enumerate(shown)
        ]
        yield Chart("Power curves by horizon, out of sample", [*marks, _CHANCE], _RISKIEST, _CAUGHT)


def _densities(release: ReleaseFiles) -> Iterator[Chart]:
    outcomes = split(where(release.table("score_densities"), sector="all"), "outcome")
    if release.has_model:
        is_users = release.document("model").get("score_source") == "user"
        name, axis = "Scores", Axis("Score" if is_users else "Payment score")
    else:
        name, axis = "PDs", Axis("PD", "percent", log=True)
    marks: list[Mark] = []
    for outcome, label, colour in (("survived", "Survivors", 0), ("defaulted", "Defaulters", 1)):
        if (rows := outcomes.get(outcome)) is not None:
            rows = rows if release.has_model else rows[rows["score"] <= 0]  # smoothing spills past 100%
            scores = rows["score"] if release.has_model else 10 ** rows["score"]
            marks += [Band(scores, 0 * rows["density"], rows["density"], colour=colour)]
            marks += [Line(scores, rows["density"], label, colour)]
    yield Chart(f"{name} of defaulters and survivors", marks, axis, Axis("Density", limits=(0, None)))


def _spread(release: ReleaseFiles) -> Iterator[Chart]:
    power, terms = release.table("power"), wording(release)
    samples = split(where(power, sector="all"), "sample")
    if (out := samples.get("out")) is not None and out["auc"].count() > 1:
        marks: list[Mark] = [Band(out["horizon"], out["auc_lower"], out["auc_upper"], terms.interval, 0)]
        marks += [
            Line(
                samples[name]["horizon"],
                samples[name]["auc"],
                terms.sample(name),
                colour,
                dashed=name == "in",
            )
            for name, colour in _SAMPLE_COLOURS.items()
            if name in samples
        ]
        yield Chart("Power by horizon", marks, Axis("Quarters ahead", "count"), Axis("AUC"))
    if len(release.sectors) > 1:
        rows = release.by_sector(where(power, **release.headline)).head(_MOST_SECTORS)
        if len(rows):
            names = list(map(sector_name, rows["sector"]))
            dots = Points(rows["auc"], names, low=rows["auc_lower"], high=rows["auc_upper"])
            label = Axis(f"{terms.sample(release.headline['sample'])}, with {terms.interval}s", "category")
            yield Chart(f"Power by {terms.sector}", [dots], Axis(terms.over_horizon("AUC")), label)


def _tables(release: ReleaseFiles) -> Iterator[Block]:
    power, terms = release.table("power"), wording(release)
    headline = where(power, horizon=release.headline["horizon"])
    figures: list[Column | Range] = [
        Column("defaults", "Defaults ranked" if release.has_model else "Defaults", count),
        Column("auc", "AUC", number),
        Range("auc_lower", "auc_upper", terms.interval, number),
        Column("accuracy_ratio", "Accuracy ratio", number),
        Range("accuracy_ratio_lower", "accuracy_ratio_upper", terms.interval, number),
        Column("ks", "KS", number),
    ]
    title = terms.over_horizon("power")
    note = release.has_model * (
        "A default counts once for each origin from which it lay within the horizon. A long history is "
        "ranked on a weighted sample, and the intervals allow for that."
    )
    book = where(headline, sector="all")
    yield Table(f"{title} of the whole book", book, [terms.sample_column, *figures], note, reasons="reason")
    if len(release.sectors) > 1:
        sectors = release.by_sector(where(power, **release.headline))
        title = f"{title} by {terms.sector}, {terms.sample(release.headline['sample']).lower()}"
        yield Table(title, sectors, [terms.sector_column, *figures], reasons="reason")
    if release.has_model:
        grids = [_by_horizon(release, where(power, sample=sample), sample) for sample in ("out", "in")]
        yield Details("AUC by sector and horizon", grids)


def _by_horizon(release: ReleaseFiles, rows: pd.DataFrame, sample: str) -> Matrix:
    cells = {
        (sector_name(row["sector"]), str(row["horizon"])): (
            Cell("", light="none", hint=row["reason"])
            if is_missing(row["auc"])
            else Cell(number(row["auc"]), shade=2 * row["auc"] - 1)
        )
        for row in records(release.by_sector(rows))
    }
    return Matrix(wording(release).sample(sample), "Quarters ahead", cells)
