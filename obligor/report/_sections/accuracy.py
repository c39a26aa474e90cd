"""Calibration: whether the PDs are at the right level."""

from collections.abc import Iterator

import numpy as np

from obligor.report._charts.kinds import Axis, Band, Chart, Line, Mark, Points, Rule
from obligor.report._contents import ReleaseFiles, split, where
from obligor.report._formats import TIMES, amse, count, light, number, p_value, percent, plural, signed
from obligor.report._layout.blocks import Block, Charts, Column, Details, Notice, Range, Section, Table, Text
from obligor.report._sections.backtest import NO_OUTCOMES
from obligor.report._sections.tests import family_blocks
from obligor.report._sections.wording import wording

_RATES = (Column("expected_rate", "Predicted", percent), Column("realised_rate", "Realised", percent))
_ERRORS = (
    *_RATES,
    Column("amse", "AMSE", amse),
    Column("brier", "Brier score", lambda value: number(value, 4)),
    Column("slope", "Slope", lambda value: number(value, 2)),
    Range("slope_lower", "slope_upper", "Its interval", lambda value: number(value, 2)),
    Column("intercept", "Intercept", lambda value: signed(value, 2)),
    Column("shift", "Intercept at slope 1", lambda value: signed(value, 2)),
)
_MOST_DISTRIBUTIONS = 6


def accuracy_section(release: ReleaseFiles) -> Section:
    return Section(
        "Calibration",
        [
            Text(
                "Well-calibrated PDs lie on the diagonal, with a slope of 1 and an intercept of 0 in log "
                "odds. Defaults move together with the economy, so tests that assume independence reject "
                "almost any model on a large book. Go by the correlated binomial test."
            ),
            *([Notice(NO_OUTCOMES)] if release.tested_horizon is None else []),
            Charts([*_reliability(release), *_by_horizon(release)]),
            _distributions(release),
            *_tables(release),
            *family_blocks(release, "calibration"),
        ],
    )


def _reliability(release: ReleaseFiles) -> Iterator[Chart]:
    samples, terms = split(where(release.table("reliability"), sector="all"), "sample"), wording(release)
    marks: list[Mark] = []
    shown, has_clean_grade = [], False
    for name, colour in (("in", 1), ("out", 0)):
        if (rows := samples.get(name)) is not None:
            expected, realised = rows["expected_rate"], rows["realised_rate"]
            has_whiskers = name == "out" or "out" not in samples
            low, high = (rows["realised_lower"], rows["realised_upper"]) if has_whiskers else (None, None)
            marks.append(Points(expected, realised, terms.sample(name), colour, low, high))
            shown += [rate for rate in expected.tolist() if rate > 0]
            has_clean_grade |= has_whiskers and bool((realised == 0).any())
    if shown:
        ends = [min(shown) / 1.3, min(max(shown) * 1.3, 1)]
        yield Chart(
            "Calibration curve, one point a grade",
            [Line(ends, ends, "Perfect calibration", "grey", dashed=True), *marks],
            Axis("Predicted", "percent", log=True),
            Axis(f"Realised {terms.horizon} default rate", "percent", log=True),
            "A grade without defaults shows its interval alone." * has_clean_grade,
        )


def _by_horizon(release: ReleaseFiles) -> Iterator[Chart]:
    rows = where(release.table("accuracy"), sector="all", sample="out")
    if len(rows) > 1:
        marks: list[Mark] = [
            Line(rows["horizon"], rows["expected_rate"], "Predicted", 0),
            Points(rows["horizon"], rows["realised_rate"], "Realised", "ink"),
        ]
        rates = Axis("Cumulative default rate, over all observed origins", "percent", limits=(0, None))
        yield Chart("Level by horizon, out of sample", marks, Axis("Quarters ahead", "count"), rates)
    elif len(grades := release.table("grade_backtest")):
        marks = [
            Line(grades["grade"], grades["expected_rate"], "Predicted", 0),
            Points(grades["grade"], grades["realised_rate"], "Realised", "ink"),
        ]
        rates = Axis(wording(release).over_horizon("default rate"), "percent", limits=(0, None))
        yield Chart("Level by grade", marks, Axis("Grade", "category"), rates)


