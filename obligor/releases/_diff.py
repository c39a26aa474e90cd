"""What differs between two releases."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor._sql import statement
from obligor.errors import FormatError, InputError
from obligor.quarters import YEAR, one_year
from obligor.releases import _changes
from obligor.releases._comparison import TOLERANCE, compare_table
from obligor.releases._folders import find_release, release_folders, release_name, root_of
from obligor.releases._remarks import roll_forward_line
from obligor.settings import STANDARDS
from obligor.store import changed_files, open_table, read_manifest, read_table, table_names, table_path
from obligor.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[Any, ...]  # an item, its old value and its new one


def diff_releases(workspace: Workspace | str | Path, old: str | None, new: str = "latest") -> pd.DataFrame:
    """One row a difference: `section`, `item`, `old`, `new`, and `change` where both are numbers.

    The sections are release, inputs, settings, code, covariates, coefficients (the champion's, largest
    change first), pds (at one year), allowance, and tables (those that differ, with their numbers of
    rows). With `old` as None, it is the release before `new`.
    """
    import pandas as pd

    after = find_release(workspace, new)
    before = find_release(workspace, old) if old else _predecessor(after)
    manifests = read_manifest(before), read_manifest(after)
    names = (f"{m['as_of']}/r{m['revision']}{' (simulated)' * m['is_simulated']}" for m in manifests)
    sections: dict[str, Iterable[tuple[Any, ...]]] = {
        "release": [("name", *names)],
        "inputs": _inputs(*manifests),
        "settings": ((key, *map(_setting, values)) for key, *values in _changes.changed_settings(*manifests)),
        "code": _code(*manifests),
        "covariates": _covariates(before, after),
        "coefficients": _coefficients(before, after),
        "pds": _pds(before, after, one_year(min(m["settings"]["model"]["horizons"] for m in manifests))),
        "allowance": _allowances(before, after),
        "tables": _tables(before, after),
    }
    with _damage_named(before, after):
        rows = [(section, *row, _change(*row[1:])) for section, found in sections.items() for row in found]
    return pd.DataFrame(rows, columns=["section", "item", "old", "new", "change"], dtype=object)


def _change(was: Any, now: Any) -> float | None:
    return now - was if isinstance(was, int | float) and isinstance(now, int | float) else None


@contextmanager
def _damage_named(*folders: Path) -> Iterator[None]:
    """DuckDB does not say which file it failed to read, and the manifests' hashes do."""
    import duckdb

    try:
        yield
    except duckdb.Error:
        for folder in folders:
            for name, fault in changed_files(folder):
                if fault.startswith("changed"):
                    raise FormatError(f"{folder / name} is damaged. Restore it from a backup.") from None
        raise


def _predecessor(folder: Path) -> Path:
    root = root_of(folder)
    folders = release_folders(root) if root else []
    if folder not in folders[1:]:
        raise InputError(f"No release comes before {release_name(folder)}. Name two to compare.")
    return folders[folders.index(folder) - 1]


def _inputs(old: dict[str, Any], new: dict[str, Any]) -> Iterator[Row]:
    for kind, quarters in _changes.changed_quarters(old, new):
        yield f"{kind} data", None, f"differs in {quarters}"
    deliveries: dict[str, dict[str, str]] = {}
    for path, sha256, change in _changes.changed_deliveries(old, new):
        deliveries.setdefault(path, {})[change] = sha256[:12]
    yield from ((path, hashes.get("removed"), hashes.get("added")) for path, hashes in deliveries.items())
    if old["missing_lenders"] != new["missing_lenders"]:
        yield "missing lenders", ", ".join(old["missing_lenders"]), ", ".join(new["missing_lenders"])


def _setting(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, bool | list) else value


def _code(old: dict[str, Any], new: dict[str, Any]) -> Iterator[Row]:
    if old["hashes"]["code"] != new["hashes"]["code"]:
        yield "hash", old["hashes"]["code"][:12], new["hashes"]["code"][:12]
    yield from _changes.changed_packages(old, new)


def _covariates(before: Path, after: Path) -> Iterator[Row]:
    """The horizons at which each sector's model uses a covariate."""
    old, new = (
        rows[rows.is_selected].groupby(["sector", "covariate"]).horizon.agg(sorted).to_dict()
        for rows in (_champion_rows(before, "selection"), _champion_rows(after, "selection"))
    )
    for key in sorted({*old, *new}):
        if old.get(key) != new.get(key):
            was, now = (", ".join(map(str, used.get(key, ()))) for used in (old, new))
            yield f"{key[0]}: horizons with {key[1]}", was or "none", now or "none"


def _coefficients(before: Path, after: Path) -> Iterator[Row]:
    key = ["sector", "horizon", "covariate", "parameter"]
    old, new = (_champion_rows(folder, "coefficients")[[*key, "estimate"]] for folder in (before, after))
    both = old.merge(new, on=key, how="outer", suffixes=("_old", "_new"))
    both["move"] = (both.estimate_new - both.estimate_old).abs()
    moved = both[~(both.move <= TOLERANCE)].sort_values("move", ascending=False, kind="stable")
    for sector, horizon, covariate, parameter, was, now, _ in moved.itertuples(index=False):
        term = covariate if parameter == covariate else f"{covariate} {parameter}"
        yield f"{sector}, horizon {horizon}: {term}", *(v if v == v else None for v in (was, now))


def _pds(before: Path, after: Path, horizon: int) -> Iterator[Row]:
    import duckdb

    files = {"old": str(table_path(before, "pds")), "new": str(table_path(after, "pds"))}
    with duckdb.connect() as connection:
        moves = connection.execute(
            statement("releases/pd_moves"), files | {"horizon": horizon, "tolerance": TOLERANCE}
        )
        columns = [column for column, *_ in moves.description]
        book, *sectors = (dict(zip(columns, row, strict=True)) for row in moves.fetchall())
    mean = "mean one-year PD" if horizon == YEAR else f"mean PD to horizon {horizon}"
    yield "relationships", book["old_relationships"], book["new_relationships"]
    yield "not in the other release", book["departed"], book["entered"]
    yield "in both, PD rose", None, book["rose"]
    yield "in both, PD fell", None, book["fell"]
    yield "in both, mean absolute move", None, book["mean_move"]
    yield "in both, largest move", book["old_of_largest"], book["new_of_largest"]
    yield mean, book["old_mean_pd"], book["new_mean_pd"]
    yield from ((f"{mean}: {row['sector']}", row["old_mean_pd"], row["new_mean_pd"]) for row in sectors)


def _allowances(before: Path, after: Path) -> Iterator[Row]:
    for standard, title in STANDARDS.items():
        was, now = (roll_forward_line(folder, standard, "closing") for folder in (before, after))
        if was != now:
            yield title, was, now


def _tables(before: Path, after: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="obligor-") as spill:
        for name in dict.fromkeys([*table_names(after), *table_names(before)]):
            counts = _row_count(before, name), _row_count(after, name)
            if counts[0] != counts[1] or compare_table(name, before, after, Path(spill))[0] == "differs":
                yield name, *counts


def _row_count(folder: Path, name: str) -> int | None:
    if name not in table_names(folder):
        return None
    with open_table(folder, name) as file:
        return file.metadata.num_rows


def _champion_rows(folder: Path, table: str) -> pd.DataFrame:
    rows = read_table(folder, table).to_pandas()
    return rows[rows.specification == read_manifest(folder)["settings"]["model"]["champion"]]
