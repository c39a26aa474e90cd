"""Puts a user's frames and files into an inbox, where they are read like any delivery."""

import glob
import os
import re
import shutil
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from obligor.errors import InputError

# As the simulator names its lenders, so that a row says so wherever it is copied.
_SIMULATED_LENDER = re.compile(r"SIM\d\d+")


def deliver(given: Any, inbox: Path) -> None:
    """`given` is a table, a path, or a list of them. `inbox` is named after the argument that took it."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items:
        raise InputError(f"{inbox.name} is an empty list. Give at least one table or path.")
    inbox.mkdir(parents=True, exist_ok=True)
    paths = [path for item in items if _is_path(item) for path in _found(item)]
    if paths:
        _copy(paths, inbox)
    tables = [item for item in items if not _is_path(item)]
    for number, table in enumerate(tables, start=1):
        name = inbox.name if len(items) == 1 else f"{inbox.name}-table-{number}"
        _write(table, inbox / f"{name}.parquet")


def is_simulated(inbox: Path) -> bool:
    """Whether a Parquet file in it came from the simulator, directly or through a frame."""
    return any(map(_is_simulated, inbox.rglob("*.parquet")))


def _is_simulated(path: Path) -> bool:
    try:
        with pq.ParquetFile(path) as file:
            if (file.schema_arrow.metadata or {}).get(b"is_simulated") == b"true":
                return True
            if "lender_id" not in file.schema_arrow.names or not file.metadata.num_rows:
                return False
            first = next(file.iter_batches(1, columns=["lender_id"]))[0][0].as_py()
    except (pa.ArrowException, OSError):  # the reader says what is wrong with it
        return False
    return bool(_SIMULATED_LENDER.fullmatch(str(first)))


def _is_path(item: object) -> bool:
    return isinstance(item, str | os.PathLike)


def _found(item: str | os.PathLike[str]) -> list[Path]:
    path = Path(item).expanduser()
    matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    if not matches:
        raise InputError(f"{item} is neither a file nor a folder, and no file matches it. Check the path.")
    if (path / "obligor.toml").exists():
        raise InputError(
            f"{item} is a workspace. Publish it with obligor.flows.quarterly, or give its inbox/contracts."
        )
    return [Path(os.path.normpath(match.absolute())) for match in matches]


def _copy(paths: list[Path], inbox: Path) -> None:
    """Names below the paths' common folder are kept: they can hold a date, or match settings for files."""
    is_one_folder = len(paths) == 1 and paths[0].is_dir()
    base = paths[0] if is_one_folder else Path(os.path.commonpath([path.parent for path in paths]))
    for path in paths:
        if inbox.is_relative_to(path.resolve()):
            raise InputError(f"{path} would hold the work on itself. Give its files, or a folder elsewhere.")
        copy = inbox / path.relative_to(base)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            _copy_folder(path, copy)
        else:
            shutil.copyfile(path, copy)


def _copy_folder(folder: Path, copy: Path) -> None:
    """Without the permissions of the original, which may be read-only."""
    shutil.copytree(folder, copy, copy_function=shutil.copyfile, dirs_exist_ok=True)
    for each in (copy, *copy.glob("**/")):
        each.chmod(each.stat().st_mode | 0o700)


def _write(table: Any, path: Path) -> None:
    if isinstance(table, pd.DataFrame | pd.Series):
        pq.write_table(_from_pandas(pd.DataFrame(table), path.parent.name), path)
    elif type(table).__module__.partition(".")[0] == "polars" and hasattr(table, "lazy"):
        table.lazy().sink_parquet(path)
    elif hasattr(table, "__arrow_c_stream__"):
        batches = pa.RecordBatchReader.from_stream(table)
        with pq.ParquetWriter(path, batches.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
    else:
        raise InputError(
            f"{path.parent.name} cannot be read from a {type(table).__name__}. Give a pandas, Polars or "
            "Arrow table, the path of a file or folder, or a list of those."
        )


def _from_pandas(frame: pd.DataFrame, argument: str) -> pa.Table:
    """An index is data if it has a name, or holds dates."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    names = [_column_name(label) for label in frame.columns]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"{argument} has two columns named {twice[0]!r}. Drop or rename one.")
    return pa.table([_column(frame.iloc[:, position]) for position in range(len(names))], names)


def _column_name(label: Any) -> str:
    """A pivot leaves dates as labels, alone or with the name of their values."""
    if isinstance(label, tuple):
        return "_".join(filter(None, map(_column_name, label)))
    return f"{label:%Y-%m-%d}" if isinstance(label, date) else str(label)


def _column(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.end_time.dt.date
    elif pd.api.types.is_timedelta64_dtype(values):  # such as a report date less a due date
        values = values.dt.days
    try:
        if not isinstance(values.dtype, pd.IntervalDtype):
            return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        pass  # it mixes types, which the reader sorts out from text
    return pa.array(values.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)
