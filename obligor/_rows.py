"""Performing relationship-quarters in memory, a column an array."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

ALL = "all"
"""The whole book, where a table or a model has a place for each sector."""

# How a row's last followed horizon ended.
OPEN, DEFAULTED, CLOSED = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of categories. The code -1 is a missing value."""

    codes: np.ndarray
    levels: tuple[str, ...]

    def __getitem__(self, rows: slice | np.ndarray) -> "Labels":
        return Labels(self.codes[rows], self.levels)

    def positions(self, levels: Sequence[str | None], absent: int = -1) -> np.ndarray:
        """Each row's place in `levels`, where None stands for the missing value."""
        places = {level: place for place, level in enumerate(levels)}
        return np.array([places.get(level, absent) for level in (*self.levels, None)], np.int32)[self.codes]


Column = np.ndarray | Labels
Allocator = Callable[[tuple[int, ...], type], np.ndarray]


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows in the order of their quarters: block b is `starts[b]:starts[b+1]`."""

    quarters: np.ndarray
    starts: np.ndarray
    columns: Mapping[str, Column]
    shared: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Covariates that have one value a block."""

    def __len__(self) -> int:
        return int(self.starts[-1])

    @property
    def blocks(self) -> np.ndarray:
        """Each row's block."""
        return np.repeat(np.arange(len(self.quarters), dtype=np.int32), np.diff(self.starts))

    def numbers(self, name: str) -> np.ndarray:
        """A column of numbers, all missing if the rows lack it."""
        column = self.columns.get(name)
        return column if isinstance(column, np.ndarray) else np.full(len(self), np.nan, np.float32)

    def labels(self, name: str) -> Labels:
        """A column of categories, all missing if the rows lack it. Numbers become their text."""
        column = self.columns.get(name)
        if isinstance(column, np.ndarray):
            return to_labels(pc.cast(pa.array(column, from_pandas=True), pa.string()))
        return Labels(np.full(len(self), -1, np.int32), ()) if column is None else column

    @property
    def followed(self) -> np.ndarray:
        """Each row was at risk in horizons 1 to this."""
        return self.numbers("_followed")

    @property
    def is_default(self) -> np.ndarray:
        """The last followed horizon ended in a default."""
        return self.numbers("_ending") == DEFAULTED

    @property
    def is_closed(self) -> np.ndarray:
        return self.numbers("_ending") == CLOSED

    def outcome_within(self, quarters: int) -> tuple[np.ndarray, np.ndarray]:
        """Whether the outcome within so many quarters is known, and is a default. Closing is none."""
        is_known = (self.followed >= quarters) | (self.numbers("_ending") != OPEN)
        return is_known, self.is_default & (self.followed <= quarters)

    def known_at(self, origin: int) -> "Rows":
        """The rows with only the outcomes that the origin knows."""
        by_block = (origin - self.quarters).clip(0, np.iinfo(np.int8).max).astype(np.int8)
        reach = np.repeat(by_block, np.diff(self.starts))
        ending = np.where(self.followed <= reach, self.numbers("_ending"), OPEN).astype(np.int8)
        return self.assign({"_followed": np.minimum(self.followed, reach), "_ending": ending})

    def before(self, quarter: int) -> "Rows":
        """A view of the rows of earlier quarters."""
        blocks = int(np.searchsorted(self.quarters, quarter))
        rows = slice(int(self.starts[blocks]))
        return Rows(
            self.quarters[:blocks],
            self.starts[: blocks + 1],
            {name: column[rows] for name, column in self.columns.items()},
            {name: values[:blocks] for name, values in self.shared.items()},
        )

    def take(self, rows: np.ndarray) -> "Rows":
        """The rows at these ascending positions."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, starts=np.searchsorted(rows, self.starts), columns=columns)

    def assign(self, columns: Mapping[str, Column], shared: Mapping[str, np.ndarray] | None = None) -> "Rows":
        return replace(self, columns={**self.columns, **columns}, shared={**self.shared, **(shared or {})})


def one_quarter(quarter: int, size: int, columns: Mapping[str, Column]) -> Rows:
    return Rows(np.array([quarter]), np.array([0, size]), columns)


def stack(parts: Iterable[Rows], size: int, allocate: Allocator = np.empty) -> Rows:
    """Single quarters, of `size` rows in all, end to end. What a quarter lacks is missing there."""
    arrays: dict[str, np.ndarray] = {}
    levels: dict[str, dict[str, int]] = {}
    quarters, starts, shared = [], [0], []
    for part in parts:
        place = slice(starts[-1], starts[-1] + len(part))
        for name in arrays.keys() - part.columns.keys():
            arrays[name][place] = _blank(arrays[name])
        for name, column in part.columns.items():
            if isinstance(column, Labels):
                known = levels.setdefault(name, {})
                codes = [known.setdefault(level, len(known)) for level in column.levels]
                column = np.array([*codes, -1], np.int32)[column.codes]
            if name not in arrays:
                arrays[name] = allocate((size,), column.dtype.type)
                arrays[name][: place.start] = _blank(column)
            arrays[name][place] = column
        quarters.append(int(part.quarters[0]))
        starts.append(place.stop)
        shared.append({name: values[0] for name, values in part.shared.items()})
    columns = {name: Labels(a, tuple(levels[name])) if name in levels else a for name, a in arrays.items()}
    by_block = {name: np.array([each.get(name, np.nan) for each in shared]) for name in set().union(*shared)}
    return Rows(np.array(quarters, int), np.array(starts), columns, by_block)


def _blank(array: np.ndarray) -> float:
    return np.nan if array.dtype.kind == "f" else -1 if array.dtype == np.int32 else 0


def to_labels(text: pa.Array | pa.ChunkedArray) -> Labels:
    """Arrow text, plain or dictionary-encoded, as categories."""
    coded = text if pa.types.is_dictionary(text.type) else pc.dictionary_encode(text)
    if isinstance(coded, pa.ChunkedArray):
        coded = coded.unify_dictionaries().combine_chunks()
    codes = coded.indices.fill_null(-1) if coded.null_count else coded.indices
    return Labels(codes.to_numpy().astype(np.int32, copy=False), tuple(coded.dictionary.to_pylist()))


def from_arrow(column: pa.Array | pa.ChunkedArray) -> Column:
    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    return column.to_numpy(zero_copy_only=False) if is_number else to_labels(column)


def to_arrow(column: Column, *, with_nulls: bool = False) -> pa.Array:
    """Missing numbers stay NaN, which is faster to read back, unless `with_nulls`."""
    if isinstance(column, np.ndarray):
        return pa.array(column, from_pandas=with_nulls)
    codes = pa.array(column.codes, mask=column.codes < 0)
    return pa.DictionaryArray.from_arrays(codes, pa.array(column.levels, pa.string()), safe=False)


def thinned(positions: np.ndarray, most: int = 20_000) -> np.ndarray:
    """An evenly spaced sample, for a figure that needs no more rows."""
    return positions[:: 1 + len(positions) // most]
