"""What a run says at its end about releases that need their owner's attention."""

import math
from pathlib import Path

from obligor.errors import ObligorError
from obligor.quarters import parse_quarter
from obligor.releases._changes import changed_quarters
from obligor.releases._due import read_digests
from obligor.releases._fingerprint import describe_basis, settings_hash, settings_of
from obligor.releases._folders import readable_manifests, release_folders, release_name, root_of
from obligor.releases._listing import standing
from obligor.releases._log.entries import log_entries
from obligor.releases._log.standing import current_name
from obligor.settings import STANDARDS
from obligor.store import read_manifest, read_table
from obligor.workspace import Workspace

_FALLBACKS = {
    "loss_given_default": "loss given default",
    "exposure": "exposures",
    "interest_rate": "interest rates",
    "forecast": "forecasts",
    "backtest": "its misses in the past",
    "left_out": "missing contracts",
}


def closing_remarks(workspace: Workspace, folder: Path, *, has_published: bool) -> list[str]:
    """`folder` is the run's last quarter's release."""
    idle = (
        []
        if has_published
        else [f"Nothing new: up to date through {release_name(folder)}.", standing(folder)]
    )
    allowance = _allowance_remarks(folder, workspace.settings.allowance.standard) if has_published else []
    return [line for line in (*idle, *allowance, outdated_releases(workspace)) if line]


def _allowance_remarks(folder: Path, standard: str) -> list[str | None]:
    closing = roll_forward_line(folder, standard, "closing")
    if closing is None:
        return []
    rows = read_table(folder, "allowance_assumptions").to_pylist()
    rows = [row for row in rows if standard == "ifrs9" or not row["is_of_ifrs9_alone"]]
    topics = dict.fromkeys(_FALLBACKS.get(row["topic"]) for row in rows if row["is_fallback"])
    doubts = ", ".join(filter(None, topics))
    caution = f" `obligor allowance` has cautions on {doubts}." if doubts else ""
    total = f"The {STANDARDS[standard]} allowance of {release_name(folder)} is {closing:,.0f}.{caution}"
    return [total, restated_opening(folder, standard)]


def restated_opening(folder: Path, standard: str) -> str | None:
    """A sentence, if a roll-forward does not start from what last quarter's latest release published."""
    root, quarter = root_of(folder), parse_quarter(read_manifest(folder)["as_of"])
    earlier = release_folders(root, quarter - 1) if root else []
    try:
        published = roll_forward_line(earlier[-1], standard, "closing") if earlier else None
    except ObligorError:  # a damaged release is for `releases verify` to report
        return None
    opening = roll_forward_line(folder, standard, "opening")
    # Runs agree to a relative 1e-6, and no better.
    if published is None or opening is None or math.isclose(published, opening, rel_tol=1e-6):
        return None
    return (
        f"The roll-forward opens at {opening:,.2f}, but {release_name(earlier[-1])} published "
        f"{published:,.2f}. The difference of {opening - published:+,.2f} comes from changed settings, data "
        "or code."
    )


def roll_forward_line(folder: Path, standard: str, line: str) -> float | None:
    rows = read_table(folder, "allowance_roll_forward").to_pylist()
    return next((row["amount"] for row in rows if (row["standard"], row["line"]) == (standard, line)), None)


def outdated_releases(workspace: Workspace) -> str | None:
    """Advice, if changed inputs or settings have overtaken published quarters. New code alone earns none."""
    digests, overtaken, advice = read_digests(workspace), [], []
    latest = {folder.parent: folder for folder in release_folders(workspace.root)}
    current = current_name(log_entries(workspace.root)) or ""
    for manifest in readable_manifests(latest.values()):
        name, quarter = manifest["as_of"], parse_quarter(manifest["as_of"])
        now = describe_basis(workspace.settings, digests, quarter)
        if quarter not in digests.get("contracts", ()):
            rollback = f" {current} is still current: see `obligor releases rollback`." * (name in current)
            advice.append(
                f"{name} has no data left, so it cannot be revised until it is delivered.{rollback}"
            )
        elif any(changed_quarters(manifest, now)) or (
            settings_hash(settings_of(manifest)) != now["hashes"]["settings"]
        ):
            overtaken.append(name)
    if overtaken:
        span = overtaken[0] if len(overtaken) == 1 else f"{overtaken[0]} to {overtaken[-1]}"
        advice.append(
            f"The inputs or settings have changed since {span} was published. To revise: "
            f"obligor backfill --from {overtaken[0]} --to {overtaken[-1]}"
        )
    return "\n".join(advice) or None
