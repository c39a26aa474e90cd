"""The first page, for a chief credit officer: the allowance, why it moved, the outlook and the worries."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from obligor.report._contents import ReleaseFiles, records, where
from obligor.report._formats import compact, count, percent, share, span
from obligor.report._layout.blocks import (
    Block,
    Column,
    Finding,
    Findings,
    SideBySide,
    Table,
    Text,
    Tile,
    Tiles,
)
from obligor.report._sections.allowance import (
    JUDGEMENT,
    TITLE,
    fallbacks,
    roll_forward_table,
    scenario_table,
    standard_of,
)
from obligor.report._sections.summary import verdict_of
from obligor.settings import STANDARDS

Manifest = Mapping[str, Any]

_WORRIES = 10
_SHOWN_FALLBACKS = 3
_MATERIAL_SHARE = 0.05


def first_page(release: ReleaseFiles, manifest: Manifest) -> list[Block]:
    """Nothing, for an older release, which has no allowance."""
    if release.table("allowances").empty:
        return []
    standard = standard_of(manifest)
    verdict = verdict_of(release, manifest)
    return [
        replace(verdict, detail=f"This is the verdict on the PDs. {verdict.detail}"),
        Tiles(list(_tiles(release, standard))),
        Findings(list(_cautions(release, standard))),
        SideBySide(
            [roll_forward_table(release, [standard], "Why the allowance moved")],
            [scenario_table(release, [standard], "The outlook"), Text(_outlook(release))],
        ),
        _worries(release, manifest),
    ]


def _tiles(release: ReleaseFiles, standard: str) -> Iterator[Tile]:
    lines = release.table("allowance_roll_forward")
    closing, opening = (
        where(lines, line=line).set_index("standard")["amount"] for line in ("closing", "opening")
    )
    change = closing[standard] - opening[standard]
    moved = f"{'Up' if change >= 0 else 'Down'} {compact(abs(change))} in one quarter"
    is_first = (lines["line"] == "first_allowance").any()
    yield Tile(
        f"Allowance, {STANDARDS[standard]}", compact(closing[standard]), "The first" if is_first else moved
    )
    (book,) = records(where(release.table("allowances"), standard=standard, grouping="book"))
    coverage = closing[standard] / book["exposure"] if book["exposure"] else None
    yield Tile("Coverage", percent(coverage), f"Of {compact(book['exposure'])} in exposure")
    stages = where(release.table("allowances"), standard=standard, grouping="stage").set_index("name")
    for stage, label in (("2", "Stage 2: higher risk"), ("3", "Stage 3: in default")):
        exposure, contracts = (stages[name].get(stage, 0) for name in ("exposure", "contracts"))
        part = exposure / book["exposure"] if book["exposure"] else None
        yield Tile(label, share(part), f"Of the exposure, in {count(contracts)} contracts")
    for other in STANDARDS.keys() - {standard}:
        yield Tile(f"Under {STANDARDS[other]}", compact(closing[other]))


def _cautions(release: ReleaseFiles, standard: str) -> Iterator[Finding]:
    """The largest things that had to be assumed."""
    rows = fallbacks(release, standard)
    material = rows[(rows["share"] >= _MATERIAL_SHARE) | (rows["topic"] == "left_out")]
    for row in records(material.head(_SHOWN_FALLBACKS)):
        extent = "Left out" if row["topic"] == "left_out" else f"For {row['share']:.0%} of the allowance"
        yield Finding("amber", f"{extent}: {row['detail']}", TITLE)


def _outlook(release: ReleaseFiles) -> str:
    sentences = []
    for row in records(where(release.table("rate_forecasts"), sector="all", horizon=release.one_year)):
        sentences.append(
            f"The {span(release.one_year)} default rate is forecast at {percent(row['expected_rate'])} of "
            f"relationships. Nine times in ten it should lie between {percent(row['lower_rate'])} and "
            f"{percent(row['upper_rate'])}."
        )
    return " ".join([*sentences, JUDGEMENT])


def _worries(release: ReleaseFiles, manifest: Manifest) -> Table:
    rows: pd.DataFrame = release.table("watchlist").head(_WORRIES)
    is_named = manifest.get("settings", {}).get("watchlist", {}).get("names_in_report", True)
    columns = [Column("obligor_id", "Borrower") if is_named else Column("rank", "Rank", count)]
    if is_named and len(where(release.table("allowances"), standard="cecl", grouping="lender")) > 1:
        columns.append(Column("lender_id", "Lender"))
    columns += [
        Column("balance", "Balance", compact),
        Column("one_year_pd", "PD", share),
        Column("previous_one_year_pd", "Last quarter", share),
        Column("reasons", "Why"),
    ]
    note = "The top of the watchlist: performing borrowers, by balance times one-year PD."
    return Table(
        "The ten largest worries" if len(rows) == _WORRIES else "The largest worries", rows, columns, note
    )
