"""The default-rate series that a simulated book is asked to follow, read and checked."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter, quarter_of


def read_default_rates(source: str | Path | pd.Series) -> pd.Series:
    """A value for each quarter index. Months are averaged, and a year's value stands for its quarters."""
    periods = _from_series(source) if isinstance(source, pd.Series) else _from_file(Path(source).expanduser())
    values = [
        (quarter, value)
        for start, end, value in periods
        if not np.isnan(value)
        for quarter in range(quarter_of(start), quarter_of(end) + 1)
    ]
    if not values:
        raise InputError("The default rates hold no values. Give a series with a rate for each quarter.")
    by_quarter = pd.DataFrame(values, columns=["quarter", "value"]).groupby("quarter")["value"]
    # A negative month must not hide in its quarter's mean.
    return by_quarter.mean().where(by_quarter.min() >= 0, by_quarter.min())


def rates_between(rates: pd.Series, first: int, last: int) -> tuple[float, ...]:
    """The rates of a book's quarters, each of which must have a positive one."""
    start, end = int(rates.index.min()), int(rates.index.max())
    if first < start or last > end:
        raise InputError(
            f"The book would run from {format_quarter(first)} to {format_quarter(last)}, but the default "
            f"rates cover only the {end - start + 1} quarters from {format_quarter(start)} to "
            f"{format_quarter(end)}. Change the number of quarters or the last quarter."
        )
    own = rates.reindex(range(first, last + 1))
    faults = {"have no value": own.isna(), "are not a positive number": ~np.isfinite(own) | (own <= 0)}
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            raise InputError(
                f"The default rates {fault} in {is_faulty.sum()} of the book's quarters, first in "
                f"{format_quarter(int(is_faulty.idxmax()))}. Mend the series, or choose other quarters."
            )
    return tuple(own.tolist())


def _from_file(path: Path) -> list[tuple[date, date, float]]:
    from obligor.reading import read_macro

    if not path.is_file():
        raise InputError(f"There is no file {path}. Give the path of a file of default rates.")
    rows = read_macro(path)
    names = (rows["series"] + (" in " + rows["region"]).fillna("")).unique()
    if len(names) > 1:
        raise InputError(
            f"{path} holds {len(names)} series, among them {names[0]} and {names[1]}. "
            "Give a file with only the default rate that the book should follow."
        )
    latest = rows.drop_duplicates("period_start", keep="last")  # of a value's vintages
    return list(zip(latest["period_start"], latest["period_end"], latest["value"], strict=True))


def _from_series(rates: pd.Series) -> list[tuple[date, date, float]]:
    if rates.index.has_duplicates or rates.index.nlevels > 1:
        raise InputError("The default rates' index repeats, or has several levels. Give a single series.")
    try:
        values = rates.astype(float).tolist()
    except (TypeError, ValueError) as error:
        raise InputError(f"The default rates are not all numbers ({error}). Mend the series.") from None
    return [(*_span(label), value) for label, value in zip(rates.index, values, strict=True)]


def _span(label: object) -> tuple[date, date]:
    """The first and last day that an index label stands for."""
    if isinstance(label, str):
        label = pd.Period(format_quarter(parse_quarter(label)), "Q")
    if isinstance(label, pd.Period):
        return label.start_time, label.end_time
    if isinstance(label, date) and not pd.isna(label):
        return label, label
    raise InputError(
        f"The default rates' index holds {label!r}. Index them by dates, periods or quarters such as 2024Q4."
    )
