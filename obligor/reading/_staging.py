"""Stages a delivery: its good rows under our names and types, and an account of all the others."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import duckdb

from obligor._sql import literal
from obligor.errors import InputError, ObligorError
from obligor.reading._bench import Bench, open_bench, private_connection
from obligor.reading._deliveries import Delivery, is_origination, is_origination_of, source_of
from obligor.reading._dialect import Dialect
from obligor.reading._formats.containers import Part, parts_of
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import Wanted, key
from obligor.reading._formats.opening import open_grids
from obligor.reading._mapping.choosing import Mapper
from obligor.reading._mapping.layouts import Layout, layouts_of
from obligor.reading._mapping.ledger import LedgerMapper, ledger_layouts
from obligor.reading._mapping.shaping import first_line
from obligor.reading._pieces import Piece, stage_piece
from obligor.reading._shapes.names import AmbiguousName, dates_of_path
from obligor.reading._shapes.recognising import in_its_shape
from obligor.reading._values.codes import event_names
from obligor.reading._values.columns import Vocabulary
from obligor.settings import ContractSource, LedgerSource, Settings, Source


@dataclass(frozen=True)
class Staged:
    """A delivery, read. `received` is `loaded` plus `rejected` plus all that is `passed_over`."""

    layout: str
    """history, tape, schedule, terms, payments, macro, scores, financials or equity."""
    rows: str
    """A temporary view of the good rows: `part` (zip member or sheet), `line`, and the layout's columns."""
    rejects: str
    """A temporary table: part, line, reason, detail, text, and the ids and report date if readable."""
    received: int
    loaded: int
    rejected: int
    passed_over: dict[str, int]
    notes: tuple[str, ...]
    """What the user should know about the reading."""
    left_out: str | None = None
    """A temporary table of the filtered and rejected contract rows that are late or have an event."""
    terms: frozenset[str] = frozenset()
    """The contracts' terms that `rows` has, each in a column "term:NAME"."""


@contextmanager
def stage(
    con: duckdb.DuckDBPyConnection, delivery: Delivery, settings: Settings, scratch: Path | None = None
) -> Iterator[Staged]:
    """Read a delivery into temporary objects of a connection, which last as long as the block.

    Text and workbooks are first copied to a folder within `scratch`, by default the system's temporary one.
    """
    with open_bench(con, scratch) as bench:
        reading = Reading(bench, delivery, settings)
        yield reading.stage(reading.tables())


def is_dated_apart(delivery: Delivery, other_name: str, settings: Settings) -> bool:
    """Whether a file's rows would be of another date under another name. If so, its copy is news."""
    if dates_of_path(delivery.name) == dates_of_path(other_name):
        return False
    with private_connection() as con, open_bench(con) as bench:
        try:
            own, other = (
                Reading(bench, replace(delivery, name=name), settings) for name in (delivery.name, other_name)
            )
            return own.source.columns != other.source.columns or any(
                grids[0].constants for grids in own.tables()
            )
        except ObligorError as error:
            return isinstance(error, AmbiguousName)  # which its own load then reports


