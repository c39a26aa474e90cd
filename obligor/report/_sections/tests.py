"""The table of tests, shown as a list for the whole book and as grids by sector and by horizon."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from obligor.report._contents import ReleaseFiles, records, where
from obligor.report._formats import (
    is_missing,
    light,
    light_class,
    number,
    p_value,
    percent,
    plural,
    sector_name,
    text,
    words,
)
from obligor.report._layout.blocks import Block, Cell, Column, Details, Matrix, Table
from obligor.report._sections.wording import wording

Row = dict[str, Any]

_LEGENDS = {
    "power": "The size is the AUC, or the loss of AUC. A small p-value says that it is low, or has fallen.",
    "calibration": "The statistic is the realised default rate, chi-squared (Hosmer-Lemeshow), z "
    "(Spiegelhalter) or the slope. The size is realised over expected, or the slope: 1 is ideal.",
    "stability": "The statistic is the worst cell's z, the Herfindahl index, or Ljung and Box's Q. The size "
    "is that cell's excess share, the change in the index, or the first autocorrelation.",
}
_RATE_TESTS = ("correlated_binomial", "binomial", "jeffreys")
_ROLES = ("decisive", "warning", "indicative")


def family_blocks(release: ReleaseFiles, family: str) -> Iterator[Block]:
    """One family's tests. Those of a single grade, covariate or challenger have their own tables."""
    tests, terms = where(release.table("tests"), family=family), wording(release)
    if tests.empty:
        return
    tests = tests[tests["subject"].isna()]
    headline = tests[tests["horizon"].isna() | (tests["horizon"] == release.headline["horizon"])]
    yield _listed(release, where(headline, sector="all"), family)
    sectors = records(release.by_sector(headline))
    by_sector = [(sector_name(row["sector"]), row) for row in sectors]
    yield _grid(release, f"Tests by {terms.sector}", terms.sector.capitalize(), by_sector)
    book = records(where(tests, sector="all").dropna(subset="horizon").sort_values("horizon", kind="stable"))
    by_horizon = [(plural(int(row["horizon"]), "quarter"), row) for row in book]
    yield Details("Tests by horizon", [_grid(release, "", "Horizon", by_horizon)])


def rules_table(release: ReleaseFiles) -> Table:
    """How each test gets its light."""
    tests, rows = release.table("tests"), []
    kinds = records(tests[["title", "role", "rule"]].drop_duplicates()) if len(tests) else []
    for title in dict.fromkeys(kind["title"] for kind in kinds):
        own = [kind for kind in kinds if kind["title"] == title]
        rules = dict.fromkeys(kind["rule"] for kind in own)
        # A rule that stops at amber is the start of the one that goes on to red.
        whole = [rule for rule in rules if not any(other.startswith(rule) for other in rules.keys() - {rule})]
        for rule in whole:
            roles = {kind["role"] for kind in own if rule.startswith(kind["rule"])}
            scope = "" if len(whole) == 1 else ", elsewhere" if "p-value" in rule else " of the whole book"
            rows.append((title + scope, ", ".join(role for role in _ROLES if role in roles), rule))
    return Table(
        "How each test gets its light",
        pd.DataFrame(rows, columns=["title", "role", "rule"]),
        [Column("title", "Test"), Column("role", "Role", words), Column("rule", "Rule")],
        "A test's role depends on its sample, horizon and part of the book. Only a decisive test can be red, "
        "and sets the verdict. A warning is listed under what needs attention. An indicative test is only "
        "shown, mostly because it assumes something, such as independent defaults, that a real book breaks.",
    )


def _listed(release: ReleaseFiles, rows: pd.DataFrame, family: str) -> Table:
    statistics = [
        percent(value) if test in _RATE_TESTS else number(value)
        for test, value in zip(rows["test"].tolist(), rows["statistic"].tolist(), strict=True)
    ]
    columns = [
        Column("title", "Test"),
        *([wording(release).sample_column] if rows["sample"].notna().any() else []),
        *([] if family in ("power", "fit") else [Column("shown", "Statistic", is_figure=True)]),
        Column("effect", "Size", number),
        Column("p_value", "p-value", p_value),
        Column("adjusted_p_value", "Adjusted", p_value),
        Column("light", "Result", light),
        Column("role", "Role", words),
    ]
    note = (
        f"{_LEGENDS.get(family, '')} A light needs a size that matters, and significance after Holm's "
        "adjustment among like tests. The last section gives each test's rule."
    )
    return Table("Tests of the whole book", rows.assign(shown=statistics), columns, note, reasons="reason")


def _grid(release: ReleaseFiles, title: str, corner: str, rows: list[tuple[str, Row]]) -> Matrix:
    """Each test on the headline sample, and on any other where it is decisive."""
    main = release.headline["sample"]
    decisive = {(row["title"], row["sample"]) for _, row in rows if row["role"] == "decisive"}
    cells = {}
    for label, row in rows:
        if is_missing(row["sample"]) or row["sample"] == main:
            cells[label, row["title"]] = _cell(row)
        elif release.tested_horizon and (row["title"], row["sample"]) in decisive:
            cells[label, f"{row['title']}, {wording(release).sample(row['sample']).lower()}"] = _cell(row)
    # A test of the book or of the headline horizon alone is in the list already.
    filled = Counter(name for _, name in cells)
    cells = {place: cell for place, cell in cells.items() if filled[place[1]] > 1}
    if not cells:
        return Matrix(title, corner, {})
    note = "Each cell has the test's size and, in brackets, its adjusted p-value."
    if reasons := Counter(re.sub(r": \d.*", ".", cell.hint) for cell in cells.values() if cell.hint):
        note += f" A grey dash is not evaluable. {' '.join(reason for reason, _ in reasons.most_common(2))}"
        note += " Point at a dash, or see the workbook, for its own reason." * (len(reasons) > 2)
    return Matrix(title, corner, cells, note)


def _cell(row: Row) -> Cell:
    if light_class(row["light"]) == "none":
        return Cell("", light="none", hint=text(row["reason"]))
    size = row["statistic"] if is_missing(row["effect"]) else row["effect"]
    return Cell(f"{number(size, 2)} ({p_value(row['adjusted_p_value'])})", light=row["light"])
