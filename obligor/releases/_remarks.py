"""What a run says at its end about releases that need their owner's attention."""

from pathlib import Path

from obligor.quarters import parse_quarter
from obligor.releases._changes import changed_quarters
from obligor.releases._due import read_digests
from obligor.releases._fingerprint import describe_basis, settings_hash, settings_of
from obligor.releases._folders import readable_manifests, release_folders, release_name
from obligor.releases._listing import standing
from obligor.releases._log.entries import log_entries
from obligor.releases._log.standing import current_name
from obligor.workspace import Workspace


def closing_remarks(workspace: Workspace, folder: Path, *, has_published: bool) -> list[str]:
    """`folder` is the run's last quarter's release."""
    idle = (
        []
        if has_published
        else [f"Nothing new: up to date through {release_name(folder)}.", standing(folder)]
    )
    return [line for line in (*idle, outdated_releases(workspace)) if line]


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