class Reading:
    """The steps of staging one delivery."""

    def __init__(
        self, bench: Bench, delivery: Delivery, settings: Settings, is_stand_alone: bool = False
    ) -> None:
        self._bench, self._delivery = bench, delivery
        source = source_of(settings, delivery.kind).for_file(delivery.name)
        if isinstance(source, LedgerSource):
            layouts = ledger_layouts(delivery.kind, settings.contracts.covariates)
        else:
            layouts = layouts_of(delivery.kind, source)
        self.source = _with_partitions(source, delivery.name, layouts)
        mapper = LedgerMapper if isinstance(source, LedgerSource) else Mapper
        self.mapper = mapper(bench, self.source, layouts, delivery.kind)
        section = None if is_stand_alone else delivery.kind
        self._dialect = Dialect(self.source, section, has_regular_dates=delivery.kind == "macro")
        self._vocabulary = _vocabulary(self.source, settings)

    def tables(self) -> list[list[Grid]]:
        """The delivery's tables, each followed by its origination table if it has one."""
        delivery, source = self._delivery, self.source
        parts = parts_of(delivery.path, delivery.name, self._bench.folder)
        loans = [
            part for path in delivery.companions for part in parts_of(path, path.name, self._bench.folder)
        ]
        tables = []
        for part in parts:
            if is_origination(part.file_name, source):
                if not any(is_origination_of(other.file_name, part.file_name, source) for other in parts):
                    raise InputError(
                        f"{part.label} is named like an origination file, but its performance file is not "
                        "there. Add that, or take this one away until it comes."
                    )
                continue
            own = [
                other for other in parts + loans if is_origination_of(part.file_name, other.file_name, source)
            ]
            joined = self._origination(own or (loans if len(parts) == 1 else []), part)

            def is_usable(grid: Grid, joined: list[Grid] = joined) -> bool:
                return not self.mapper.best([grid, *joined]).missing

            def reshaped(grid: Grid, joined: list[Grid] = joined, path: str = part.label) -> Grid:
                return in_its_shape(self._bench, [grid, *joined], self.mapper, source, path)

            grids = open_grids(part, self.mapper.wanted, self._dialect, is_usable, reshaped)
            tables += [[grid, *joined] for grid in grids]
        return tables

    def stage(self, tables: list[list[Grid]]) -> Staged:
        bench, pieces = self._bench, []
        for grids in tables:
            try:
                pieces.append(stage_piece(bench, grids, self.mapper, self.source, self._vocabulary))
            except (duckdb.DataError, duckdb.InvalidInputException, duckdb.NotImplementedException) as error:
                raise InputError(
                    f"{grids[0].label} cannot be read: {first_line(error)} "
                    f"Check the file, and any expression under [{self._delivery.kind}]."
                ) from None
        if len({piece.layout for piece in pieces}) > 1:
            both = (
                "a schedule and loan terms" if self._delivery.kind == "schedules" else "a history and a tape"
            )
            raise InputError(f"{self._delivery.name} holds both {both}. Deliver them as two files.")
        return _together(bench, pieces)

    def _origination(self, parts: list[Part], owner: Part) -> list[Grid]:
        if not parts or not isinstance(self.source, ContractSource):
            return []
        if len(parts) > 1:
            labels = ", ".join(part.label for part in parts)
            raise InputError(f"{owner.label} has several origination files: {labels}. Keep one.")
        origination = self.source.origination
        wanted = Wanted({origination.key, *self.mapper.wanted.names}, origination.layouts)
        dialect = Dialect(self.source.model_copy(update={"header": (), "sheet": None}), "contracts")
        return open_grids(parts[0], wanted, dialect, lambda grid: origination.key in grid)[:1]


def _with_partitions(source: Source, name: str, layouts: Sequence[Layout]) -> Source:
    """A folder such as `lender_id=North` stands for a column that Spark or Arrow left out of its files."""
    folders = (step.partition("=") for step in PurePosixPath(name).parts[:-1])
    values = {key(column): unquote(value) for column, _, value in folders if value}
    columns = dict(source.columns)
    for field in {field.name for layout in layouts for field in layout.fields}:
        given = columns.get(field, field)
        if isinstance(given, str) and (value := values.get(key(given))):
            columns[field] = (given, literal("" if value == "__HIVE_DEFAULT_PARTITION__" else value))
    return source.model_copy(update={"columns": columns})


def _vocabulary(source: Source, settings: Settings) -> Vocabulary:
    if isinstance(source, LedgerSource):
        source = settings.contracts
    if not isinstance(source, ContractSource):
        return Vocabulary(special_codes=settings.contracts.special_codes)
    codes = dict.fromkeys(source.unknown_delinquency) | source.delinquency_codes
    return Vocabulary(
        event_names(source.events, settings.defaults.events),
        {code.strip().lower(): days for code, days in codes.items()},
        settings.defaults.events,
        source.special_codes,
    )


def _together(bench: Bench, pieces: list[Piece]) -> Staged:
    passed_over = sum((piece.passed_over for piece in pieces), Counter[str]())
    loaded, rejected = sum(piece.loaded for piece in pieces), sum(piece.rejected for piece in pieces)
    rows, rejects = pieces[0].rows, pieces[0].rejects
    if len(pieces) > 1:
        rows = bench.view(" union all by name ".join(f"select * from {piece.rows}" for piece in pieces))
        rejects = bench.table(" union all ".join(f"select * from {piece.rejects}" for piece in pieces))
    notes = tuple(dict.fromkeys(note for piece in pieces for note in piece.notes))
    received = loaded + rejected + passed_over.total()
    signs = " union all ".join(f"select * from {piece.left_out}" for piece in pieces if piece.left_out)
    left_out = bench.view(signs) if signs else None
    layout, terms = pieces[0].layout, frozenset[str]().union(*(piece.terms for piece in pieces))
    counts = received, loaded, rejected, dict(passed_over)
    return Staged(layout, rows, rejects, *counts, notes, left_out, terms)
