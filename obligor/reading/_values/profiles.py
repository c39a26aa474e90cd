"""What a column holds, judged by its cells alone."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from obligor.errors import InputError
from obligor.reading._bench import private_connection
from obligor.reading._dialect import Dialect
from obligor.reading._values import numbers
from obligor.reading._values.dates import looks_like_date, parse_dates
from obligor.settings import FileFormat

# A column is of a type if this share of its filled cells are. The rest are the slips that any file has.
_NEARLY_ALL = 0.9
# So many different values are tried before all of them are.
_TRIED = 200
_DATE_IN_DIGITS = re.compile(r"(19[5-9]|20[0-6])\d(0[1-9]|1[012])([0-3]\d)?")
_ORDERS = ("dmy", "mdy")


class Profile:
    """A column's name and cells. Each view of them is worked out when first asked for, by distinct value."""

    def __init__(self, name: str, cells: Iterable[str | None], dialect: Dialect) -> None:
        self.name, self.dialect = name, dialect
        written = pd.Categorical(cells if isinstance(cells, pd.Series | pd.Categorical) else list(cells))
        trimmed = pd.Series(written.categories, dtype="str").str.strip()
        cleaned = pd.Categorical(trimmed.mask(trimmed.str.lower().isin(dialect.blanks)))
        self.codes: np.ndarray = np.append(cleaned.codes, -1)[written.codes]
        """Each row's place in `values`, or -1 for a blank."""
        self.values: pd.Index = cleaned.categories
        self.is_filled: np.ndarray = self.codes >= 0
        self.filled = int(self.is_filled.sum())

    @classmethod
    def end_to_end(cls, name: str, columns: Sequence["Profile | None"], rows: int) -> "Profile":
        """Several columns as one. None stands for so many blank rows."""
        given = [column for column in columns if column]
        values = given[0].values.append([column.values for column in given[1:]]).unique()
        codes = [
            np.append(values.get_indexer(column.values), -1)[column.codes] if column else np.full(rows, -1)
            for column in columns
        ]
        return cls(name, pd.Categorical.from_codes(np.concatenate(codes), values), given[0].dialect)

    def at(self, rows: np.ndarray) -> "Profile":
        """The column of some rows, in their order. Row -1 is a blank."""
        cells = pd.Categorical.from_codes(np.append(self.codes, -1)[rows], self.values)
        return Profile(self.name, cells, self.dialect)

    @property
    def cells(self) -> pd.Series:
        return pd.Series(pd.Categorical.from_codes(self.codes, self.values))

    @property
    def is_unique(self) -> bool:
        """Whether nearly every filled cell differs from all others."""
        return len(self.values) > 0.98 * self.filled

    @cached_property
    def numbers(self) -> pd.Series | None:
        """Each row's number. None unless the column holds numbers."""
        plain = pd.to_numeric(self.values, errors="coerce").to_numpy(float)
        found = self._by_row(pd.Series(plain))
        if found is not None or not self._tried.str.contains(r"\d").any():
            return found
        counts = {mark: _count_numbers(tuple(self._tried), mark) for mark in ".,"}
        mark = max(counts, key=counts.__getitem__)
        if not counts[mark]:
            return None
        return self._by_row(_written_numbers(self.values, mark))

    @property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool((self.numbers.dropna() % 1 == 0).all())

    @cached_property
    def dates(self) -> pd.Series | None:
        """Each row's date, a month as its last day. None unless all can be dates, as day numbers can."""
        readings = [dates for dates in self._dates_by_order.values() if dates is not None]
        return max(readings, key=pd.Series.count, default=None)

    @cached_property
    def is_dated(self) -> bool:
        """Whether the cells are dates on their face, and not only numbers that could be."""
        is_date = [looks_like_date(cell) or bool(_DATE_IN_DIGITS.fullmatch(cell)) for cell in self._tried]
        has_decimals = self._tried.str.fullmatch(r"\d+\.\d+").any()
        return 2 * sum(is_date) > len(is_date) and not has_decimals and self.dates is not None

    @property
    def date_orders(self) -> set[str]:
        """The orders of day and month that read the most cells. Empty where the order does not matter."""
        counts = {order: dates.count() for order, dates in self._dates_by_order.items() if dates is not None}
        if len(counts) == len(_ORDERS) and pd.Series.equals(*self._dates_by_order.values()):
            return set()
        return {order for order, count in counts.items() if count == max(counts.values())}

    @property
    def likelier_order(self) -> str:
        """Where both orders read every cell: months vary more than days do, as in 01/02 and 01/03."""
        read = {order: dates for order, dates in self._dates_by_order.items() if dates is not None}
        return max(read, key=lambda order: read[order].dt.month.nunique())

    @cached_property
    def _tried(self) -> pd.Index:
        return self.values[:: len(self.values) // _TRIED + 1]

    @cached_property
    def _dates_by_order(self) -> dict[str, pd.Series | None]:
        given = self.dialect.format.date_order
        return {order: self._dates_in(given or order) for order in _ORDERS}

    def _dates_in(self, order: str) -> pd.Series | None:
        dialect = replace(self.dialect, format=self.dialect.format.model_copy(update={"date_order": order}))
        try:
            if not parse_dates(list(self._tried), dialect, self.name):
                return None
            periods = parse_dates(list(self.values), dialect, self.name)
        except InputError:
            return None
        days = pd.to_datetime(pd.Series([(periods.get(value) or (None, None))[1] for value in self.values]))
        is_read = np.append(self.values.isin(periods.keys()), False)[self.codes]
        return self._spread(days) if self._is_nearly_all(is_read.sum()) else None

    def _by_row(self, by_value: pd.Series) -> pd.Series | None:
        by_row = self._spread(by_value)
        return by_row if self._is_nearly_all(by_row.count()) else None

    def _is_nearly_all(self, count: int) -> bool:
        """A short column may have one slip too."""
        return bool(count > self.filled / 2 and count >= min(_NEARLY_ALL * self.filled, self.filled - 1))

    def _spread(self, by_value: pd.Series) -> pd.Series:
        return by_value.reindex(self.codes).reset_index(drop=True)


def day_of(text: str) -> date | None:
    """The day that a text names, or the last day of its month or quarter."""
    try:
        period = parse_dates([text], Dialect(FileFormat(), None), "").get(text)
    except InputError:
        return None
    return period[1] if period else None


@lru_cache(maxsize=256)
def _count_numbers(cells: tuple[str, ...], mark: str) -> int:
    """Remembered, since each preset and each shape that a file is tried as asks about the same cells."""
    return int(_written_numbers(pd.Index(cells), mark).count())


def _written_numbers(values: pd.Index, mark: str) -> pd.Series:
    with private_connection() as con:
        con.register("cells", pd.DataFrame({"cell": values}))
        value = numbers.number("cell", mark, "double", allows_percent=True)
        return con.sql(f"select {value} as value from cells").df()["value"].astype(float)
