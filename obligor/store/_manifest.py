"""`manifest.json`: what a release was made from, and the hash of each of its files."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from obligor.errors import FormatError

RELEASE_FORMAT = 1
MANIFEST = "manifest.json"

_LEFT_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")
_REQUIRED = {"as_of", "revision", "published_at", "fingerprint", "reasons", "settings", "inputs", "summary"}


class NewerReleaseError(FormatError):
    """The release is not damaged: this version is too old for it."""


def read_manifest(folder: str | Path) -> dict[str, Any]:
    """A release's manifest. A damaged one, or one in a newer format, is a FormatError."""
    path = Path(folder) / MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        raise FormatError(
            f"{folder} is not a release: it has no {MANIFEST}. Name a folder such as releases/2024Q4/r1."
        ) from None
    except ValueError:
        manifest = None
    found = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(found, int) and found > RELEASE_FORMAT:
        raise NewerReleaseError(
            f"{folder} is in release format {found}, and this version of obligor reads formats up to "
            f"{RELEASE_FORMAT}. Upgrade obligor."
        )
    if not isinstance(found, int) or not _REQUIRED.issubset(manifest):
        raise FormatError(f"{path} is damaged. Restore the release from a backup.")
    return manifest


def manifest_unless_damaged(folder: Path) -> dict[str, Any] | None:
    """For work on many releases, which one damaged folder must not stop. A newer format still does."""
    try:
        return read_manifest(folder)
    except NewerReleaseError:
        raise
    except FormatError:
        return None


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    """Add the format, and the hash and size of every other file."""
    files = {
        name: {"sha256": file_hash(folder / name), "bytes": (folder / name).stat().st_size}
        for name in _file_names(folder)
    }
    whole = {"format_version": RELEASE_FORMAT, **manifest, "files": files}
    text = json.dumps(whole, indent=1, ensure_ascii=False, allow_nan=False)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")


def changed_files(folder: Path) -> Iterator[tuple[str, str]]:
    """Each file that is not as the manifest has it, with what is wrong."""
    recorded, present = read_manifest(folder).get("files", {}), _file_names(folder)
    for name in sorted({*recorded, *present}):
        if name not in present:
            yield name, "missing"
        elif name not in recorded:
            yield name, "not part of the release: move it elsewhere"
        elif file_hash(folder / name) != recorded[name]["sha256"]:
            yield name, "changed: its hash differs from the one in the manifest"


def _file_names(folder: Path) -> list[str]:
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(name for name in names if name not in (MANIFEST, *_LEFT_BY_FILE_BROWSERS))


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
