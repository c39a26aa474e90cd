"""The one writer of a release's tables, which holds each to its declaration."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor.store._catalogue import CHECKED_ROWS, PLACE, CatalogueError, Table, catalogue, declared
from obligor.store._reader import file_of

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


def write_table(folder: Path, name: str, rows: pa.Table | pd.DataFrame | Iterator[pa.Table]) -> None:
    """Check a table against the catalogue, and write it with its published names and types.

    A table that is declared as batched may come as an iterator of one or more batches.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = declared(name)
    if isinstance(rows, Iterator) and not table.is_batched:
        raise CatalogueError(f"{name} came in batches. Give it whole, or declare is_batched in {PLACE}.")
    batches = (_as_published(table, batch) for batch in (rows if isinstance(rows, Iterator) else [rows]))
    first = next(batches)
    is_number = {f.name: pa.types.is_floating(f.type) or pa.types.is_nested(f.type) for f in first.schema}
    options: dict[str, Any] = {
        "use_dictionary": [column for column in is_number if not is_number[column]],
        "compression": "zstd",
        # Without Arrow's own schema, every reader sees coded text as plain text.
        "store_schema": not any(pa.types.is_dictionary(kind) for kind in first.schema.types),
    }
    if table.is_batched:  # PDs hardly compress, and these files are too large to try
        is_pd = {column: column.startswith(("conditional", "cumulative", "highest")) for column in is_number}
        options["compression"] = {column: "none" if is_pd[column] else "snappy" for column in is_pd}
        options["write_statistics"] = ["horizon", "sector"]
    with pq.ParquetWriter(file_of(folder, name), first.schema, **options) as writer:
        for batch in chain([first], batches):
            writer.write_table(batch)


def require_built(folder: Path, step: str) -> None:
    """Call it when a step of publishing has run."""
    for name, table in catalogue().items():
        if table.step == step and not file_of(folder, name).is_file():
            raise CatalogueError(
                f"{name} is declared for the step {step!r}, which did not write it. Give it a builder there "
                f"(see obligor/publishing/_further_tables.py), or mend its step in {PLACE}."
            )


def _as_published(table: Table, rows: pa.Table | pd.DataFrame) -> pa.Table:
    import pyarrow as pa

    if not isinstance(rows, pa.Table):
        rows = pa.Table.from_pandas(rows, preserve_index=False)
    strays = (
        [] if table.further_columns else [name for name in rows.column_names if name not in table.columns]
    )
    absent = [name for name in table.schema.names if name not in rows.column_names]
    if strays or absent:
        faults = [f"lacks {name}" for name in absent] + [f"has the undeclared {name}" for name in strays]
        raise CatalogueError(
            f"{table.name} {', and '.join(faults)}. Mend its builder, or its columns in {PLACE}."
        )
    order = (
        rows.column_names if table.further_columns else [n for n in table.columns if n in rows.column_names]
    )
    rows = pa.table({name: _typed(table, name, rows[name]) for name in order})
    _require_unique_key(table, rows.slice(0, CHECKED_ROWS) if table.is_bulky else rows)
    return rows.rename_columns(table.published_names(order))


def _typed(table: Table, name: str, values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers may change their width, and text its layout. Nothing changes its kind."""
    import pyarrow as pa

    if name not in table.columns:
        return values
    wanted = table.columns[name].arrow_type
    if values.type == wanted:
        return values
    if _kind(values.type) == _kind(wanted):
        if pa.types.is_dictionary(values.type) or pa.types.is_nested(values.type):
            return values
        try:
            return values.cast(wanted)
        except pa.ArrowInvalid as error:
            fault = f"does not fit {wanted} ({error})"
    elif values.null_count == len(values):
        return pa.chunked_array([pa.nulls(len(values), wanted)])
    else:
        fault = f"is {values.type}, and is declared as {wanted}"
    raise CatalogueError(f"{table.name}.{name} {fault}. Mend its builder, or its unit or type in {PLACE}.")


def _kind(kind: pa.DataType) -> object:
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        return "text" if _kind(kind.value_type) == "text" else kind
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return "list", kind.value_type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return "number"
    return "text" if pa.types.is_string(kind) or pa.types.is_large_string(kind) else kind


def _require_unique_key(table: Table, rows: pa.Table) -> None:
    """Each key becomes one whole number, whose digits are its columns' codes. Blanks count as a value."""
    import numpy as np

    if not table.key or rows.num_rows < 2:
        return
    keys = np.zeros(rows.num_rows, np.int64)
    for name in table.key:
        coded = rows[name].combine_chunks().dictionary_encode()
        base = len(coded.dictionary) + 1
        if (int(keys.max()) + 1) * base > np.iinfo(np.int64).max:
            keys = np.unique(keys, return_inverse=True)[1]
        codes = coded.indices.fill_null(base - 1) if coded.null_count else coded.indices
        keys = keys * base + codes.to_numpy()
    in_order = np.sort(keys)
    if len(repeated := in_order[1:][in_order[1:] == in_order[:-1]]):
        [example] = rows.select(table.key).slice(int((keys == repeated[0]).argmax()), 1).to_pylist()
        raise CatalogueError(
            f"{table.name} has more than one row for {example}. Mend its builder, or its key in {PLACE}."
        )
