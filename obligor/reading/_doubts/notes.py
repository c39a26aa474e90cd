"""Warnings about rows that can be read, but may not mean what they seem to."""

import re
from collections import defaultdict
from collections.abc import Collection

from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key
from obligor.reading._mapping.layouts import DUE_DATES
from obligor.reading._values.codes import CLOSED, event_code
from obligor.reading._values.columns import Vocabulary
from obligor.reading._values.conversion import Typed
from obligor.reading._values.texts import SPACES
from obligor.settings import ContractSource, Source

_GROUPING = ("lender_id", "sector", "region")
_SHOWN = 3
_CASE_IS_IGNORED = "They count as one if only their case or spacing differs, and are otherwise kept apart"
_SHEET_ROWS = (65_536, 1_048_576)
_BUCKET = re.compile(
    r"\D*?(?:(?:>=?|≥|over|more than) ?(\d+)|(\d+) ?(?:\+|plus|(?:[-\u2013]|to) ?(\d+)))\D*", re.I
)


def history_notes(bench: Bench, rows: str, typed: Typed, grid: Grid, source: Source) -> list[str]:
    """On unknown balances and delinquencies, and on days that may be months, codes or too coarse."""
    notes = []
    if typed.may_be_null & {"balance", "days_past_due", "months_past_due", *DUE_DATES}:
        unknowns = "count_if(balance is null), count_if(days_past_due is null and balance > 0)"
        balances, days = bench.rows(f"select {unknowns} from {rows}")[0]
        if balances:
            notes += [f"{rows_have(balances)} no balance, which is not taken as a payoff."]
        if days:
            notes += [f"{rows_have(days)} an unknown delinquency, which is not taken as current."]
    if isinstance(source, ContractSource) and source.delinquency_unit == "days":
        cells = (cell.strip().removesuffix(".0") for cell in typed.distinct.get("days_past_due", ()) if cell)
        values = {int(cell) for cell in cells if cell.isdecimal() and cell not in source.unknown_delinquency}
        if values >= {1, 2, 3} and max(values) < 25:
            setting = grid.dialect.setting("delinquency_unit", "months")
            notes += [f"no contract is over {max(values)} days past due. If those are months, set {setting}."]
        if 999 in values and not values & set(range(900, 999)):
            setting = grid.dialect.setting("unknown_delinquency")
            notes += [f'999 was read as days past due. If it means "unknown", add it to {setting}.']
        if wide := sorted(filter(_straddles_ninety, typed.distinct.get("days_past_due", ()))):
            notes += [
                f"the bucket {wide[0]!r} counts as its first day, so it hides any contract that is over "
                "90 days past due. Ask for finer buckets, or lower `past_due_days` under [defaults]."
            ]
    return [f"{grid.label}: {note}" for note in notes]


def closing_notes(bench: Bench, relation: str, typed: Typed, vocabulary: Vocabulary, grid: Grid) -> list[str]:
    """On a history's rows that say "closed" and still show a balance."""
    cells = (cell.strip(SPACES) for cell in typed.distinct.get("event", ()) if cell)
    if not any(vocabulary.events.get(event_code(cell)) == CLOSED for cell in cells):
        return []
    if not (count := bench.value(f"select count(*) from {relation} where event = ? and balance > 0", CLOSED)):
        return []
    return [
        f'{grid.label}: {rows_have(count)} a balance and an event that means "closed", so the balance is '
        'taken as 0. If those contracts go on, map that event to "none" under [contracts.events].'
    ]


def _straddles_ninety(cell: str | None) -> bool:
    match = _BUCKET.fullmatch(cell or "")
    if match is None or re.search(r"\d\W*m|month", match[0], re.I):
        return False
    return int(match[1] or match[2]) < 89 and (match[3] is None or int(match[3]) > 90)


def size_notes(grid: Grid) -> list[str]:
    """On a table that a spreadsheet may have cut off."""
    lines = grid.lines
    if lines not in _SHEET_ROWS or grid.describe()["format"] not in ("text", "xlsx", "xls"):
        return []
    return [
        f"{grid.label} has {lines:,} lines, just what a spreadsheet holds. Check that it was not cut off."
    ]


def spelling_notes(bench: Bench, rows: str, present: Collection[str], grid: Grid) -> list[str]:
    """On lenders, sectors and regions that differ only in case, spacing or full stops."""
    columns = [name for name in _GROUPING if name in present]
    if not columns:
        return []
    lists = ", ".join(f"list(distinct {name})" for name in columns)
    notes = []
    for column, values in zip(columns, bench.rows(f"select {lists} from {rows}")[0], strict=True):
        spellings = defaultdict(list)
        for value in sorted(filter(None, values or ())):
            spellings[key(value)].append(value)
        alike = [" and ".join(map(repr, group)) for group in spellings.values() if len(group) > 1]
        if alike:
            more = f" and {len(alike) - _SHOWN:,} more" if len(alike) > _SHOWN else ""
            fate = "They are kept apart" if column == "lender_id" else _CASE_IS_IGNORED
            notes += [
                f"{grid.label}: {column} has values that are spelled almost alike: "
                f"{'; '.join(alike[:_SHOWN])}{more}. {fate}. To join them, mend the file or map {column} "
                "to an expression such as upper(COLUMN) under [contracts.columns]."
            ]
    return notes
