"""The folders under `releases/`: their names, and how a new one appears whole or not at all."""

import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor._files import flush
from obligor.errors import InputError
from obligor.quarters import QUARTER_PATTERN, format_quarter, parse_quarter
from obligor.releases._log.entries import log_entries
from obligor.releases._log.standing import current_name, logged_names
from obligor.store import MANIFEST, manifest_unless_damaged
from obligor.workspace import Workspace

if TYPE_CHECKING:
    from obligor.model import Release

# As a user may write it. A folder is a release only under the one spelling that `release_name` gives.
_NAME = re.compile(rf"(?P<quarter>{QUARTER_PATTERN})(?:[/\\][Rr](?P<revision>\d+))?/?")


def workspace_root(workspace: Workspace | str | Path) -> Path:
    """Reading releases needs no settings, so it works while obligor.toml is being edited."""
    if isinstance(workspace, Workspace):
        return workspace.root
    root = Path(workspace).expanduser().resolve()
    if not _is_workspace(root):
        raise InputError(f"{root} is not a workspace: it has no obligor.toml. Name one with --workspace DIR.")
    return root


def root_of(folder: Path) -> Path | None:
    """The workspace that holds a release. A copy that was sent elsewhere has none."""
    return folder.parent.parent.parent if folder.parent.parent.name == "releases" else None


def release_name(folder: Path) -> str:
    """`2024Q4/r1`."""
    return f"{folder.parent.name}/{folder.name}"


def split_name(name: str) -> tuple[int, int]:
    """The quarter's index and the revision, which is also the order of releases."""
    quarter, revision = name.split("/r")
    return parse_quarter(quarter), int(revision)


def _is_release_name(name: str) -> bool:
    match = _NAME.fullmatch(name)
    if not match or not int(match["revision"] or 0):
        return False
    return name == f"{format_quarter(parse_quarter(match['quarter']))}/r{int(match['revision'])}"


def release_folders(root: Path, quarter: int | None = None) -> list[Path]:
    """Published releases, oldest quarter and revision first."""
    found = (root / "releases").glob(f"{'*' if quarter is None else format_quarter(quarter)}/r*")
    folders = (folder for folder in found if _is_release_name(release_name(folder)) and folder.is_dir())
    return sorted(folders, key=lambda folder: split_name(release_name(folder)))


def find_release(workspace: Workspace | str | Path, name: str | Path | None = None) -> Path:
    """The folder of a release.

    `name` is `2024Q4/r2`, `2024Q4` (its latest revision), `latest`, or the path of a release's folder.
    Without one, or with `current`, this is the current release.
    """
    text = "current" if name is None else str(name).strip()
    match = _NAME.fullmatch(text)
    if match is None and text not in ("current", "latest"):
        if (Path(text).expanduser() / MANIFEST).is_file():
            return Path(text).expanduser().resolve()
        raise InputError(
            f"{text!r} names no release. Write a quarter such as 2024Q4, a revision such as 2024Q4/r2, "
            "current, latest, or the path of a release's folder."
        )
    root = workspace_root(workspace)
    folders = {release_name(folder): folder for folder in release_folders(root)}
    if not folders:
        raise InputError(f"{root} has no releases yet. Publish one with `obligor run`.")
    first, latest = min(folders, key=split_name), max(folders, key=split_name)
    if match:
        quarter = parse_quarter(match["quarter"])
        revisions = [name for name in folders if split_name(name)[0] == quarter]
        wanted = (
            f"{format_quarter(quarter)}/r{int(match['revision'])}"
            if match["revision"]
            else [text, *revisions][-1]
        )
    else:
        wanted = latest if text == "latest" else current_name(log_entries(root)) or ""
    if not wanted:
        raise InputError(
            f"No release in {root} is current. See why with `obligor releases show {latest}`, then approve "
            f"it with `obligor releases approve {latest} --reason TEXT`, or name the release you want."
        )
    if wanted not in folders:
        span = f"Its releases run from {first} to {latest}" if first != latest else f"It has only {latest}"
        raise InputError(f"{root} has no release {wanted}. {span}: see `obligor releases list`.")
    return folders[wanted]


@contextmanager
def staging_folder(root: Path, quarter: int) -> Iterator[Path]:
    """Yield an empty, hidden folder, named as the quarter's next revision. The caller holds the workspace."""
    # The log counts too, so that the name of a release that was deleted is never given to another.
    names = logged_names(log_entries(root)) | set(map(release_name, release_folders(root)))
    revision = 1 + max((number for at, number in map(split_name, names) if at == quarter), default=0)
    own = root / "releases" / ".staging" / uuid.uuid4().hex
    folder = own / format_quarter(quarter) / f"r{revision}"
    try:
        folder.mkdir(parents=True)
        yield folder
    finally:
        shutil.rmtree(own, ignore_errors=True)
        with suppress(OSError):  # other quarters are being built
            own.parent.rmdir()


def move_into_place(root: Path, folder: Path) -> Path:
    """Make a staging folder a release, in one step."""
    target = root / "releases" / release_name(folder)
    for path in (*folder.rglob("*"), folder, folder.parent):
        flush(path)
    # A first revision moves in with its quarter's folder, so that not even an empty one can be left.
    moved, place = (folder, target) if target.parent.exists() else (folder.parent, target.parent)
    moved.rename(place)
    flush(place.parent)
    return target


def clear_staging(root: Path) -> None:
    shutil.rmtree(root / "releases" / ".staging", ignore_errors=True)


def readable_manifests(folders: Iterable[Path]) -> list[dict[str, Any]]:
    return [manifest for manifest in map(manifest_unless_damaged, folders) if manifest]


def load_release(path: str | Path = ".", name: str | None = None) -> "Release":
    """Open a release's folder, or a workspace's release: the current, `latest`, `2024Q4` or `2024Q4/r2`."""
    from obligor.model import Release

    folder = Path(path).expanduser()
    return Release(find_release(folder, name) if _is_workspace(folder) or name else folder.resolve())


def _is_workspace(folder: Path) -> bool:
    return (folder / "obligor.toml").is_file() or (folder / "releases").is_dir()
