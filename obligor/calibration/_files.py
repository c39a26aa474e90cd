"""Reads the tables that calibration takes from any file that an inbox would take.

`reading` is that of `read_table`. Tables are indexed by the file's lines, which errors then name. `note` is
told what the reader had to assume about a file; by default that is an InputWarning.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from obligor._file_errors import naming
from obligor.calibration._cycle.rate_tables import DEFAULT_COLUMNS, PD_COLUMNS, rate_series
from obligor.calibration._inputs.grade_tables import grade_counts
from obligor.calibration._inputs.periods import parse_periods
from obligor.errors import InputError, warn
from obligor.reading import read_macro, read_table

Note = Callable[[str], None]

_ALIASES = {"grade": ("rating",), "period": ("date", "quarter", "month", "year"), "default_rate": ("odf",)}
_GRADE_KINDS = {"grade": "text", "obligors": "count", "defaults": "count", "period": "text"}
_HISTORY_KINDS = (
    {"period": "text", "grade": "text"}
    | dict.fromkeys(("obligors", *DEFAULT_COLUMNS.values()), "count")
    | dict.fromkeys(("default_rate", *PD_COLUMNS.values()), "number")
)


def read_grades(
    path: str | Path,
    periods: Sequence[str] = (),
    *,
    needs_defaults: bool = True,
    note: Note = warn,
    **reading: Any,
) -> pd.DataFrame:
    """A checked table for `calibrate_curve` or `low_default_pds`, or without `needs_defaults` a profile.

    `periods` keeps only their rows. `1991` also picks `1991-12-31` and `1991Q4`.
    """
    table = _read(path, _GRADE_KINDS, note, reading)
    if not needs_defaults and "defaults" in table and table["defaults"].isna().all():
        table = table.drop(columns="defaults")
    with naming(path):
        known = grade_counts(table, needs_defaults=needs_defaults).periods
        if not periods:
            return table
        if "period" not in table:
            raise InputError("The table has no period column. Leave out --period.")
        chosen = [label for period in periods for label in _labels_within(period, known)]
        return table[table["period"].isin(chosen)]


def read_default_history(
    path: str | Path, *, segment: str | None = None, note: Note = warn, **reading: Any
) -> pd.DataFrame:
    """A checked history for `fit_cycle`. `segment` names the column whose values are fitted apart."""
    table = _read_by_segment(path, _HISTORY_KINDS, segment, note, reading)
    with naming(path):
        rate_series(table)
    return table


def read_pds(
    path: str | Path, *, segment: str | None = None, note: Note = warn, **reading: Any
) -> pd.DataFrame:
    """A table for `Cycle.convert`. Its other columns are kept, as text."""
    return _read_by_segment(
        path, {"period": "text", "pd": "number"}, segment, note, reading, keep_others=True
    )


def read_factors(*paths: str | Path, **reading: Any) -> pd.DataFrame:
    """The series of macro files, for `fit_cycle`. Of a value's vintages, the latest counts."""
    macro = pd.concat([read_macro(path, **reading) for path in paths], ignore_index=True)
    macro = macro.sort_values("available_on", kind="stable")
    macro = macro.drop_duplicates(["series", "region", "period_start"], keep="last")
    names = [s if pd.isna(r) else f"{s} ({r})" for s, r in zip(macro["series"], macro["region"], strict=True)]
    return pd.DataFrame({"series": names, "period": macro["period_start"], "value": macro["value"]})


def _labels_within(period: str, known: list[str]) -> list[str]:
    if period in known:
        return [period]
    if within := [label for label in known if label.startswith((f"{period}-", f"{period}Q"))]:
        return within
    raise InputError(f"There is no period {period!r}. They run from {known[0]} to {known[-1]}.")


def _read_by_segment(
    path: str | Path,
    kinds: dict[str, str],
    segment: str | None,
    note: Note,
    reading: Mapping[str, Any],
    keep_others: bool = False,
) -> pd.DataFrame:
    column = "grade" if (segment or "").lower() == "rating" else segment or "segment"
    table = _read(path, kinds | {column: "text"}, note, reading, keep_others)
    if segment is not None and column not in table:
        raise InputError(f"{path} has no column {segment!r}. Name one of its columns with --segment.")
    return table.assign(segment=table[column]) if column in table else table


def _read(
    path: str | Path, kinds: dict[str, str], note: Note, reading: Mapping[str, Any], keep_others: bool = False
) -> pd.DataFrame:
    """Those of the columns that the file has. A period is text, with dates as ISO."""
    aliases = {alias: name for name in kinds for alias in _ALIASES.get(name, ())}
    wanted = kinds | {alias: kinds[name] for alias, name in aliases.items()}
    table = read_table(
        path, optional=wanted, others="text" if keep_others else "drop", line_column="_line", **reading
    )
    for line in table.attrs.get("notes", ()):
        note(f"{path}: {line}")
    headers = {}
    for alias, name in aliases.items():
        if alias in table and name not in table:
            table = table.rename(columns={alias: name})
            headers[name] = alias
    if "period" in table and table["period"].notna().any():
        try:
            parse_periods(table["period"].dropna().unique())
        except InputError:
            table["period"] = _as_dates(path, headers.get("period", "period"), table["period"], reading)
    return table.set_index("_line").rename_axis("line")


def _as_dates(path: str | Path, column: str, labels: pd.Series, reading: Mapping[str, Any]) -> pd.Series:
    try:
        return read_table(path, {column: "date"}, others="drop", **reading)[column].astype("str")
    except InputError:
        return labels
