"""Finds the dates inside the name of a column, a sheet or a file."""

import re
import unicodedata
from dataclasses import dataclass

# English, then the German, French, Spanish, Portuguese, Italian and Dutch spellings that differ.
_SPELLINGS = {
    "jan": "january januar janvier janv enero ene janeiro gennaio januari",
    "feb": "february februar février févr fév febrero fevereiro fev febbraio februari",
    "mar": "march märz maerz mär mrz mars marzo março maart mrt",
    "apr": "april avril avr abril abr aprile",
    "may": "mai mayo maio maggio mei",
    "jun": "june juni juin junio junho giugno",
    "jul": "july juli juillet juil julio julho luglio",
    "aug": "august août aout agosto ago augustus",
    "sep": "september sept septembre septiembre setembro settembre",
    "oct": "october oktober okt octobre octubre outubro ottobre",
    "nov": "november novembre noviembre novembro",
    "dec": "december dezember dez décembre déc diciembre dic dezembro dicembre",
}
MONTH_NAMES = {name: month for month, others in _SPELLINGS.items() for name in (month, *others.split())}

# A word starts after anything but a letter, or at the capital in LoansMarch2024.
_WORD_START = r"(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z])))"
_WORD_END = r"(?-i:(?![a-z]))"
_NAME = rf"(?P<name>{'|'.join(sorted(MONTH_NAMES, key=len, reverse=True))}){_WORD_END}"
_GAP, _MARK = r"[-_./ ,']{0,3}", r"[-_./ ]"
_YEAR, _ANY_YEAR = r"(?P<y>(?:19|20)\d\d)", r"(?P<y>(?:19|20)\d\d|\d\d)"
_MONTH, _TWO_DIGIT_MONTH = r"(?P<m>0?[1-9]|1[012])", r"(?P<m>0[1-9]|1[012])"
_DAY = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_TIME = r"(?P<time>[t_ -]?(?:[01]\d|2[0-3])[-_.:h]?[0-5]\d(?:[-_.:]?[0-5]\d)?z?(?![-_./]\d|q))?"
# Each form, and how `parse_dates` would have it written. The earlier of two that overlap is taken.
_FORMS = (
    (rf"{_YEAR}(?P<mark>{_MARK}){_MONTH}(?P=mark){_DAY}{_TIME}", "{y}-{m}-{d}"),
    (rf"{_YEAR}{_TWO_DIGIT_MONTH}(?P<d>[0-3]\d){_TIME}", "{y}-{m}-{d}"),
    (rf"(?P<a>\d\d?)(?P<mark>{_MARK})(?P<b>\d\d?)(?P=mark){_YEAR}{_TIME}", "{a}/{b}/{y}"),
    (rf"(?P<a>[0-3]\d)(?P<b>[0-3]\d){_YEAR}", "{a}/{b}/{y}"),
    (rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}", "{d} {name} {y}"),
    (rf"{_WORD_START}{_NAME}{_GAP}{_DAY}[-_., ]+{_YEAR}", "{d} {name} {y}"),
    (rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}", "{d} {name} {y}"),
    (rf"{_NAME}{_GAP}{_YEAR}", "{name} {y}"),
    (rf"{_YEAR}{_GAP}{_NAME}", "{name} {y}"),
    (rf"{_DAY}{_GAP}{_NAME}{_GAP}(?P<y>\d\d)", "{d} {name} {y}"),
    (rf"{_WORD_START}{_NAME}{_GAP}{_DAY}[-_., ]+(?P<y>\d\d)", "{d} {name} {y}"),
    (rf"{_WORD_START}{_NAME}{_GAP}(?P<y>\d\d)", "{name} {y}"),
    (rf"{_YEAR}{_GAP}q(?P<q>[1-4])", "{y}q{q}"),
    (rf"{_WORD_START}q(?P<q>[1-4]){_GAP}{_ANY_YEAR}", "{y}q{q}"),
    (rf"(?P<q>[1-4])q{_GAP}{_ANY_YEAR}", "{y}q{q}"),
    (r"(?P<y>\d\d)q(?P<q>[1-4])", "{y}q{q}"),
    (rf"{_YEAR}(?:{_MARK}|{_MARK}?m){_MONTH}", "{y}-{m}"),
    (rf"{_MONTH}{_MARK}{_YEAR}", "{y}-{m}"),
    (rf"(?P<a>\d\d?)(?P<mark>{_MARK})(?P<b>\d\d?)(?P=mark)(?P<y>\d\d)", "{a}/{b}/{y}"),
    (rf"{_YEAR}{_TWO_DIGIT_MONTH}", "{y}-{m}"),
    (rf"{_TWO_DIGIT_MONTH}{_YEAR}", "{y}-{m}"),
)
_PATTERNS = [(re.compile(rf"(?:(?<!\d)|(?=\D)){form}(?!\d)", re.I), written) for form, written in _FORMS]


@dataclass(frozen=True)
class Mention:
    """A date within some text."""

    text: str
    """As it stands there."""
    written: str
    """As `parse_dates` reads it. The order of day and month can still be open."""
    before: str
    after: str
    has_time: bool


def dates_in(text: str) -> list[Mention]:
    """The days, months and quarters that some text names, from left to right."""
    text = unicodedata.normalize("NFKC", text)
    found, rest = [], text
    for pattern, written in _PATTERNS if re.search(r"\d\d", text) else ():
        for match in pattern.finditer(rest):
            parts, (start, end) = match.groupdict(), match.span()
            if "name" in parts:
                parts["name"] = MONTH_NAMES.get(parts["name"].lower(), "")
            has_time = bool(parts.get("time"))
            found.append(Mention(match[0], written.format(**parts), text[:start], text[end:], has_time))
            rest = rest[:start] + "\0" * (end - start) + rest[end:]
    return sorted(found, key=lambda mention: len(mention.before))
