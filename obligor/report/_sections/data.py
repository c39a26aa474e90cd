"""Data and exclusions: from the rows received to the rows modelled."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from obligor.report._charts.kinds import Axis, Bars, Chart, Line
from obligor.report._contents import ReleaseFiles, records, split, where
from obligor.report._formats import (
    compact,
    count,
    light,
    listing,
    percent,
    plural,
    share_bar,
    span,
    words,
)
from obligor.report._layout.blocks import Block, Charts, Column, Details, Finding, Section, Table, Text

TITLE = "Data and exclusions"

_MOST_FILES = 5
_QUARTERS = Axis(kind="quarter")


def data_section(release: ReleaseFiles, manifest: Mapping[str, Any]) -> Section:
    return Section(
        TITLE,
        [
            Text(
                "Every row received is either used, or counted here under the reason that excluded it. "
                f"Nothing dated after {release.as_of} is counted or used."
            ),
            _rows_received(release),
            _rows_modelled(release),
            _defaults(release),
            Charts(list(_history(release))),
            _sectors(release),
            *_checks(release),
            _deliveries(manifest),
        ],
    )


def exclusions_section(release: ReleaseFiles) -> Section | None:
    """The same for a user's own table."""
    rows = release.document("validation").get("rows")
    if not rows:
        return None
    excluded = [(f"Excluded: {reason}", -number) for reason, number in rows["excluded"].items()]
    frame = pd.DataFrame(
        [("Read", rows["read"]), *excluded, ("Used", rows["used"])], columns=["step", "rows"]
    )
    return Section(TITLE, [Table("", frame, [Column("step", "Step"), Column("rows", "Rows", count)])])


def data_findings(release: ReleaseFiles) -> Iterator[Finding]:
    """What is wrong with this quarter's data. Warnings about earlier quarters were raised in their time."""
    absent = [row for row in records(release.table("missing_lenders")) if row["problem"] != "lapsed"]
    if absent:
        lenders = listing((row["lender_id"] for row in absent), 3)
        yield Finding("amber", f"Published with a missing or incomplete delivery from {lenders}.", TITLE)
    warnings = release.table("data_warnings")
    if len(recent := where(warnings, quarter=release.as_of) if len(warnings) else warnings):
        others = f" ({plural(len(recent) - 1, 'more data warning')}.)" if len(recent) > 1 else ""
        yield Finding("amber", f"{recent['detail'].iloc[0]}{others}", TITLE)
    for check in records(release.table("pd_checks")):
        if check["findings"]:
            yield Finding("amber", f"A check of the PDs gave a warning: {check['description']}", TITLE)


def _rows_received(release: ReleaseFiles) -> Table:
    rows = []
    table = release.table("data_rows")
    for kind, steps in split(
        table.sort_values("step", kind="stable") if len(table) else table, "kind"
    ).items():
        received = where(steps, outcome="received")["rows"].sum()
        for place, step in enumerate(records(steps) if received else ()):
            is_total = step["outcome"] in ("received", "used")
            outcome = words(step["outcome"]) if is_total else f"Less {step['outcome'].replace('_', ' ')}"
            rows.append(("" if place else words(kind), outcome, step["rows"], step["rows"] / received))
    return Table(
        "From rows received to rows used",
        pd.DataFrame(rows, columns=["kind", "outcome", "rows", "share"]),
        [
            Column("kind", "Input"),
            Column("outcome", "Step"),
            Column("rows", "Rows", count),
            Column("share", "Share", share_bar),
        ],
    )


def _rows_modelled(release: ReleaseFiles) -> Table:
    quarters, history = release.table("data_quarters"), where(release.table("default_history"), sector="all")
    rows = []
    if len(quarters):
        performing, now = (
            quarters["performing"].sum(),
            where(quarters, quarter=release.as_of)["performing"].sum(),
        )
        rows += [
            ("Contract rows, with tapes expanded to quarters", quarters["contract_rows"].sum()),
            (
                f"Relationship quarters, {quarters['quarter'].min()} to {release.as_of}",
                quarters["relationships"].sum(),
            ),
            ("Less those in default", quarters["defaulted"].sum()),
            ("Less those closed", quarters["closed"].sum()),
            (f"Less those performing in {release.as_of}, which this release scores", now),
        ]
        if len(history):
            at_risk = history["at_risk"].sum()
            rows += [
                ("Less those whose next quarter was not delivered", performing - now - at_risk),
                ("At risk, with a known outcome one quarter on", at_risk),
                ("Of which new defaults", (history["past_due_defaults"] + history["event_defaults"]).sum()),
            ]
    return Table(
        "From rows used to rows modelled",
        pd.DataFrame(rows, columns=["step", "rows"]),
        [Column("step", "Step"), Column("rows", "Rows", count)],
    )


