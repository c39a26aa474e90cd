"""Rebuilds a release from its recorded deliveries and settings, in a scratch workspace, and compares."""

from __future__ import annotations

import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from obligor._progress import track
from obligor._sql import identifier, statement
from obligor.errors import FormatError, InputError
from obligor.quarters import parse_quarter
from obligor.releases import TOLERANCE, changed_packages, code_hash, problems, scratch_folder
from obligor.settings import validate_settings
from obligor.store import (
    catalogue,
    file_hash,
    find_release,
    package_versions,
    read_manifest,
    table_names,
    table_path,
    workspace_root,
)
from obligor.workspace import Workspace, open_workspace

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Reproduction:
    """`tables` has `table`, `result` (identical, agrees or differs) and `largest_relative_difference`."""

    release: str
    tables: pd.DataFrame
    code_change: str | None

    @property
    def is_reproduced(self) -> bool:
        """Whether every PD agrees to a relative 1e-6."""
        return "pds" not in self._differing

    @property
    def _differing(self) -> list[str]:
        return self.tables.table[self.tables.result == "differs"].tolist()

    def summary(self) -> str:
        if not self.is_reproduced:
            verdict = f"{self.release} was not reproduced: its PDs differ by more than a relative 1e-6."
        elif self._differing:
            verdict = (
                f"The PDs of {self.release} were reproduced. These differ: {', '.join(self._differing)}."
            )
        else:
            verdict = f"{self.release} was reproduced: all {len(self.tables)} tables agree."
        return f"{verdict} {self.code_change or ''}".strip()


def reproduce_release(
    workspace: Workspace | str | Path, name: str = "latest", *, keep: str | Path | None = None
) -> Reproduction:
    """Rebuild a release with today's code. Nothing is published; `keep` names a new folder for the files."""
    from obligor.publishing._building import Draft
    from obligor.walk import walk_forward
    from obligor.warehouse import rebuild

    book, folder = open_workspace(workspace_root(workspace)), find_release(workspace, name)
    manifest = read_manifest(folder)
    if found := "; ".join(f"{file}: {problem}" for file, problem in problems(folder)):
        raise FormatError(f"{folder} is not as published ({found}). Restore it from a backup first.")
    if keep is not None and Path(keep).exists():
        raise InputError(f"{keep} already exists. Name a new folder for the rebuilt files.")
    machine = book.settings.compute.model_dump(exclude={"dask_address"})
    settings = validate_settings(manifest["settings"] | {"compute": machine}, str(folder / "manifest.json"))
    quarter = parse_quarter(manifest["as_of"])
    with scratch_folder(book) as scratch:
        copy = rebuild(book, manifest["inputs"]["deliveries"], settings, scratch / "workspace")
        draft = Draft(walk_forward(copy, quarter), quarter, scratch / "release", None)
        draft.folder.mkdir()
        for step in track(draft.steps()[: draft.steps().index("report")], "Rebuilding the release"):
            draft.run(step)
        tables = compare_tables(folder, draft.folder)
        if keep is not None:
            shutil.move(draft.folder, keep)
    return Reproduction(f"{manifest['as_of']}/r{manifest['revision']}", tables, _code_change(manifest))


def compare_tables(published: Path, rebuilt: Path) -> pd.DataFrame:
    import pandas as pd

    rows, known, again = [], catalogue(), table_names(rebuilt)
    for name in sorted(table_names(published), key=lambda name: (name != "pds", name)):
        if name in known and not known[name].is_reproducible:
            continue
        if name not in again:
            rows.append((name, "differs", math.inf))
            continue
        path, twin = table_path(published, name), table_path(rebuilt, name)
        if file_hash(path) == file_hash(twin):
            rows.append((name, "identical", 0.0))
        else:
            largest = largest_difference(path, twin)
            rows.append((name, "agrees" if largest <= TOLERANCE else "differs", largest))
    return pd.DataFrame(rows, columns=["table", "result", "largest_relative_difference"])


def largest_difference(published: Path, rebuilt: Path) -> float:
    """Over the published table's columns, relative. Infinite if the rows or any text differ."""
    import duckdb
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pq.read_schema(published)
    if (
        not set(schema.names) <= set(pq.read_schema(rebuilt).names)
        or pq.read_metadata(published).num_rows != pq.read_metadata(rebuilt).num_rows
    ):
        return math.inf
    is_float = {identifier(field.name): pa.types.is_floating(field.type) for field in schema}
    differences = []
    for column, is_number in is_float.items():
        old, new = f"published.{column}", f"rebuilt.{column}"
        # Below 1e-12 a difference is rounding noise about zero, whatever its relative size.
        gap = f"abs({old} - {new}) / greatest(abs({old}), abs({new}), 1e-6)" if is_number else "null"
        differences.append(f"if({old} is not distinct from {new}, 0, coalesce({gap}, 'inf'::double))")
    order = ", ".join(sorted(is_float, key=is_float.__getitem__))
    query = statement("releases/table_difference", order=order, differences=", ".join(differences))
    with duckdb.connect(config={"temp_directory": str(rebuilt.parent / ".spill")}) as connection:
        [(largest,)] = connection.execute(
            query, {"published": str(published), "rebuilt": str(rebuilt)}
        ).fetchall()
    return math.inf if math.isnan(largest) else largest


def _code_change(manifest: dict) -> str | None:
    if manifest["hashes"]["code"] == code_hash():
        return None
    changes = changed_packages(manifest, {"packages": package_versions()})
    packages = ", ".join(f"{name} {before} to {after}" for name, before, after in changes)
    return f"The code has changed since it was published{f' ({packages})' if packages else ''}."
