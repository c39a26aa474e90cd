"""What a run leaves in the Prefect UI: progress, data checks, the backtest, what changed, and the release."""

import base64
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast
from uuid import UUID

import httpx
from prefect import artifacts

from obligor._progress import track
from obligor.quarters import format_quarter
from obligor.releases import closing_remarks, list_releases, read_manifest, release_name, settle
from obligor.store import read_table
from obligor.tasks._task import pipeline_task, tell
from obligor.workspace import Workspace

_MOST_ROWS = 30


class Progress:
    """The run's bar in the UI: a third for the data and the models, the rest for the releases."""

    def __init__(self, workspace: Workspace):
        key = _key(workspace, "progress")
        self._id = cast(UUID, artifacts.create_progress_artifact(0.0, key, "Ingesting and fitting"))

    def publishing(self, quarters: Sequence[int]) -> Iterator[int]:
        for done, quarter in enumerate(track(quarters, "Publishing quarters")):
            step = f"Publishing {format_quarter(quarter)} ({done + 1} of {len(quarters)})"
            artifacts.update_progress_artifact(self._id, round(33 + 67 * done / len(quarters)), step)
            yield quarter

    def finish(self) -> None:
        artifacts.update_progress_artifact(self._id, 100.0, "Finished")


@pipeline_task(lambda given: f"summarise {format_quarter(given['quarters'][-1])}")
def announce(workspace: Workspace, quarters: list[int], published: list[int]) -> list[Path]:
    """Bring the current release and the index up to date, and describe the last quarter's release."""
    from obligor.report import backtest_chart

    folders = settle(workspace, quarters)
    folder, name = folders[-1], release_name(folders[-1])
    validation = json.loads((folder / "validation.json").read_bytes())
    pages = {
        "data-checks": (f"Data checks of {name}", _data_checks(folder)),
        "backtest": (f"Backtest of {name}", _backtest(folder, validation)),
        "changes": (f"Changes since the quarter before {name}", _changes(folder, validation)),
        "release": (f"Release {name}", _release(workspace, folders)),
    }
    label = " (simulated data)" if read_manifest(folder)["is_simulated"] else ""
    for key, (title, lines) in pages.items():
        artifacts.create_markdown_artifact("\n".join(lines), _key(workspace, key), title + label)
    if chart := backtest_chart(folder):
        image = "data:image/svg+xml;base64," + base64.b64encode(chart.encode()).decode()
        title = f"Predicted against realised default rates to {name}{label}"
        artifacts.create_image_artifact(image, _key(workspace, "backtest-chart"), title)
    for remark in closing_remarks(workspace, folder, has_published=bool(published)):
        tell(remark)
    return folders


def report_failure(workspace: Workspace, error: Exception) -> None:
    """Show the offending rows, or the missing lenders, as they are laid out in the message."""
    lines = (str(error) or type(error).__name__).splitlines()
    # A code block keeps columns aligned, but cuts sentences off at its edge.
    text = "\n".join(f"    {line}" if "  " in line else f"\n{_text(line)}\n" for line in lines)
    with suppress(httpx.HTTPError):  # losing the server may be the failure itself
        artifacts.create_markdown_artifact(text, _key(workspace, "failure"), "Why the run stopped")


def _data_checks(folder: Path) -> Iterator[str]:
    checks = _rows(folder, "data_checks") + _rows(folder, "pd_checks")
    yield f"{sum(not check['findings'] for check in checks)} of {len(checks)} checks found nothing."
    warnings = _rows(folder, "missing_lenders") + _rows(folder, "data_warnings")[::-1]
    yield from _table(["Warning"], [[warning["detail"]] for warning in warnings])
    counts = [[row["kind"], row["outcome"], f"{row['rows']:,}"] for row in _rows(folder, "data_rows")]
    yield from _table(["Input", "Outcome", "Rows"], counts)
    checks.sort(key=lambda check: not check["findings"])
    found = [[check["description"], check["severity"], check["findings"]] for check in checks]
    yield from _table(["Check", "Severity", "Findings"], found, limit=len(found))


def _backtest(folder: Path, validation: dict[str, Any]) -> Iterator[str]:
    yield f"**{_text(validation['verdict']['headline'])}.** {_text(validation['verdict']['detail'])}"
    checks = [[check["title"], check["light"], check["detail"]] for check in validation["checks"]]
    yield from _table(["Question", "Light", "Finding"], checks)
    wanted = {"sample": "out", "horizon": validation["horizon"]}
    auc = {row["sector"]: row["auc"] for row in _rows(folder, "power", **wanted)}
    sectors = [
        [
            row["sector"],
            _figure(auc.get(row["sector"]), ".3f"),
            *(_figure(row[rate], ".2%") for rate in _RATES),
        ]
        for row in _rows(folder, "accuracy", **wanted)
    ]
    yield from _table(["Sector", "AUC out of sample", "Predicted default rate", "Realised"], sectors)


_RATES = ("expected_rate", "realised_rate")


def _changes(folder: Path, validation: dict[str, Any]) -> Iterator[str]:
    yield from (f"- {_text(line)}" for line in validation["moved"] or ["There is no earlier quarter."])
    sectors = [
        [
            row["sector"],
            *(_figure(row[count], ",.0f") for count in ("previous_relationships", "relationships")),
            *(_figure(row[mean], ".2%") for mean in ("previous_mean_pd", "mean_pd")),
        ]
        for row in _rows(folder, "movements")
    ]
    header = ["Sector", "Relationships before", "Relationships now", "Mean PD before", "Mean PD now"]
    yield from _table(header, sectors)


def _release(workspace: Workspace, folders: list[Path]) -> Iterator[str]:
    listed = list_releases(workspace).set_index("release").loc[[*map(release_name, reversed(folders))]]
    yield f"Folder: {_text(folders[-1])}\n\nReport: {_text(folders[-1] / 'report.html')}"
    yield from _table(
        ["Release", "Status", "Why it exists"], listed[["status", "reason"]].to_records().tolist()
    )
    gates = read_manifest(folders[-1])["gates"]
    results = [[gate["gate"], "passed" if gate["passed"] else "failed", gate["detail"]] for gate in gates]
    yield from _table(["Gate", "Result", "Detail"], results)


def _rows(folder: Path, table: str, **wanted: Any) -> list[dict[str, Any]]:
    rows = read_table(folder, table).to_pylist()
    return [row for row in rows if all(row[column] == value for column, value in wanted.items())]


def _table(header: list[str], rows: Sequence[Iterable[Any]], limit: int = _MOST_ROWS) -> Iterator[str]:
    if rows:
        yield ""
        yield from (f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header)))
        yield from (f"| {' | '.join(map(_text, row))} |" for row in rows[:limit])
    if len(rows) > limit:
        yield f"\nAnd {len(rows) - limit:,} more."


def _figure(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _text(value: Any) -> str:
    """Lenders' and sectors' names stay text in Markdown."""
    return re.sub(r"([\\`*_\[\]<>|#&~])", r"\\\1", " ".join(str(value).split()))


def _key(workspace: Workspace, name: str) -> str:
    """Prefect keeps the history of each key, so each workspace has its own."""
    return "-".join([*re.findall(r"[a-z0-9]+", workspace.root.name.lower()), name])
