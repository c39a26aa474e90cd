"""`current`, the link through which consumers read the current release. The log decides where it leads."""

import shutil
from pathlib import Path

from obligor._files import flush
from obligor.errors import InputError
from obligor.store import MANIFEST


def link_current(root: Path, name: str | None) -> None:
    link, fresh = root / "current", root / ".current"
    if not link.is_symlink() and link.exists():
        if not (link / MANIFEST).is_file():
            raise InputError(f"{link} is in the way of the link to the current release. Move it elsewhere.")
        shutil.rmtree(link)  # copying a workspace can turn the link into a copy, which would go stale
    fresh.unlink(missing_ok=True)
    if name and _make_link(fresh, Path("releases", name)):
        fresh.replace(link)
    else:
        link.unlink(missing_ok=True)
    flush(root)


def linked_manifest(root: Path) -> bytes | None:
    """What a consumer finds there, be it through a link or in a copy."""
    path = root / "current" / MANIFEST
    return path.read_bytes() if path.is_file() else None


def is_linked(root: Path, folder: Path) -> bool:
    path = folder / MANIFEST
    return path.is_file() and linked_manifest(root) == path.read_bytes()


def _make_link(link: Path, target: Path) -> bool:
    try:
        link.symlink_to(target, target_is_directory=True)
    except OSError:  # no links on this file system: readers use `obligor releases current`
        return False
    return True
