"""Calendar quarters. Users see `2024Q4`; arithmetic uses the index `4 * year + quarter - 1`."""

import re
from datetime import date, timedelta

from obligor.errors import InputError

__all__ = ["format_quarter", "parse_quarter", "quarter_end", "quarter_of", "quarter_start"]

YEAR = 4
"""Quarters in a year."""
QUARTER_PATTERN = r"([1-9]\d{3})[ -]?[Qq]([1-4])"
"""A quarter as users write it. The groups are the year and its quarter."""


def one_year(horizons: int) -> int:
    """The horizon of the headline PD: a year, or the longest horizon where that is shorter."""
    return min(YEAR, horizons)


def parse_quarter(text: str) -> int:
    """The index of a quarter written `2024Q4`."""
    match = re.fullmatch(QUARTER_PATTERN, text.strip())
    if match is None:
        raise InputError(f"{text!r} is not a quarter. Write it as year, Q and 1 to 4, for example 2024Q4.")
    return 4 * int(match[1]) + int(match[2]) - 1


def format_quarter(index: int) -> str:
    """A quarter's index written as `2024Q4`."""
    return f"{index // 4}Q{index % 4 + 1}"


def quarter_of(day: date) -> int:
    """The index of the quarter that holds a day."""
    return 4 * day.year + (day.month - 1) // 3


def quarter_start(index: int) -> date:
    """The first day of a quarter."""
    return date(index // 4, 3 * (index % 4) + 1, 1)


def quarter_end(index: int) -> date:
    """The last day of a quarter."""
    return quarter_start(index + 1) - timedelta(days=1)
