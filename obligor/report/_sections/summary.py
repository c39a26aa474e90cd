"""The first screen: whether the release is fit to use, what moved, and what needs attention."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from obligor.report._contents import ReleaseFiles, records, where
from obligor.report._formats import (
    compact,
    count,
    is_missing,
    light,
    listing,
    number,
    percent,
    points,
    setting,
    span,
)
from obligor.report._layout.blocks import (
    Block,
    Bullets,
    Charts,
    Column,
    Details,
    Finding,
    Findings,
    Heading,
    Notice,
    Section,
    SideBySide,
    Table,
    Text,
    Tile,
    Tiles,
    Verdict,
)
from obligor.report._sections.backtest import headline_chart
from obligor.report._sections.data import data_findings
from obligor.report._sections.outlook import TITLE as CYCLE_TITLE
from obligor.report._sections.wording import wording

Manifest = Mapping[str, Any]

_SHOWN_FINDINGS = 5
_SEVERITY = {"red": 0, "amber": 1}
# The section that has the evidence for each area of validation.json.
_SECTIONS = {"stability": "Stability", "fit": "Fit and diagnostics", "rules": CYCLE_TITLE}
_SECTIONS |= dict.fromkeys(("power", "power_kept"), "Power")
_SECTIONS |= dict.fromkeys(("calibration", "level", "recent_level", "slope"), "Calibration")


def summary_blocks(release: ReleaseFiles, manifest: Manifest, sections: Sequence[Section]) -> list[Block]:
    """The answer first, unless the first page has given it, and then its evidence."""
    chart = headline_chart(release)
    caveats = release.document("model").get("book", {}).get("caveats", ())
    attention, moved = _attention(release, manifest, sections), _moved(release, manifest)
    return [
        *([verdict_of(release, manifest)] if release.table("allowances").empty else []),
        *_outlook(release),
        Tiles(list(_tiles(release))),
        *([SideBySide(attention, moved)] if moved else attention),
        *([Notice(f"Keep in mind: {' '.join(caveats)}")] if caveats else []),
        Charts([chart] if chart else [], per_row=1),
        _checks(release, manifest),
    ]


def _failed_gates(manifest: Manifest) -> list[dict[str, Any]]:
    return [gate for gate in manifest.get("gates", ()) if not gate["passed"]]


def verdict_of(release: ReleaseFiles, manifest: Manifest) -> Verdict:
    document = release.document("validation")
    unknown = {"light": "not evaluable", "headline": "Not validated", "detail": "The release has no tests."}
    verdict = document.get("verdict", unknown)
    shown, headline, detail = verdict["light"], verdict["headline"], verdict["detail"]
    if failed := _failed_gates(manifest):
        detail += (
            f" It failed {len(failed)} of its {len(manifest['gates'])} gates, so its use needs approval."
        )
        if shown == "green":
            shown, headline = "amber", "Passes its tests, but needs approval"
    return Verdict(shown, headline, detail, [(c["light"], c["title"]) for c in document.get("checks", ())])


def _outlook(release: ReleaseFiles) -> list[Block]:
    """Whether the model has beaten the simple rules, and what it forecasts now."""
    checks = release.document("validation").get("checks", ())
    sentences = [check["detail"] for check in checks if check["name"] == "rules"]
    if len(today := release.table("rate_forecasts")):
        (row,) = records(where(today, sector="all", horizon=release.one_year))
        sentences.append(
            f"The model forecasts a {span(release.one_year)} default rate of "
            f"{percent(row['expected_rate'])}, with a 90% range of {percent(row['lower_rate'])} to "
            f"{percent(row['upper_rate'])}."
        )
    return [Text(" ".join(sentences))] if sentences else []


def _tiles(release: ReleaseFiles) -> Iterator[Tile]:
    summary, words = release.document("validation").get("summary"), wording(release)
    if not summary:
        return
    horizon = f"{span(release.one_year)} " if release.has_model else ""
    now, before = summary["mean_pd"], summary["previous_mean_pd"]
    has_moved = not is_missing(now) and not is_missing(before)
    move = f"{points(now - before)} in one {words.period}" if has_moved else ""
    yield Tile(
        f"Mean {horizon}PD" + ", last period" * (has_moved and not release.has_model), percent(now), move
    )

    is_in_sample = summary["sample"] == "in"
    against = "No outcome is known yet"
    if not is_missing(summary["realised_rate"]):
        origins = listing(dict.fromkeys(filter(None, (summary["rates_from"], summary["rates_to"]))))
        against = f"{percent(summary['expected_rate'])} predicted"
        against += " in sample" if is_in_sample else f" in {origins.replace(', ', ' to ')}" if origins else ""
    yield Tile(f"Realised {words.horizon} default rate", percent(summary["realised_rate"]), against)

    interval = f"{words.interval} {number(summary['auc_lower'])} to {number(summary['auc_upper'])}"
    if is_missing(summary["auc_lower"]):
        interval = "Too few outcomes" + ("" if is_missing(summary["auc"]) else " for an interval")
    sample = f", {words.sample(summary['sample']).lower()}" if release.has_model else ""
    yield Tile(f"AUC{sample}", number(summary["auc"]), interval)

    balance = "" if is_missing(summary["balance"]) else f"{compact(summary['balance'])} in balances"
    yield Tile(
        "Performing relationships" if release.has_model else "Rows", count(summary["relationships"]), balance
    )

    book = where(release.table("expected_loss"), grouping="book")
    losses = {row["economy"]: row["loss_12_months"] for row in records(book)}
    if "current" in losses:
        loss = release.document("model").get("loss_given_default")
        given = (
            ""
            if loss is None
            else f"Not the allowance: flat balances, and a loss given default of {setting(loss)}"
        )
        yield Tile("Expected loss, 12 months", compact(losses["current"]), given)


def _attention(release: ReleaseFiles, manifest: Manifest, sections: Sequence[Section]) -> list[Block]:
    found = [Finding("red", f"Gate failed. {gate['detail']}") for gate in _failed_gates(manifest)]
    titles = {section.title for section in sections}
    for item in release.document("validation").get("attention", ()):
        title = _SECTIONS.get(item["area"], "")
        found.append(Finding(item["light"], item["text"], title if title in titles else ""))
    found += data_findings(release)
    found += [
        Finding(finding.light, finding.text, section.title)
        for section in sections
        for block in section.blocks
        if isinstance(block, Findings)
        for finding in block.findings
        if finding.light in _SEVERITY
    ]
    if not found:
        return [
            Heading("What needs attention"),
            Text("No test or data check that could be run raised anything."),
        ]
    found.sort(key=lambda finding: _SEVERITY.get(finding.light, len(_SEVERITY)))
    # A red finding is never folded away, and neither is a single leftover.
    shown = max(_SHOWN_FINDINGS, sum(finding.light == "red" for finding in found))
    shown += len(found) == shown + 1
    rest = [Details(f"{len(found) - shown} more", [Findings(found[shown:])])] if len(found) > shown else []
    return [Heading("What needs attention"), Findings(found[:shown]), *rest]


def _moved(release: ReleaseFiles, manifest: Manifest) -> list[Block]:
    moved = list(release.document("validation").get("moved", ()))
    if manifest.get("revision", 1) > 1:
        moved.insert(0, f"This is revision {manifest['revision']}. {' '.join(manifest.get('reasons', ()))}")
    if not moved and not release.has_model:
        return []
    heading = Heading(f"What moved since last {wording(release).period}")
    return [heading, Bullets(moved) if moved else Text("There is no earlier quarter to compare with.")]


def _checks(release: ReleaseFiles, manifest: Manifest) -> Table:
    rows = [(c["title"], c["light"], c["detail"]) for c in release.document("validation").get("checks", ())]
    for gate in manifest.get("gates", ()):
        name = {"auc": "AUC", "move": "move in the mean PD"}.get(gate["gate"], gate["gate"])
        rows.append((f"Gate: {name}", "green" if gate["passed"] else "red", gate["detail"]))
    return Table(
        "The grounds for the verdict",
        pd.DataFrame(rows, columns=["check", "light", "detail"]),
        [Column("check", "Check"), Column("light", "Result", light), Column("detail", "Evidence")],
    )
