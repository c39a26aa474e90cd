"""Decides which of a file's columns, or which expression, gives each of ours."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from obligor.errors import InputError, SettingsError
from obligor.reading._bench import Bench
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import Wanted
from obligor.reading._formats.opening import describe_columns
from obligor.reading._mapping.expressions import parse, referenced
from obligor.reading._mapping.layouts import Field, Layout
from obligor.reading._mapping.proposals import likely_columns
from obligor.settings import ContractSource, Source

INSPECT_HINT = " `obligor inspect FILE` proposes the lines."
# Without one of these a file still reads, but as a different book.
_WEIGHTY = (
    "lender_id",
    "obligor_id",
    "contract_id",
    "event",
    "closing_date",
    "observed_until",
    "available_on",
)


@dataclass(frozen=True)
class Choice:
    """A column's name, or an expression."""

    text: str
    columns: tuple[str, ...]
    is_name: bool


@dataclass(frozen=True)
class Match:
    """A layout, and the source of each of its fields that the file has."""

    layout: Layout
    choices: dict[Field, Choice]

    @property
    def missing(self) -> list[tuple[str, ...]]:
        names = {field.name for field in self.choices}
        return [group for group in self.layout.needs if not names.intersection(group)]

    def lacking(self, proposals: Collection[str]) -> list[tuple[str, ...]]:
        """What would still be missing with some more fields."""
        return [group for group in self.missing if not set(proposals) & set(group)]


