"""Which release is current: the gates' decision, a person's approval, and rollback."""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path

from obligor._progress import say
from obligor.errors import FormatError, InputError
from obligor.releases._changes import changed_deliveries, changed_settings
from obligor.releases._folders import (
    find_release,
    move_into_place,
    readable_manifests,
    release_folders,
    release_name,
    split_name,
    workspace_root,
)
from obligor.releases._gates import evaluate_gates
from obligor.releases._listing import list_releases
from obligor.releases._log.entries import append_entry, log_entries, log_lock, seal_log
from obligor.releases._log.link import link_current
from obligor.releases._log.standing import Entry, current_name, rolled_back, succession, unanswered_loss
from obligor.releases._verify import lost_from_log, problems
from obligor.store import MANIFEST, file_hash, manifest_unless_damaged, read_manifest
from obligor.workspace import Workspace

_ANY = "any"  # in place of the gates' limits: no change to them makes a held release current


def approve(workspace: Workspace | str | Path, name: str, reason: str, by: str | None = None) -> Path:
    """Make a release current, whatever its gates say. `by` defaults to the operating system's user."""
    root = workspace_root(workspace)
    folder = find_release(root, name)
    if (root / "releases" / release_name(folder)).resolve() != folder.resolve():
        raise InputError(f"{folder} is not one of the releases of {root}. Name one such as 2024Q4/r1.")
    _require_reason(reason)
    _require_readable(root)
    _require_intact(folder)
    with log_lock(root):
        _hold_lost_releases(root)
        _log_publication(root, folder)
        append_entry(root, "approved", release_name(folder), reason, release_name(folder), by)
        refresh_views(root)
    return folder


def rollback(workspace: Workspace | str | Path, reason: str, by: str | None = None) -> Path | None:
    """Withdraw the current release. The one that was current before it, if any, takes its place."""
    root = workspace_root(workspace)
    _require_reason(reason)
    _require_readable(root)
    with log_lock(root):
        names = succession(log_entries(root))
        if not names:
            raise InputError(f"No release in {root} is current, so there is nothing to roll back.")
        *earlier, withdrawn = names
        restored = earlier[-1] if earlier else None
        if restored:
            _require_intact(root / "releases" / restored)
        append_entry(root, "rolled_back", withdrawn, reason, restored, by)
        refresh_views(root)
    return root / "releases" / restored if restored else None


def publish_folder(workspace: Workspace, finished: Path) -> Path:
    """Publish a draft whose steps have all been run, and put it to the gates."""
    folder = move_into_place(workspace.root, finished)
    name = release_name(folder)
    say(f"Published {name}: {_standing(name, apply_gates(workspace, folder))}")
    return folder


def apply_gates(workspace: Workspace, folder: Path) -> Entry | None:
    """Log a release's publication and the gates' decision, and return the decision if it is a new one.

    The gates judge a release once for each setting of them, and never one that was approved before. So this
    finishes the work of a run that was killed after publishing, and never undoes what a person decided.
    """
    root, name, settings = workspace.root, release_name(folder), workspace.settings.gates
    limits = hashlib.sha256(settings.model_dump_json().encode()).hexdigest()[:16]
    with log_lock(root):
        _hold_lost_releases(root)
        _log_publication(root, folder)
        entries = log_entries(root)
        own = [entry for entry in entries if entry["release"] == name]
        if any(entry["action"] == "approved" for entry in own) or own[-1].get("gates") in (limits, _ANY):
            return None
        current = current_name(entries)
        manifest = read_manifest(folder)
        gates = evaluate_gates(manifest["summary"], settings, manifest.get("drift"))
        failed = " ".join(gate.detail for gate in gates if not gate.passed)
        if failed:
            action, reason = "held", failed
        elif likeness := _likeness_to_rolled_back(folder, entries):
            action, reason = "held", f"It passes its gates, but {likeness}."
        elif unanswered_loss(entries):
            action, reason = "held", "It passes its gates, but the log has lost lines since anyone decided."
        elif not settings.automatic:
            action, reason = "held", "It passes its gates, but gates.automatic is off."
        elif current and split_name(current) > split_name(name):
            action, reason = "approved", f"It passes its gates. {current} is newer, and stays current."
        else:
            action, reason, current = "approved", "It passes its gates.", name
        decision = append_entry(root, action, name, reason, current, "gates", gates=limits)
        link_current(root, current)
        return decision


