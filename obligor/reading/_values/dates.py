"""Reads the distinct values of a column as dates. The order of day and month is decided for all of them."""

import calendar
import re
from collections.abc import Collection
from datetime import date, datetime, timedelta
from itertools import pairwise

from obligor.errors import InputError
from obligor.reading._dialect import Dialect

Period = tuple[date, date]
"""The first and last day of what a value names: a day, a month, a quarter or a year."""

FIRST_YEAR, LAST_YEAR = 1800, 2199
TIME = (
    r"(?:[ t:_]|, )\s*\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
# What databases and spreadsheets write for "no date".
_NO_DATE = re.compile(
    r"[0/.-]+|9999[-/.]?(12[-/.]?31|99[-/.]?99)|(12.31|31.12).9999|0001-01-01|1899-12-3[01]|1900-01-00"
)
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {text: n for n, name in enumerate(_NAMES.split(), 1) for text in (name, name[:3])} | {"sept": 9}
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_GAP = r"[-/., ]*"
_DAY, _NAME, _YEAR = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<y>\d{4})([-/. ])(?P<m>\d{1,2})\2(?P<d>\d{1,2})",
        r"(?P<y>(?:19|20|21)\d\d)(?P<m>0\d|1[012])(?P<d>\d\d)?(?:(?<=\d{8})t?\d{6}z?)?",
        r"(?P<y>\d{4})[-/:](?P<m>\d{1,2})",
        rf"y?{_YEAR}[-:_ ]?m(?P<m>\d{{1,2}})",
        r"(?P<y>\d{4})\.(?P<m>\d\d)",
        r"(?P<m>\d{1,2})[-/.](?P<y>\d{4})",
        r"(?P<m>\d\d)(?P<y>(?:19|20)\d\d)",
        rf"[y']?{_YEAR}[-/:._ ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/' ]*{_YEAR}",
        rf"(?P<q>[1-4])q[-/' ]*{_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
        rf"(?P<y>\d{{4}}){_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_NAME}{_GAP}{_YEAR}",
        r"(?P<y>(?:19|20)\d\d)",
    )
]
_OPEN_ORDER = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)|(\d{1,2})()(\d\d)((?:19|20)\d\d)")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
_DAYS_IN_CENTURY = 36_525
_MONTH_WITHOUT_ZERO = re.compile(r"[1-9](?:19[789]|20[0-4])\d")


def parse_dates(values: Collection[str], dialect: Dialect, column: str) -> dict[str, Period | None]:
    """Each readable value's period, or None where it stands for "no date". Unreadable values are left out."""
    century, custom = dialect.format.first_year, dialect.format.date_format
    periods: dict[str, Period | None] = {}
    unordered: dict[str, tuple[str, ...]] = {}
    numbered: dict[str, str] = {}
    for value in values:
        text = _bare(value)
        if period := _in_format(value, custom, century) or _in_known_form(text, century):
            periods[value] = period
        elif _NO_DATE.fullmatch(text):
            periods[value] = None
        elif match := _OPEN_ORDER.fullmatch(text):
            first, _, second, third = (group for group in match.groups() if group is not None)
            unordered[value] = (first, second, third)
        elif _SERIAL.fullmatch(text) or _MONTH_WITHOUT_ZERO.fullmatch(text):
            numbered[value] = text
    if unordered:
        periods |= _in_order(
            unordered, dialect.format.date_order or _order(unordered, dialect, column), century
        )
    if numbered:
        periods |= _from_numbers(numbered, [_bare(value) for value in periods], dialect, column)
    return periods


def looks_like_date(value: str) -> bool:
    """Whether a cell is written as a date, as opposed to a word or a mere number."""
    text = _bare(value)
    return not text.isdigit() and bool(_in_known_form(text, 1950) or _OPEN_ORDER.fullmatch(text))


def _bare(value: str) -> str:
    text = re.sub(_WEEKDAY, "", re.sub(TIME, "", " ".join(value.lower().split())))
    return re.sub(r"^(\d{5,}|\d{4}(?=\.0$))\.0+$", r"\1", text).strip()


def _in_format(value: str, custom: str | None, century: int) -> Period | None:
    if custom in (None, "serial"):
        return None
    assert custom is not None
    try:
        day = datetime.strptime(value.strip(), custom)
    except ValueError:
        return None
    fields = {"y": f"{day.year % 100:02}" if "%y" in custom else str(day.year), "m": str(day.month)}
    return _period(fields | ({"d": str(day.day)} if re.search("%[dj]", custom) else {}), century)


def _in_known_form(text: str, century: int) -> Period | None:
    for form in _FORMS:
        if (match := form.fullmatch(text)) and (period := _period(match.groupdict(), century)):
            return period
    return None


