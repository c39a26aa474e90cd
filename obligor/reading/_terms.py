"""A contract's terms and losses, as a history or a tape gives them. They never keep a file from loading."""

from obligor._sql import identifier, literal
from obligor.errors import InputError
from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid
from obligor.reading._mapping.choosing import Match
from obligor.reading._mapping.layouts import TERMS
from obligor.reading._mapping.shaping import Shaped, Shaper
from obligor.reading._values.codes import CLOSED
from obligor.reading._values.columns import TYPES, Vocabulary
from obligor.settings import Source

# For each share: the least value that looks like a percentage, and the words for one and for many.
_SHARES = {
    "interest_rate": (1.0, "an interest rate of 100% a year or more", "interest rates are 1 or more"),
    "loss_given_default": (1.5, "a loss given default of 150% or more", "losses given default are over 1"),
}


def shape_with_terms(
    shaper: Shaper, match: Match, vocabulary: Vocabulary, source: Source, grid: Grid
) -> tuple[Shaped, Match]:
    """If terms that nobody asked for make a table unreadable, it is read without them, and says so."""
    try:
        return shaper.shape(match, vocabulary), match
    except InputError as error:
        unasked = [field for field in match.choices if field.is_term and field.name not in source.columns]
        if not unasked:
            raise
        rest = Match(match.layout, {f: choice for f, choice in match.choices.items() if f not in unasked})
        shaped = shaper.shape(rest, vocabulary)
        names = ", ".join(field.name for field in unasked)
        grid.notes.append(f"{error} Until then, the allowance goes without this file's {names}.")
        return shaped, rest


def term_columns(bench: Bench, relation: str, match: Match, grid: Grid) -> dict[str, str]:
    """The SQL of each term that the table has, as `"term:NAME"`. A covariate of its name gives it too."""
    given = {field.name: field for field in match.choices}
    columns = {}
    for term in TERMS:
        field = given.get(term.name)
        if field is None or not (field.is_term or (field.type == "number" and term.type != "date")):
            continue
        value = f"try_cast({term.name} as {TYPES[term.type][0]})"
        if term.name in _SHARES and are_percentages(bench, relation, term.name, grid):
            value += " / 100"
        if term.name == "credit_limit":
            value = f"if(event = {literal(CLOSED)}, null, {value})"
        columns[term.name] = f", {value} as {identifier(f'term:{term.name}')}"
    return columns


def are_percentages(bench: Bench, relation: str, name: str, grid: Grid) -> bool:
    """Whether most of a column's values are too high for fractions. What is assumed goes into the notes."""
    least, one, many = _SHARES[name]
    [(positive, high)] = bench.rows(
        f"select count(*), count(*) filter ({name} >= {least}) from {relation} where {name} > 0"
    )
    is_percent = 2 * high > positive
    if is_percent:
        period = " a year" if name == "interest_rate" else ""
        grid.notes.append(f"{grid.label}: most {many}, so they are read as percentages{period}.")
    elif high:
        grid.notes.append(
            f"{grid.label}: {rows_have(high)} {one}, as the rates are read as fractions. If they are "
            f"percentages, map {name} to COLUMN / 100."
        )
    return is_percent
