"""Stages one table of a delivery: a file, a member of an archive, or a sheet."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from obligor._sql import identifier, literal, statement
from obligor.errors import InputError
from obligor.reading._bench import Bench
from obligor.reading._doubts.future import without_future
from obligor.reading._doubts.left_out import left_out_signs
from obligor.reading._doubts.notes import closing_notes, history_notes, size_notes, spelling_notes
from obligor.reading._formats.grids import Grid
from obligor.reading._ledgers import ledger_covariates, ledger_fragments
from obligor.reading._macro import series as macro
from obligor.reading._mapping.choosing import Mapper, Match
from obligor.reading._mapping.due_dates import with_days_late
from obligor.reading._mapping.layouts import SINGLE_LENDER
from obligor.reading._mapping.shaping import Shaped, Shaper
from obligor.reading._shapes.recognising import constant_notes
from obligor.reading._shapes.snapshots import SnapshotGrid, rival_date_notes
from obligor.reading._shapes.wide import WideGrid
from obligor.reading._tapes import last_opening, tape_notes
from obligor.reading._terms import shape_with_terms, term_columns
from obligor.reading._values.codes import CLOSED, CLOSED_IF_BLANK
from obligor.reading._values.columns import Vocabulary
from obligor.reading._values.conversion import with_findings
from obligor.reading._values.dates import parse_dates
from obligor.reading._values.special_codes import code_notes, without_codes
from obligor.reading._values.texts import clean_text
from obligor.settings import ContractSource, LedgerSource, MacroSource, Source

_KEYS = ("lender_id", "obligor_id", "contract_id", "report_date")
_REJECTS = pa.schema(
    [
        ("part", pa.string()),
        ("line", pa.int64()),
        *((name, pa.string()) for name in ("reason", "detail", "text", *_KEYS[:3])),
        ("report_date", pa.date32()),
    ]
)


@dataclass(frozen=True)
class Piece:
    """A table's share of a staged delivery."""

    layout: str
    rows: str
    rejects: str
    loaded: int
    rejected: int
    passed_over: Counter[str]
    notes: list[str]
    left_out: str | None
    terms: frozenset[str]


def stage_piece(
    bench: Bench, grids: Sequence[Grid], mapper: Mapper, source: Source, vocabulary: Vocabulary
) -> Piece:
    """Stage the first of some tables, with the second joined to it."""
    grid = grids[0]
    match, notes = mapper.checked(grids)
    layout, has = match.layout, {field.name for field in match.choices}
    used = [name for choice in match.choices.values() for name in choice.columns] + [
        *mapper.filter_columns(grids)
    ]
    for field, choice in match.choices.items():
        if choice.is_name and (position := grid.position(choice.columns[0])) is not None:
            grid.uses[position] = field.type
    fragments = {"part": "null" if grid.part is None else literal(grid.part)}
    if isinstance(source, MacroSource):
        shaped, relation, count = macro.observations(bench, grid, match, source, used)
        fragments["calendar"] = macro.calendar_of(bench, relation, source, grid)
    else:
        shaper = Shaper(bench, grids, source, used)
        shaped, match = shape_with_terms(shaper, match, vocabulary, source, grid)
        relation, count = _with_rules(bench, shaped, match, grid), grid.rows - shaped.filtered

    keys = _keys(layout.name, has)
    rejects = bench.from_arrow(_malformed(grid, match))
    if shaped.may_reject or relation != shaped.view:
        bench.con.execute(
            statement("reading/rejects", rejects=rejects, rows=relation, part=fragments["part"], **keys)
        )
    rejected = bench.value(f"select count(*) from {rejects}")
    loaded = count - (rejected - len(grid.malformed))
    if loaded < count:
        relation = bench.view(f"select * from {relation} where reason is null")
    relation = with_days_late(bench, relation, match, grid)
    covariates: Mapping[str, str] = source.covariates if isinstance(source, ContractSource) else {}
    if isinstance(source, LedgerSource):
        covariates = ledger_covariates(match) | dict.fromkeys(vocabulary.special_codes, "number")
    numbers = [
        name for name, kind in {"score": "number", **covariates}.items() if kind == "number" and name in has
    ]
    relation = without_codes(
        bench, relation, {name: vocabulary.special_codes.get(name, ()) for name in numbers}
    )
    terms = {}
    if isinstance(source, ContractSource):
        fragments |= keys | {"covariates": "".join(f", {identifier(name)}" for name in covariates)}
        fragments |= {"closed": literal(CLOSED), "closed_if_blank": literal(CLOSED_IF_BLANK)}
        terms = term_columns(bench, relation, match, grid)
        fragments["terms"] = "".join(terms.values())
    if layout.name == "tape":
        fragments["last_opening"] = last_opening(bench, relation, grid)
    if isinstance(source, LedgerSource):
        fragments |= ledger_fragments(bench, relation, match, grid)
    rows = bench.view(statement(f"reading/{layout.name}", rows=relation, **fragments))

    passed_over = grid.passed_over + Counter(filtered=shaped.filtered)
    if layout.name in ("macro", "scores"):
        blanks = loaded - bench.value(f"select count(*) from {rows}")
        passed_over, loaded = passed_over + Counter(blank_value=blanks), loaded - blanks
    left_out = None
    if isinstance(source, ContractSource | LedgerSource) and (rejected or shaped.filtered):
        which = f"line in (select line from {rejects})"
        which += f" or line not in (select line from {shaped.view})" if shaped.filtered else ""
        left_out = left_out_signs(bench, shaper, grid, match, vocabulary, which, rejects)

    notes += code_notes(bench, relation, numbers, vocabulary.special_codes, grid.label)
    if layout.name == "history":
        notes += history_notes(bench, rows, shaped.typed, grid, source)
        notes += closing_notes(bench, relation, shaped.typed, vocabulary, grid)
    if layout.name == "tape":
        notes += tape_notes(bench, relation, rows, vocabulary.default_events, grid)
    if isinstance(source, ContractSource):
        notes += spelling_notes(bench, rows, has, grid)
    if shaped.filtered == grid.rows > 0:
        notes += [f"{grid.label}: the filter left out every row."]
    elif grid.rows + len(grid.malformed) == 0:
        notes += [f"{grid.label} has no rows."]
    if isinstance(grid, SnapshotGrid):
        notes += rival_date_notes(bench, relation, grid, match, set(source.columns))
    if isinstance(grid, WideGrid):
        notes += constant_notes(grid, match)
        rows, rejects = grid.with_own_lines(rows), grid.with_own_columns(rejects)
        left_out = left_out and grid.with_own_lines(left_out)
    notes = grid.notes + notes + size_notes(grid)
    return Piece(layout.name, rows, rejects, loaded, rejected, passed_over, notes, left_out, frozenset(terms))


