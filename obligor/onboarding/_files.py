"""Finds the files that a user names, and copies them into the inboxes."""

import filecmp
import glob
import os
import shutil
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from obligor.errors import InputError
from obligor.reading import find_deliveries
from obligor.settings import Settings

Sources = str | Path | Iterable[str | Path]


def find_files(sources: Sources, root: Path) -> dict[str, Path]:
    """Each file under its name in an inbox. That keeps the folders that tell it from the others.

    The workspace at `root` may lie among the files, and is no part of them.
    """
    given = [sources] if isinstance(sources, str | Path) else list(sources)
    named = [path for source in given for path in _matches(source)]
    paths = [file for path in named for file in (_within(path, root) if path.is_dir() else [path])]
    if not paths:
        raise InputError(f"There is no data file in {', '.join(map(str, given))}. Check the path.")
    top = os.path.commonpath([path if path.is_dir() else path.parent for path in named])
    files = {path.relative_to(top).as_posix(): path for path in sorted(set(paths))}
    plain_names = Counter(path.name for path in files.values())
    has_bare_folders = not any(character.isdigit() for name in files for character in str(Path(name).parent))
    if max(plain_names.values()) == 1 and has_bare_folders and not any(map(Path.is_dir, named)):
        return {path.name: path for path in files.values()}
    return files


def copy_files(files: Mapping[str, Path], placed: Mapping[str, Iterable[str]], inbox: Path) -> None:
    """Copy each inbox's files, unless one would take the place of another."""
    targets = {inbox / kind / name: files[name] for kind, names in placed.items() for name in names}
    for target, path in targets.items():
        if target.exists() and not filecmp.cmp(target, path, shallow=False):
            raise InputError(f"{target} is there already, and differs from {path}. Remove or rename one.")
    for target, path in targets.items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            # The reader passes over a file with this ending, should the copy be cut short.
            shutil.copyfile(path, target.with_name(f"{target.name}.partial")).replace(target)


def _matches(source: str | Path) -> list[Path]:
    """A pattern is expanded here, since not every shell does so."""
    path = Path(source).expanduser()
    found = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
    if not found:
        raise InputError(f"{source} is neither a file nor a folder. Check the path.")
    return [Path(os.path.abspath(match)) for match in found]  # noqa: PTH100


def _within(folder: Path, root: Path) -> list[Path]:
    own = [root / name for name in ("obligor.toml", "inbox", "cache", "runs")]
    own = [path for path in own if not folder.resolve().is_relative_to(path)]
    paths = (delivery.path for delivery in find_deliveries(folder, "contracts", Settings()))
    return [path for path in paths if not any(map(path.resolve().is_relative_to, own))]
