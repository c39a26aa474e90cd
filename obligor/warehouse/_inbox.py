"""The files in the inbox, and the archive that keeps each delivery's bytes after the inbox has changed."""

import hashlib
import re
import shutil
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path, PurePosixPath

from duckdb import DuckDBPyConnection

from obligor._files import flush
from obligor.errors import BusyError, FormatError
from obligor.reading import Delivery, find_deliveries, is_dated_apart
from obligor.warehouse._format import insert_rows
from obligor.workspace import INBOXES, Workspace


@dataclass(frozen=True)
class Source:
    """A delivery's files, as they stood when they were hashed."""

    delivery: Delivery
    folder: Path
    sha256: str
    signature: str

    @property
    def key(self) -> tuple[str, str]:
        return self.delivery.kind, self.sha256

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in _paths(self.delivery))

    def require_unchanged(self) -> None:
        if _signature(self.delivery) != self.signature:
            raise BusyError(
                f"{self.delivery.path} changed while it was being read. Try again when it is fully written."
            )


def scan_inbox(con: DuckDBPyConnection, workspace: Workspace) -> list[Source]:
    """Every delivery in the inbox, in order of name. Only files that were touched since are hashed again."""
    known = {row[:3]: row[3] for row in con.execute("from store.inbox_files").fetchall()}
    names = {
        row[:2]: row[2] for row in con.execute("select kind, sha256, path from store.deliveries").fetchall()
    }
    sources = []
    # Pulls come first, so that a file which arrives with them can correct their rows.
    for kind, home in product(INBOXES, (workspace.pulls, workspace.inbox)):
        folder = home / kind
        deliveries = find_deliveries(folder, kind, workspace.settings) if folder.is_dir() else []
        for delivery in sorted(deliveries, key=lambda delivery: name_order(delivery.name)):
            signature = _signature(delivery)
            sha256 = known.get((kind, delivery.name, signature)) or delivery.digest()
            first, named = names.setdefault((kind, sha256), delivery.name), _with_name(sha256, delivery)
            # A quiet book can be the same at two dates, which then stand only in the files' names.
            if (kind, named) in names or (
                first != delivery.name and is_dated_apart(delivery, first, workspace.settings)
            ):
                sha256 = named
            sources.append(Source(delivery, folder, sha256, signature))
    return sources


def remember_inbox(con: DuckDBPyConnection, sources: list[Source]) -> None:
    rows = [(s.delivery.kind, s.delivery.name, s.signature, s.sha256) for s in sources]
    if set(rows) != set(con.execute("from store.inbox_files").fetchall()):
        con.execute("delete from store.inbox_files")
        insert_rows(con, "store.inbox_files", rows)


def name_order(name: str) -> tuple[list[str | int], str]:
    """`2024Q4.csv` sorts before `2024Q4-v2.csv`, and that before `2024Q4-v10.csv`."""
    stem = re.sub(r"(\.[a-z][a-z0-9]*)+$", "", name.lower())
    pieces = re.split(r"([0-9]+)", stem)
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)], name


def archive(workspace: Workspace, source: Source) -> None:
    """Copy a delivery to `archive/<kind>/<hash>/`, whole or not at all."""
    home = _home(workspace, *source.key)
    if home.exists():
        return
    partial = home.with_name(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    try:
        for path in _paths(source.delivery):
            copy = partial / path.relative_to(source.folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        for path in (*partial.rglob("*"), partial):
            flush(path)
        source.require_unchanged()
        partial.rename(home)
        flush(home.parent)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def from_archive(workspace: Workspace, kind: str, path: str, sha256: str) -> Source:
    """An archived delivery, with its content verified."""
    home = _home(workspace, kind, sha256)
    for delivery in find_deliveries(home, kind, workspace.settings) if home.is_dir() else []:
        if sha256 in (digest := delivery.digest(), _with_name(digest, delivery)):
            # Its rows can take their date from its name, so that is the recorded one.
            return Source(replace(delivery, name=path), home, sha256, _signature(delivery))
    raise FormatError(
        f"The archived copy of {PurePosixPath(kind, path)} in {home} is missing or has been altered. Restore "
        "it from a backup, or copy the original file there under its own name."
    )


def _with_name(sha256: str, delivery: Delivery) -> str:
    return hashlib.sha256(f"{sha256}\n{delivery.name}".encode(errors="surrogateescape")).hexdigest()


def _home(workspace: Workspace, kind: str, sha256: str) -> Path:
    if kind not in INBOXES or not re.fullmatch(r"[0-9a-f]{64}", sha256):
        raise FormatError(
            f"The record of a delivery ({kind!r}, {sha256!r}) is damaged. Restore it from a backup."
        )
    return workspace.root / "archive" / kind / sha256


def _paths(delivery: Delivery) -> tuple[Path, ...]:
    return delivery.path, *delivery.companions


def _signature(delivery: Delivery) -> str:
    # The change time catches an edit that was given the old modification time.
    states = (path.stat() for path in _paths(delivery))
    return " ".join(f"{state.st_size}:{state.st_mtime_ns}:{state.st_ctime_ns}" for state in states)