def _with_rules(bench: Bench, shaped: Shaped, match: Match, grid: Grid) -> str:
    """The rows, with a reason for each that can be read but is wrong. Without any rule, the same view."""
    last_dates = {} if shaped.may_reject else shaped.typed.last_dates
    relation = without_future(bench, shaped.view, list(match.choices), last_dates, grid)
    if match.layout.name == "tape":
        no_event = clean_text("_raw_event::varchar", grid.dialect)
        relation = bench.view(f"select *, {no_event} is null as _has_no_event from {relation}")
    if match.layout.rules:
        findings = [(test, reason, literal(detail)) for test, reason, detail in match.layout.rules]
        relation = bench.view(f"select * {with_findings(findings)} from {relation}")
    return relation


def _keys(layout: str, has: set[str]) -> dict[str, str]:
    """The SQL of each key, where a layout lets a file leave some out."""
    keys = {name: name if name in has else "null" for name in _KEYS}
    if layout in ("history", "tape"):
        keys["lender_id"] = "lender_id" if "lender_id" in has else literal(SINGLE_LENDER)
        keys["obligor_id"] = "obligor_id" if "obligor_id" in has else "contract_id"
    if layout == "payments":
        keys["report_date"] = "payment_date"
    return keys


def _malformed(grid: Grid, match: Match) -> pa.Table:
    """The rows that could not be split. Their leading cells usually still say whose they are."""
    has = {field.name for field in match.choices}
    places = {
        field.name: grid.position(choice.columns[0])
        for field, choice in match.choices.items()
        if field.name in _KEYS and choice.is_name
    }
    constants = {
        field.name: grid.constants[choice.text]
        for field, choice in match.choices.items()
        if field.name in _KEYS and choice.text in grid.constants
    }
    records: list[dict[str, object]] = []
    for row in grid.malformed:
        cells = {
            name: row.cells[n].strip(' "') or None
            for name, n in places.items()
            if n is not None and n < len(row.cells)
        } | constants
        if match.layout.name in ("history", "tape"):
            cells |= {} if "lender_id" in has else {"lender_id": SINGLE_LENDER}
            cells |= {} if "obligor_id" in has else {"obligor_id": cells.get("contract_id")}
        text = (grid.dialect.delimiter or ",").join(row.cells)[:2000]
        records += [
            {
                "part": grid.part,
                "line": row.line,
                "reason": "malformed_row",
                "detail": row.detail,
                "text": text,
                **cells,
            }
        ]
    try:
        written = {str(record["report_date"]) for record in records if record.get("report_date")}
        periods = parse_dates(written, grid.dialect, "report_date")
    except InputError:
        periods = {}
    for record in records:
        period = periods.get(str(record.get("report_date")))
        record["report_date"] = period[1] if period else None
    return pa.Table.from_pylist(records, _REJECTS)
