"""What the rows that are filtered out or quarantined say about defaults, so that none vanishes with them."""

from contextlib import suppress

import pyarrow as pa

from obligor._sql import literal, statement
from obligor.reading._bench import Bench
from obligor.reading._doubts.future import latest_possible
from obligor.reading._formats.grids import Grid, Malformed
from obligor.reading._mapping.choosing import Match
from obligor.reading._mapping.due_dates import days_late, due_dates_of
from obligor.reading._mapping.layouts import SINGLE_LENDER, Field
from obligor.reading._mapping.shaping import Shaper
from obligor.reading._values import codes
from obligor.reading._values.columns import TYPES, Vocabulary

_SIGNS = ("event", "days_past_due", "months_past_due")
_OTHERS = {
    "lender_id": "name",
    "obligor_id": "id",
    "contract_id": "id",
    "amount": "money",
    **dict.fromkeys(("report_date", "opening_date", "event_date", "closing_date"), "date"),
}
# Words that lenders write in place of a number of days, once a loan has gone bad.
_BAD_WORDS = (
    r"(?i)accru|default|charge|writ|bankr|forecl|repo|legal|non.?perf|loss|^\W*(npl|reo|c/?o|w/?o)\W*$"
)
_MALFORMED = pa.schema([("line", pa.int64()), ("event", pa.string()), ("days_past_due", pa.int32())])


def left_out_signs(
    bench: Bench, shaper: Shaper, grid: Grid, match: Match, vocabulary: Vocabulary, which: str, rejects: str
) -> str:
    """A table of the rows left out that are late or have an event. `which` is a condition on their `line`."""
    fields = {field.name: field for field in match.choices}
    rows = bench.table(f"select * from {shaper.relation} where {which}")

    def column(name: str, type_: str, relation: str) -> str:
        if name in fields:
            return shaper.salvaged(relation, fields[name], match.choices[fields[name]], vocabulary)
        value = literal(SINGLE_LENDER) if name == "lender_id" else "null"
        blank = f"null::varchar as cell, {value}::{TYPES[type_][0]} as value, false as is_unreadable"
        return f"(select line, {blank} from {relation})"

    days = column("days_past_due", "days", rows)
    if dates := due_dates_of(match):
        dated = {name: column(name, "date", rows) for name in ("report_date", *dates)}
        days = statement(
            "reading/left_out_days",
            days=days,
            joins=" ".join(
                f"join (select line, value as {name}, cell as {name}_cell from {cells}) using (line)"
                for name, cells in dated.items()
            ),
            days_late=days_late(dates),
            cells=", ".join(f"{name}_cell" for name in dates),
        )
        days = f"({days})"
    signs = bench.table(
        statement(
            "reading/left_out_signs",
            events=column("event", "event", rows),
            days=days,
            months=column("months_past_due", "months", rows),
            malformed=bench.from_arrow(_malformed(grid, match, vocabulary)),
            rejects=rejects,
            bad_words=literal(_BAD_WORDS),
            closings=f"{literal(codes.CLOSED)}, {literal(codes.CLOSED_IF_BLANK)}",
        )
    )
    rows = bench.table(f"select * from {rows} semi join {signs} using (line)")
    joins = " ".join(
        f"left join (select line, value as {name} from {column(name, type_, rows)}) using (line)"
        for name, type_ in _OTHERS.items()
    )
    known = {"has_obligors": str("obligor_id" in fields), "horizon": f"date '{latest_possible()}'"}
    return bench.table(statement("reading/left_out", signs=signs, joins=joins, rejects=rejects, **known))


def _malformed(grid: Grid, match: Match, vocabulary: Vocabulary) -> pa.Table:
    """A stray delimiter lies before a cell or after it, so the cell is in one of two places."""
    places = {
        field: [n for name in choice.columns if (n := grid.position(name)) is not None]
        for field, choice in match.choices.items()
        if field.name in _SIGNS and (choice.is_name or field.name == "event")
    }
    records = []
    for row in grid.malformed:
        shift = max(0, len(row.cells) - grid.shape.width)
        found: dict[str, object] = {"line": row.line}
        for field, positions in places.items():
            values = _readable(row, [n + step for n in positions for step in (0, shift)], field, vocabulary)
            if values:  # of two numbers the lesser, as the other may be a balance
                found["event" if field.name == "event" else "days_past_due"] = min(values)
        records.append(found)
    return pa.Table.from_pylist(records, _MALFORMED)


def _readable(row: Malformed, positions: list[int], field: Field, vocabulary: Vocabulary) -> list[str | int]:
    values: list[str | int | None] = []
    for cell in (row.cells[n].strip(' "') for n in positions if n < len(row.cells)):
        with suppress(ValueError):
            if field.name == "event":
                values.append(codes.event(cell, vocabulary.events))
            else:
                values.append(codes.days_past_due(cell, field.type == "months", vocabulary.delinquency, "."))
    return [value for value in values if value is not None]
