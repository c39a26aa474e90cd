"""The cache's files: a quarter's rows as Parquet with a row group a sector, named arrays, and JSON."""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from obligor._files import written_whole
from obligor._rows import Rows, from_arrow, to_arrow


def write_by_sector(
    path: Path, table: pa.Table, sectors: Mapping[str, int], about: Mapping[str, Any]
) -> None:
    """`table` starts with so many rows of each sector. Any further rows go in a last row group."""
    schema = table.schema.with_metadata({"obligor": json.dumps({"sectors": dict(sectors), **about})})
    repeated = [
        f.name for f in schema if not pa.types.is_floating(f.type) and f.name not in ("obligor_id", "_key")
    ]
    options = {"use_dictionary": repeated, "write_statistics": False}
    with written_whole(path) as partial, pq.ParquetWriter(partial, schema, **options) as writer:
        start = 0
        for size in (*sectors.values(), len(table) - sum(sectors.values())):
            if size:
                writer.write_table(table.slice(start, size), row_group_size=size)
            start += size


def write_rows(path: Path, rows: Rows) -> None:
    """One quarter's rows, which are in order of sector."""
    table = pa.table({name: to_arrow(column) for name, column in rows.columns.items()})
    shared = {name: float(values[0]) for name, values in rows.shared.items()}
    write_by_sector(path, table, sector_sizes(rows), {"quarter": int(rows.quarters[0]), "shared": shared})


def sector_sizes(rows: Rows) -> dict[str, int]:
    sector = rows.labels("sector")
    starts = np.flatnonzero(np.diff(sector.codes, prepend=-1))
    sizes = np.diff(starts, append=len(rows)).tolist()
    return {sector.levels[code]: size for code, size in zip(sector.codes[starts], sizes, strict=True)}


@lru_cache(maxsize=1024)
def _footer(path: Path) -> tuple[pq.FileMetaData, dict[str, Any], list[str]]:
    with pq.ParquetFile(path) as file:
        schema = file.schema_arrow
        return file.metadata, json.loads(schema.metadata[b"obligor"]), schema.names


def stored_sectors(path: Path) -> dict[str, int]:
    """Each sector's number of rows, in the file's order."""
    return _footer(path)[1]["sectors"]


def stored_columns(path: Path) -> list[str]:
    return _footer(path)[2]


def read_table(path: Path, columns: Collection[str] | None = None, sector: str | None = None) -> pa.Table:
    """The rows of one sector or all, with those of `columns` that the file has."""
    metadata, about, names = _footer(path)
    groups = [number for number, name in enumerate(about["sectors"]) if sector in (None, name)]
    wanted = [name for name in names if columns is None or name in columns]
    with pq.ParquetFile(path, metadata=metadata) as file:
        return file.read_row_groups(groups, wanted, use_threads=metadata.num_rows > 200_000)


def read_rows(path: Path, columns: Collection[str] | None = None, sector: str | None = None) -> Rows:
    table, about = read_table(path, columns, sector), _footer(path)[1]
    found = {name: from_arrow(table[name]) for name in table.column_names}
    shared = {name: np.array([value]) for name, value in about.get("shared", {}).items()}
    size = sum(size for name, size in about["sectors"].items() if sector in (None, name))
    return Rows(np.array([about["quarter"]]), np.array([0, size]), found, shared)


def write_array(path: Path, array: np.ndarray) -> None:
    with written_whole(path) as partial, partial.open("wb") as file:
        np.lib.format.write_array(file, array, allow_pickle=False)


def read_array(path: Path) -> np.ndarray:
    """Memory-mapped, so that only the parts in use are read."""
    return np.asarray(np.load(path, mmap_mode="r"))


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """A line of JSON, then the arrays' bytes: numpy's own archive is slow for many small arrays."""
    header = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    with written_whole(path) as partial:
        body = b"".join(array.tobytes() for array in arrays.values())
        partial.write_bytes(json.dumps(header).encode() + b"\n" + body)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    arrays = {}
    with path.open("rb") as file:
        for name, (kind, shape) in json.loads(file.readline()).items():
            arrays[name] = np.empty(shape, kind)
            file.readinto(arrays[name].reshape(-1).view(np.uint8).data)
    return arrays


def write_json(path: Path, value: Any) -> None:
    with written_whole(path) as partial:
        partial.write_text(json.dumps(value, allow_nan=False), encoding="utf-8")


@lru_cache(maxsize=256)
def read_json(path: Path) -> Any:
    """Remembered, since a file's name fixes its content. Do not change the result."""
    return json.loads(path.read_bytes())


def table_of(rows: Sequence[Sequence[Any]], schema: pa.Schema) -> pa.Table:
    return pa.table(list(zip(*rows, strict=True)) or [()] * len(schema), schema=schema)


def write_parquet(path: Path, table: pa.Table) -> None:
    with written_whole(path) as partial:
        pq.write_table(table, partial)


@lru_cache(maxsize=1024)
def read_small_parquet(path: Path) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read(use_threads=False)
