"""Numbers and text as SQL that every database reads alike."""

import re
from collections.abc import Mapping

from obligor._sql import literal

# 2 ** 29 + 1, which splits off the leading 24 of a double's 53 bits (Dekker 1971).
_SPLITTER = "536870913e0"
# Some databases take a backslash for an escape, and SQL Server drops one that ends a line.
_UNSAFE = re.compile(r"([\x00-\x1f\\])")


def number(value: float) -> str:
    """With an exponent, without which DuckDB and SQL Server would read a decimal of limited precision."""
    digits = repr(float(value))
    return digits if "e" in digits else f"{digits}e0"


def text(value: str) -> str:
    """Backslashes and control characters go by their codes, so no setting of a server changes the text."""
    pieces = [
        f"chr({ord(piece)})" if _UNSAFE.fullmatch(piece) else literal(piece) for piece in _UNSAFE.split(value)
    ]
    return pieces[0] if len(pieces) == 1 else f"({' || '.join(pieces)})"


def single(expression: str) -> str:
    """Rounded to single precision, as the scorer rounds.

    A cast would not do: Snowflake has no such type, and PostgreSQL's fails on a very small number.
    """
    spread = f"({expression}) * {_SPLITTER}"
    return f"({spread} - ({spread} - ({expression})))"


def first_of(cases: list[tuple[str, str]], otherwise: str = "null") -> str:
    """The result beside the first condition that holds."""
    whens = " ".join(f"when {condition} then {result}" for condition, result in cases)
    return f"case {whens} else {otherwise} end" if cases else otherwise


def switch(subject: str, results: Mapping[str, str], otherwise: str = "null") -> str:
    """The result beside the value that the subject has."""
    whens = " ".join(f"when {value} then {result}" for value, result in results.items())
    return f"case {subject} {whens} else {otherwise} end" if results else otherwise


def by_label(column: str, results: Mapping[str, str], otherwise: str = "null") -> str:
    """The same for text, letter for letter. Each dialect has its own meaning for the collation."""
    return switch(
        f"{column} collate exact", {text(label): each for label, each in results.items()}, otherwise
    )
