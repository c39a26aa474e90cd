"""`manifest.json`: what a release was made from, and the hash of each of its files."""

import hashlib
import json
import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from obligor._code import stage_code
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


def readable_manifests(folders: Iterable[Path]) -> list[dict[str, Any]]:
    return [manifest for manifest in map(manifest_unless_damaged, folders) if manifest]


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    text = json.dumps(manifest, indent=1, ensure_ascii=False, allow_nan=False)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")


def describe_files(folder: Path) -> dict[str, dict[str, Any]]:
    """The hash and size of every file but the manifest."""
    return {
        name: {"sha256": file_hash(folder / name), "bytes": (folder / name).stat().st_size}
        for name in file_names(folder)
    }


def file_names(folder: Path) -> list[str]:
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(name for name in names if name not in (MANIFEST, *_LEFT_BY_FILE_BROWSERS))


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def package_versions() -> dict[str, str]:
    return {"python": platform.python_version(), "obligor": version("obligor")} | stage_code(
        "release"
    ).libraries
