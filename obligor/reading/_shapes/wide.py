"""A table with a column per month, seen as one with a row per line and month."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa

from obligor._sql import literal, statement
from obligor.errors import InputError
from obligor.reading._bench import Bench
from obligor.reading._formats.grids import Grid, parquet_scan
from obligor.reading._formats.headers import key
from obligor.reading._formats.opening import describe_columns
from obligor.reading._shapes.month_columns import MonthColumns, header_doubts
from obligor.reading._values.columns import Column, is_numeric
from obligor.reading._values.conversion import typed
from obligor.reading._values.dates import parse_dates
from obligor.reading._values.texts import clean_text, number_as_text

MONTH, MONTH_NUMBER = "month", "month_number"


class WideGrid(Grid):
    """The file's other columns in their places, then a column per measure, `month` and `month_number`.

    Until `with_own_lines`, a row's `line` is the file's line times the number of months, plus the month's
    place among them. So it still identifies the row.
    """

    def __init__(
        self, bench: Bench, table: Grid, columns: MonthColumns, months_from: str | None, keeps_gaps: bool
    ) -> None:
        """`months_from` dates numbered columns. With `keeps_gaps`, a blank month between others is a row."""
        self.measures, self._months = list(columns.measures), columns.months
        added = [*self.measures, MONTH, *([MONTH_NUMBER] if months_from else [])]
        folded, shadowed = columns.positions, set(map(key, added))
        kept = ["" if n in folded or key(name) in shadowed else name for n, name in enumerate(table.names)]
        dialect = replace(table.dialect, rows_per_line=len(self._months))
        super().__init__(replace(table.shape, names=kept + added), dialect, table.part, table.file_name)
        self._bench, self._table, self._columns = bench, table, columns
        self._months_from, self._keeps_gaps = months_from, keeps_gaps
        self._measure_at = dict(enumerate(self.measures, len(kept)))
        self.notes = table.notes

    def describe(self) -> dict[str, str]:
        dating = f", counted from {self._months_from}" if self._months_from else ""
        return self._table.describe() | {
            "shape": f"a column per month, {self._columns.span(self._table)}{dating}",
            "measures": " ".join(self.measures),
            "columns": str(len(self._table.names)),
        }

    def first_cells(self, position: int) -> list[str]:
        if position in self._measure_at:
            columns = self._columns.measures[self._measure_at[position]]
            return [cell for n in columns.values() for cell in self._table.first_cells(n)]
        return self._table.first_cells(position) if position < len(self._table.names) else []

    @property
    def lines(self) -> int:
        return self._table.lines

    def load(self, positions: Sequence[int], scratch: Path) -> str:
        bench, table, count = self._bench, self._table, len(self._months)
        kept = [n for n in positions if n < len(table.names)]
        # The measures that are used say in which months a loan is there. If none is, all do.
        used = {n: name for n, name in self._measure_at.items() if n in positions} or self._measure_at
        cells = [n for name in used.values() for n in self._columns.measures[name].values()]
        for n, use in self.uses.items():
            table.uses |= dict.fromkeys(self._columns.measures[used[n]].values() if n in used else [n], use)
        start = self._start_column()
        needed = {*kept, *cells} | (set() if start is None else {start})
        lines = bench.view(table.load(sorted(needed), bench.free_path()))
        kinds = bench.types(lines)
        lists = {n: self._cells(name, kinds) for n, name in used.items()}
        is_filled = [
            " or ".join(f"{clean_text(f'{cell}::varchar', self.dialect)} is not null" for cell in month)
            for month in zip(*lists.values(), strict=True)
        ]
        stacked = statement(
            "reading/stacked_months",
            lines=self._with_start(lines, start),
            count=str(count),
            is_filled=", ".join(is_filled),
            kept="".join(f", _c{n}" for n in kept),
            measures="".join(f", unnest([{', '.join(own)}]) as _c{n}" for n, own in lists.items()),
            months=self._month_columns(),
        )
        bench.con.execute(f"copy ({stacked}) to {literal(scratch)} (format parquet)")
        rows = parquet_scan(scratch)
        is_row = "blank is null" + (" or blank = 'blank_month'" if self._keeps_gaps else "")
        blanks = dict(bench.rows(f"select blank, count(*) from {rows} where not ({is_row}) group by blank"))
        self.rows = table.rows * count - sum(blanks.values())
        self.passed_over = table.passed_over.copy()
        self.passed_over.update(blanks)
        self.malformed = [
            replace(row, line=row.line * count + place) for row in table.malformed for place in range(count)
        ]
        doubts = header_doubts(table, self._columns, list(used.values()))
        self.notes += [f"{self.label}: {doubt}" for doubt in doubts]
        return f"select line{''.join(f', _c{n}' for n in positions)} from {rows} where {is_row}"

    def with_own_lines(self, relation: str) -> str:
        """A view of some rows, with the lines that they have in the file."""
        return self._bench.view(f"select * replace (line // {len(self._months)} as line) from {relation}")

    def with_own_columns(self, rejects: str) -> str:
        """A table of the rejects, which name the file's own line and column."""
        headers = [
            {"place": place, "measure": measure, "header": self._table.names[columns[month]]}
            for measure, columns in self._columns.measures.items()
            for place, month in enumerate(self._months)
            if month in columns
        ]
        query = statement(
            "reading/wide_rejects",
            rejects=rejects,
            headers=self._bench.from_arrow(pa.Table.from_pylist(headers)),
            count=str(len(self._months)),
            no_month=literal(f"{MONTH} is blank"),
            no_start=literal(f"{self._months_from} is blank, or is not a date"),
        )
        return self._bench.table(query)

    def _cells(self, measure: str, kinds: dict[str, str]) -> list[str]:
        """The SQL of a measure's cell in each month. Columns of unlike types become text."""
        names = {month: f"_c{n}" for month, n in self._columns.measures[measure].items()}
        types = {kinds[name] for name in names.values()}
        if len(types) > 1 and not all(map(is_numeric, types)):
            names = {month: number_as_text(name, kinds[name]) for month, name in names.items()}
        return [names.get(month, "null") for month in self._months]

    def _month_columns(self) -> str:
        position = len(self._table.names) + len(self.measures)
        if not self._months_from:
            return (
                f"unnest([{', '.join(f'date {literal(str(day))}' for day in self._months)}]) as _c{position}"
            )
        number = f"unnest({self._months})"
        return f"last_day(_start + to_months({number})) as _c{position}, {number} as _c{position + 1}"

    def _start_column(self) -> int | None:
        return self._table.position(self._months_from) if self._months_from else None

    def _with_start(self, lines: str, position: int | None) -> str:
        """The lines with `_start`, the date from which their months are numbered."""
        if not self._months_from:
            return lines
        if position is None:
            return f"(select *, date '{self._start_date(self._months_from)}' as _start from {lines})"
        unread = self._bench.view(f"select *, null::varchar as reason, null::varchar as detail from {lines}")
        column = Column("_start", f"_c{position}", "date", self._months_from)
        return typed(self._bench, unread, [column], self._table.dialect).view

    def _start_date(self, text: str) -> date:
        if period := parse_dates([text], self.dialect, "months_from").get(text):
            return period[1]
        raise InputError(
            f"{self.label}: {self.dialect.setting('months_from', text)} is neither a date nor one of its "
            f"columns. {describe_columns(self)}"
        )
