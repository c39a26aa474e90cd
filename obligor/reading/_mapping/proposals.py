"""Guesses at what a file's own columns mean, by their names and cells. Ingestion itself never uses them."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key
from obligor.reading._mapping.vocabulary import PATTERNS, spellings_of
from obligor.reading._values.profiles import Profile

# Our own name, the vocabulary's two patterns, a slip of the keyboard, and the loose pattern.
_OWN_NAME, _MISSPELLED = "own name", "misspelled"
_RANKS: tuple[int | str, ...] = (_OWN_NAME, 0, 1, _MISSPELLED, 2)
_NUMBERS = (
    "balance",
    "amount",
    "score",
    "months_on_book",
    "amount_due",
    "amount_paid",
    "instalment",
    "interest_rate",
)
_DATES = ("observed_until", "available_on", "period_end")
_MOST_CODES = 200


def likely_columns(fields: Sequence[str], grid: Grid, used: Iterable[str]) -> dict[str, str]:
    """For as many fields as possible, the unused column that it most likely is, by the table's first rows."""
    taken = {key(name) for name in used}

    @cache
    def profile(name: str) -> Profile:
        return Profile(name, grid.first_cells(grid.names.index(name)), grid.dialect)

    return match_columns(fields, [name for name in grid.names if name and key(name) not in taken], profile)


def match_columns(
    fields: Sequence[str], names: Iterable[str], profile: Callable[[str], Profile]
) -> dict[str, str]:
    """For as many fields as possible, the name that means it and whose cells could be it."""
    free = {name: spellings_of(name) for name in names}
    found = {}
    for rank in _RANKS:
        for field in (field for field in fields if field not in found):
            named = (name for name, spellings in free.items() if _means(field, spellings, rank))
            if name := next((name for name in named if _could_be(field, profile(name))), None):
                found[field] = name
                del free[name]
    return {field: found[field] for field in fields if field in found}


def _means(field: str, spellings: set[str], rank: int | str) -> bool:
    if isinstance(rank, int):
        patterns = PATTERNS.get(field, ())[rank : rank + 1]
        return any(re.fullmatch(pattern, spelling) for pattern in patterns for spelling in spellings)
    if rank == _OWN_NAME:
        return key(field) in spellings
    return bool(difflib.get_close_matches(key(field), spellings, n=1, cutoff=0.9))


def _could_be(field: str, column: Profile) -> bool:
    """A blank column identifies nobody, and a lender has more than one loan."""
    if not len(column.codes):
        return True
    if field.endswith("_id"):
        is_one_each = len(column.values) == column.filled > 1
        return column.filled > 0 and not (field == "lender_id" and is_one_each)
    if not column.filled:
        return True
    if field.endswith("date") or field in _DATES:
        return column.dates is not None
    if field in _NUMBERS:
        return column.numbers is not None
    if field in ("event", "lateness_code"):
        has_amounts = column.numbers is not None and (not column.is_whole or column.numbers.max() > 999)
        return len(column.values) <= _MOST_CODES and not column.is_dated and not has_amounts
    if field in ("days_past_due", "months_past_due"):
        return not column.is_dated and (column.numbers is None or column.is_whole)
    return True