def _period(fields: dict[str, str], century: int) -> Period | None:
    year = int(fields["y"]) if len(fields["y"]) == 4 else century + (int(fields["y"]) - century) % 100
    if month := fields.get("m"):
        first = last = int(month) if month.isdigit() else _MONTHS.get(month, 0)
    elif quarter := fields.get("q"):
        first, last = 3 * int(quarter) - 2, 3 * int(quarter)
    else:
        first, last = 1, 12
    if not FIRST_YEAR <= year <= LAST_YEAR or not 1 <= first <= 12:
        return None
    length = calendar.monthrange(year, last)[1]
    if day := fields.get("d"):
        return (date(year, first, int(day)),) * 2 if 1 <= int(day) <= length else None
    return date(year, first, 1), date(year, last, length)


def _in_order(values: dict[str, tuple[str, ...]], order: str, century: int) -> dict[str, Period]:
    periods = {
        value: _period(dict(zip(order, parts, strict=True)), century) for value, parts in values.items()
    }
    return {value: period for value, period in periods.items() if period}


def _order(values: dict[str, tuple[str, ...]], dialect: Dialect, column: str) -> str:
    dmy, mdy, ymd = (_in_order(values, order, dialect.format.first_year) for order in ("dmy", "mdy", "ymd"))
    day_first, month_first = dmy.keys() - mdy.keys(), mdy.keys() - dmy.keys()
    place = f"{dialect.label}, column {column}"
    remedy = f"Set {dialect.setting('date_order', 'dmy')} if the day comes first, or mdy if the month does"
    if day_first and month_first:
        raise InputError(
            f"{place}: {min(day_first)!r} has the day first and {min(month_first)!r} the month. "
            f"Mend the file. Or reject one kind: {remedy[0].lower()}{remedy[1:]}."
        )
    if not day_first and not month_first and dmy != mdy:
        if dialect.has_regular_dates and _is_regular(dmy) != _is_regular(mdy):
            return "dmy" if _is_regular(dmy) else "mdy"
        example = min(value for value in dmy if dmy[value] != mdy[value])
        raise InputError(
            f"{place}: the date {example!r} is ambiguous. It could be {dmy[example][0]:%d %B %Y} or "
            f"{mdy[example][0]:%d %B %Y}, and no value in the column settles it. {remedy}."
        )
    order, chosen = ("mdy", mdy) if month_first else ("dmy", dmy)
    # 31/03/20 could be in 2031, but data lie in the past: a rival reading counts only if it ends no later.
    if (
        ymd
        and ymd != chosen
        and chosen.keys() <= ymd.keys()
        and (not chosen or max(ymd.values()) <= max(chosen.values()))
    ):
        example = min(value for value in ymd if ymd[value] != chosen.get(value))
        raise InputError(
            f"{place}: the date {example!r} is ambiguous, since its year could come first or last. "
            f"Set {dialect.setting('date_order', 'ymd')} if it comes first, else {order}."
        )
    return order


def _is_regular(periods: dict[str, Period]) -> bool:
    """Whether dates are successive days or weeks, or the first days of months."""
    days = sorted({start for start, _ in periods.values()})
    gaps = {(later - earlier).days for earlier, later in pairwise(days)}
    is_monthly = all(day.day == 1 for day in days)
    # Within a year, 2/1, 3/1, 4/1 and 7/1 could as well be the business days of a January.
    is_even = bool(gaps) and (max(gaps) - min(gaps) <= 3 or days[0].year < days[-1].year)
    return gaps in ({1}, {7}) or (is_monthly and is_even)


def _from_numbers(
    values: dict[str, str], others: list[str], dialect: Dialect, column: str
) -> dict[str, Period]:
    """Five digits are a spreadsheet's day number, or 032020 without its zero, or 20201 for 2020Q1."""
    if dialect.format.date_format != "serial":
        are_months = all(_MONTH_WITHOUT_ZERO.fullmatch(text) for text in values.values())
        if are_months and any(re.fullmatch(r"1[012](19|20)\d\d", text) for text in others):
            months = {value: _in_known_form(f"0{text}", 1950) for value, text in values.items()}
            return {value: period for value, period in months.items() if period}
        are_quarters = all(re.fullmatch(r"(19[789]|20[0-4])\d[1-4]", text) for text in values.values())
        if (are_months or are_quarters) and not others:
            other = 'use "%m%Y"' if are_months else "write them as 2020Q1"
            raise InputError(
                f"{dialect.label}, column {column}: {min(values)!r} is ambiguous. For spreadsheet day "
                f"numbers set {dialect.setting('date_format', 'serial')}; for "
                f"{'months' if are_months else 'quarters'}, {other}."
            )
    serials = {value: int(text[:5]) for value, text in values.items() if _SERIAL.fullmatch(text)}
    zero = date(1899, 12, 30)
    # A SAS or Stata file can also hold a spreadsheet's numbers, which it would put after 2060.
    is_imported = (
        dialect.format.date_format == "serial" or min(serials.values(), default=0) > _DAYS_IN_CENTURY
    )
    if dialect.day_zero and not is_imported:
        zero = dialect.day_zero
    return {value: (zero + timedelta(days),) * 2 for value, days in serials.items()}
