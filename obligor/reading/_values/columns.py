"""The types that a column can be read as."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# The SQL type of each of our types, and what an unreadable value is not.
TYPES = {
    "text": ("varchar", "text"),
    "id": ("varchar", "a whole id: a spreadsheet has rounded it. Export ids as text"),
    "name": ("varchar", "a whole id: a spreadsheet has rounded it. Export ids as text"),
    "category": ("varchar", "a category"),
    "number": ("double", "a number"),
    "count": ("double", "a number"),
    "integer": ("double", "a whole number"),
    "money": ("decimal(18, 4)", "an amount"),
    "date": ("date", "a date"),
    "start_date": ("date", "a date"),
    "days": ("integer", "a delinquency. Add it to delinquency_codes or unknown_delinquency"),
    "months": ("integer", "a delinquency. Add it to delinquency_codes or unknown_delinquency"),
    "event": ("varchar", "a known event. Add it to [contracts.events]"),
    "naics": ("varchar", "a NAICS code"),
    "flag": ("double", "0 or 1, yes or no"),
}
TEXT_TYPES = ("text", "id", "name", "category")
BOUNDS = {"number": "1e300", "count": "9e15", "integer": "9e15", "money": "9.9e13"}
_NUMERIC = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT", "FLOAT", "DOUBLE", "DECIMAL")


@dataclass(frozen=True)
class Column:
    """A column to be made from one of a relation's."""

    name: str
    source: str
    type: str
    title: str
    """Its name in messages."""
    is_required: bool = False
    is_descriptive: bool = False
    """An unreadable cell is blanked, and its row is kept."""


@dataclass(frozen=True)
class Vocabulary:
    """The user's own codes."""

    events: Mapping[str, str | None] = field(default_factory=dict)
    delinquency: Mapping[str, int | None] = field(default_factory=dict)
    default_events: tuple[str, ...] = ()
    special_codes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


def is_numeric(sql_type: str) -> bool:
    return sql_type.removeprefix("U").startswith(_NUMERIC) and not sql_type.endswith("]")


def holds_dates(column: Column, kind: str) -> bool:
    return column.type.endswith("date") and kind.startswith(("DATE", "TIMESTAMP")) and not kind.endswith("]")
