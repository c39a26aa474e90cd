"""From a table's columns to ours: joins its origination file, then filters, maps and types its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import duckdb

from obligor._sql import identifier, literal
from obligor.errors import InputError, ObligorError, SettingsError
from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid, parquet_scan
from obligor.reading._formats.opening import describe_columns
from obligor.reading._mapping.choosing import Choice, Match
from obligor.reading._mapping.expressions import Compiler
from obligor.reading._mapping.layouts import Field
from obligor.reading._values import texts
from obligor.reading._values.columns import TYPES, Column, Vocabulary
from obligor.reading._values.conversion import Typed, typed
from obligor.settings import ContractSource, Source


@dataclass(frozen=True)
class Shaped:
    """A table's rows under our names."""

    typed: Typed
    view: str
    """The layout's fields, `line`, `reason`, `detail`, `text`, and each raw cell as `_raw_<field>`."""
    may_reject: bool
    filtered: int


class Shaper:
    """Loads the columns of a table that are used, and shapes them."""

    def __init__(self, bench: Bench, grids: Sequence[Grid], source: Source, names: Sequence[str]) -> None:
        self._bench, self._grids, self._source = bench, grids, source
        self._grid = grids[0]
        self._key = source.origination.key if len(grids) > 1 and isinstance(source, ContractSource) else None
        self._titles = {self.column(name): name for name in names}
        self._titles |= {self.column(self._key): self._key} if self._key and self._key in self._grid else {}
        positions = sorted(int(column[2:]) for column in self._titles if column.startswith("_c"))
        query = self._grid.load(positions, bench.free_path())
        if self._key:
            query = self._joined(bench.view(query), self._key)
        self.relation = bench.view(
            f"select *, null::varchar as reason, null::varchar as detail from ({query})"
        )

    def column(self, name: str) -> str:
        """The name in SQL of one of the file's columns."""
        position = self._grid.position(name)
        return f"_c{position}" if position is not None else f"_o{self._grids[1].position(name)}"

    def pass_over(self, name: str, pattern: str, reason: str) -> None:
        """Count under a reason, and leave out, the rows whose cell in a column matches a pattern."""
        test = f"coalesce(regexp_full_match({self.column(name)}::varchar, {literal(pattern)}), false)"
        count = self._bench.value(f"select count(*) from {self.relation} where {test}")
        self._grid.rows -= count
        self._grid.passed_over[reason] += count
        self.relation = self._bench.view(f"select * from {self.relation} where not {test}")

    def shape(self, match: Match, vocabulary: Vocabulary) -> Shaped:
        bench, dialect = self._bench, self._grid.dialect
        relation, filtered = self.relation, 0
        sources = {
            field: self.column(choice.columns[0]) for field, choice in match.choices.items() if choice.is_name
        }
        expressions = {field: choice.text for field, choice in match.choices.items() if not choice.is_name}
        has_expressions = bool(expressions) or self._source.filter is not None
        if has_expressions:
            compiler = Compiler(bench, self.column, bench.types(relation), dialect)
            if self._source.filter is not None:
                condition = compiler.compile(self._source.filter)
                relation = self._prepared(relation, compiler)
                self._bind({"filter": (self._source.filter, f"({condition})::boolean")}, relation)
                relation = bench.view(
                    f"select * from {relation} qualify reason is not null or ({condition})"
                    if " OVER " in condition
                    else f"select * from {relation} where reason is not null or ({condition})"
                )
            made = {
                f"_made_{field.name}": (text, compiler.compile(text, field.is_descriptive))
                for field, text in expressions.items()
            }
            relation = self._prepared(relation, compiler)
            self._bind({name.removeprefix("_made_"): pair for name, pair in made.items()}, relation)
            relation = self._evaluated(relation, {name: sql for name, (_, sql) in made.items()})
            sources |= {field: f"_made_{field.name}" for field in expressions}
            filtered = self._grid.rows - bench.value(f"select count(*) from {relation}")
        columns = [
            Column(
                field.name,
                sources[field],
                field.type,
                self._title(field.name, sources[field]),
                field.is_required,
                field.is_descriptive,
            )
            for field in match.choices
        ]
        result = typed(bench, relation, columns, dialect, vocabulary)
        self._grid.notes += result.notes
        extra = [f"{sources.get(field, 'null')} as _raw_{field.name}" for field in match.layout.fields]
        extra += [
            f"null::{TYPES[field.type][0]} as {identifier(field.name)}"
            for field in match.layout.fields
            if field not in sources
        ]
        cells = ", ".join(
            f"{literal(self._title(name, column) + '=')} || coalesce({column}::varchar, '')"
            for column, name in self._titles.items()
        )
        view = bench.view(
            f"select *, {', '.join(extra)}, concat_ws('; ', {cells or 'null'}) as text from {result.view}"
        )
        return Shaped(result, view, result.may_reject or has_expressions, filtered)

    def salvaged(self, relation: str, field: Field, choice: Choice, vocabulary: Vocabulary) -> str:
        """A table of `line`, `cell`, `value` and `is_unreadable`: one field of rows that were left out.

        Those rows can hold anything, and must not stop the reading. What cannot be worked out is null.
        """
        bench, dialect = self._bench, self._grid.dialect
        try:
            cell = self.column(choice.columns[0]) if choice.is_name else None
            if cell is None:
                compiler = Compiler(bench, self.column, bench.types(relation), dialect)
                cell = f"try({compiler.compile(choice.text, is_descriptive=True)})"
                relation = self._with_needs(relation, compiler).view
            cells = bench.table(f"select line, reason, detail, {cell} as cell from {relation}")
            read = typed(bench, cells, [Column("value", "cell", field.type, "")], dialect, vocabulary)
            view = bench.view(f"select * from {read.view}")
        except (ObligorError, duckdb.DataError, duckdb.ProgrammingError):
            view = f"(select line, reason, null as cell, null as value from {relation})"
        return bench.table(
            f"select line, cell::varchar as cell, if(reason is null, value, null)::{TYPES[field.type][0]} "
            f"as value, reason is not null as is_unreadable from {view}"
        )

    def _title(self, name: str, column: str) -> str:
        return self._grid.names[int(column[2:])] if column.startswith("_c") else name

    def _prepared(self, relation: str, compiler: Compiler) -> str:
        """A relation with the numbers and dates that some expressions take from text."""
        result = self._with_needs(relation, compiler)
        self._grid.notes += result.notes
        return result.view

    def _with_needs(self, relation: str, compiler: Compiler) -> Typed:
        needs = compiler.take_needs()
        if not needs:
            return Typed(relation, False, frozenset(), {})
        self._bind({column.title: (column.title, sql) for column, sql in needs.items()}, relation)
        sources = ", ".join(f"{sql} as {column.source}" for column, sql in needs.items())
        view = self._bench.view(f"select *, {sources} from {relation}")
        return typed(self._bench, view, list(needs), self._grid.dialect)

    def _bind(self, expressions: dict[str, tuple[str, str]], relation: str) -> None:
        for name, (text, sql) in expressions.items():
            try:
                self._bench.rows(f"describe select line, {sql} from {relation}")
            except duckdb.Error as error:
                raise SettingsError(
                    f"{self._grid.label}: the expression for {name}, {text!r}, cannot be used: "
                    f"{first_line(error)} Columns of a text file are text: write number(COLUMN) or "
                    "date(COLUMN) where you need those."
                ) from None

    def _evaluated(self, relation: str, expressions: dict[str, str]) -> str:
        """The rows with their expressions, stored: they are read several times, and must not fail later."""
        path = self._bench.free_path()
        columns = ", ".join(
            (
                "line, reason, detail",
                *self._titles,
                *(f"{sql} as {name}" for name, sql in expressions.items()),
            )
        )
        try:
            self._bench.con.execute(
                f"copy (select {columns} from {relation}) to {literal(path)} (format parquet)"
            )
        except (duckdb.DataError, duckdb.ProgrammingError) as error:
            raise SettingsError(
                f"{self._grid.label}: an expression under [{self._grid.dialect.section}] fails on one of its "
                f"rows: {first_line(error)} Mend the expression, or leave such rows out with `filter`."
            ) from None
        return self._bench.view(f"select * from {parquet_scan(path)}")

    def _joined(self, relation: str, key: str) -> str:
        bench, (grid, other) = self._bench, self._grids
        for table in (grid, other):
            if key not in table:
                raise InputError(
                    f"{table.label} has no column {key!r} to join on. {describe_columns(table)} "
                    "Set `key` under [contracts.origination]."
                )
        used = sorted(int(column[2:]) for column in self._titles if column.startswith("_o"))
        position = other.position(key) or 0
        loans = bench.view(other.load(sorted({position, *used}), bench.free_path()))
        columns = "".join(f", _c{n} as _o{n}" for n in used)
        loans = bench.table(
            f"select distinct {self._id(loans, f'_c{position}')} as _key{columns} from {loans}"
        )
        if twice := bench.value(
            f"select min(_key) from (select _key from {loans} group by _key having count(*) > 1)"
        ):
            raise InputError(
                f"{other.label} has different rows for the contract {twice!r}. Keep one of them."
            )
        join = f"{relation} left join {loans} on _key = {self._id(relation, self.column(key))}"
        if unmatched := bench.value(f"select count(*) from {join} where _key is null"):
            grid.notes.append(f"{grid.label}: {rows_have(unmatched)} no contract in {other.label}.")
        grid.notes += other.notes + [
            f"{other.label}, line {row.line}: not joined: {row.detail}." for row in other.malformed[:5]
        ]
        return f"select * exclude (_key) from {join}"

    def _id(self, relation: str, column: str) -> str:
        text = texts.number_as_text(column, self._bench.types(relation)[column])
        return texts.plain_id(texts.clean_text(text, self._grid.dialect))


def first_line(error: Exception) -> str:
    """DuckDB's message without its class and its quotation of our SQL."""
    return str(error).splitlines()[0].split("Error: ", 1)[-1].rstrip(".") + "."
