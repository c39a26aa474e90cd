"""The one rule for what an upgrade makes stale.

A stage's hash covers the code that it runs, that code's libraries, and the stage before. The code is found by
following imports from the stage's own package, so a new module or package needs no entry here. Each stage
adds its settings and its inputs to this hash.
"""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Literal

Stage = Literal["ingest", "checks", "fits", "allowance", "release"]

# Each stage's package or module, and the stages before it. A release is made by the whole library.
_STAGES: dict[Stage, tuple[str, tuple[Stage, ...]]] = {
    "ingest": ("obligor.warehouse", ()),
    "checks": ("obligor.expectations", ("ingest",)),
    "fits": ("obligor.walk._walking", ("ingest",)),
    "allowance": ("obligor.decisions._allowance", ("fits",)),
    "release": ("obligor", ("checks", "fits")),
}
# These order and show the work, and change no result.
_CALLERS = ("obligor/cli/", "obligor/flows/", "obligor/tasks/")
# It says what a release holds, and changes no check or fit.
_CATALOGUE = "obligor/store/catalogue/"
_LIBRARIES_WITHOUT_EFFECT = {"cronsim", "filelock", "psutil", "rich", "sqlalchemy", "threadpoolctl"}
# A wheel holds these inside `obligor`, and a checkout beside it.
_MAPPED = ("obligor.expectations", "obligor.sql")
_SUFFIXES = (".py", ".sql", ".json", ".toml", ".csv", ".html", ".css", ".js")

# Patterns, since parsing every module would add half a second to each command.
_FROM_IMPORT = re.compile(r"^ *from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^ *import ([\w.]+)(?: as \w+)? *(?:#.*)?$", re.MULTILINE)
_FOLDER_IN_TEXT = re.compile(r"""["'](\w+)/""")


@dataclass(frozen=True)
class Code:
    """What a stage runs. Files are named as installed, such as `obligor/sql/flags/batch_states.sql`."""

    files: frozenset[str]
    libraries: dict[str, str]


def stage_hashes() -> dict[str, str]:
    return {stage: stage_hash(stage) for stage in _STAGES}


@cache
def stage_hash(stage: Stage) -> str:
    code, before = stage_code(stage), [stage_hash(each) for each in _STAGES[stage][1]]
    digest = hashlib.sha256(json.dumps([before, code.libraries]).encode())
    for name in sorted(code.files):
        digest.update(f"\0{name}\0{_text(name)}".encode())
    return digest.hexdigest()


@cache
def stage_code(stage: Stage) -> Code:
    """The stage's package, all that it imports, the SQL that those name, and the files that lie with them."""
    files, libraries = set[str](), set[str]()
    start = _STAGES[stage][0].replace(".", "/")
    pending = _within(start) or {f"{start}.py"}
    while pending:
        name = pending.pop()
        files.add(name)
        if name.endswith(".py"):
            modules = set(_imports(name))
            libraries |= {module.partition(".")[0] for module in modules}
            pending |= {*filter(None, map(_file_of, modules)), *_resources(name)} - files
    # A package's __init__ runs too, but what it offers to others is not thereby used.
    files |= {f"{folder}/__init__.py" for name in files for folder in _folders(name)} & _paths().keys()
    libraries -= {"obligor", *sys.stdlib_module_names, *_LIBRARIES_WITHOUT_EFFECT}
    return Code(frozenset(files), {name: _version(name) for name in sorted(libraries)})


@cache
def _imports(name: str) -> list[str]:
    """The modules that a file imports, wherever in it. A name taken from a package may be a module too."""
    package, modules = name.rpartition("/")[0].replace("/", "."), _IMPORT.findall(_text(name))
    for origin, names in _FROM_IMPORT.findall(_text(name)):
        origin = resolve_name(origin, package)
        for member in re.findall(r"(\w+|\*)(?: as \w+)?", re.sub("#.*", "", names)):
            modules.append(_home(origin, member))
    return modules


def _home(origin: str, member: str) -> str:
    """The module that defines `member`. To take one name from a front door is not to use all the others."""
    if _file_of(f"{origin}.{member}"):
        return f"{origin}.{member}"
    door = _file_of(origin) or ""
    if door.endswith("/__init__.py"):
        for source, names in _FROM_IMPORT.findall(_text(door)):
            if member in re.findall(r"\w+", names):
                return _home(resolve_name(source, origin), member)
    return origin


def _file_of(module: str) -> str | None:
    stem = module.replace(".", "/")
    return next((name for name in (f"{stem}.py", f"{stem}/__init__.py") if name in _paths()), None)


def _resources(name: str) -> Iterator[str]:
    """Statements are named as "folder/file", often in parts, so a module that names a folder takes it all."""
    for folder in set(_FOLDER_IN_TEXT.findall(_text(name))):
        yield from _within(f"obligor/sql/{folder}")
    if (package := name.rpartition("/")[0]) != "obligor":
        yield from (
            other for other in _within(package) if not other.endswith(".py") and _CATALOGUE not in other
        )


def _folders(name: str) -> Iterable[str]:
    parts = name.split("/")
    return ("/".join(parts[:length]) for length in range(1, len(parts)))


def _within(folder: str) -> set[str]:
    prefix = f"{folder}/"
    return {name for name in _paths() if name.startswith(prefix)}


@cache
def _paths() -> dict[str, Path]:
    """Every file of the library, found without importing it."""
    found: dict[str, Path] = {}
    for package in ("obligor", *_MAPPED):
        spec = find_spec(package)
        assert spec and spec.origin
        home = Path(spec.origin).parent
        for folder, subfolders, names in os.walk(home):
            subfolders[:] = [each for each in subfolders if each.isidentifier() and each != "__pycache__"]
            place = "/".join([*package.split("."), *Path(folder).relative_to(home).parts])
            if not f"{place}/".startswith(_CALLERS):
                sources = (name for name in names if name.endswith(_SUFFIXES) and name[0] != ".")
                found |= {f"{place}/{name}": Path(folder, name) for name in sources}
    return found


@cache
def _text(name: str) -> str:
    """With line ends as they are on Unix, so that a checkout on Windows is the same code."""
    return _paths()[name].read_text(encoding="utf-8")


@cache
def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # it is installed under another name, or is optional
        return ", ".join(map(metadata.version, metadata.packages_distributions().get(library, ())))
