"""SQL that cleans text and ids."""

from obligor._sql import literal
from obligor.reading._dialect import Dialect

SPACES = " \t\r\n\u00a0\u2007\u2009\u202f\u200b\u3000\ufeff"
_FIXED_SPACE = r"[\x{a0}\x{2007}\x{2009}\x{202f}]"
# A spreadsheet shows 123456789012 as 1.23457E+11, and saves it so.
_ROUNDED_ID = r"\d(?:[.,]\d+)?[eE]\+\d\d"
# 123.0, and the two ways of protecting leading zeros from a spreadsheet: ="0123" and '0123.
_DRESSED_ID = r"""^(?:(\d+)[.,]0(?:0|0000+)?|="(\d+)"|'(\d+))$"""


def clean_text(column: str, dialect: Dialect) -> str:
    """Text without the space around it, and null where it is blank."""
    trimmed = f"trim({column}, {literal(SPACES)})"
    return f"case when lower({trimmed}) not in ({_blanks(dialect)}) then {trimmed} end"


def number_as_text(column: str, sql_type: str) -> str:
    """Any other type as text. A float too large to be exact keeps its exponent, and so fails as an id."""
    if sql_type not in ("DOUBLE", "FLOAT") and not sql_type.startswith("DECIMAL"):
        return f"{column}::varchar"
    large = (
        f"printf('%.15e', {column})"
        if sql_type in ("DOUBLE", "FLOAT")
        else f"trunc({column})::hugeint::varchar"
    )
    return (
        f"case when {column} <> trunc({column}) or not isfinite({column}) then {column}::varchar "
        f"when abs({column}) < 9007199254740992 then {column}::bigint::varchar else {large} end"
    )


def plain_id(text: str) -> str:
    """A cleaned id or name in one spelling: composed accents, ordinary spaces, and undressed digits."""
    composed = f"nfc_normalize(regexp_replace({text}, {literal(_FIXED_SPACE)}, ' ', 'g'))"
    return rf"regexp_replace({composed}, {literal(_DRESSED_ID)}, '\1\2\3')"


def is_rounded_id(text: str) -> str:
    return f"regexp_full_match({text}, {literal(_ROUNDED_ID)})"


def may_need_cleaning(column: str, dialect: Dialect) -> str:
    """A quick test that is false only for text that cleaning would leave as it is."""
    longest = max(len(blank.encode()) for blank in dialect.blanks)
    return (
        f"(regexp_matches({column}, '[^ -~]|[.,+=\\x27]') or prefix({column}, ' ') or suffix({column}, ' ') "
        f"or (strlen({column}) <= {longest} and lower({column}) in ({_blanks(dialect)})))"
    )


def _blanks(dialect: Dialect) -> str:
    return ", ".join(map(literal, sorted(dialect.blanks)))
