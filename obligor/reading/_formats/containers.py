"""Opens files and archives, and tells by their content what each holds."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from obligor.errors import InputError
from obligor.reading._formats import limits

_PACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
Form = Literal["text", "parquet", "xlsx", "xls", "sas7bdat", "xpt", "dta"]
_FORMS: dict[bytes, Form] = {
    rb"PAR1": "parquet",
    rb"\xd0\xcf\x11\xe0|\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0": "xls",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "dta",
}
_FOREIGN = {
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file. Export it with the XPORT engine, or as sas7bdat",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats, and holds no table. Take it away",
    rb"%PDF-": "a PDF document. Ask for the table as CSV, Parquet or xlsx",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": "an archive, but not zip or gzip. Unpack it first",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or XML. Export the table as CSV",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON. Export it as CSV, Parquet or xlsx",
}
_NO_DATA = re.compile(
    r"[.~].*|_success|_(common_)?metadata|__macosx|thumbs\.db|desktop\.ini|(readme|licen[cs]e)(\.\w+)?"
    r"|.*(~|\.crdownload|\.part|\.partial|\.sas7bcat|\.sas7bndx)",
    re.IGNORECASE,
)
_DOCUMENTS = (".pdf", ".doc", ".docx", ".md", ".htm", ".html")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError)


@dataclass(frozen=True)
class Part:
    """A file, or a member of an archive."""

    label: str
    """How messages name it."""
    member: str | None
    file_name: str
    opener: Callable[[], IO[bytes]]
    path: Path | None = None
    """Where its unpacked bytes lie. Text has no need of that."""
    form: Form = "text"
    packed_bytes: int | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream if self.packed_bytes is None else io.BufferedReader(_Metered(stream, self))
        except _DAMAGE as error:
            raise _damaged(self.label, error) from None


class _Metered(io.RawIOBase):
    """A stream that stops at the limit: gzip does not declare its unpacked size."""

    def __init__(self, stream: IO[bytes], part: Part) -> None:
        self._stream, self._part, self._count = stream, part, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        self._count += len(data)
        limits.check_unpacked(self._part.label, self._count, self._part.packed_bytes or 0)
        buffer[: len(data)] = data
        return len(data)


def is_passed_over(name: str) -> bool:
    """Whether a relative path is hidden, a lock file, an unfinished download or a read-me."""
    return any(_NO_DATA.fullmatch(step) for step in PurePosixPath(name).parts)


def stem(name: str) -> str:
    """A file's name without folders, extensions, or the number that a browser gives a second download."""
    bare = re.sub(
        r"(?i)(\.(csv|tsv|txt|psv|dat|parquet|xls[xm]?|sas7bdat|xpt|dta|gz|bz2|xz|zip))+$",
        "",
        PurePosixPath(name).name,
    )
    return re.sub(r" ?\(\d+\)$", "", bare)


def parts_of(path: Path, label: str, scratch: Path) -> list[Part]:
    """The tables in a file. Those that need random access are unpacked into `scratch`."""
    if not path.exists() or path.is_dir():
        raise InputError(f"{path} is not a file. Check the path.")
    part = Part(label, None, PurePosixPath(label).name, lambda: path.open("rb"), path)
    if not path.is_file():  # a pipe can be read only once
        part = _on_disk(replace(part, path=None), scratch)
    parts = list(_unwrap(part, scratch, 0, (part.path or path).stat().st_size))
    if not parts:
        raise InputError(f"{label} holds no data file. Check that it is the right archive.")
    return parts


def _unwrap(part: Part, scratch: Path, depth: int, packed: int) -> Iterator[Part]:
    with part.open() as stream:
        start = stream.read(512)
    if depth > limits.ARCHIVE_DEPTH:
        raise InputError(f"{part.label} lies in more than {limits.ARCHIVE_DEPTH} archives. Unpack it first.")
    for signature, what in _FOREIGN.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"{part.label} is {what}.")
    packer = next((packer for magic, packer in _PACKERS.items() if re.match(magic, start)), None)
    if packer:
        opener = partial(packer, _on_disk(part, scratch).path, "rb")
        yield from _unwrap(
            replace(part, opener=opener, path=None, packed_bytes=packed), scratch, depth + 1, packed
        )
    elif form := next((form for magic, form in _FORMS.items() if re.match(magic, start)), None):
        yield replace(_on_disk(part, scratch), form=form)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _members(_on_disk(part, scratch), scratch, depth, packed)
    else:
        yield part


def _members(part: Part, scratch: Path, depth: int, packed: int) -> Iterator[Part]:
    assert part.path is not None
    try:
        with zipfile.ZipFile(part.path) as archive:
            entries = archive.infolist()
    except _DAMAGE as error:
        raise _damaged(part.label, error) from None
    if len(entries) > limits.ARCHIVE_MEMBERS:
        raise InputError(
            f"{part.label} holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. Split it."
        )
    limits.check_unpacked(part.label, sum(entry.file_size for entry in entries), packed)
    names = {entry.filename for entry in entries}
    if "xl/workbook.xml" in names:
        yield replace(part, form="xlsx")
        return
    if names & {"[Content_Types].xml", "mimetype"}:
        raise InputError(f"{part.label} is an office document other than xlsx. Save it as xlsx or CSV.")
    for entry in sorted(entries, key=lambda entry: entry.filename):
        name = entry.filename.replace("\\", "/")
        last = PurePosixPath(name).name
        if entry.is_dir() or is_passed_over(name) or last.lower().endswith(_DOCUMENTS):
            continue
        label, member = f"{part.label}/{name}", f"{part.member}/{name}" if part.member else name
        inner = Part(label, member, last, partial(_open_member, part.path, entry, label))
        yield from _unwrap(inner, scratch, depth + 1, min(packed, entry.compress_size))


def _open_member(path: Path, entry: zipfile.ZipInfo, label: str) -> IO[bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.open(entry)
    except (RuntimeError, NotImplementedError):
        raise InputError(
            f"{label} has a password, or a compression that we cannot read. Unpack it first."
        ) from None


def _on_disk(part: Part, scratch: Path) -> Part:
    if part.path is not None:
        return part
    path = scratch / uuid.uuid4().hex
    with part.open() as stream, path.open("wb") as copy:
        shutil.copyfileobj(stream, copy)
    return replace(part, opener=lambda: path.open("rb"), path=path, packed_bytes=None)


def _damaged(label: str, error: Exception) -> InputError:
    return InputError(f"{label} is damaged or cut short ({error}). Copy or download it again.")
