"""The calibration step: grade PDs, low-default bounds, the cycle, and floors and margins."""

from typing import Any

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line, Points
from obligor.report._contents import ReleaseFiles
from obligor.report._formats import count, listing, p_value, percent, plural, setting, share
from obligor.report._layout.blocks import (
    Block,
    Charts,
    Column,
    Finding,
    Findings,
    Heading,
    Notice,
    Section,
    Table,
    Text,
)
from obligor.report._sections.calibration_cycle import cycle_blocks

_SIGNIFICANCE = 0.05
_METHODS = {
    "multi-period": "Pluto and Tasche's multi-period bound at {confidence}, with an asset correlation "
    "of {rho} and a year-to-year correlation of {theta}",
    "pooled": "Pluto and Tasche's bound at {confidence} on all years together, with independent defaults",
    "correlated": "Pluto and Tasche's one-period bound at {confidence}, with an asset correlation of {rho}",
    "mode": "Surzhko's mode estimate, with an asset correlation of {rho} "
    "and a year-to-year correlation of {theta}",
}


def calibration_section(release: ReleaseFiles) -> Section | None:
    """None for a release without the calibration step."""
    document = release.document("calibration")
    if not document:
        return None
    grades = release.table("calibration_grades")
    sectors = release.by_sector(release.table("calibration_sectors"))
    blocks: list[Block] = [
        Text(
            "Each relationship's one-year PD is the best estimate, and nothing here changes it. The PDs of "
            "this section stand beside it, in columns of their own in calibrated_pds.parquet."
        ),
        *_findings(document),
        *_curve(document, grades),
        *_low_default(document["settings"]["low_default"], grades, sectors),
        *cycle_blocks(release),
        *_conservatism(document["settings"], sectors),
    ]
    return Section("Grade, prudent and through-the-cycle PDs", blocks)


def _findings(document: dict[str, Any]) -> list[Block]:
    """Settings that could not be followed."""
    texts = []
    if (document["recalibration"] or {}).get("reason"):
        texts.append(
            f"Grade PDs were recalibrated by scaled-lr, as {document['settings']['method']} was not possible."
        )
    if unused := document["unused_sector_floors"]:
        texts.append(f"The settings give a floor to sectors that are not in the book: {listing(unused)}.")
    return [Findings([Finding("amber", text) for text in texts])] if texts else []


def _fine(value: Any) -> str:
    return percent(value, 3)


def _curve(document: dict[str, Any], grades: pd.DataFrame) -> list[Block]:
    curve, recalibration = document["curve"], document["recalibration"]
    blocks: list[Block] = [Heading("A PD for each grade")]
    if curve["basis"] == "smoothed":
        span = " to ".join(dict.fromkeys((curve["first_cohort"], curve["last_cohort"])))
        blocks.append(
            Text(
                f"A positive, rising curve, fitted by quasi moment matching (Tasche 2013) to "
                f"{plural(curve['defaults'], 'default')} in {plural(curve['cohorts'], 'yearly cohort')} "
                f"({span}), each graded out of sample. It keeps their default rate of "
                f"{percent(curve['default_rate'])} and accuracy ratio of {share(curve['accuracy_ratio'])}. "
                "The chi-squared test of the defaults against the curve gives a p-value of "
                f"{p_value(curve['test']['p_value']).replace('<', 'less than ')}."
            )
        )
        if curve.get("shape") == "log_odds":
            blocks.append(
                Text(
                    "The same test rejected Tasche's own shape, which follows the grades' ranks, so the "
                    "curve follows the log odds of their past PDs, which fits better."
                )
            )
        if curve["test"]["p_value"] < _SIGNIFICANCE:
            blocks.append(
                Notice(
                    "The curve's two parameters do not capture every grade's realised rate. The test assumes "
                    "independent defaults, so on a large book even small gaps fail it: judge their size "
                    "below."
                )
            )
    else:
        blocks.append(
            Notice(
                f"No curve could be fitted. {curve['reason']} Each grade's PD is the mean of its best "
                "estimates, or the middle of its range if it is empty."
            )
        )
    # One test for each pair of neighbours, so the threshold is shared among them.
    inverted = grades[grades["inversion_p_value"] * grades["inversion_p_value"].count() < _SIGNIFICANCE]
    if len(inverted):
        blocks.append(
            Notice(f"Significantly more defaults than in the next worse grade: {listing(inverted['grade'])}.")
        )
    columns = [
        Column("grade", "Grade"),
        Column("relationships", "Relationships now", count),
        Column("mean_pd", "Best estimate", _fine),
        Column("obligor_years", "Past obligor-years", count),
        Column("defaults", "Defaults", count),
        Column("realised_rate", "Realised", _fine),
        Column("inversion_p_value", "Inversion p-value", p_value),
        Column("grade_pd", "Grade PD", _fine),
    ]
    marks: list[Any] = [
        Line(grades["grade"], grades["grade_pd"], "Grade PD", 0),
        Line(grades["grade"], grades["mean_pd"], "Best estimate now", "grey", dashed=True),
    ]
    if grades["defaults"].any():
        realised = grades["realised_rate"].where(grades["defaults"] > 0)
        marks.append(Points(grades["grade"], realised, "Realised", "ink"))
    if recalibration:
        reason = f" {recalibration['reason']}" if recalibration["reason"] else ""
        target, method = percent(recalibration["target_pd"]), recalibration["method"]
        blocks.append(
            Text(
                f"The curve is also recalibrated to a mean of {target} on today's book, by {method}.{reason}"
            )
        )
        columns.append(Column("recalibrated_pd", "Recalibrated", _fine))
        marks.append(Line(grades["grade"], grades["recalibrated_pd"], "Recalibrated", 2))
    if grades["upper_bound"].notna().any():
        marks.append(Points(grades["grade"], grades["upper_bound"], "Low-default bound", 1))
    note = (
        "Obligor-years are net of relationships that closed, so the realised rate is the compounded one. The "
        "p-value is Fisher's, that the grade is no riskier than the next."
    )
    chart = Chart("PD by grade", marks, Axis("Grade", "category"), Axis("One-year PD", "percent", log=True))
    return [*blocks, Charts([chart], per_row=1), Table("Grades", grades, columns, note, limit=100)]


