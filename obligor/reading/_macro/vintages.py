"""When a macro value was published, as its publisher writes that: in a header, a file's name or a column."""

import calendar
import re
from contextlib import suppress
from datetime import date, datetime

from obligor.reading._bench import Bench
from obligor.reading._formats.containers import stem
from obligor.reading._formats.grids import Grid

_ALFRED = re.compile(r"(.+)_((?:19|20)\d{6})")
_PHILADELPHIA = re.compile(r"(.*?[^\d_ ]|.+?)[_ ]?((?:19|20)\d\d|\d\d):?(Q[1-4]|M(?:0?[1-9]|1[012]))", re.I)
_FRED_MD = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_m](0?[1-9]|1[012])(?!\d)", re.I)


def of_header(name: str, first_year: int) -> tuple[str, date | None]:
    """A column's series, and the day of its vintage: GDPC1_20090130, ROUTPUT09Q1 or HSTARTS09M2."""
    if match := _ALFRED.fullmatch(name):
        with suppress(ValueError):
            return match[1], datetime.strptime(match[2], "%Y%m%d").date()
    if match := _PHILADELPHIA.fullmatch(name):
        year = int(match[2]) if len(match[2]) == 4 else first_year + (int(match[2]) - first_year) % 100
        number = int(match[3][1:])
        # A quarter's vintage holds what was known in its middle. A month's has no fixed day.
        is_quarter = match[3][0] in "Qq"
        return match[1], date(year, 3 * number - 1, 15) if is_quarter else _month_end(year, number)
    return name, None


def of_file(grid: Grid) -> date | None:
    """FRED-MD and FRED-QD have one file per vintage, named after its month."""
    match = _FRED_MD.search(stem(grid.file_name)) if "sasdate" in grid else None
    return _month_end(int(match[1]), int(match[2])) if match else None


def without_stamps(bench: Bench, relation: str, grid: Grid) -> str:
    """FRED's API gives a whole history the day of the download as `realtime_start`. That is no vintage."""
    query = f"""
        select series, count(distinct available_on) as days, count(distinct date) as periods, count(*) as rows
        from {relation} where reason is null and value is not null group by series
    """
    stamped = f"select series from ({query}) where days = 1 and periods > 1"
    for (name,) in bench.rows(f"{stamped} order by series"):
        grid.notes.append(
            f"{grid.label}: every value of {name} has the same realtime_start, which is taken for the day of "
            "the download, so the publication lag applies. If it is a vintage, map available_on to that "
            "column under [macro.columns]."
        )
    for (name,) in bench.rows(
        f"select series from ({query}) where days = rows and periods = rows and rows > 12"
    ):
        grid.notes.append(
            f"{grid.label}: {name} has first releases only, so its growth is wrong across a change of base "
            "year. Download all of its vintages."
        )
    unstamped = f"if(series in ({stamped}), null, available_on)"
    return bench.table(f"select * replace ({unstamped} as available_on) from {relation}")


def _month_end(year: int, month: int) -> date:
    return date(year, month, calendar.monthrange(year, month)[1])
