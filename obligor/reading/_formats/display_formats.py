"""What a number in a SAS or Stata file means. Only its column's display format says so."""

import re

from obligor._sql import literal

_DAY_ZERO = "date '1960-01-01'"
# The first pattern that matches a format gives the unit of its numbers, which count from the start of 1960.
_UNITS = {
    r"%-?t?d.*": "day",
    r"%-?t[cC].*": "millisecond",
    r"%-?tw.*": "week",
    r"%-?tm.*": "month",
    r"%-?tq.*": "quarter",
    r"%-?th.*": "half_year",
    r"%-?tb.*": "business_day",
    r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|([BE]|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|EURDFDT)[\d.]*": "second",
    r"(YYQR?[CDNPS]?|NLDATEYQ[LMS]?)[\d.]*": "day_shown_as_quarter",
    r"(MONYY|YYMON|(YYMM|MMYY)[CDNPS]?|EURDFMY|NLDATEYM[LMS]?)[\d.]*": "day_shown_as_month",
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|([BE]|IS)8601DA|NLDATE[A-Z]*|JULIAN|YEAR|"
    r"EURDF(DD|DE|WDX|WKX)|MONTH|MONNAME|QTRR?|WEEK[UVW]|MINGUO|NENGO)[\d.]*": "day",
}
_DAYS = {
    "day": "{0}",
    "second": "{0} / 86400",
    "millisecond": "{0} / 86400000",
    "day_shown_as_month": "{0}",
    "day_shown_as_quarter": "{0}",
}
_MONTHS_IN = {"month": 1, "quarter": 3, "half_year": 6}
_PADDED = re.compile(r"Z(\d+)(?:\.0?)?|%0(\d+)\.0f")
_PLAIN_SAS = re.compile(
    r"\$?(BEST[DX]?|[FDEZ]|COMMAX?|DOLLARX?|EUROX?|PERCENTN?|NUMX|NL[A-Z]+|NEGPAREN|CHAR|UPCASE|TIME|HHMM|TOD|)[\d.]*"
)
_LAST_DAY = 2_936_549  # 31 December 9999, which stands for "no date"


def unit_of(display: str) -> str | None:
    """The unit of time that a format stands for, if any."""
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, display, re.I)), None)


def padding_of(display: str) -> int:
    """How many digits a format fills with leading zeros."""
    match = _PADDED.fullmatch(display)
    return int(match[1] or match[2]) if match else 0


def is_users_own(display: str) -> bool:
    """Whether a format is a set of SAS value labels, which are kept in another file."""
    return not (display.startswith("%") or unit_of(display) or _PLAIN_SAS.fullmatch(display.upper()))


def as_date_text(column: str, unit: str) -> str:
    """The SQL of a day, month or quarter as text. A number that is none of these stays unreadable."""
    whole = f"floor({column})::integer"
    if unit in _MONTHS_IN:
        day = f"{_DAY_ZERO} + to_months({whole} * {_MONTHS_IN[unit]} + {_MONTHS_IN[unit] - 1})"
    elif unit == "week":  # every year has 52
        day = f"make_date(1960 + floor({column} / 52)::integer, 1, 7) + 7 * (({whole} % 52 + 52) % 52)"
    elif unit in _DAYS:
        day = f"{_DAY_ZERO} + least(floor({_DAYS[unit].format(column)}), {_LAST_DAY})::integer"
    else:
        day = "null::date"
    month, quarter = f"strftime({day}, '%Y-%m')", f"year({day}) || 'Q' || quarter({day})"
    text = f"strftime({day}, '%Y-%m-%d')"
    # SAS keeps a period as its first day, and shows it as the period.
    text = {
        "month": month,
        "quarter": quarter,
        "half_year": quarter,
        "day_shown_as_month": f"if(day({day}) = 1, {month}, {text})",
        "day_shown_as_quarter": f"if({day} = date_trunc('quarter', {day}), {quarter}, {text})",
    }.get(unit, text)
    unreadable = f"{literal(unit.partition('_shown')[0].replace('_', ' ') + ' ')} || {column}"
    return f"case when {column} is not null then coalesce(try({text}), {unreadable}) end"
