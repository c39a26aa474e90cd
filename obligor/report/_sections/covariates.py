"""The champion's covariates: their weight, their fitted transforms, and how these changed over time."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line, Mark, Rule
from obligor.report._contents import ReleaseFiles, records, split, where
from obligor.report._formats import (
    count,
    is_missing,
    number,
    p_value,
    sector_name,
    share,
    signed,
    words,
)
from obligor.report._layout.blocks import (
    Block,
    Cell,
    Charts,
    Column,
    Details,
    Heading,
    Matrix,
    Section,
    Table,
    Text,
)
from obligor.report._sections.transforms import transform_blocks

_MOST_PATHS = 8


def covariates_section(release: ReleaseFiles) -> Section | None:
    contributions = where(release.table("contributions"), specification=release.champion)
    transforms = set(release.table("transforms").get("covariate", pd.Series()).unique())
    if contributions.empty and not transforms:
        return None
    weights = Counter[str]()
    for row in records(contributions[["covariate", "share"]] if len(contributions) else contributions):
        weights[row["covariate"]] += 0 if is_missing(row["share"]) else row["share"]
    ranked = sorted({*weights, *transforms}, key=lambda name: (-weights[name], name))
    return Section(
        "Covariates",
        [
            Text(
                "Each sector and horizon has its own model, and chooses its own covariates. The pooled "
                "model is fitted on all sectors together, and stands in for a sector with too few defaults."
            ),
            _contributions(contributions, ranked),
            Details("Contributions by sector", [_sector_contributions(release, contributions)]),
            *transform_blocks(release, ranked),
            *_paths(release, ranked),
            _changes(release),
        ],
    )


def _contributions(contributions: pd.DataFrame, ranked: list[str]) -> Matrix:
    rows = sorted(records(where(contributions, sector="all")), key=lambda row: ranked.index(row["covariate"]))
    cells = {
        (row["covariate"], str(row["horizon"])): Cell(share(row["share"]), row["share"] ** 0.5)
        for row in rows
        if row["share"] > 0
    }
    note = "Each term's share of the summed standard deviations of all terms. Blank: no sector chose it."
    horizons = sorted({horizon for _, horizon in cells}, key=int)
    return Matrix("Factor contributions over the whole book", "Quarters ahead", cells, note, horizons)


def _sector_contributions(release: ReleaseFiles, contributions: pd.DataFrame) -> Table:
    rows = []
    for sector, terms in split(release.by_sector(where(contributions, horizon=1)), "sector").items():
        shares = sorted(zip(terms["share"].tolist(), terms["covariate"].tolist(), strict=True), reverse=True)
        rows.append((sector, ", ".join(f"{name} {share(part)}" for part, name in shares if part > 0)))
    columns = [Column("sector", "Sector", sector_name), Column("terms", "Covariates, one quarter ahead")]
    return Table("", pd.DataFrame(rows, columns=["sector", "terms"]), columns)


def _model_name(sector: str) -> str:
    return "Pooled model" if sector == "all" else sector_name(sector)


def _paths(release: ReleaseFiles, ranked: list[str]) -> Iterator[Block]:
    rows = where(release.table("coefficient_paths"), sector="all")
    if rows.empty or rows["origin"].nunique() < 2:
        return
    origins = sorted(rows["origin"].unique())
    paths: dict[int, dict[str, dict[str, float]]] = {}
    for row in records(rows[rows["horizon"].isin([1, release.one_year])].dropna()):
        paths.setdefault(row["horizon"], {}).setdefault(row["covariate"], {})[row["origin"]] = row["effect"]
    charts = []
    for name in [name for name in ranked if name in paths.get(1, {})][:_MOST_PATHS]:
        marks: list[Mark] = [Rule(y=0)]
        for colour, horizon in enumerate(sorted({1, release.one_year})):
            if effects := paths.get(horizon, {}).get(name):
                marks.append(
                    Line(origins, [effects.get(o, np.nan) for o in origins], f"Quarter {horizon}", colour)
                )
        charts.append(Chart(name, marks, Axis(kind="quarter")))
    yield Heading("Coefficient paths")
    yield Text(
        "Each effect as the pooled model estimated it at each origin: a curve's rise from end to end, or a "
        "straight line's over one standard deviation (one unit, for an excess). A gap is a quarter in which "
        "the covariate was not chosen, and a step may be one in which a curve's ends were set anew."
    )
    yield Charts(charts, 4)
    columns = [
        Column("covariate", "Covariate"),
        Column("origins", "Origins", count),
        Column("latest_effect", "Latest effect", signed),
        Column("mean_effect", "Mean", signed),
        Column("effect_deviation", "Standard deviation", number),
        Column("sign_changes", "Changes of sign", count),
    ]
    stability = where(release.table("coefficient_stability"), sector="all", horizon=1)
    yield Details("Stability of the one-quarter effects", [Table("", stability, columns)])


def _changes(release: ReleaseFiles) -> Details:
    rows = where(release.table("selection"), specification=release.champion)
    if len(rows):
        rows = rows[rows["was_selected"].notna()]
        rows = release.by_sector(rows[rows["is_selected"].astype(bool) != rows["was_selected"].astype(bool)])
    columns = [
        Column("sector", "Sector", _model_name),
        Column("horizon", "Horizon", count),
        Column("covariate", "Covariate"),
        Column("is_selected", "Change", lambda is_selected: "Entered" if is_selected else "Left"),
        Column("reason", "Reason", words),
        Column("p_value", "p-value", p_value),
        Column("variance_inflation", "Variance inflation", lambda value: number(value, 1)),
    ]
    return Details(
        f"Covariates that entered or left this quarter: {count(len(rows))}",
        [Table("", rows, columns, limit=40)],
    )
