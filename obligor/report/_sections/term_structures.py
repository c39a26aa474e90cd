"""Term structures under three economies, and the losses that they imply."""

from collections.abc import Iterator

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Colour, Line, Mark
from obligor.report._contents import ReleaseFiles, records, split, where
from obligor.report._formats import compact, percent, plural, sector_name, span
from obligor.report._layout.blocks import Block, Cell, Charts, Details, Matrix, Section, Text

_ECONOMIES: dict[str, Colour] = {"favourable": 2, "current": 0, "adverse": 1}
_AHEAD = Axis("Quarters ahead", "count")
_MOST_LINES = 8
_MOST_LENDERS = 12


def terms_section(release: ReleaseFiles) -> Section | None:
    economies = release.table("economies")
    if economies.empty:
        return None
    economies = economies.sort_values("horizon", kind="stable")
    introduction = (
        f"The mean PD of the relationships performing in {release.as_of}, at each horizon. The favourable "
        "and adverse economies lie one standard deviation either side of the median economy, and are never "
        "on the wrong side of the current one. They leave the borrowers as they are."
    )
    book = split(where(economies, sector="all"), "economy")
    if len({tuple(rows["cumulative_pd"].round(9)) for rows in book.values()}) == 1:
        introduction += " Here the three coincide, because the economy has no effect in this model."
    return Section(
        "Term structures",
        [
            Text(introduction),
            Charts(list(_charts(release, economies, book))),
            _by_sector(release, economies),
            *_losses(release),
        ],
    )


def _charts(release: ReleaseFiles, economies: pd.DataFrame, book: dict[str, pd.DataFrame]) -> Iterator[Chart]:
    def line(rows: pd.DataFrame, label: str, colour: Colour) -> Line:
        return Line([0, *rows["horizon"]], [0, *rows["cumulative_pd"]], label, colour)

    cumulative = Axis("Mean cumulative PD", "percent", limits=(0, None))
    order = [name for name in ("adverse", "favourable", "current") if name in book]
    lines: list[Mark] = [line(book[name], name.capitalize(), _ECONOMIES[name]) for name in order]
    yield Chart("The whole book under three economies", lines, _AHEAD, cumulative)
    sectors = split(where(economies, economy="current"), "sector")
    names = [name for name in release.sectors if name in sectors]
    if len(names) > 1:
        title = "Each sector" if len(names) <= _MOST_LINES else f"The {_MOST_LINES} largest sectors"
        lines = [line(sectors[name], name, place) for place, name in enumerate(names[:_MOST_LINES])]
        yield Chart(f"{title} in the current economy", lines, _AHEAD, cumulative)


def _by_sector(release: ReleaseFiles, economies: pd.DataFrame) -> Matrix:
    current = [f"{horizon}" for horizon in range(1, release.horizons + 1)]
    others = [f"{name.capitalize()}, {release.one_year}" for name in ("favourable", "adverse")]
    cells = {}
    for row in records(release.by_sector(economies)):
        economy = "" if row["economy"] == "current" else f"{row['economy'].capitalize()}, "
        is_headline = not economy and row["horizon"] == release.one_year
        cell = Cell(percent(row["cumulative_pd"]), shade=0.2 * is_headline)
        cells[sector_name(row["sector"]), f"{economy}{row['horizon']}"] = cell
    note = f"The {span(release.one_year)} PD in the current economy is shaded."
    return Matrix("Mean cumulative PD by sector", "Quarters ahead", cells, note, [*current, *others])


def _losses(release: ReleaseFiles) -> Iterator[Block]:
    losses = release.table("expected_loss")
    if losses.empty:
        return
    losses = losses.sort_values(["balance", "name"], ascending=[False, True], kind="stable")
    whole = f"Current, {plural(release.horizons, 'quarter')}"
    columns = ["Balance", *(f"{name.capitalize()}, 12 months" for name in _ECONOMIES), whole]

    def matrix(title: str, corner: str, rows: pd.DataFrame) -> Matrix:
        cells = {}
        for row in records(rows):
            name = "Whole book" if row["grouping"] == "book" else row["name"]
            cells[name, "Balance"] = Cell(compact(row["balance"]))
            cells[name, f"{row['economy'].capitalize()}, 12 months"] = Cell(compact(row["loss_12_months"]))
            if row["economy"] == "current":
                cells[name, whole] = Cell(compact(row["loss_whole_horizon"]))
        note = "One loss given default applies to every balance. It is a setting, and not estimated."
        return Matrix(title, corner, cells, note, columns)

    sectors = pd.concat([where(losses, grouping="book"), where(losses, grouping="sector")])
    yield matrix("Expected loss", "Sector", sectors)
    lenders = where(losses, grouping="lender")
    if lenders["name"].nunique() > 1:
        largest = lenders[lenders["name"].isin(lenders["name"].unique()[:_MOST_LENDERS])]
        yield Details("Expected loss of the largest lenders", [matrix("", "Lender", largest)])
