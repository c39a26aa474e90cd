"""Turns bytes in any usual encoding, with any line ends, into blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass

from obligor.errors import InputError
from obligor.reading._formats import limits
from obligor.reading._formats.containers import Part

BLOCK_CHARACTERS = 4_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Two Windows-1252 characters can pass for one of UTF-8: an accented capital and a curly apostrophe become a
# phonetic letter, in the middle of a Latin word.
_WINDOWS = re.compile("[\udc80-\udcff]|(?<=[A-Za-z])[\u0240-\u02af\u0370-\u07ff]")


@dataclass(frozen=True)
class Block:
    """Whole lines, each ending in a line feed."""

    first_line: int
    lines: int
    text: str


class Decoder:
    """The text of a part. `encoding` says what it has turned out to be."""

    def __init__(self, part: Part, encoding: str | None, setting: str) -> None:
        self._part, self._setting = part, setting
        with part.open() as stream:
            start = stream.read(4096)
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        self._codec = self.encoding = marked or encoding or _unmarked(start)
        self._may_fall_back = encoding is None and self._codec == "utf-8"

    def blocks(self, size: int | None = None) -> Generator[Block, None, None]:
        line = 1
        with self._part.open() as stream:
            reader = io.TextIOWrapper(stream, self._codec, errors="surrogateescape", newline=None)
            try:
                while text := reader.read(size or BLOCK_CHARACTERS):
                    text = self._mended(_to_end_of_record(text, reader), line)
                    count = text.count("\n")
                    yield Block(line, count, text)
                    line += count
            except UnicodeError:
                raise self._undecodable(f"at or after line {line}") from None

    def _mended(self, text: str, first_line: int) -> str:
        label = self._part.label
        if "\0" in text:
            line = first_line + text.count("\n", 0, text.index("\0"))
            raise InputError(
                f"{label}, line {line}: a zero byte, so the file is damaged or is not text. "
                f"Export it again as CSV, Parquet or xlsx, or name its encoding with {self._setting}."
            )
        start = 0
        while len(text) - start > limits.LINE_CHARACTERS:
            end = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
            if end < 0:
                line = first_line + text.count("\n", 0, start)
                raise InputError(
                    f"{label}, line {line}: longer than the limit of {limits.LINE_CHARACTERS:,} characters. "
                    "Export the table with one row a line."
                )
            start = end + 1
        if not text.isascii():
            if _UNDECODED.search(text):
                text = self._as_windows(text, first_line)
            text = text.replace("\ufeff", "")
        text = text.removesuffix("\x1a")
        return text if text.endswith("\n") else text + "\n"

    def _as_windows(self, text: str, first_line: int) -> str:
        """A character at a time, since files that were joined or edited can mix the two encodings."""

        def decoded(match: re.Match[str]) -> str:
            with suppress(UnicodeError):
                if self._may_fall_back:
                    return match[0].encode("utf-8", "surrogateescape").decode("cp1252")
            if not _UNDECODED.match(match[0]):
                return match[0]
            line = first_line + text.count("\n", 0, match.start())
            raise self._undecodable(f"line {line}")

        mended = _WINDOWS.sub(decoded, text)
        self.encoding = "cp1252"
        return mended

    def _undecodable(self, place: str) -> InputError:
        tried = "UTF-8 or Windows-1252" if self._may_fall_back else self._codec
        return InputError(
            f"{self._part.label}, {place}: the text is not {tried}. "
            f"Save it as UTF-8, or name its encoding with {self._setting}."
        )


def _unmarked(start: bytes) -> str:
    """In UTF-16, every other byte of Latin text is zero."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _to_end_of_record(text: str, reader: io.TextIOWrapper) -> str:
    """Read on to the end of the line, and past the line ends inside a quoted cell."""
    if not text.endswith("\n"):
        text += reader.readline(limits.LINE_CHARACTERS + 1)
    quotes = text.count('"') if '"' in text else 0
    more: list[str] = []
    while (
        quotes % 2 and len(more) < limits.CELL_LINES and (line := reader.readline(limits.LINE_CHARACTERS + 1))
    ):
        more.append(line)
        quotes += line.count('"')
    return text + "".join(more)
