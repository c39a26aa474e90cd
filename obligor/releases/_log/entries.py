"""`releases/log.jsonl`: who published, approved or rolled back what, when and why.

A release's folder never changes, so its status lives here. Lines are only ever appended, and each holds
the hash of the one before, so that an edit shows. The seal shows a lost end.
"""

import hashlib
import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock

from obligor._lock import user_name
from obligor.errors import FormatError
from obligor.releases._log.link import is_linked
from obligor.releases._log.seal import Seal, read_seal, write_seal
from obligor.releases._log.standing import (
    SHORTENED,
    Entry,
    current_name,
    logged_names,
    rolled_back,
    succession,
)

_FIELDS = {"time", "action", "release", "by", "user", "reason", "current", "previous"}


def log_lock(root: Path) -> BaseFileLock:
    """Held from reading the log to appending. It is not the workspace's lock, so approval works in a run."""
    (root / "releases").mkdir(exist_ok=True)
    return FileLock(root / "releases" / ".log.lock", is_singleton=True)


def log_entries(root: Path) -> list[Entry]:
    """If the log has lost its end, a last entry stands in for it, so that no reader undoes a rollback."""
    seal = read_seal(root)  # first: a line is appended before it is sealed
    lines = _lines(root)
    entries = _parsed(root, lines)
    if seal and not seal.rolled_back and not _path(root).exists():
        return []  # a fresh start; any releases that are left show that the log was lost
    loss = _loss_by_seal(seal, lines, entries) if seal else _loss_by_link(root, entries)
    return [*entries, loss] if loss else entries


def append_entry(
    root: Path, action: str, release: str, reason: str, current: str | None, by: str | None, **more: Any
) -> Entry:
    """Add a line. `current` is the current release once the action is done. The caller holds `log_lock`."""
    lines, entries = _lines(root), log_entries(root)
    entries.append(_entry(action, release, reason, current, by, **more))
    with _path(root).open("ab") as log:
        log.truncate(sum(len(line) + 1 for line in lines))
        for entry in entries[len(lines) :]:
            entry["previous"] = _hash(lines[-1]) if lines else None
            lines.append(json.dumps(entry).encode())
            log.write(lines[-1] + b"\n")
        log.flush()
        os.fsync(log.fileno())
    _seal(root, lines, entries)
    return entries[-1]


def seal_log(root: Path) -> None:
    """Record where the log ends, unless it has lost lines. The caller holds `log_lock`."""
    lines, entries = _lines(root), log_entries(root)
    if lines and len(entries) == len(lines):
        _seal(root, lines, entries)


def broken_links(root: Path) -> list[int]:
    """The numbers of the lines that do not follow from the line before."""
    lines = _lines(root)
    expected = [None, *map(_hash, lines)]
    return [at + 1 for at, entry in enumerate(_parsed(root, lines)) if entry["previous"] != expected[at]]


def _seal(root: Path, lines: list[bytes], entries: list[Entry]) -> None:
    seal = Seal(len(lines), _hash(lines[-1]), current_name(entries), sorted(rolled_back(entries)))
    if seal != read_seal(root):
        write_seal(root, seal)


def _loss_by_seal(seal: Seal, lines: list[bytes], entries: list[Entry]) -> Entry | None:
    if seal.last_line_sha256 in map(_hash, lines[seal.lines - 1 : seal.lines]):
        return None
    if len(lines) < seal.lines:
        reason = f"The log was shortened from {seal.lines} lines to {len(lines)}."
    else:
        reason = f"The log was changed at or before line {seal.lines}."
    # Without the line of its publication, nothing vouches for a release's files.
    known = [*succession(entries), *logged_names(entries) & {seal.current}]
    standing = [name for name in known if name not in seal.rolled_back]
    return _loss(reason, standing[-1] if standing and seal.current else None, seal.rolled_back)


def _loss_by_link(root: Path, entries: list[Entry]) -> Entry | None:
    """Without a seal, only a link that leads to an earlier release can tell of a lost rollback."""
    names = succession(entries)
    if not names or is_linked(root, root / "releases" / names[-1]):
        return None
    for place, name in enumerate(names):
        if is_linked(root, root / "releases" / name):
            reason = f"The log seems shortened: by it {names[-1]} is current, but the link leads to {name}."
            return _loss(reason, name, sorted({*rolled_back(entries), *names[place + 1 :]}))
    return None


def _loss(reason: str, current: str | None, withdrawn: list[str]) -> Entry:
    return _entry(SHORTENED, None, reason, current, "seal", rolled_back=withdrawn)


def _entry(
    action: str, release: str | None, reason: str, current: str | None, by: str | None, **more: Any
) -> Entry:
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "action": action,
        "release": release,
        "by": by or user_name(),
        "user": user_name(),
        "reason": reason,
        "current": current,
        **more,
    }


def _parsed(root: Path, lines: list[bytes]) -> list[Entry]:
    entries = []
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line)
        except ValueError:
            entry = None
        if not isinstance(entry, dict) or not _FIELDS.issubset(entry):
            raise FormatError(f"{_path(root)}, line {number}, is damaged. Restore the file from a backup.")
        entries.append(entry)
    return entries


def _lines(root: Path) -> list[bytes]:
    """Whole lines only: what follows the last line break was cut short by a crash, and never took effect."""
    return _path(root).read_bytes().split(b"\n")[:-1] if _path(root).exists() else []


def _path(root: Path) -> Path:
    return root / "releases" / "log.jsonl"


def _hash(line: bytes) -> str:
    return hashlib.sha256(line.rstrip(b"\r")).hexdigest()
