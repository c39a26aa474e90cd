"""The fit: likelihoods, fallbacks, coefficients, residuals and leverage."""

from collections.abc import Iterator

import pandas as pd

from obligor.report._charts.kinds import Axis, Bars, Chart, Line, Mark, Points, Rule
from obligor.report._contents import ReleaseFiles, records, split, where
from obligor.report._formats import (
    count,
    is_missing,
    listing,
    number,
    p_value,
    plural,
    significant,
    words,
)
from obligor.report._layout.blocks import (
    Block,
    Cell,
    Charts,
    Column,
    Details,
    Finding,
    Findings,
    Matrix,
    Section,
    Table,
    Text,
)
from obligor.report._sections.tests import family_blocks

_FALLBACKS = {"pooled": "Pooled", "earlier_horizon": "Earlier", "constant_rate": "Constant"}


def fit_section(release: ReleaseFiles) -> Section | None:
    fits = where(release.table("fits"), specification=release.champion)
    if fits.empty:
        return None
    fallbacks = int(fits["fallback"].notna().sum())
    state = (
        f"{count(fallbacks)} of them had too few defaults or did not converge, and took the fallback named "
        "below."
        if fallbacks
        else "All converged, and none needed a fallback."
    )
    return Section(
        "Fit and diagnostics",
        [
            Text(
                f"The champion is {plural(len(fits), 'model')}: at each horizon, a pooled one and one for "
                f"each sector. {state}"
            ),
            *_leaks(fits),
            _grid(release, fits),
            _pooled(where(fits, sector="all")),
            _coefficients(release),
            Charts(list(_diagnostics(release)), title="Residuals of the one-quarter models, in sample"),
            *family_blocks(release, "fit"),
        ],
    )


def _leaks(fits: pd.DataFrame) -> Iterator[Block]:
    found = fits["separated_covariates"].dropna().tolist()
    if names := dict.fromkeys(name for names in found for name in names.split(", ")):
        warning = (
            f"Defaults and survivors are all but separated by {listing(names)}. It may leak the outcome."
        )
        yield Findings([Finding("amber", warning)])


def _grid(release: ReleaseFiles, fits: pd.DataFrame) -> Matrix:
    cells = {}
    for row in records(release.by_sector(fits)):
        hint = (
            f"{words(row['status'])}; {plural(row['defaults'], 'default')} in {count(row['at_risk'])} at risk"
        )
        if is_missing(row["fallback"]):
            cell = Cell(number(row["pseudo_r_squared"]), hint=f"{hint}; AIC {count(row['aic'])}")
        else:
            cell = Cell(_FALLBACKS.get(row["fallback"], words(row["fallback"])), shade=0.25, hint=hint)
        cells["Pooled model" if row["sector"] == "all" else row["sector"], str(row["horizon"])] = cell
    note = (
        "Fallbacks are shaded. Pooled: the model of all sectors. Earlier: the model of a shorter horizon. "
        "Constant: one default rate for all."
    )
    title = "McFadden's pseudo R-squared, or the fallback"
    return Matrix(title, "Quarters ahead", cells, note * bool(fits["fallback"].notna().any()))


def _pooled(fits: pd.DataFrame) -> Table:
    columns = [
        Column("horizon", "Quarters ahead", count),
        Column("at_risk", "At risk", count),
        Column("defaults", "Defaults", count),
        Column("log_likelihood", "Log likelihood", count),
        Column("parameters", "Effective parameters", lambda value: number(value, 1)),
        Column("aic", "AIC", count),
        Column("pseudo_r_squared", "Pseudo R-squared", number),
        Column("status", "Status", words),
    ]
    return Table("The pooled model", fits, columns)


def _coefficients(release: ReleaseFiles) -> Block:
    rows = where(release.table("coefficients"), specification=release.champion, sector="all", horizon=1)
    columns = [
        Column("covariate", "Covariate"),
        Column("parameter", "Parameter"),
        Column("estimate", "Estimate", number),
        Column("standard_error", "Clustered error", number),
        Column("model_standard_error", "Model error", number),
        Column("p_value", "p-value", p_value),
        Column("is_at_bound", "", lambda is_at_bound: "At its bound" if is_at_bound is True else ""),
    ]
    note = (
        "Errors are clustered by quarter. coefficients.parquet has every sector, horizon and specification."
    )
    return Details(
        "Coefficients of the pooled one-quarter model", [Table("", rows, columns, note, limit=120)]
    )


def _diagnostics(release: ReleaseFiles) -> Iterator[Chart]:
    residual = Axis("Standardised residual of each group of PDs")
    if len(groups := release.table("residuals")):
        marks: list[Mark] = [Rule(y=0), Points(groups["mean_pd"], groups["residual"])]
        yield Chart("Residuals against fitted PDs", marks, Axis("Mean PD", "percent", log=True), residual)
        ends = [groups["normal_quantile"].min(), groups["normal_quantile"].max()]
        ideal = Line(ends, ends, colour="grey", dashed=True)
        dots = Points(groups["normal_quantile"], groups["residual"], colour=0)
        yield Chart("Normal quantile plot", [ideal, dots], Axis("Normal quantile"), residual)
    if len(bins := release.table("residual_histogram")):
        bars = Bars((bins["lower"] + bins["upper"]) / 2, bins["rows"])
        rows = Axis("Rows", "count", log=True, limits=(0.5, None))
        yield Chart("Deviance residuals", [bars], Axis("Survivors lie below 0, and defaults above"), rows)
    if outcomes := split(release.table("leverage"), "is_default"):
        clouds = [
            Points(
                found["leverage"],
                found["residual"],
                "Defaulted" if is_default else "Survived",
                int(is_default),
            )
            for is_default, found in sorted(outcomes.items())
        ]
        largest = significant(release.table("leverage")["cooks_distance"].max(), 2)
        note = f"The largest Cook's distance is {largest}."
        yield Chart("Residuals against leverage", clouds, Axis("Leverage", log=True), Axis("Residual"), note)
