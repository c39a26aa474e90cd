"""A release's folder as the report reads it: small tables and JSON documents, each read once."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from obligor.errors import FormatError
from obligor.quarters import one_year
from obligor.store import declared, read_table


@dataclass(frozen=True)
class ReleaseFiles:
    """The files of one release, published or still being built. Without a folder, tables held in memory."""

    folder: Path | None
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    _documents: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)

    @classmethod
    def of_validation(cls, tables: Mapping[str, pd.DataFrame], document: Mapping[str, Any]) -> Self:
        """The validation of a user's own PDs, which has the same tables as a release but no model."""
        return cls(None, dict(tables), {"validation": dict(document)})

    def table(self, name: str) -> pd.DataFrame:
        """Without rows, if the release has no such table."""
        if name not in self._tables:
            found = read_table(self.folder, name) if self.folder else declared(name).schema.empty_table()
            self._tables[name] = found.to_pandas(use_threads=False)
        return self._tables[name]

    @cached_property
    def book_backtest(self) -> pd.DataFrame:
        """The whole book's out-of-sample rows of the backtest, oldest origin first."""
        rows = where(self.table("backtest"), sector="all", sample="out")
        return rows.sort_values("origin", kind="stable") if len(rows) else rows

    def document(self, name: str) -> dict[str, Any]:
        """`name.json`, or nothing if the release has none."""
        if name not in self._documents:
            self._documents[name] = _read_document(self.folder / f"{name}.json") if self.folder else {}
        return self._documents[name]

    @property
    def has_model(self) -> bool:
        return bool(self.document("model"))

    @property
    def as_of(self) -> str:
        return self.document("model")["as_of"]

    @property
    def champion(self) -> str:
        return self.document("model")["champion"]

    @property
    def horizons(self) -> int:
        return self.document("model")["horizons"]

    @property
    def one_year(self) -> int:
        """The horizon of the published headline PD."""
        return one_year(self.horizons)

    @property
    def tested_horizon(self) -> int | None:
        """The horizon of the headline tests: one year, or the longest observed. None at the first origin."""
        return self.document("validation").get("horizon")

    @property
    def headline(self) -> dict[str, Any]:
        """The sample and horizon of the headline figures, which at the first origin are in sample."""
        summary = self.document("validation").get("summary", {})
        return {"sample": summary.get("sample"), "horizon": summary.get("horizon")}

    @cached_property
    def sectors(self) -> list[str]:
        """The sectors with performing relationships, largest first. Without a model, the user's segments."""
        if self.has_model:
            rows, size = where(self.table("portfolio"), origin=self.as_of), "relationships"
        else:
            rows, size = where(self.table("power"), sample="out"), "defaults"
        if rows.empty:
            return []
        ranked = rows.sort_values([size, "sector"], ascending=[False, True])
        return [name for name in dict.fromkeys(ranked["sector"].tolist()) if name != "all"]

    def by_sector(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of the whole book first, then those of each sector, largest first."""
        if frame.empty:
            return frame
        rank = {name: place for place, name in enumerate(["all", *self.sectors])}
        places = [rank.get(name, len(rank)) for name in frame["sector"].tolist()]
        return frame.iloc[sorted(range(len(places)), key=places.__getitem__)]


def _read_document(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes()) if path.is_file() else {}
    except ValueError as error:
        raise FormatError(
            f"{path} is damaged ({error}). Restore it from a backup, or publish the quarter again."
        ) from None


def where(frame: pd.DataFrame, **values: Any) -> pd.DataFrame:
    """The rows whose columns have these values. A table that is absent has no such rows."""
    if frame.empty:
        return frame
    keep = None
    for name, value in values.items():
        matches = (frame[name] == value).to_numpy(bool, na_value=False)
        keep = matches if keep is None else keep & matches
    return frame if keep is None else frame[keep]


def split(frame: pd.DataFrame, column: str) -> dict[Any, pd.DataFrame]:
    """The rows of each of a column's values, in order of appearance."""
    return {} if frame.empty else dict(iter(frame.groupby(column, sort=False)))


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as dicts, several times faster than pandas makes them from a short frame."""
    columns = {name: values.tolist() for name, values in frame.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
