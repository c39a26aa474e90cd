"""The settings for one table, as they take shape."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, count
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from obligor._columns import listed
from obligor._sql import identifier, literal
from obligor.onboarding._interview import Interview, Question
from obligor.onboarding._leaks import Outcomes
from obligor.reading import Profile, Survey, day_of

UNKNOWN = "?"
"""Stands in the settings for an answer that has no suggestion."""
_MOST_CHOICES = 12


@dataclass(eq=False)
class Draft:
    """How a table is to be read, and what was assumed on the way."""

    table: Survey
    interview: Interview
    inbox: str = "contracts"
    shape: str = ""
    """In words, such as "a tape, with one row per contract"."""
    columns: dict[str, str] = field(default_factory=dict)
    source: dict[str, Any] = field(default_factory=dict)
    """The inbox's other settings."""
    events: dict[str, str] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    """The assumptions that every report repeats."""
    sources: dict[str, Sequence[str]] = field(default_factory=dict)
    """The columns from which each of ours is made."""
    hints: dict[str, str] = field(default_factory=dict)
    """The columns of some fields, where their names do not tell."""
    ignored: Sequence[str] = ()
    """Columns that are not taken for any field unless an answer names them."""
    companions: tuple[str, ...] = ()
    """Further files, whose columns are joined to the table's."""
    is_tape: bool = False
    contracts: pd.Series | None = None
    """A number for the contract of each row, by contract and time, if contracts have several rows."""
    is_default: np.ndarray | bool = False
    """Whether each row shows a default."""
    outcomes: Outcomes | None = None
    is_further: bool = False
    """Whether another table gives the inbox its settings."""

    def __getitem__(self, name: str) -> Profile:
        return self.table.columns[name]

    @property
    def unused(self) -> list[Profile]:
        return [column for name, column in self.table.columns.items() if name not in self.used]

    @property
    def further_columns(self) -> list[Profile]:
        """Those that could be covariates. A loan's rate and term can be, although its schedule needs them."""
        terms = [name for own in ("interest_rate", "term_months") for name in self.sources.get(own, ())]
        is_by_row = self.inbox == "schedules"
        columns = [*self.unused, *map(self.__getitem__, terms)]
        return [column for column in columns if not (is_by_row and self.changes(column))]

    def likely(self, *fields: str) -> dict[str, str]:
        """The unused column that each field most likely is. An answer under a field's name overrules that."""
        read = self._column_among(self.table.columns, "none")
        self.interview.known.update(fields)
        given = {name: None if self._is_for_another(name) else self.overruled(name, read) for name in fields}
        given = {name: given[name] or self.hints.get(name) for name in fields}
        taken = [*self.used, *self.ignored, *filter(None, given.values())]
        guessed = self.table.likely([name for name in fields if not given[name]], taken)
        found = {name: given[name] or guessed.get(name) for name in fields}
        return {name: column for name, column in found.items() if column and column != "none"}

    def take(self, *fields: str) -> dict[str, str]:
        """Map the fields that have a likely column with something in it."""
        found = {name: column for name, column in self.likely(*fields).items() if self[column].filled}
        for name, column in found.items():
            self.map(name, column)
        self.columns |= {name: "null" for name in fields if self.interview.answers.get(name) == "none"}
        return found

    def take_as(self, name: str, stand_in: str, caveat: str) -> bool:
        """Map a field to the likely column of another one, if there is one."""
        if column := self.likely(stand_in).get(stand_in):
            self.map(name, column)
            self.caveats += [caveat]
        return bool(column)

    def map(self, name: str, text: str, *columns: str) -> None:
        """Give one of our columns a source: a column's name, or an expression of some columns."""
        self.columns[name] = text
        self.sources[name] = columns or [text]
        self.used += self.sources[name]

    def changes(self, column: Profile) -> bool:
        """Whether a column differs between the rows of one contract."""
        if self.contracts is None:
            return False
        goes_on = np.diff(self.contracts) == 0
        return bool(np.diff(column.codes[self.contracts.index])[goes_on].any() or not goes_on.any())

    def ask(
        self, name: str, setting: str, text: str, read: Callable[[str], Any], suggestion: str | None = None
    ) -> Any:
        """A question that another table has had before gets a number."""
        names = chain([name], (f"{name}_{number}" for number in count(2)))
        free = next(own for own in names if own not in self.interview.asked and not self._is_for_another(own))
        question = Question(free, text, suggestion)
        return self.interview.answer(question, self._place(setting), read)

    def _is_for_another(self, name: str) -> bool:
        """Whether an answer names a column that only another table has."""
        reply = self.interview.answers.get(name, "").strip().casefold()
        return reply in self.interview.columns and reply not in map(str.casefold, self.table.columns)

    def _place(self, setting: str) -> str:
        """A further table's own settings are under `files`, and a ledger's events are the contracts'."""
        if setting == "events":
            return "contracts.events"
        is_own = self.is_further and setting != "delinquency_codes"
        return f"{self.inbox}.{'files' if is_own else setting}"

    def overruled(self, name: str, read: Callable[[str], Any]) -> Any:
        """An answer to what is not asked. A mere "yes" is for a question that is still to come."""
        question = Question(name, "")
        self.interview.known.add(question.name)
        return None if self.interview.is_agreed(question.name) else self.interview.given(question, read)

    def ask_column(
        self, name: str, meaning: str, choices: Sequence[Profile], otherwise: str = ""
    ) -> str | None:
        """Ask which column a field is. `otherwise` says what the answer "none" means, if it is allowed."""
        names = [column.name for column in choices]
        text = f"Which column of {self.table.label} holds {meaning}?"
        text += f" It could be: {listed(names, _MOST_CHOICES)}." if names else ""
        text += f' Answer "none" {otherwise}.' if otherwise else ""
        read = self._column_among(self.table.columns, *(["none"] if otherwise else []))
        answer: str | None = self.ask(name, f"columns.{name}", text, read, names[0] if names else None)
        if answer is None:
            self.columns[name] = UNKNOWN
        return None if answer == "none" else answer

    def _column_among(self, names: Collection[str], *words: str) -> Callable[[str], str]:
        def read(reply: str) -> str:
            for name in sorted((*names, *words), key=lambda name: name != reply):
                if name.casefold() == reply.casefold():
                    return name
            raise ValueError(f"Name one of the columns: {listed(names, 40)}.")

        return read


def read_day(reply: str) -> pd.Timestamp:
    """A day, or the last day of a month or quarter."""
    if (day := day_of(reply)) is None:
        raise ValueError("Write a day, a month or a quarter, such as 2024-12-31, 2024-12 or 2024Q4.")
    return pd.Timestamp(day)


def named(column: str) -> str:
    """A column's name in an expression."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", column, re.ASCII) and column.lower() not in _keywords()
    return column if is_plain else identifier(column)


def is_among(column: Profile, codes: Iterable[str]) -> str:
    """The condition that a column holds one of some codes."""
    if column.is_whole and column.values.str.fullmatch(r"-?\d+").all():
        return f"number({named(column.name)}) in ({', '.join(codes)})"
    words = dict.fromkeys(literal(code.lower()) for code in codes)
    return f"lower({named(column.name)}::text) in ({', '.join(words)})"


@cache
def _keywords() -> frozenset[str]:
    with duckdb.connect() as con:
        query = "select keyword_name from duckdb_keywords() where keyword_category <> 'unreserved'"
        return frozenset(word for (word,) in con.execute(query).fetchall())
