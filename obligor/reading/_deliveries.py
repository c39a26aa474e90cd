"""The files of an inbox."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from obligor.errors import InputError
from obligor.reading._formats.containers import is_passed_over, stem
from obligor.settings import ContractSource, Settings, Source

KINDS = ("contracts", "schedules", "payments", "macro", "scores", "financials", "equity")


@dataclass(frozen=True)
class Delivery:
    """A file that was put in an inbox."""

    path: Path
    name: str
    """Its path within the inbox. Settings for single files go by it, as does the name of a FRED series."""
    kind: str
    companions: tuple[Path, ...] = ()
    """Origination files, whose columns are joined to it."""

    def digest(self) -> str:
        """The SHA-256 of its content. Companions count too, as does the name of a macro file."""
        digests = []
        for path in (self.path, *self.companions):
            with path.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
        digests += [stem(self.name)] if self.kind == "macro" else []
        return digests[0] if len(digests) == 1 else hashlib.sha256("\n".join(digests).encode()).hexdigest()


def find_deliveries(folder: Path, kind: str, settings: Settings) -> list[Delivery]:
    """The data files in a folder and those below it, by name. Hidden files and lock files are passed over."""
    source = source_of(settings, kind)
    names = sorted(path.relative_to(folder).as_posix() for path in _files(folder))
    partners = {name: _partners(name, names, source) for name in names}
    joined = {other for others in partners.values() for other in others}
    return [
        Delivery(folder / name, name, kind, tuple(folder / other for other in partners[name]))
        for name in names
        if name not in joined
    ]


def companions_of(folder: Path, name: str, source: Source, *, is_deep: bool) -> tuple[Path, ...]:
    """The origination files of one file, from its folder and, if `is_deep`, those below."""
    paths = (_files(folder) if is_deep else folder.iterdir()) if _pairs(source) else ()
    names = sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())
    return tuple(folder / other for other in _partners(name, names, source))


def staging_digest(settings: Settings, kind: str) -> str:
    """A hash of the settings that decide how an inbox's files are read."""
    contracts = settings.contracts
    events = sorted(settings.defaults.events), contracts.events
    others = {
        "schedules": (events, contracts.covariates, contracts.special_codes),
        "payments": events,
        "contracts": sorted(settings.defaults.events),
        "scores": settings.contracts.special_codes.get("score"),
    }
    own = source_of(settings, kind).model_dump_json()
    return hashlib.sha256(f"{own}{others.get(kind)}".encode()).hexdigest()


def source_of(settings: Settings, kind: str) -> Source:
    if kind not in KINDS:
        raise InputError(f"{kind!r} is no kind of input. Choose from: {', '.join(KINDS)}.")
    source: Source = getattr(settings, kind)
    return source


def is_origination_of(name: str, other: str, source: Source) -> bool:
    """Whether `other` is the origination file of the delivery `name`."""
    return any(
        (star := _star(own, name)) is not None
        and stem(other).lower() == theirs.lower().replace("*", star)
        and name != other
        for own, theirs in _pairs(source).items()
    )


def takes_origination(name: str, source: Source) -> bool:
    """Whether a file is named like a delivery that has an origination file."""
    return any(_star(own, name) is not None for own in _pairs(source))


def is_origination(name: str, source: Source) -> bool:
    """Whether a file is named like an origination file, and not like a delivery."""
    is_alike = any(_star(theirs, name) is not None for theirs in _pairs(source).values())
    return is_alike and not takes_origination(name, source)


def _partners(name: str, names: list[str], source: Source) -> list[str]:
    if not takes_origination(name, source):
        return []
    found = [other for other in names if is_origination_of(name, other, source)]
    beside = [other for other in found if PurePosixPath(other).parent == PurePosixPath(name).parent] or found
    # An archive of both files can be named after the origination file, and is then a delivery of its own.
    return [other for other in beside if not other.lower().endswith(".zip")] or beside


def _pairs(source: Source) -> dict[str, str]:
    return source.origination.pairs if isinstance(source, ContractSource) else {}


def _star(pattern: str, name: str) -> str | None:
    match = re.fullmatch("(.*)".join(map(re.escape, pattern.lower().split("*"))), stem(name).lower())
    return "".join(match.groups()) if match else None


def _files(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    found: list[Path] = []
    seen: set[Path] = set()
    for place, folders, names in os.walk(folder, onerror=refuse, followlinks=True) if folder.is_dir() else ():
        is_new = Path(place).resolve() not in seen  # a link can lead in a circle
        seen.add(Path(place).resolve())
        folders[:] = sorted(name for name in folders if is_new and not is_passed_over(name))
        found += [Path(place, name) for name in names if is_new and not is_passed_over(name)]
    return found
