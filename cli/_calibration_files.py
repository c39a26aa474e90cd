"""Reads the tables of `calibrate`, `low-default` and `cycle`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor.cli._output import note
from obligor.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ALIASES = {"grade": ("rating",), "period": ("date", "quarter", "month", "year"), "default_rate": ("odf",)}

seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="For the Monte Carlo steps. Default: 0."
)
period_option = click.option(
    "--period", "periods", multiple=True, metavar="P", help="Use only this period of FILE. May be repeated."
)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Say which file a table's fault is in."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_columns(
    path: Path, kinds: Mapping[str, str], reading: Mapping[str, Any], *, keep_others: bool = False
) -> pd.DataFrame:
    """Those of the columns that the file has, indexed by line. A period is text, with dates as ISO."""
    from obligor.calibration import parse_periods
    from obligor.reading import read_table

    aliases = {alias: name for name in kinds for alias in _ALIASES.get(name, ())}
    wanted = {**kinds, **{alias: kinds[name] for alias, name in aliases.items()}}
    table = read_table(
        path, optional=wanted, others="text" if keep_others else "drop", line_column="_line", **reading
    )
    for line in table.attrs.get("notes", ()):
        note(f"{path}: {line}")
    headers = {}
    for alias, name in aliases.items():
        if alias in table and name not in table:
            table, headers[name] = table.rename(columns={alias: name}), alias
    if "period" in table and table["period"].notna().any():
        try:
            parse_periods(table["period"].dropna().unique())
        except InputError:
            table["period"] = _as_dates(path, headers.get("period", "period"), table["period"], reading)
    return table.set_index("_line").rename_axis("line")


def _as_dates(path: Path, column: str, labels: pd.Series, reading: Mapping[str, Any]) -> pd.Series:
    from obligor.reading import read_table

    try:
        return read_table(path, {column: "date"}, others="drop", **reading)[column].astype("str")
    except InputError:
        return labels


def read_grades(
    path: Path, reading: Mapping[str, Any], periods: Sequence[str] = (), *, needs_defaults: bool = True
) -> pd.DataFrame:
    """A checked grade table, or its rows of some periods. `1991` also picks `1991-12-31` and `1991Q4`."""
    from obligor.calibration import grade_counts

    kinds = {"grade": "text", "obligors": "count", "defaults": "count", "period": "text"}
    table = read_columns(path, kinds, reading)
    if not needs_defaults and "defaults" in table and table["defaults"].isna().all():
        table = table.drop(columns="defaults")
    with naming(path):
        known = grade_counts(table, needs_defaults=needs_defaults).periods
        if not periods:
            return table
        if "period" not in table:
            raise InputError("The table has no period column. Leave out --period.")
        chosen = []
        for period in periods:
            within = [label for label in known if label.startswith((f"{period}-", f"{period}Q"))]
            if period not in known and not within:
                raise InputError(f"There is no period {period!r}. They run from {known[0]} to {known[-1]}.")
            chosen += [period] if period in known else within
        return table[table["period"].isin(chosen)]