def _low_default(settings: dict[str, Any], grades: pd.DataFrame, sectors: pd.DataFrame) -> list[Block]:
    least = plural(settings["min_defaults"], "default")
    low_grades, low_sectors = grades[grades["is_low_default"]], _named(sectors[sectors["is_low_default"]])
    blocks: list[Block] = [Heading("Where defaults are few")]
    if low_grades.empty and low_sectors.empty:
        return [*blocks, Text(f"Every grade and sector has at least {least}, so none takes a bound.")]
    method = _METHODS[settings["method"]].format(
        confidence=setting(settings["confidence"]),
        rho=setting(settings["rho"]),
        theta=setting(settings["theta"]),
    )
    blocks.append(
        Text(
            f"With fewer than {least} a fit cannot be trusted. The prudent PD there is {method}, where that "
            "is above the best estimate. A worse grade's PD that lies below a better grade's bound is raised "
            f"to it too. In all, this raises {count(sectors['raised_by_bounds'].iloc[0])} of "
            f"{plural(sectors['relationships'].iloc[0], 'relationship')}."
        )
    )
    if low_grades["upper_bound"].isna().any():
        names = listing(low_grades.loc[low_grades["upper_bound"].isna(), "grade"])
        blocks.append(
            Notice(f"The history is too short for a bound on {names}: no survivor has been followed there.")
        )
    evidence = [Column("obligor_years", "Past obligor-years", count), Column("defaults", "Defaults", count)]
    bound, size = Column("upper_bound", "Bound", _fine), Column("relationships", "Relationships now", count)
    return [
        *blocks,
        Table(
            "Low-default grades",
            low_grades[low_grades["upper_bound"].notna()],
            [Column("grade", "Grade"), size, *evidence, Column("mean_pd", "Best estimate", _fine), bound],
            "Each grade is pooled with the worse low-default grades next to it, and capped by the bound of "
            "the grade after those. Bounds are then raised into order.",
            limit=100,
        ),
        Table(
            "Low-default sectors",
            low_sectors,
            [
                Column("sector", "Sector"),
                size,
                *evidence,
                Column("mean_pd", "Best estimate", _fine),
                bound,
            ],
            "The odds of a sector's relationships are raised together until their mean PD reaches the bound.",
        ),
    ]


def _conservatism(settings: dict[str, Any], sectors: pd.DataFrame) -> list[Block]:
    add_on = (
        f", plus {setting(settings['margin_add_on'])} for known deficiencies"
        if settings["margin_add_on"]
        else ""
    )
    return [
        Heading("Floors and margin of conservatism"),
        Text(
            "The conservative PD is the prudent PD plus the margin, and at least the floor. The margin is a "
            "share of the best estimate: the estimation error of the sector's long-run default rate at "
            f"{setting(settings['margin_confidence'])} confidence{add_on}. A low-default sector takes the "
            "book's share, as its own error is in its bound."
        ),
        Table(
            "From best estimate to conservative PD",
            _named(sectors),
            [
                Column("sector", "Sector"),
                Column("mean_pd", "Best estimate", _fine),
                Column("mean_prudent_pd", "Prudent PD", _fine),
                Column("mean_margin", "Margin", _fine),
                Column("floor_pd", "Floor", _fine),
                Column("raised_by_floor", "Raised to the floor", count),
                Column("mean_conservative_pd", "Conservative PD", _fine),
            ],
            "Means over today's relationships.",
        ),
    ]


def _named(sectors: pd.DataFrame) -> pd.DataFrame:
    return sectors.replace({"sector": {"all": "Whole book"}})
