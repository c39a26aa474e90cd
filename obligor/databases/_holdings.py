"""`pulls/<inbox>/<source>/`: the latest file of each period, and the record of what has been pulled.

Each pull with news adds one folder, `pull-<number>`, in one rename. That holds the changed periods' files and
the whole record, so neither is ever seen without the other.
"""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from obligor._files import flush, written_whole
from obligor.errors import FormatError
from obligor.reading import Delivery
from obligor.workspace import Workspace

_RECORD = ".pull.json"


@dataclass(frozen=True)
class Held:
    """A period's latest file."""

    rows_digest: str
    path: str
    sha256: str


@dataclass(frozen=True)
class Record:
    """`question` and `address` are hashes: of what was asked, and of where."""

    question: str = ""
    address: str = ""
    date_column: str | None = None
    has_text_dates: bool = False
    periods: dict[str, Held] = field(default_factory=dict)


def hash_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


class Holdings:
    """What has been pulled from one source."""

    def __init__(self, workspace: Workspace, inbox: str, source: str) -> None:
        self._inbox, self._home = inbox, workspace.pulls / inbox / source
        self._archive = workspace.root / "archive" / inbox
        numbers = [folder.name.removeprefix("pull-") for folder in self._home.glob("pull-*")]
        self._number = max((int(number) for number in numbers if number.isdecimal()), default=0)
        self.record = self._read() if self._number else Record()

    def is_ingested(self, period: str) -> bool:
        return (self._archive / self.record.periods[period].sha256).is_dir()

    def has(self, period: str, rows_digest: str) -> bool:
        held = self.record.periods.get(period)
        if held is None or held.rows_digest != rows_digest:
            return False
        return self.is_ingested(period) or (self._home / held.path).is_file()

    def add(
        self,
        record: Record,
        changed: dict[str, str],
        removed: list[str],
        write: Callable[[str, Path, str], None],
    ) -> None:
        """Deliver the changed periods, given with their digests, and word that others have gone."""
        if not changed and not removed:
            self._note(record)
            return
        folder, partial = self._folder(self._number + 1), self._home / ".partial"
        stamp, periods = datetime.now(UTC).isoformat(), dict(record.periods)
        shutil.rmtree(partial, ignore_errors=True)
        try:
            partial.mkdir(parents=True)
            for period, digest in changed.items():
                path = partial / f"{period}.parquet"
                write(period, path, f"{self._home.name} at {stamp}")
                sha256 = Delivery(path, path.name, self._inbox).digest()
                periods[period] = Held(digest, f"{folder.name}/{path.name}", sha256)
            for period in removed:
                word = f"At {stamp}, {self._home.name} had no rows left for {period}.\n"
                (partial / f"{period}.removed").write_text(word, encoding="utf-8")
                del periods[period]
            _write(replace(record, periods=periods), partial / _RECORD)
            for path in (*partial.iterdir(), partial):
                flush(path)
            partial.rename(folder)
            flush(self._home)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        self._clear_before(folder, {*changed, *removed})

    def _note(self, record: Record) -> None:
        """Remember how the source was asked, where that brought nothing new."""
        if self._number and record != self.record:
            with written_whole(self._folder(self._number) / _RECORD) as partial:
                _write(record, partial)

    def _clear_before(self, latest: Path, periods: set[str]) -> None:
        """The archive keeps the replaced files that were ever in effect."""
        for folder in set(self._home.glob("pull-*")) - {latest}:
            for path in list(folder.iterdir()):
                if path.stem in periods or path.name == _RECORD:
                    path.unlink()
            if not any(folder.iterdir()):
                folder.rmdir()

    def _folder(self, number: int) -> Path:
        return self._home / f"pull-{number}"

    def _read(self) -> Record:
        path = self._folder(self._number) / _RECORD
        try:
            values = json.loads(path.read_bytes())
            periods = {period: Held(**held) for period, held in values.pop("periods").items()}
            return Record(**values, periods=periods)
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            raise FormatError(
                f"{path} is missing or damaged. Restore it from a backup, or delete {self._home}: the next "
                "pull then reads everything again."
            ) from None


def _write(record: Record, path: Path) -> None:
    path.write_text(json.dumps(asdict(record), indent=1) + "\n", encoding="utf-8")
