"""One hazard model in SQL: its coefficients, each row's place in each term, and each term's contribution.

It follows `Term.place` and `HazardModel.linear_predictor` step for step.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from obligor._rows import Rows
from obligor._sql import identifier
from obligor.decisions._query.values import by_label, first_of, number, single, switch
from obligor.model import HazardModel, Term

UNROUNDED = "balance"
"""The one covariate that a release keeps in double precision."""
_NEGLIGIBLE = 1e-30  # a smaller coefficient changes no PD, and its products could underflow


class ModelInSql:
    """Its columns' names start with an underscore and `name`, which keeps them apart from any covariate."""

    def __init__(self, name: str, model: HazardModel, quarter: Rows, categories: Collection[str]) -> None:
        """`quarter` has the release's shared covariates, and `categories` names the columns of text."""
        self.name, self.model, self.categories = name, model, categories
        self.offsets = model.offsets(quarter)[0]
        self.table = np.where(np.abs(model.table) < _NEGLIGIBLE, 0.0, model.table)
        self.is_used = np.count_nonzero(self.table, axis=(0, 2)) > 0
        self.is_constant = self.offsets.size == 1
        """With one sector and one horizon, it needs no table of coefficients."""

    def coefficients(self) -> str:
        """A query with one row per sector and horizon. The place 0 is the pooled model."""
        used = np.flatnonzero(self.is_used)
        names = ["intercept", *(f"c{column}" for column in used)]
        rows = []
        for (place, lane), offset in np.ndenumerate(self.offsets):
            values = ", ".join(map(number, [offset, *self.table[place, used, lane]]))
            rows.append(f"({place}, {lane + 1}, {values})")
        doubles = ", ".join(f"cast({name} as double) as {name}" for name in names)
        listed = f"(values {', '.join(rows)}) as listed (place, horizon, {', '.join(names)})"
        return f"select place, horizon, {doubles} from {listed}"

    def sector_place(self) -> dict[str, str]:
        places = {sector: str(place) for place, sector in enumerate(self.model.sectors, 1)}
        return {f"_{self.name}_place": by_label("sector", places, "0")}

    def placements(self) -> dict[str, str]:
        columns = {}
        for stem, term, _ in self._terms():
            columns[f"{stem}_at"] = self._index(term)
            if term.kind != "category":
                columns[f"{stem}_along"] = single(_weight(term))
        return columns

    def contributions(self) -> dict[str, str]:
        """They add up to the linear predictor."""
        intercept = number(self.offsets.item()) if self.is_constant else f"{self.name}_model.intercept"
        own = {stem: self._contribution(stem, term, first) for stem, term, first in self._terms()}
        return {f"_{self.name}_intercept": intercept} | own

    def _terms(self) -> Iterator[tuple[str, Term, int]]:
        """Each row term, with the stem of its columns' names, and its first column in the model's table."""
        basis = self.model.basis
        for count, (term, first) in enumerate(zip(basis.row_terms, basis.first_columns, strict=False), 1):
            # Cut short, since PostgreSQL keeps only 63 letters of a name.
            yield f"_{self.name}_{count}_{term.column[:30]}", term, int(first)

    def _index(self, term: Term) -> str:
        if term.kind == "category":
            own = self._level(term.column, term.levels)
        else:
            own = _band(_rounded(term.column), term.knots[1:-1], missing=len(term.knots))
        if term.by is None:
            return own
        if term.by_cuts:
            group = _band(identifier(term.by), term.by_cuts, missing=len(term.by_levels))
        else:
            group = self._level(term.by, term.by_levels)
        return f"{own} + {_width(term)} * {group}"

    def _level(self, name: str, levels: Sequence[str | None]) -> str:
        """The level's place. An unseen one gets the place after the last."""
        column, unseen = identifier(name), str(len(levels))
        places = {level: str(place) for place, level in enumerate(levels) if level is not None}
        if name in self.categories:
            known = by_label(column, places, unseen)
        else:  # numbers that the settings treat as a category
            precision = np.float64 if name == UNROUNDED else np.float32
            known = switch(
                column, {number(float(precision(each))): at for each, at in places.items()}, unseen
            )
        return first_of([(f"{column} is null", str(levels.index(None)))] if None in levels else [], known)

    def _contribution(self, stem: str, term: Term, first: int) -> str:
        width, along, results = _width(term), identifier(f"{stem}_along"), {}
        for index in range(width * max(len(term.by_levels), 1)):
            here = self._coefficient(first + index)
            if index % width < len(term.knots) - 1:
                results[str(index)] = f"{here} + {along} * ({self._coefficient(first + index + 1)} - {here})"
            elif index % width >= len(term.knots) and self.is_used[first + index]:
                results[str(index)] = here
        return switch(identifier(f"{stem}_at"), results, "0e0")

    def _coefficient(self, column: int) -> str:
        if self.is_constant or not self.is_used[column]:
            return number(self.table[0, column, 0])
        return f"{self.name}_model.c{column}"


def _width(term: Term) -> int:
    """Its columns for one group of an interaction: one for each knot or level, and one for the rest."""
    return len(term.knots) + len(term.levels) + 1


def _rounded(name: str) -> str:
    return single(identifier(name)) if name == UNROUNDED else identifier(name)


def _band(value: str, cuts: Sequence[float], missing: int) -> str:
    """How many of the cuts the value has reached."""
    below = [(f"{value} < {number(cut)}", str(place)) for place, cut in enumerate(cuts)]
    return first_of([(f"{value} is null", str(missing)), *below], str(len(cuts)))


def _weight(term: Term) -> str:
    """How far along its segment the value lies, once it is held within the term's caps."""
    value, segments = _rounded(term.column), list(pairwise(term.knots))
    cases = [(f"{value} is null", "0e0")]
    for cap, comparison, (start, end) in ((term.low, "<", segments[0]), (term.high, ">", segments[-1])):
        if cap is not None:
            cases.append((f"{value} {comparison} {number(cap)}", number((cap - start) / (end - start))))
    *inner, (_, last) = [
        (f"{value} < {number(end)}", f"({value} - {number(start)}) / {number(end - start)}")
        for start, end in segments
    ]
    return first_of(cases + inner, last)
