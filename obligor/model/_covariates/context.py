"""Covariates that a relationship takes from its quarter: macro values and excess defaults."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from obligor._rows import Rows


@dataclass(frozen=True)
class Lookup:
    """A value for each level of one category column, or each pair of levels of two."""

    by: tuple[str, ...]
    values: dict[tuple[str, ...], float]
    otherwise: "Lookup | float | None"

    def apply(self, rows: Rows) -> np.ndarray:
        columns = [rows.labels(name) for name in self.by]
        places = [{level: place for place, level in enumerate(column.levels)} for column in columns]
        table = np.full([len(column.levels) + 1 for column in columns], np.nan, np.float32)
        for levels, value in self.values.items():
            cell = tuple(known.get(level, -1) for known, level in zip(places, levels, strict=True))
            if -1 not in cell:
                table[cell] = value
        found = table[tuple(column.codes for column in columns)]
        if self.otherwise is None:
            return found
        otherwise = self.otherwise.apply(rows) if isinstance(self.otherwise, Lookup) else self.otherwise
        return np.where(np.isnan(found), otherwise, found).astype(np.float32)

    def to_json(self) -> dict[str, Any]:
        otherwise = self.otherwise.to_json() if isinstance(self.otherwise, Lookup) else self.otherwise
        values = [[*levels, value] for levels, value in sorted(self.values.items())]
        return {"by": list(self.by), "values": values, "otherwise": otherwise}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Lookup":
        otherwise = stored["otherwise"]
        values = {tuple(row[:-1]): row[-1] for row in stored["values"]}
        return cls(
            tuple(stored["by"]),
            values,
            cls.from_json(otherwise) if isinstance(otherwise, dict) else otherwise,
        )


@dataclass(frozen=True)
class Context:
    """One quarter's values: those that all relationships share, and those that depend on their group."""

    shared: dict[str, float]
    lookups: dict[str, Lookup]

    def apply(self, rows: Rows) -> Rows:
        """The rows of that quarter, with these covariates."""
        columns = {name: lookup.apply(rows) for name, lookup in self.lookups.items()}
        return rows.assign(columns, {name: np.array([value]) for name, value in self.shared.items()})

    def to_json(self) -> dict[str, Any]:
        return {
            "shared": self.shared,
            "lookups": {name: item.to_json() for name, item in self.lookups.items()},
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Context":
        return cls(
            stored["shared"], {name: Lookup.from_json(item) for name, item in stored["lookups"].items()}
        )
