"""The point-in-time and through-the-cycle designs, side by side."""

from collections.abc import Iterator

import pandas as pd

from obligor.report._charts.kinds import Axis, Bars, Chart, Line, Points
from obligor.report._contents import ReleaseFiles, records, split, where
from obligor.report._formats import count, light, number, p_value, plural, share, span, words
from obligor.report._layout.blocks import Cell, Charts, Column, Details, Matrix, Notice, Section, Table, Text
from obligor.report._sections.wording import wording

_MOST_DESIGNS = 6


def designs_section(release: ReleaseFiles) -> Section | None:
    designs = release.table("designs")
    if designs.empty:
        return None
    names = list(dict.fromkeys(designs["specification"].tolist()))[:_MOST_DESIGNS]
    contributions = release.table("design_contributions")
    return Section(
        "PIT and TTC designs",
        [
            Text(
                "A point-in-time design (pit) predicts default within a year, with macro covariates, and "
                "suits early warning. A through-the-cycle design (ttc) predicts it within three years, "
                "without them, and should give steadier grades. A name ending in _dd adds the distance to "
                "default. Each is one model for all sectors, backtested beside the champion; neither is "
                "published."
            ),
            *_notices(names, contributions),
            _comparison(designs),
            Charts([*_statistics(release, designs), *_through_time(release, names)]),
            _contributions(contributions, "category", "Factor contributions by category"),
            Details("Factor contributions by covariate", [_contributions(contributions)]),
        ],
    )


def _notices(names: list[str], contributions: pd.DataFrame) -> Iterator[Notice]:
    if "pit" in names and "ttc" not in names:
        yield Notice("The design ttc is not shown: it needs three years of outcomes, and to be a challenger.")
    if not any(name.endswith("_dd") for name in names):
        yield Notice("The designs with distance to default need share prices, and this book has too few.")
    if len(contributions) and "payment and contract" not in set(contributions["category"]):
        yield Notice(
            "These designs use neither the score nor the payment record, and cannot tell apart the borrowers "
            "without statements. Compare them with each other, not with the champion."
        )


def _comparison(designs: pd.DataFrame) -> Table:
    fitted = where(designs, sample="in")[["specification", "auc", "hosmer_lemeshow_p_value"]]
    rows = where(designs, sample="out").merge(fitted, "left", "specification", suffixes=("", "_in"))
    columns = [
        Column("specification", "Design"),
        Column("window", "Quarters", count),
        Column("auc_in", "AUC, in sample", number),
        Column("auc", "AUC, out of sample", number),
        Column("aic", "AIC", count),
        Column("pseudo_r_squared", "Pseudo R-squared", number),
        Column("mobility", "SVD mobility", number),
        Column("hosmer_lemeshow_p_value_in", "Hosmer-Lemeshow, in sample", p_value),
        Column("hosmer_lemeshow_p_value", "Hosmer-Lemeshow, out of sample", p_value),
        Column("light", "Result", light),
    ]
    note = (
        "A lower AIC is better, between designs of the same length only. Hosmer and Lemeshow's test is given "
        "by its p-value. The result is its light out of sample, which also needs a miss large enough to "
        "matter. A design without macro covariates is expected to miss the level of some years."
    )
    return Table("The designs compared", rows, columns, note, reasons="reason")


def _statistics(release: ReleaseFiles, designs: pd.DataFrame) -> Iterator[Chart]:
    terms = wording(release)
    rows = designs[designs["auc"].notna()]
    labels = [f"{row['specification']}, {terms.sample(row['sample']).lower()}" for row in records(rows)]
    dots = Points(rows["auc"], labels, low=rows["auc_lower"], high=rows["auc_upper"])
    yield Chart("Power", [dots], Axis("AUC"), Axis("Each over its own length, with intervals", "category"))
    rows = designs.sort_values("sample", ascending=False, kind="stable").dropna(subset="mobility")
    rows = rows.drop_duplicates("specification")
    mobility = Axis("SVD mobility index: lower is steadier", limits=(0, None))
    yield Chart(
        "Mobility of grades", [Bars(rows["specification"], rows["mobility"])], Axis(kind="category"), mobility
    )


def _through_time(release: ReleaseFiles, names: list[str]) -> Iterator[Chart]:
    rows = release.book_backtest
    if rows.empty:
        return
    rows = rows[rows["specification"].isin(names)].sort_values("horizon", kind="stable")
    for window, found in split(rows, "horizon").items():
        designs = split(found, "specification")
        lines = [
            Line(d["origin"], d["expected_rate"], name, names.index(name), name.endswith("_dd"))
            for name, d in designs.items()
        ]
        longest = max(designs.values(), key=len)
        yield Chart(
            f"Default within {plural(window, 'quarter')}, out of sample",
            [*lines, Line(longest["origin"], longest["realised_rate"], "Realised", "ink")],
            Axis("Origin", "quarter"),
            Axis(
                f"{span(window).capitalize()} defaults as a share of the cohort", "percent", limits=(0, None)
            ),
        )


def _contributions(rows: pd.DataFrame, by: str = "covariate", title: str = "") -> Matrix:
    shares: dict[tuple[str, str], float] = {}
    for row in records(rows):
        key = words(row[by]) if by == "category" else row[by], row["specification"]
        shares[key] = shares.get(key, 0) + row["share"]
    ranked = sorted((item for item in shares.items() if item[1] > 0), key=lambda item: -item[1])
    cells = {key: Cell(share(part), part**0.5) for key, part in ranked}
    return Matrix(title, by.capitalize(), cells, column_order=list(dict.fromkeys(name for _, name in shares)))
