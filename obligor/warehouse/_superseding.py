"""Decides which rows stand when deliveries overlap, and hashes the inputs that are used as they come."""

from collections.abc import Iterator
from datetime import date

from duckdb import DuckDBPyConnection

from obligor._sql import statement
from obligor.quarters import quarter_end, quarter_start
from obligor.warehouse._layouts import Layout, layouts

_ALL_TIME = {"first_day": date.min, "last_day": date.max}


def touched_quarters(con: DuckDBPyConnection, load_ids: set[int]) -> dict[str, set[int]]:
    """For each layout, the quarters of which these loads hold rows, good or bad."""
    rows = con.execute(statement("deliveries/touched_quarters"), {"loads": list(load_ids)}).fetchall()
    return {layout: set(quarters) for layout, quarters in rows}


def settle_overlaps(con: DuckDBPyConnection, touched: dict[str, set[int]]) -> None:
    """Mark the superseded rows of the touched quarters anew."""
    for name, quarters in touched.items():
        layout = layouts()[name]
        if layout.is_of_ledger:  # its files are weighed against each other by contract, as it is built
            continue
        for days in _contested(con, layout, quarters):
            _supersede(con, layout, days)
        if layout.digested_view:
            _digest(con, layout, min(quarters), max(quarters))


def _contested(con: DuckDBPyConnection, layout: Layout, quarters: set[int]) -> Iterator[dict[str, date]]:
    """The spans of days in which deliveries overlap or used to."""
    rows = con.execute(statement("deliveries/contested_quarters"), {"layout": layout.name})
    contested = {quarter for (quarter,) in rows.fetchall()}
    if layout.name == "tape":
        yield from [_ALL_TIME] if contested else []
    elif layout.name == "macro":  # centuries of few rows: not worth taking a quarter at a time
        yield from [_ALL_TIME] if contested & quarters else []
    else:
        yield from (_days(quarter, quarter) for quarter in sorted(contested & quarters))


def _supersede(con: DuckDBPyConnection, layout: Layout, days: dict[str, date]) -> None:
    con.execute(layout.statement("deliveries/reinstated_rows"), days)
    if layout.holds_contracts:
        con.execute(layout.statement("deliveries/replaced_rows"), {**days, "layout": layout.name})
    con.execute(layout.statement("deliveries/superseded_rows"), days)
    con.execute(statement("deliveries/outdated_counts"), {**days, "layout": layout.name})
    con.execute(layout.statement("deliveries/recount"), days)


def _digest(con: DuckDBPyConnection, layout: Layout, first: int, last: int) -> None:
    con.execute(
        "delete from store.digests where kind = $1 and quarter_index between $2 and $3",
        [layout.name, first, last],
    )
    digests = layout.statement("deliveries/input_digests", view=str(layout.digested_view))
    con.execute(digests, {**_days(first, last), "kind": layout.name})


def _days(first: int, last: int) -> dict[str, date]:
    return {"first_day": quarter_start(first), "last_day": quarter_end(last)}
