"""Compares two releases table by table: a release with its rebuilt twin, or with another."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from obligor._sql import identifier, statement
from obligor.releases._changes import changed_packages
from obligor.releases._fingerprint import code_hash, package_versions
from obligor.store import catalogue, file_hash, read_manifest, table_names, table_path

if TYPE_CHECKING:
    import pandas as pd

TOLERANCE = 1e-6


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


def compare_rebuilt(published: Path, rebuilt: Path, spill: Path) -> Reproduction:
    """Every table that can be rebuilt, the PDs first. `spill` is a folder for what memory cannot hold."""
    import pandas as pd

    records = {name for name, table in catalogue().items() if not table.is_reproducible}
    names = sorted(set(table_names(published)) - records, key=lambda name: (name != "pds", name))
    rows = [(name, *compare_table(name, published, rebuilt, spill)) for name in names]
    tables = pd.DataFrame(rows, columns=["table", "result", "largest_relative_difference"])
    manifest = read_manifest(published)
    return Reproduction(f"{manifest['as_of']}/r{manifest['revision']}", tables, _code_change(manifest))


def compare_table(name: str, old: Path, new: Path, spill: Path) -> tuple[str, float]:
    """`identical`, `agrees` or `differs`, and the largest relative difference."""
    if name not in table_names(old) or name not in table_names(new):
        return "differs", math.inf
    paths = table_path(old, name), table_path(new, name)
    if file_hash(paths[0]) == file_hash(paths[1]):
        return "identical", 0.0
    largest = _largest_difference(*paths, spill)
    return "agrees" if largest <= TOLERANCE else "differs", largest


def _largest_difference(published: Path, rebuilt: Path, spill: Path) -> float:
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
    with duckdb.connect(config={"temp_directory": str(spill)}) as connection:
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
