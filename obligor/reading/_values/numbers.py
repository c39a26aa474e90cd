"""SQL that reads numbers as people write them. The decimal mark is decided for a whole column."""

from dataclasses import dataclass

from obligor._sql import literal
from obligor.errors import InputError
from obligor.reading._dialect import Dialect

PLAIN = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d{1,2})?"
_SPACE = r"[ \x{a0}\x{2009}\x{202f}]"
_CURRENCY = r"(?:(?:US|CA|C|A)?\$|[€£¥]|USD|EUR|GBP|CHF|CAD|AUD)"
_MINUS = r"[-\x{2212}\x{2013}]"
_SIGN = r"[-+\x{2212}\x{2013}]"
_DIGITS = r"[.,]?\d(?:[\d.,' \x{a0}\x{2009}\x{202f}\x{2019}]*\d)?(?:[eE][-+]?\d+)?"
_ACCOUNTING_ZERO = rf"{_CURRENCY}{_SPACE}*-|-{_SPACE}*{_CURRENCY}"


def _form(mark: str, allows_percent: bool) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    whole = (
        rf"\d+|[1-9]\d{{0,2}}(?:(?:{group}\d\d)*(?:{group}\d{{3}})+|(?:(?:{_SPACE}|['\x{{2019}}])\d{{3}})+)"
    )
    digits = rf"(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d{{1,3}})?"
    before = f"(?:{_CURRENCY}{_SPACE}*)?"
    after = f"(?:{_SPACE}*(?:{_CURRENCY}{'|%' if allows_percent else ''}))?"
    signed = f"(?:{_SIGN}{_SPACE}*{before}|{before}{_SIGN}?){digits}{after}"
    bracketed = rf"{before}\({_SPACE}*{before}{digits}{after}{_SPACE}*\){after}"
    return f"{signed}|{bracketed}|{before}{digits}{_MINUS}{after}"


def is_number(text: str, mark: str, allows_percent: bool = True) -> str:
    return f"regexp_full_match({text}, {literal(_form(mark, allows_percent))})"


def number(text: str, mark: str, sql_type: str, allows_percent: bool) -> str:
    """The value of cleaned text, or null."""
    kept = literal(f"[^0-9eE+{mark}-]")
    digits = f"replace(regexp_replace(regexp_extract({text}, {literal(_DIGITS)}), {kept}, '', 'g'), ',', '.')"
    is_negative = f"regexp_matches({text}, {literal(rf'[(]|(?:^|[^eE]){_MINUS}')})"
    # The decimal point moves in the text, so that 2.5% is exactly the number that 0.025 is.
    spelled = f"if({is_negative}, '-', '') || {digits} || if(contains({text}, '%'), 'e-2', '')"
    return (
        f"try_cast(case when {is_number(text, mark, allows_percent)} then {spelled} "
        f"when regexp_full_match({text}, {literal(_ACCOUNTING_ZERO)}) then '0' end as {sql_type})"
    )


@dataclass(frozen=True)
class Evidence:
    """A column's first value that needs a decimal point, a decimal comma, or could take either."""

    point: str | None
    comma: str | None
    open_point: str | None
    open_comma: str | None

    @staticmethod
    def aggregates(text: str, is_count: bool, dialect: Dialect) -> list[str]:
        point, comma = is_number(text, "."), is_number(text, ",")
        if is_count:  # it has no decimals, so the mark in 1,200 sets off thousands
            fraction = r"\d*[1-9]\d*$"
            comma += f" and not ({point} and regexp_matches({text}, {literal(',' + fraction)}))"
            if dialect.delimiter == ";":
                point += f" and not ({comma} and regexp_matches({text}, {literal('[.]' + fraction)}))"
            point, comma = f"({point})", f"({comma})"
        tests = (
            f"{point} and (not {comma} or contains({text}, '$') and contains({text}, ','))",
            f"{comma} and not {point}",
            f"contains({text}, '.') and {point} and {comma}",
            f"contains({text}, ',') and {point} and {comma}",
        )
        return [f"min({text}) filter ({test})" for test in tests]


def decimal_mark(
    own: Evidence, others: list[Evidence], is_amount: bool, dialect: Dialect, column: str
) -> str:
    """A column's decimal mark: by its own values, else by the file's other numbers, else by the delimiter."""
    place, remedy = f"{dialect.label}, column {column}", dialect.setting("decimal", ",")
    if own.point and own.comma:
        raise InputError(
            f"{place}: {own.point!r} has a decimal point and {own.comma!r} a decimal comma. "
            f'Mend the file, or reject one kind by setting {remedy} or ".".'
        )
    if own.point or own.comma:
        return "." if own.point else ","
    marks = {mark for other in others for mark, seen in ((".", other.point), (",", other.comma)) if seen}
    if len(marks) == 1:
        return marks.pop()
    # Amounts and counts do not have three decimals. Between semicolons, nothing can be taken for granted.
    if own.open_comma and not (is_amount and dialect.delimiter == "," and not own.open_point):
        example, mark = own.open_comma, ","
    elif own.open_point and (dialect.delimiter == ";" or (is_amount and dialect.may_group_by_points)):
        example, mark = own.open_point, "."
    else:
        return "."
    raise InputError(
        f"{place}: the number {example!r} is ambiguous, since its {mark!r} could mark decimals or thousands, "
        "and no "
        f'other value settles it. Set {remedy} for decimal commas, or "." for decimal points.'
    )