def _distributions(release: ReleaseFiles) -> Charts:
    rows = where(release.table("pd_distributions"), sector="all")
    if rows.empty:
        return Charts([])
    origin = rows["origin"].max()
    horizons = sorted(split(where(rows, origin=origin), "horizon").items())
    if len(horizons) > _MOST_DISTRIBUTIONS:
        horizons = [*horizons[: _MOST_DISTRIBUTIONS - 1], horizons[-1]]
    # One scale for all, so that the distribution is seen to move with the horizon.
    visible = rows["pd"][rows["density"] > 0.01 * rows["density"].max()]
    rates = np.r_[visible, rows["expected_rate"], rows["realised_rate"]].astype(float)
    if not (rates := rates[rates > 0]).size:
        return Charts([])
    across = Axis("PD", "percent", log=True, limits=(rates.min() / 1.2, min(rates.max() * 1.2, 1)))
    charts = []
    for horizon, curve in horizons:
        expected, realised = curve["expected_rate"].iloc[0], curve["realised_rate"].iloc[0]
        marks: list[Mark] = [
            Band(curve["pd"], 0 * curve["density"], curve["density"], "Distribution of PDs", 0),
            Rule(x=expected, label="Predicted rate", colour=0, dashed=False),
            Rule(x=realised, label="Realised rate", colour="ink"),
        ]
        label = Axis(f"Predicted {percent(expected)}, realised {percent(realised)}", limits=(0, None))
        charts.append(Chart(f"{plural(horizon, 'quarter')} ahead", marks, across, label))
    note = "The height of each curve is the density of the PDs on the log scale."
    return Charts(charts, 3, f"The PDs of {origin} against the default rates that followed", note)


def _thinning(release: ReleaseFiles) -> str:
    overlap = release.document("validation").get("overlap", 1)
    return f", in one period of every {overlap}, so that no default counts twice" * (overlap > 1)


def _tables(release: ReleaseFiles) -> Iterator[Block]:
    accuracy, terms = release.table("accuracy"), wording(release)
    headline = where(accuracy, horizon=release.headline["horizon"])
    title, note = terms.over_horizon("calibration"), f"AMSE {TIMES} 10,000."
    book = where(headline, sector="all")
    legend = (
        f"{note} A slope below 1 means that the PDs are too extreme. The intercept at slope 1 is the miss in "
        "level, in log odds: above 0, the PDs are too low."
    )
    yield Table(f"{title} of the whole book", book, [terms.sample_column, *_ERRORS], legend, reasons="reason")
    if len(release.sectors) > 1:
        title = f"{title} by {terms.sector}, {terms.sample(release.headline['sample']).lower()}"
        sectors = release.by_sector(where(accuracy, **release.headline))
        yield Table(title, sectors, [terms.sector_column, *_ERRORS], note, reasons="reason")
    if release.has_model:
        columns = [
            Column("horizon", "Quarters ahead", count),
            Column("origins", "Origins", count),
            *_ERRORS[:5],
            Column("quarter_amse", "AMSE of that quarter", amse),
            Column("quarter_mse", "MSE of that quarter", lambda value: number(value, 4)),
        ]
        tables = [
            Table(
                terms.sample(sample),
                where(accuracy, sector="all", sample=sample),
                columns,
                note,
                reasons="reason",
            )
            for sample in ("out", "in")
        ]
        yield Details("Calibration by horizon", tables)
    yield Table(
        "Each grade of the latest cohort" if release.has_model else f"Each grade{_thinning(release)}",
        release.table("grade_backtest"),
        [
            Column("grade", "Grade"),
            Column("relationships", terms.units, count),
            Column("defaults", "Defaults", count),
            *_RATES,
            Column("binomial_p_value", "Binomial", p_value),
            Column("jeffreys_p_value", "Jeffreys", p_value),
            Column("correlated_p_value", "With correlation", p_value),
            Column("light", "Result", light),
        ],
        "The three tests give p-values. The first two are small when the PD was too low. The third, which "
        "gives the result after Holm's adjustment, is small when it was too low or too high.",
        reasons="reason",
    )
