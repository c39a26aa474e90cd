"""Dates that cannot have come yet."""

from collections.abc import Mapping
from datetime import date

from obligor._sql import identifier, literal
from obligor.quarters import quarter_end, quarter_of
from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid
from obligor.reading._mapping.layouts import Field
from obligor.reading._values.conversion import with_findings


def latest_possible() -> date:
    """The end of this quarter, since a report can be named after a period that is still running."""
    return quarter_end(quarter_of(date.today()))


def without_future(
    bench: Bench, relation: str, fields: list[Field], last_dates: Mapping[str, date], grid: Grid
) -> str:
    """The rows, rejected for a date in the future or, if it is descriptive, with it blanked.

    `last_dates` are the columns' last dates where those are known, which can spare a pass over the file.
    """
    limit = latest_possible()
    tests = {
        field: f"{identifier(field.name)} > date '{limit}'"
        for field in fields
        if field.is_past and last_dates.get(field.name, date.max) > limit
    }
    if not tests:
        return relation
    counts = bench.rows(f"select {', '.join(f'count_if({test})' for test in tests.values())} from {relation}")
    for (field, test), count in zip(tests.items(), counts[0], strict=True):
        if not count:
            continue
        name = identifier(field.name)
        if field.is_descriptive:
            grid.notes.append(
                f"{grid.label}: {rows_have(count)} {field.name} in the future, which was left blank."
            )
            change = f"replace (if({test}, null, {name}) as {name})"
        else:
            detail = f"{literal(field.name + ' ')} || {name} || ' lies in the future'"
            change = with_findings([(test, f"{field.name}_in_future", detail)])
        relation = bench.view(f"select * {change} from {relation}")
    return relation
