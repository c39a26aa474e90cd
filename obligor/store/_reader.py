"""The one reader of a release's tables, and the one rule for what is missing.

- A file that the manifest lists and that is gone or of another size, and any file that cannot be read, is a
  FormatError that names it.
- A table that the release never had reads as one without rows, and a column that it never had as blanks.
  An earlier version may have published it, a step may have been off, or it may still be being built.
  Work that needs a table says so with `require_tables`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor.errors import FormatError, InputError
from obligor.store._catalogue import catalogue, declared
from obligor.store._manifest import MANIFEST, read_manifest

if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.parquet as pq

_SUFFIX = ".parquet"


def read_table(
    folder: Path,
    name: str,
    columns: Collection[str] | None = None,
    *,
    only: tuple[str, pa.Array] | None = None,
) -> pa.Table:
    """A table under the code's names for its columns.

    Args:
        columns: Only these. One that depends on the book is left out if the book lacks it.
        only: A column, and the values of it whose rows are wanted.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = declared(name)
    table.require_columns(columns or ())
    schema = pa.schema(field for field in table.schema if columns is None or field.name in columns)
    if not file_of(folder, name).is_file() and name not in table_names(folder):
        return schema.empty_table()
    code_names = {column.published_as: column.name for column in table.columns.values()}
    with open_table(folder, name) as file:
        stored = {each: code_names.get(each, each) for each in file.schema_arrow.names}
        wanted = [each for each in stored if columns is None or stored[each] in columns]
        if only is None:
            rows = file.read(wanted, use_threads=table.is_bulky)
        else:
            filters = [(*table.published_names(only[:1]), "in", only[1])]
            rows = pq.read_table(file_of(folder, name), columns=wanted, filters=filters, partitioning=None)
    rows = rows.rename_columns([stored[each] for each in wanted])
    for field in schema:
        if field.name not in rows.column_names:
            rows = rows.append_column(field, pa.nulls(rows.num_rows, field.type))
    return rows


@contextmanager
def open_table(folder: Path, name: str) -> Iterator[pq.ParquetFile]:
    """A table's file as it was published, for a person who has named it."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    path = table_path(folder, name)
    try:
        with pq.ParquetFile(path) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, str(error)) from None


def table_path(folder: Path, name: str) -> Path:
    """For DuckDB, which reads the file itself and finds the published names there."""
    path = file_of(folder, name)
    listed = _listed(folder).get(f"{name}{_SUFFIX}")
    if listed and not path.is_file():
        raise _damaged(path, "the manifest lists it, but it is not there")
    if listed and path.stat().st_size != listed["bytes"]:
        raise _damaged(path, "its size is not that in the manifest")
    if not path.is_file() or path.stem != name:
        names = ", ".join(sorted(table_names(folder)))
        raise InputError(f"{folder} has no table {name!r}. Choose from: {names}.")
    return path


def table_names(folder: Path) -> list[str]:
    """The tables that a release has or should have: in the catalogue's order, then any of a later version."""
    files = {*_listed(folder), *(path.name for path in folder.glob(f"*{_SUFFIX}"))}
    found = {file.removesuffix(_SUFFIX) for file in files if file.endswith(_SUFFIX)}
    return [name for name in catalogue() if name in found] + sorted(found - catalogue().keys())


def require_tables(folder: Path, *names: str) -> None:
    found = table_names(folder)
    for name in names:
        if name not in found:
            raise FormatError(
                f"{file_of(folder, name)} is missing. Name a whole release's folder, or run the step "
                f"{declared(name).step!r} in this one first."
            )


def require_published(folder: Path, name: str, subject: str) -> None:
    """For a table that a person asks for, and that earlier versions did not have."""
    if name not in table_names(folder):
        raise InputError(
            f"{folder} has no {subject}, because an earlier version published it. Publish the quarter again "
            f"with `obligor run --as-of {read_manifest(folder)['as_of']}`."
        )


def file_of(folder: Path, name: str) -> Path:
    return folder / f"{name}{_SUFFIX}"


def _listed(folder: Path) -> dict[str, Any]:
    """A release that is still being built has no manifest."""
    return read_manifest(folder).get("files", {}) if (folder / MANIFEST).is_file() else {}


def _damaged(path: Path, cause: str) -> FormatError:
    return FormatError(
        f"{path} is missing or damaged ({cause}). Restore it from a backup, or publish the quarter again."
    )
