"""Stability: how the book, its grades and the forecast errors move."""

from collections.abc import Iterator

from obligor.report._charts.kinds import Axis, Band, Bars, Chart, Mark, Points
from obligor.report._contents import ReleaseFiles, records, where
from obligor.report._formats import (
    compact,
    count,
    is_missing,
    light_class,
    number,
    p_value,
    percent,
    points,
    share,
    share_bar,
    signed,
    span,
    words,
)
from obligor.report._layout.blocks import Block, Cell, Charts, Column, Matrix, Section, Table, Text
from obligor.report._sections.tests import family_blocks
from obligor.report._sections.wording import wording

_EXITS = ("default", "closed", "unobserved")


def stability_section(release: ReleaseFiles) -> Section:
    return Section(
        "Stability",
        [
            Text(
                "Where the book sits on the master scale, how it got there, and whether it still resembles "
                "the book on which the model was tested."
            ),
            Charts([*_profile(release), *_autocorrelation(release)]),
            _scale(release),
            _movements(release),
            _migration(release),
            _mobility(release),
            _population(release),
            *family_blocks(release, "stability"),
        ],
    )


def _profile(release: ReleaseFiles) -> Iterator[Chart]:
    grades, terms = release.table("grade_profile"), wording(release)
    if len(grades):
        marks: list[Mark] = [
            Bars(grades["grade"], grades["share"], release.as_of if release.has_model else "Last period")
        ]
        if grades["previous_share"].notna().any():
            marks.append(
                Points(grades["grade"], grades["previous_share"], f"The {terms.period} before", "ink")
            )
        shares = Axis(f"Share of {terms.units.lower()}", "percent", limits=(0, None))
        yield Chart("The book by grade", marks, Axis("Grade, safest first", "category"), shares)


def _autocorrelation(release: ReleaseFiles) -> Iterator[Chart]:
    rows = where(release.table("error_autocorrelation"), sector="all")
    if len(rows) and rows["autocorrelation"].notna().any():
        bound, ends = rows["bound"].max(), [rows["lag"].min() - 0.5, rows["lag"].max() + 0.5]
        yield Chart(
            "Serial correlation of the forecast errors",
            [
                Band(ends, [-bound] * 2, [bound] * 2, "Range of pure noise", "grey"),
                Bars(rows["lag"], rows["autocorrelation"], "Autocorrelation", 0, width=0.5),
            ],
            Axis(f"Lag in {wording(release).period}s", "count"),
            Axis("A bar beyond the range: errors persist", limits=(-1, 1)),
        )


def _scale(release: ReleaseFiles) -> Table:
    grades = release.table("grade_profile")
    columns = [
        Column("grade", "Grade"),
        Column("lower_pd", "PD from", percent),
        Column("upper_pd", "to", percent),
        Column("mean_pd", "Mean PD", percent),
        Column("relationships", wording(release).units, count),
        Column("share", "Share", share_bar),
        Column("previous_share", "Share before", share),
        Column("balance", "Balance", compact),
    ]
    return Table(
        "The master scale", grades, [c for c in columns if len(grades) and grades[c.name].notna().any()]
    )


def _movements(release: ReleaseFiles) -> Table:
    rows = release.table("movements")
    if len(rows):
        rows = release.by_sector(rows[rows["previous_mean_pd"].notna()])
    return Table(
        f"Why the mean {span(release.one_year)} PD moved" if len(rows) else "",
        rows,
        [
            wording(release).sector_column,
            Column("previous_mean_pd", "Last quarter", percent),
            Column("change_from_leavers", "Leavers", points),
            Column("change_from_stayers", "Stayers", points),
            Column("change_from_entrants", "Entrants", points),
            Column("mean_pd", "Now", percent),
            Column("left", "Left", count),
            Column("entered", "Entered", count),
            Column("upgraded", "Upgraded", count),
            Column("downgraded", "Downgraded", count),
        ],
    )


def _migration(release: ReleaseFiles) -> Block:
    rows = records(release.table("migration"))
    if not rows:
        return Matrix("", "", {})
    start, end = rows[-1]["start"], rows[-1]["end"]
    rows = [row for row in rows if (row["start"], row["end"]) == (start, end)]
    totals: dict[str, float] = {}
    for row in rows:
        totals[row["from_grade"]] = totals.get(row["from_grade"], 0) + row["relationships"]
    cells = {}
    for row in rows:
        origin, target = row["from_grade"], row["to_grade"]
        if totals[origin]:
            is_flagged = light_class(row["light"]) in ("amber", "red")
            test = "" if is_missing(row["z"]) else f"; z {signed(row['z'], 2)}, p {p_value(row['p_value'])}"
            cells[origin, words(target) if target in _EXITS else target] = Cell(
                share(row["share"]) if row["relationships"] else "",
                shade=0 if is_flagged else row["share"] ** 0.5,
                light=row["light"] if is_flagged else None,
                hint=count(row["relationships"]) + test,
            )
    cells |= {(origin, "Total"): Cell(count(total)) for origin, total in totals.items() if total}
    note = (
        "Each row sums to 100% with its exits. A marked cell holds significantly more than its neighbour "
        "nearer the diagonal."
    )
    return Matrix(f"Migration from {start} to {end}", "From", cells, note)


def _mobility(release: ReleaseFiles) -> Block:
    rows = release.by_sector(release.table("stability"))
    columns = [
        wording(release).sector_column,
        Column("unchanged_share", "Same grade", share),
        Column("upper_bandwidth", "Upper bandwidth", number),
        Column("lower_bandwidth", "Lower bandwidth", number),
        Column("mobility", "SVD mobility", number),
        Column("concentration_cv", "Concentration (CV)", number),
        Column("herfindahl_index", "Herfindahl index", number),
    ]
    note = (
        "A bandwidth is how far downgrades (upper) or upgrades (lower) go, as a share of the farthest "
        "possible. Mobility is 0 when no grade changes."
    )
    return Table("Mobility and concentration", rows, columns, note, reasons="reason")


def _population(release: ReleaseFiles) -> Matrix:
    rows = where(release.table("population_stability"), sector="all")
    names = {"quarter": "Last quarter", "year": "A year ago", "first": "Initial", "previous": "Previous"}
    cells = {}
    for row in records(rows):
        baseline = "" if is_missing(row["baseline"]) else f" ({row['baseline']})"
        key = "PD" if row["variable"] == "pd" else row["variable"], names[row["comparison"]] + baseline
        is_known = not is_missing(row["psi"])
        hint = f"p {p_value(row['p_value'])}" if is_missing(row["reason"]) else row["reason"]
        cells[key] = Cell(number(row["psi"]) if is_known else "", light=row["light"], hint=hint)
    is_cyclical = any(cell.text and light_class(cell.light) == "none" for cell in cells.values())
    note = " A covariate that is meant to move with the cycle has an index, but no light."
    amber = (
        release.document("validation").get("settings", {}).get("thresholds", {}).get("population_stability")
    )
    limits = f"Amber from {amber[0]:g}, if significant." if amber else ""
    return Matrix(
        "Population stability index, against earlier books", "Variable", cells, limits + note * is_cyclical
    )
