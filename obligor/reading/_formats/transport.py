"""The outline of a SAS transport file: a header, and then rows of one length, in records of 80 bytes."""

import mmap
from pathlib import Path

from obligor.errors import InputError

_RECORD_BYTES = 80
_HEADER = b"HEADER RECORD*******"
_COPIED_BYTES = 2**24


def start_of_rows(path: Path, label: str) -> int:
    """Where the rows start. The file does not count them, so a second table would pass for more of them."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        last_header = content.find(_HEADER + b"OBS")
        if last_header < 0 or len(content) % _RECORD_BYTES:
            raise InputError(f"{label} is damaged or cut short. Copy or export it again.")
        if content.find(_HEADER + b"MEMB", last_header) > 0:
            raise InputError(f"{label} holds several tables. Export each as a file of its own.")
    return last_header + _RECORD_BYTES


def write_excerpt(path: Path, start: int, wanted: range, excerpt: Path) -> None:
    """Copy the header and some bytes of the rows. ReadStat would read through all the earlier rows."""
    with path.open("rb") as file, excerpt.open("wb") as copy:
        copy.write(file.read(start))
        file.seek(start + wanted.start)
        for position in wanted[::_COPIED_BYTES]:
            copy.write(file.read(min(_COPIED_BYTES, wanted.stop - position)))
        copy.write(b" " * (-copy.tell() % _RECORD_BYTES))