def settle(workspace: Workspace, quarters: Sequence[int]) -> list[Path]:
    """End a run: give each quarter's latest revision, with the log, the link and the index up to date."""
    folders = [release_folders(workspace.root, quarter)[-1] for quarter in quarters]
    for folder in folders:
        if decision := apply_gates(workspace, folder):
            say(f"{decision['release']} is {decision['action']}. {decision['reason']}")
    refresh_views(workspace.root)
    if loss := unanswered_loss(log_entries(workspace.root)):
        say(
            f"{workspace.releases / 'log.jsonl'}: {loss} Rollbacks stay in force, and the gates approve "
            "nothing. Restore the log, or approve the release that should be current."
        )
    return folders


def log_interrupted_publications(workspace: Workspace) -> None:
    """A run that was killed just after publishing left a release that the log and the gates have not seen."""
    entries = log_entries(workspace.root)
    judged = {entry["release"] for entry in entries if entry["action"] != "published"}
    for folder in release_folders(workspace.root):
        if release_name(folder) not in judged and manifest_unless_damaged(folder):
            apply_gates(workspace, folder)


def refresh_views(root: Path) -> None:
    """Bring the seal, the `current` link and the index page into line with the log."""
    from obligor.report import write_index

    with log_lock(root):
        seal_log(root)
        link_current(root, current_name(log_entries(root)))
        write_index(root, list_releases(root))


def _hold_lost_releases(root: Path) -> None:
    """The lost lines may have held a rollback, so the gates must not approve these again."""
    lost = lost_from_log(root)
    for folder in lost:
        _log_publication(root, folder)
        reason, current = "The log had lost its record of this release.", current_name(log_entries(root))
        append_entry(root, "held", release_name(folder), reason, current, "gates", gates=_ANY)
    if lost:
        say(
            f"{root / 'releases' / 'log.jsonl'} had lost its record of {', '.join(map(release_name, lost))}, "
            "so each is a candidate again. Restore the log from a backup, or approve the right release."
        )


def _likeness_to_rolled_back(folder: Path, entries: list[Entry]) -> str | None:
    """An upgrade, or a setting that moves no PD, must not bring back what a person withdrew."""
    names, new = rolled_back(entries), read_manifest(folder)
    if release_name(folder) in names:
        return "was rolled back"
    for old in readable_manifests(sorted(f for f in folder.parent.iterdir() if release_name(f) in names)):
        if math.isclose(old["summary"]["mean_pd"] or 0, new["summary"]["mean_pd"] or 0, rel_tol=1e-6):
            return f"has the mean PD of the rolled-back r{old['revision']}"
        if not any(changed_deliveries(old, new)) and not changed_settings(old, new):
            return f"has the deliveries and settings of the rolled-back r{old['revision']}"
    return None


def _log_publication(root: Path, folder: Path) -> None:
    entries, name = log_entries(root), release_name(folder)
    if all(entry["release"] != name for entry in entries):
        reason, sha256 = " ".join(read_manifest(folder)["reasons"]), file_hash(folder / MANIFEST)
        append_entry(root, "published", name, reason, current_name(entries), None, manifest_sha256=sha256)


def _require_reason(reason: str) -> None:
    if not reason.strip():
        raise InputError("The log records why. Give a reason.")


def _require_readable(root: Path) -> None:
    """A newer release is refused before the log is written to, and not when the index is."""
    readable_manifests(release_folders(root))


def _require_intact(folder: Path) -> None:
    if found := "; ".join(f"{file}: {problem}" for file, problem in problems(folder)):
        raise FormatError(
            f"{release_name(folder)} cannot become current ({found}). "
            "Restore it from a backup, or approve another release."
        )


def _standing(name: str, decision: Entry | None) -> str:
    if decision is None or decision["current"] == name:
        return "current."
    return f"{'a candidate' if decision['action'] == 'held' else 'approved'}. {decision['reason']}"
