"""Finds the header among a table's first rows, and tells data rows from what surrounds them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise

from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._values.dates import looks_like_date
from obligor.reading._values.dates_in_text import dates_in
from obligor.settings import Layout

Row = tuple[int, list[str]]
"""A line number, and its cells."""

SAMPLE_ROWS = 300
_NUMBER = re.compile(r"[-+($€£ ]*[.,]?\d[\d.,' ]*(e[-+]?\d+)?[%) €-]*", re.IGNORECASE)
_TOTAL = re.compile(
    r"\W*(grand |sub-? ?)?(totals?|sum|summe|gesamt)(\W*|\W+(of|for|all|rows|records|\d+)\b.*)", re.I
)
_REMARK = re.compile(
    r"#.*|\W*(sources?|notes?|generated|exported|printed|created|page|end of|eof|trailer|trl|confidential"
    r"|(row|record)s?( count)?|count|total|\d+ (row|record|line)s?)(?![\w-]).*",
    re.IGNORECASE | re.DOTALL,
)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column's name without its case and spacing."""
    return re.sub(r"[\s_.\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold()).strip(":*#")


@dataclass(frozen=True)
class Wanted:
    """What to look for in a table's first rows."""

    names: Collection[str] = ()
    layouts: Mapping[str, Layout] = field(default_factory=dict)

    def score(self, cells: Sequence[str]) -> int:
        """How many of the wanted names a row holds."""
        return len(self._keys.intersection(map(key, cells)))

    @cached_property
    def _keys(self) -> set[str]:
        return set(map(key, self.names)) - {""}


@dataclass(frozen=True)
class Shape:
    """Where a table's rows start, and how wide they are."""

    names: list[str]
    header_line: int
    """0 without a header."""
    first_line: int
    width: int
    """The cells of an ordinary row: more than the names, if rows end in a delimiter."""
    layout: str | None = None
    omits_trailing_blanks: bool = False
    first_rows: Sequence[list[str]] = ()


def find_shape(rows: Sequence[Row], wanted: Wanted, dialect: Dialect) -> Shape | None:
    """The shape of a table, from its first rows. None if they are all blank."""
    rows = [(line, cells) for line, cells in rows if not is_blank(cells)]
    if not rows:
        return None
    given = dialect.format.header
    scores = [max(wanted.score(cells), Wanted(given).score(cells)) for _, cells in rows]
    best = max(scores)
    if (given or wanted.layouts) and best < min(2, len(given) or 2):
        return _headerless(rows, wanted, dialect)
    # A title can hold a wanted word, and so can a cell of data. The header is also as wide as the table.
    usual = _usual([len(_trimmed(cells)) for _, cells in rows])
    named = [
        n
        for n, (_, cells) in enumerate(rows)
        if scores[n] == best > 0 and (best > 1 or _is_header(cells, usual))
    ]
    fitting = (n for n, (_, cells) in enumerate(rows) if _is_header(cells, usual))
    position = named[0] if named else next(fitting, 0)
    line, header = rows[position]
    names = [" ".join(cell.split()) for cell in _trimmed(header)]
    body = [cells for _, cells in rows[position + 1 :] if not is_footer(cells, len(names))]
    width = _usual([len(cells) for cells in body] or [len(names)])
    # Cells beyond the last name are a column only if most rows fill them. Else a value there has shifted.
    overruns = [len(_trimmed(cells)) > len(names) for cells in body if len(cells) == width]
    is_padded = width > len(names) and 2 * sum(overruns) <= len(overruns)
    if len(names) < width <= len(header) and not is_padded:
        names += [""] * (width - len(names))
    short = sum(len(cells) < len(names) for cells in body)
    omits = short > max(1, len(body) // 20) and all(cells[-1].strip() for cells in body)
    return Shape(names, line, line + 1, width if is_padded else len(names), None, omits, body)


def _headerless(rows: Sequence[Row], wanted: Wanted, dialect: Dialect) -> Shape:
    width = _usual([len(cells) for _, cells in rows])
    # Anything but a remark counts as a row, so that a damaged first one is reported, not taken for a title.
    first = next((line for line, cells in rows if not is_footer(cells, width)), rows[0][0])
    given = list(dialect.format.header)
    is_padded = not any(cells[-1].strip() for _, cells in rows if len(cells) == width)
    for count in (width, width - 1) if is_padded else (width,):
        if len(given) == count:
            return Shape(given, 0, first, width)
        for title, layout in wanted.layouts.items():
            if count in layout.widths:
                names = {position: name for name, position in layout.positions.items()}
                return Shape([names.get(n + 1, "") for n in range(count)], 0, first, width, title)
    known = [f"{dialect.setting('header')} names {len(given)}"] if given else []
    known += [
        f"the layout {title} has {' or '.join(map(str, layout.widths))}"
        for title, layout in wanted.layouts.items()
    ]
    raise InputError(
        f"{dialect.label} has no header, and its rows have {width} columns, but {'; '.join(known)}. "
        "Check that it is the right file, or add its columns to those settings."
    )


def is_blank(cells: Sequence[str]) -> bool:
    """Whether a row is empty, or only a rule drawn with dashes."""
    text = "".join(cells).strip()
    return not text or (not text.strip("-=_+ ") and any(len(cell.strip()) > 2 for cell in cells))


def is_footer(cells: Sequence[str], width: int) -> bool:
    """Whether a row at the end of a table is a total or a remark."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if not filled:
        return False
    if _TOTAL.fullmatch(filled[0]):
        return len(filled) <= width / 2 or not any(map(looks_like_date, filled))
    if _REMARK.fullmatch(filled[0]) and len(filled) < width:
        return len(filled) <= max(2, width // 2)
    if len(filled) == 1 and width > 1 and not looks_like_date(filled[0]):
        return len(filled[0].split()) > 1 and bool(cells[0].strip())
    return False


def looks_like_data(cells: Sequence[str]) -> bool:
    """Whether a row has the numbers and dates that no header has."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 3 * sum(bool(_NUMBER.fullmatch(cell)) or looks_like_date(cell) for cell in filled) > len(filled)


def _is_header(cells: Sequence[str], width: int) -> bool:
    filled = sum(bool(cell.strip()) for cell in cells)
    is_named = not looks_like_data(cells) or _names_months(cells)
    return len(_trimmed(cells)) >= width and 2 * filled >= width and is_named


def _names_months(cells: Sequence[str]) -> bool:
    """Whether a row is a wide table's header: words, and else only dates or successive numbers."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    values = [cell for cell in filled if looks_like_data([cell])]
    if len(values) < 2 or len(set(values)) < len(values) or filled[0] == values[0]:
        return False
    if all(len(dates_in(cell)) == 1 for cell in values):
        return True
    is_counted = all(re.fullmatch(r"-?\d{1,3}", cell) for cell in values) and len(values) > 2
    return is_counted and {int(b) - int(a) for a, b in pairwise(values)} in ({1}, {-1})


def _trimmed(cells: Sequence[str]) -> Sequence[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _usual(counts: Sequence[int]) -> int:
    """The commonest width, weighted so that a few rows outvote many one-cell remarks."""
    tally = Counter(counts)
    return max(tally, key=lambda count: (count > 1, tally[count], count))