def _defaults(release: ReleaseFiles) -> Table:
    rows = []
    for row in records(release.table("data_defaults")):
        is_total = row["step"] in ("in_files", "new_defaults")
        change = f"{'Less' if row['count'] < 0 else 'Plus'} contracts {row['description']}"
        rows.append((row["description"].capitalize() if is_total else change, abs(row["count"])))
    return Table(
        "From bad loans in the files to new defaults",
        pd.DataFrame(rows, columns=["step", "count"]),
        [Column("step", "Step"), Column("count", "Count", count)],
        "A default belongs to a relationship, and is new only after a quarter in which that was performing. "
        "The warehouse's table default_outcomes lists the contracts.",
    )


def _history(release: ReleaseFiles) -> Iterator[Chart]:
    if len(book := release.table("data_quarters")):
        marks = [Bars(book["quarter"], book["performing"])]
        yield Chart("Size of the book", marks, _QUARTERS, Axis("Performing relationships", "count"))
    if len(history := where(release.table("default_history"), sector="all")):
        history = history.sort_values("quarter")
        at_risk = history["at_risk"].replace(0, np.nan)
        triggers = {"Past due": history["past_due_defaults"], "Event": history["event_defaults"]}
        lines = [
            Line(history["quarter"], found / at_risk, name) for name, found in triggers.items() if found.any()
        ]
        rate = Axis("Share of those at risk, each quarter", "percent", limits=(0, None))
        yield Chart("New defaults by trigger", lines, _QUARTERS, rate)


def _sectors(release: ReleaseFiles) -> Table:
    frame = release.by_sector(where(release.table("portfolio"), origin=release.as_of))
    if len(frame):
        frame = frame[frame["sector"] != "all"]
        frame = frame.assign(
            share=frame["relationships"] / frame["relationships"].sum(),
            balance=frame["balance"].astype(float),
        )
    return Table(
        f"The book by sector in {release.as_of}",
        frame,
        [
            Column("sector", "Sector"),
            Column("relationships", "Relationships", count),
            Column("share", "Share", share_bar),
            Column("balance", "Balance", compact),
            Column("mean_pd", f"Mean {span(release.one_year)} PD", percent),
        ],
    )


def _checks(release: ReleaseFiles) -> Iterator[Block]:
    yield Table(
        "Lenders without a whole delivery",
        release.table("missing_lenders"),
        [
            Column("lender_id", "Lender"),
            Column("problem", "Problem", words),
            Column("detail", "Detail"),
            Column("relationships", "Relationships", count),
        ],
        limit=20,
    )
    warnings = release.table("data_warnings")
    yield Table(
        "Data warnings, latest first",
        warnings.sort_values("quarter", ascending=False, kind="stable") if len(warnings) else warnings,
        [Column("quarter", "Quarter"), Column("check", "Check", words), Column("detail", "Finding")],
        limit=12,
    )
    checks = pd.DataFrame(records(release.table("data_checks")) + records(release.table("pd_checks")))
    if len(checks):
        checks["light"] = np.where(checks["findings"] > 0, "amber", "green")
        columns = [
            Column("suite", "Suite", words),
            Column("description", "Check"),
            Column("severity", "Severity", words),
            Column("findings", "Findings", count),
            Column("light", "Result", light),
        ]
        passed = f"{(checks['findings'] == 0).sum()} of {plural(len(checks), 'data check')} found nothing"
        yield Details(passed, [Table("", checks, columns, limit=100)])


def _deliveries(manifest: Mapping[str, Any]) -> Details:
    deliveries = manifest.get("inputs", {}).get("deliveries", [])
    rows = [
        (d["kind"], d.get("path", d.get("name")), d.get("bytes"), d["sha256"][:16]) for d in deliveries[::-1]
    ]
    columns = [
        Column("kind", "Input", words),
        Column("path", "File"),
        Column("bytes", "Bytes", count),
        Column("hash", "Start of its SHA-256"),
    ]
    frame = pd.DataFrame(rows, columns=["kind", "path", "bytes", "hash"])
    note = f"The last {_MOST_FILES} of each input. manifest.json lists them all, with whole hashes."
    latest = frame.groupby("kind").head(_MOST_FILES).sort_values("kind", kind="stable")
    table = Table("", latest, columns, note)
    return Details(f"The {plural(len(rows), 'file')} that this release rests on", [table])
