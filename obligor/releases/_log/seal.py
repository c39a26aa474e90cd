"""`log_seal.json`: where the log ended when it was last written, and what it had decided by then.

A chain of hashes cannot show that its end was cut off. The seal can, and it lies outside `releases/`, so that
it also outlasts an old copy of that folder being put back.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from obligor._files import flush


@dataclass(frozen=True)
class Seal:
    lines: int
    last_line_sha256: str
    current: str | None
    rolled_back: list[str]


def read_seal(root: Path) -> Seal | None:
    """None if it is damaged or absent, as in a workspace that an older version last wrote to."""
    try:
        seal = Seal(**json.loads(_path(root).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return None
    return seal if isinstance(seal.lines, int) and isinstance(seal.rolled_back, list) else None


def write_seal(root: Path, seal: Seal) -> None:
    """The caller holds the log's lock. An ingest may be clearing away the usual partial files meanwhile."""
    fresh = root / ".log_seal.json"
    fresh.write_text(json.dumps(asdict(seal)) + "\n", encoding="utf-8")
    flush(fresh)
    fresh.replace(_path(root))
    flush(root)


def _path(root: Path) -> Path:
    return root / "log_seal.json"
