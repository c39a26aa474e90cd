"""The page that lists all releases."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from obligor.report._charts.kinds import Axis, Chart, Line
from obligor.report._contents import records, where
from obligor.report._formats import count, light, light_class, number, percent, plural, text, words
from obligor.report._layout.blocks import Block, Charts, Column, Notice, Table, Verdict
from obligor.report._layout.page import render_page, write_page


def write_index(workspace: str | Path, releases: pd.DataFrame) -> Path:
    """Write `releases/index.html` in a workspace. `releases` comes from `list_releases`."""
    root = Path(workspace)
    page = render_page(
        "Releases",
        [],
        subtitle=f"{root.resolve().name} \N{MIDDLE DOT} {plural(len(releases), 'release')}",
        opening=list(_blocks(releases)),
        is_simulated=bool(len(releases) and releases["is_simulated"].any()),
    )
    return write_page(root / "releases" / "index.html", page)


def _blocks(releases: pd.DataFrame) -> Iterator[Block]:
    if releases.empty:
        yield Notice("There are no releases yet. Publish one with obligor run.")
        return
    yield _current(releases)
    latest = releases.drop_duplicates("as_of", keep="last")
    if len(latest) > 1:
        quarters = Axis("Release", "quarter")
        mean_pd = Axis("One-year PD, in each quarter's latest revision", "percent", limits=(0, None))
        yield Charts(
            [
                Chart("Mean PD", [Line(latest["as_of"], latest["mean_pd"])], quarters, mean_pd),
                Chart(
                    "Power",
                    [Line(latest["as_of"], latest["auc"])],
                    quarters,
                    Axis(
                        "AUC of the backtest so far", limits=(None if (latest["auc"] < 0.5).any() else 0.5, 1)
                    ),
                ),
            ]
        )
    columns = [
        Column("release", "Report", _link),
        Column("status", "Status", lambda s: Markup("<b>Current</b>") if s == "current" else words(s)),
        Column("verdict", "Tests", light),
        Column("gates", "Gates", lambda gates: light("green" if gates == "passed" else "red", words(gates))),
        Column("relationships", "Relationships", count),
        Column("mean_pd", "Mean PD", percent),
        Column("auc", "AUC", number),
        Column(
            "published_at",
            "Published",
            lambda moment: text(moment)[:10].replace("-", "\N{NON-BREAKING HYPHEN}"),
        ),
        Column("reason", "Reason"),
    ]
    yield Table("Every release, latest first", releases[::-1], columns, limit=len(releases))


def _current(releases: pd.DataFrame) -> Verdict:
    newest = records(releases.tail(1))[0]
    waiting = f" The latest, {newest['release']}, awaits approval." * (newest["status"] == "candidate")
    for row in records(where(releases, status="current")):
        figures = (
            f"It gives {plural(row['relationships'], 'relationship')} a mean PD of {percent(row['mean_pd'])}."
        )
        return Verdict(
            light_class(row["verdict"]), f"{row['release']} is the current release", figures + waiting
        )
    return Verdict("amber", "No release is current", f"Approve one with obligor releases approve.{waiting}")


def _link(release: Any) -> str:
    return Markup('<a href="./{0}/report.html">{0}</a>').format(release)
