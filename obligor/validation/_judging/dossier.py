"""One validation in progress: what it is about, and the tests and tables gathered so far."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from obligor._arguments import Codes
from obligor.settings import ValidationSettings
from obligor.validation._judging.many_tests import BOOK, KINDS, Entry, Role, judge, role_of, rule
from obligor.validation._judging.tables import Tables
from obligor.validation._lights import Assessment


@dataclass(frozen=True)
class Dossier:
    """`horizon` is the headline horizon, at which the verdict is given."""

    settings: ValidationSettings
    sectors: tuple[str, ...]
    grades: tuple[str, ...]
    horizon: int
    tables: Tables = field(default_factory=Tables)
    entries: list[Entry] = field(default_factory=list)

    @property
    def parts(self) -> tuple[str, ...]:
        """The book, then its sectors."""
        return (BOOK, *self.sectors)

    def slices(self, sector: Codes) -> Iterator[tuple[str, slice]]:
        """Each part's rows, given the rows' sector codes in rising order."""
        yield BOOK, slice(None)
        edges = np.searchsorted(sector, np.arange(len(self.sectors) + 1))
        for code, name in enumerate(self.sectors):
            yield name, slice(edges[code], edges[code + 1])

    def record(
        self,
        test: str,
        result: Assessment,
        sample: str | None = None,
        sector: str = BOOK,
        horizon: int | None = None,
        subject: str | None = None,
        role: Role | None = None,
    ) -> Entry:
        is_headline = horizon in (None, self.horizon)
        role = role or role_of(test, sample, sector, subject, is_headline)
        self.entries.append(Entry(test, result, sample, sector, horizon, subject, role, is_headline))
        return self.entries[-1]

    def close(self) -> None:
        """Judge the tests together, and list them."""
        thresholds = self.settings.thresholds
        judge(self.entries, thresholds)
        order = {test: position for position, test in enumerate(KINDS)}
        entries = sorted(self.entries, key=lambda entry: order[entry.test])
        own = ("test", "sample", "sector", "horizon", "subject", "adjusted_p_value", "light", "role")
        results = ("statistic", "p_value", "effect", "reason")
        self.tables.add(
            "tests",
            family=[KINDS[entry.test].family for entry in entries],
            title=[KINDS[entry.test].title for entry in entries],
            rule=[rule(entry, thresholds) for entry in entries],
            unadjusted_light=[entry.result.light for entry in entries],
            **{name: [getattr(entry, name) for entry in entries] for name in own},
            **{name: [getattr(entry.result, name) for entry in entries] for name in results},
        )