class Mapper:
    """The settings of one file, ready to be tried on its tables."""

    def __init__(self, bench: Bench, source: Source, layouts: Sequence[Layout], section: str) -> None:
        self._source, self.layouts, self._section = source, layouts, section
        known = {field.name for layout in layouts for field in layout.fields}
        for name in source.columns.keys() - known:
            close = difflib.get_close_matches(name, sorted(known), n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"Ours are: {', '.join(sorted(known))}."
            further = " Declare a further one under [contracts.covariates]." if section == "contracts" else ""
            raise SettingsError(
                f"[{section}.columns] has {name!r}, which is not one of our columns. {remedy}{further}"
            )
        self._expressions: dict[str, tuple[str, ...] | ValueError] = {}
        self._names: set[str] = set()
        for text in (*(text for name in source.columns for text in self._given(name)), source.filter):
            if text is not None:
                try:
                    node = parse(bench, text)
                    self._expressions[text] = tuple(referenced(node))
                    self._names |= {text} if node["class"] == "COLUMN_REF" else set()
                except ValueError as error:
                    self._expressions[text] = error

    @property
    def wanted(self) -> Wanted:
        """The names by which a header is known."""
        ours = {
            name
            for layout in self.layouts
            for field in layout.fields
            for name in (field.name, *field.aliases)
        }
        used = {name for names in self._expressions.values() if isinstance(names, tuple) for name in names}
        layouts = self._source.layouts if isinstance(self._source, ContractSource) else {}
        return Wanted(ours | used | self._expressions.keys(), layouts)

    def best(self, grids: Sequence[Grid]) -> Match:
        """The layout that fits a table best, with the tables joined to it. It may still lack columns."""
        return self._complete(grids) or self.proposed(grids)[0]

    def _complete(self, grids: Sequence[Grid]) -> Match | None:
        """A tape that also shows each loan's next due date is still a tape."""
        matches = [match for match in self._matches(grids) if not match.missing]
        return min(matches, key=lambda match: any(map(self._is_unasked, match.choices)), default=None)

    def proposed(self, grids: Sequence[Grid]) -> tuple[Match, dict[str, str]]:
        """The layout that would fit best if the likely columns were mapped, and those columns."""

        def misfit(option: tuple[Match, dict[str, str]]) -> tuple[bool, float]:
            match, proposals = option
            return bool(match.missing), len(match.lacking(proposals)) / len(match.layout.needs)

        matches = [complete] if (complete := self._complete(grids)) else self._matches(grids)
        return min(((match, self.proposals(match, grids[0])) for match in matches), key=misfit)

    def _matches(self, grids: Sequence[Grid]) -> list[Match]:
        return [self.match(layout, grids) for layout in self.layouts]

    def match(self, layout: Layout, grids: Sequence[Grid]) -> Match:
        """A table's sources for the fields of one layout."""
        choices = {field: choice for field in layout.fields if (choice := self._choice(field, grids))}
        spare = self._spare(layout, {field.name for field in choices})
        return Match(layout, {field: choice for field, choice in choices.items() if field.name not in spare})

    def _is_unasked(self, field: Field) -> bool:
        return field.is_stand_in and field.name not in self._source.columns

    def _spare(self, layout: Layout, present: set[str]) -> set[str]:
        """The stand-ins that some fields, or the settings, make needless."""
        unasked = {field.name for field in layout.fields if self._is_unasked(field)}
        mapped = {name for name in self._source.columns if not self._is_null(name)}
        return {
            name
            for group in layout.needs
            for n, name in enumerate(group)
            if name in unasked and (present.intersection(group[:n]) or mapped.intersection(group))
        }

    def checked(self, grids: Sequence[Grid]) -> tuple[Match, list[str]]:
        """The match of a table that has all it needs, and warnings about what else it lacks."""
        match, grid = self.best(grids), grids[0]
        absent = self._absent(match)
        promised = [(name,) for name in absent if name in _WEIGHTY and name in self._source.columns]
        if lacking := list(dict.fromkeys(match.missing + promised)):
            raise InputError(self._lacks(lacking, match, grid))
        covariates = self._source.covariates if isinstance(self._source, ContractSource) else {}
        notes = []
        if blank := [name for name in absent if name in self._source.columns or name in covariates]:
            notes += [f"{grid.label} has no column for {', '.join(blank)}: left blank."]
        for field, choice in match.choices.items():
            if field.name in self._source.columns and choice.text not in self._given(field.name):
                notes += [
                    f"{grid.label} has no column {self._given(field.name)[0]}, so {choice.text} was read."
                ]
        for name, column in self.proposals(match, grid).items():
            is_better = name == "days_past_due" and any(map(self._is_unasked, match.choices))
            if (name in _WEIGHTY or is_better) and name not in self._source.columns:
                notes += [
                    f"{grid.label} was read without {name}. If that is its column {column!r}, map it under "
                    f'[{self._section}.columns]; if not, set {name} = "null" there.'
                ]
        return match, notes

    def proposals(self, match: Match, grid: Grid) -> dict[str, str]:
        """Columns that look like fields which the match lacks."""
        used = [name for field, each in match.choices.items() if not field.is_term for name in each.columns]
        terms = {field.name for field in match.layout.fields if field.is_term}
        likely = likely_columns([name for name in self._absent(match) if name not in terms], grid, used)
        spare = self._spare(match.layout, {*likely, *(field.name for field in match.choices)})
        return {name: column for name, column in likely.items() if name not in spare}

    def filter_columns(self, grids: Sequence[Grid]) -> tuple[str, ...]:
        """The columns that the row filter needs."""
        columns = self._expressions[self._source.filter] if self._source.filter is not None else ()
        place = f"The filter under [{self._section}], {self._source.filter!r},"
        if isinstance(columns, ValueError):
            raise SettingsError(f"{place} is no DuckDB expression: {columns}. Mend it in obligor.toml.")
        for name in columns:
            if not any(name in grid for grid in grids):
                raise InputError(
                    f"{place} uses a column {name!r} that {grids[0].label} does not have. "
                    f"{describe_columns(grids[0])} Text in a filter takes single quotes."
                )
        return columns

    def _absent(self, match: Match) -> list[str]:
        """The fields without a source, apart from those that the settings allow to be null."""
        absent = [field.name for field in match.layout.fields if field not in match.choices]
        return [name for name in absent if not self._is_null(name)]

    def _is_null(self, name: str) -> bool:
        return "null" in (text.strip().lower() for text in self._given(name))

    def _given(self, name: str) -> tuple[str, ...]:
        given = self._source.columns.get(name, ())
        texts = (given,) if isinstance(given, str) else given
        # As an expression, 2024-12-31 would be a subtraction, and its result the year 1981.
        return tuple(f"'{text}'" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else text for text in texts)

    def _choice(self, field: Field, grids: Sequence[Grid]) -> Choice | None:
        given = self._given(field.name)
        for text in given:
            columns = self._expressions[text]
            if text.strip().lower() == "null":
                return None
            if not text.lstrip().startswith("-") and any(text in grid for grid in grids):
                return Choice(text, (text,), True)
            if isinstance(columns, tuple) and all(any(name in grid for grid in grids) for name in columns):
                return Choice(text, columns, text in self._names)
        # A delivery can use our name in place of the mapped one. It never stands in for an expression.
        if all(text in self._names or _is_plain_name(text) for text in given):
            if implied := grids[0].implied.get(field.name):
                return Choice(implied, (implied,), True)
            for name in (field.name, *field.aliases):
                for grid in grids:
                    if (position := grid.position(name)) is not None:
                        return Choice(grid.names[position], (name,), True)
        return None

    def _lacks(self, lacking: list[tuple[str, ...]], match: Match, grid: Grid) -> str:
        wants = []
        for group in lacking:
            tried = [text for name in group for text in self._given(name)]
            faults = [f"{text!r}{_fault(self._expressions[text], grid)}" for text in tried]
            wants += [" or ".join(group[:4]) + (f" (mapped to {'; '.join(faults)})" if faults else "")]
        proposed = self.proposals(match, grid)
        example = next(
            ((name, proposed[name]) for group in lacking for name in group if name in proposed), None
        )
        hint = f', such as {example[0]} = "{example[1]}"' if example else ""
        as_what = f", to be read as a {match.layout.name}" if self._section == "contracts" else ""
        return (
            f"{grid.label} has no column for {', '.join(wants)}{as_what}. {describe_columns(grid)} "
            f"{grid.remedy}{' ' if grid.remedy else ''}"
            f"Map its columns under [{self._section}.columns] in obligor.toml{hint}.{INSPECT_HINT}"
        )


def _is_plain_name(text: str) -> bool:
    return all(
        character.isalnum() or character in " _" for character in text
    ) and not text.lower().startswith("case ")


def _fault(columns: tuple[str, ...] | ValueError, grid: Grid) -> str:
    if isinstance(columns, ValueError):
        return f", which is neither a column nor an expression: {columns}"
    absent = [name for name in columns if name not in grid]
    return f", which needs {', '.join(absent)}" if absent else ""
