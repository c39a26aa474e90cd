"""Rebuilds a release from its recorded deliveries and settings, in a scratch workspace, and compares."""

import shutil
from pathlib import Path

from obligor._progress import track
from obligor.errors import FormatError, InputError
from obligor.publishing._building import Draft
from obligor.quarters import parse_quarter
from obligor.releases import Reproduction, compare_rebuilt, find_release, problems, scratch_folder
from obligor.settings import validate_settings
from obligor.store import read_manifest
from obligor.walk import walk_forward
from obligor.warehouse import rebuild
from obligor.workspace import Workspace, open_workspace


def reproduce_release(
    workspace: Workspace | str | Path, name: str = "latest", *, keep: str | Path | None = None
) -> Reproduction:
    """Rebuild a release with today's code. Nothing is published; `keep` names a new folder for the files."""
    book = open_workspace(workspace.root if isinstance(workspace, Workspace) else workspace)
    folder = find_release(book, name)
    manifest = read_manifest(folder)
    if found := "; ".join(f"{file}: {problem}" for file, problem in problems(folder)):
        raise FormatError(f"{folder} is not as published ({found}). Restore it from a backup first.")
    if keep is not None and Path(keep).exists():
        raise InputError(f"{keep} already exists. Name a new folder for the rebuilt files.")
    machine = book.settings.compute.model_dump(exclude={"dask_address"})
    settings = validate_settings(manifest["settings"] | {"compute": machine}, str(folder / "manifest.json"))
    quarter = parse_quarter(manifest["as_of"])
    with scratch_folder(book) as scratch:
        copy = rebuild(book, manifest["inputs"]["deliveries"], settings, scratch / "workspace")
        draft = Draft(walk_forward(copy, quarter), quarter, scratch / "release", None)
        draft.folder.mkdir()
        for step in track(draft.steps()[: draft.steps().index("report")], "Rebuilding the release"):
            draft.run(step)
        result = compare_rebuilt(folder, draft.folder, scratch / "spill")
        if keep is not None:
            shutil.move(draft.folder, keep)
    return result
