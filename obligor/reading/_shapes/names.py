"""Finds the date of a snapshot in the name of its sheet, its file, or a folder or archive that holds it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from obligor.errors import InputError
from obligor.reading._dialect import Dialect
from obligor.reading._doubts.future import latest_possible
from obligor.reading._formats.containers import stem
from obligor.reading._values.dates import Period, parse_dates
from obligor.reading._values.dates_in_text import MONTH_NAMES, Mention, dates_in
from obligor.settings import FileFormat

_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_STAMP = re.compile(
    r"(download|export|extracted|generat|creat|print|pull|sav|sent|receiv|updat|modifi|(?<![a-z])run)"
    r"[a-z]*[\W_]*(on|at|date)?[\W_]*$",
    re.IGNORECASE,
)
_FISCAL = re.compile(r"(?<![a-z])(fy|fiscal)", re.IGNORECASE)
_NUMBER = re.compile(r"(?:(?:month|day|m)[=_ -]?)?(\d\d?)", re.IGNORECASE)
_QUARTER = re.compile(r"(?<![a-z])(?:q|quarter[=_ -]?q?)([1-4])(?!\d)", re.IGNORECASE)


class AmbiguousName(InputError):
    """A name holds a date, but not surely that of its rows. The text says why."""


@dataclass(frozen=True)
class NamedDate:
    """The last day of what a name stands for."""

    day: date
    text: str
    place: str
    """sheet, file or folder."""

    @property
    def is_month_end(self) -> bool:
        return _is_month_end(self.day)


def date_in_name(path: str, sheet: str | None, dialect: Dialect, takes_stamps: bool) -> NamedDate | None:
    """The date in the innermost name that has one. `path` runs from the inbox, through any archives."""
    steps = _steps(path)
    places = ["folder"] * (len(steps) - 1) + ["file", "sheet"]
    steps += [] if sheet is None else [sheet.strip()]
    for n in reversed(range(len(steps))):
        mentions = _mentions(steps[: n + 1], dialect.format.date_format)
        if not mentions:
            continue
        mention, period = _chosen(mentions, dialect, takes_stamps)
        if period[1] > latest_possible():
            raise AmbiguousName(f"{mention.text!r} would be {period[1]}, which lies in the future")
        if not takes_stamps and not _is_month_end(period[1]):
            _require_agreement(mention, period[1], steps[:n])
        return NamedDate(period[1], mention.text, places[n])
    return None


def dates_of_path(path: str) -> str:
    """What a path says about dates, whatever the settings, to compare it with another."""
    steps = _steps(path)
    for end in range(len(steps), 0, -1):
        if mentions := _mentions(steps[:end], None):
            return " ".join(str(period[1]) if (period := _plain(m)) else m.written for m in mentions)
    return ""


def _steps(path: str) -> list[str]:
    return [stem(step) for step in path.split("/")]


def _mentions(steps: Sequence[str], date_format: str | None) -> list[Mention]:
    """The dates in the last of some names. One that lacks its year takes it from the others."""
    *outer, name = steps
    if given := _in_format(name, date_format):
        return [given]
    found = dates_in(name)
    years = [year for step in steps for year in re.findall(_YEAR, step)]
    if not years:
        return found
    # Under 2024, "Mar 31" names a day, and "Mar 24" a month.
    if len(found) == 1 and (short := re.fullmatch(r"([a-z]{3}) (\d\d)", found[0].written)):
        if short[2] != years[-1][2:] and int(short[2]) <= 31 and not _latest_day(outer):
            return [replace(found[0], written=f"{short[2]} {short[1]} {years[-1]}")]
        return found
    if found or not (written := _without_year(steps)):
        return found
    mention = Mention(f"{name} of {years[-1]}", written.format(years[-1]), "", name, has_time=False)
    # December, in a workbook of January 2024, is not that of 2024.
    if (last := _latest_day(outer)) and (period := _plain(mention)) and period[0] > last:
        mention = replace(mention, written="")
    return [mention]


def _without_year(steps: Sequence[str]) -> str | None:
    """The month or quarter in a name such as March, Q1 or the 03 of 2024/03, with {} for its year."""
    name = steps[-1]
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    months = {MONTH_NAMES[word] for word in words if word in MONTH_NAMES}
    if len(months) == 1:
        return f"{months.pop()} {{}}"
    if quarter := _QUARTER.search(name):
        return f"{{}}q{quarter[1]}"
    numbers: list[str] = []
    for step in reversed(steps):
        if not (number := _NUMBER.fullmatch(step)):
            is_year = len(re.findall(r"\d", step)) == 4 and re.search(_YEAR, step)
            return "-".join(("{}", *numbers)) if is_year and len(numbers) in (1, 2) else None
        numbers.insert(0, number[1])
    return None


def _in_format(name: str, date_format: str | None) -> Mention | None:
    """The whole name, or one number in it, as `date_format` has it."""
    for text in (name, *re.findall(r"\d[\d._-]*\d", name)) if date_format not in (None, "serial") else ():
        try:
            day = datetime.strptime(text, str(date_format))
        except ValueError:
            continue
        written = f"{day:%Y-%m-%d}" if re.search("%[dj]", str(date_format)) else f"{day:%Y-%m}"
        return Mention(text, written, "", "", has_time=False)
    return None


def _chosen(mentions: list[Mention], dialect: Dialect, takes_stamps: bool) -> tuple[Mention, Period]:
    """Of the dates in one name, that of the rows."""
    if len(mentions) > 1:
        mentions = [m for m in mentions if not m.has_time and not _STAMP.search(m.before)] or mentions
    periods = {mention: _period(mention, dialect) for mention in mentions}
    if len({end for _, end in periods.values()}) > 1:
        raise AmbiguousName(f"it holds two dates, {mentions[0].text!r} and {mentions[-1].text!r}")
    mention, period = mentions[0], periods[mentions[0]]
    if "q" in mention.written and _FISCAL.search(mention.before + " " + mention.after):
        raise AmbiguousName(f"{mention.text!r} is a fiscal quarter, which need not be the calendar's")
    is_stamp = mention.has_time or _STAMP.search(mention.before)
    if is_stamp and not takes_stamps and not _is_month_end(period[1]):
        raise AmbiguousName(
            f"{mention.text!r} looks like the time of a download, not the date of the rows. To use it all "
            "the same, map the date to date_in_name, or to an expression of that"
        )
    return mention, period


def _period(mention: Mention, dialect: Dialect) -> Period:
    own = replace(dialect, format=dialect.format.model_copy(update={"date_format": None}))
    try:
        period = parse_dates([mention.written], own, "").get(mention.written)
    except InputError:
        raise AmbiguousName(
            f"{mention.text!r} can be read in more than one order, unless you set "
            f"{dialect.setting('date_order', 'dmy')}, or mdy or ymd"
        ) from None
    if period is None:
        raise AmbiguousName(f"{mention.text!r} is not surely a date")
    return period


def _plain(mention: Mention) -> Period | None:
    """A date that needs no setting."""
    try:
        return _period(mention, Dialect(FileFormat(), None))
    except AmbiguousName:
        return None


def _latest_day(steps: Sequence[str]) -> date | None:
    periods = [period for step in steps for mention in dates_in(step) if (period := _plain(mention))]
    return max((end for _, end in periods), default=None)


def _require_agreement(mention: Mention, day: date, outer: Sequence[str]) -> None:
    """A file of 5 July in the folder of June may be June's extract."""
    for end in range(len(outer), 0, -1):
        for other in _mentions(outer[:end], None):
            period = _plain(other)
            if period and _is_month_end(period[1]) and period[1] < day:
                raise AmbiguousName(f"it holds two dates, {other.text!r} and {mention.text!r}")
            return


def _is_month_end(day: date) -> bool:
    """The last business day will do."""
    return (day + timedelta(days=3 if day.weekday() == 4 else 1)).month != day.month
