"""Turns the schedules and payments in effect into a monthly history, from the first month that has changed.

A month's row rests on the payments dated up to its end and the schedule then in force, and on nothing later.
Months are indexes, 12 * year + month - 1, so that a month's quarter is `month // 3`.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from duckdb import DuckDBPyConnection

from obligor._sql import literal, statement
from obligor.errors import CheckError
from obligor.settings import Settings
from obligor.warehouse._contents import covariates_of, stored_name

LEDGER_LOAD = 0
"""The load_id of the ledger's months in `store.history`."""

LEDGER_TERMS = ("maturity_date", "interest_rate", "instalment", "has_future_interest")
# The history is stored a span of months at a time, so that a filter on one quarter reads only its part.
_ROWS_IN_SPAN = 250_000
# Fewer ids than this can fail to match by chance.
_FEWEST_UNMATCHED = 5
_TABLES = (
    "editions standing matches matched superseded spans instalments changes schedules events new_digests due "
    "payoffs positions month_ends"
)


def build_ledger(
    con: DuckDBPyConnection, settings: Settings, *, is_redefined: bool, may_refuse: bool
) -> set[int]:
    """Bring the ledger's months in `store.history` up to date, and return the quarters that were rebuilt."""
    stored = [stored_name(name, kind) for name, kind in covariates_of(settings).items()]
    covariates = "".join(f", {name}" for name in stored)
    with _working_tables(con):
        con.execute(statement("ledger/terms_instalments"))
        con.execute(statement("ledger/editions", covariates=covariates))
        names = "".join(f", {literal(name[1:-1])}" for name in stored)
        con.execute(statement("ledger/standing_editions", covariate_names=names))
        _match_payments(con, may_refuse)
        con.execute(statement("ledger/account_of_rows"))
        for step in ("instalments", "schedules", "events"):
            con.execute(statement(f"ledger/{step}"))
        [(first,)] = con.execute(statement("ledger/digests", covariates=covariates)).fetchall()
        first = 0 if is_redefined else first
        quarters = set() if first is None else _build_months(con, settings, first, covariates)
        con.execute("delete from store.ledger_warnings")
        least = {"min_relationships": settings.checks.min_relationships}
        con.execute(statement("ledger/warnings_of_months"), least)
        con.execute(statement("ledger/warnings_of_files"))
    return quarters


def has_ledger(con: DuckDBPyConnection, among: set[int] | None = None) -> bool:
    """Whether any load, or any of some loads, is a ledger's."""
    rows = con.execute("select load_id from store.loads where kind in ('schedules', 'payments')").fetchall()
    return any(among is None or load_id in among for (load_id,) in rows)


@contextmanager
def _working_tables(con: DuckDBPyConnection) -> Iterator[None]:
    """After a failure it is the transaction's rollback that drops them."""
    yield
    con.execute("drop view ledger_payments; drop view ledger_terms_instalments")
    con.execute("".join(f"drop table if exists temp.ledger_{name};" for name in _TABLES.split()))


def _match_payments(con: DuckDBPyConnection, may_refuse: bool) -> None:
    con.execute(statement("ledger/matches"))
    if may_refuse:
        _refuse_unlike_ids(con)
    con.execute(statement("ledger/matched_payments"))
    con.execute(statement("ledger/superseded_payments"))


def _refuse_unlike_ids(con: DuckDBPyConnection) -> None:
    """Payments may wait for their schedules. But where most of both are unmatched, the ids are at fault."""
    [(ids, unknown, unknown_id, contracts, unpaid, unpaid_id)] = con.execute(
        statement("ledger/unmatched_ids")
    ).fetchall()
    if min(unknown, unpaid) >= _FEWEST_UNMATCHED and 2 * unknown > ids and 2 * unpaid > contracts:
        raise CheckError(
            f"The payments do not fit the schedules, and nothing has changed: {unknown:,} of the {ids:,} "
            f"contracts in inbox/payments have no single schedule, such as {unknown_id!r}, and {unpaid:,} of "
            f"the {contracts:,} in inbox/schedules have no payment, such as {unpaid_id!r}.\n"
            "Map contract_id, and lender_id if there is one, to the same ids under [schedules.columns] and "
            "[payments.columns], or deliver the missing files."
        )


def _build_months(con: DuckDBPyConnection, settings: Settings, first: int, covariates: str) -> set[int]:
    since = {"first": first}
    tolerance = {"tolerance": settings.ledger.tolerance}
    before = _sizes(con, first)
    con.execute(
        "delete from store.history where load_id = $1 and report_date >= month_start($2::integer)",
        [LEDGER_LOAD, first],
    )
    con.execute("delete from store.ledger_months where month >= $first", since)
    con.execute("delete from store.ledger_digests; insert into store.ledger_digests from ledger_new_digests")

    con.execute(statement("ledger/due_editions"), since)
    con.execute(statement("ledger/payoffs"), tolerance)
    con.execute(statement("ledger/positions"), tolerance | {"events": list(settings.defaults.events)})
    con.execute(statement("ledger/month_ends"), tolerance | since)
    con.execute(statement("ledger/months"), {"days": settings.defaults.past_due_days})
    sizes = _sizes(con, first)
    for start, end in _spans(sizes):
        span = {"load": LEDGER_LOAD, "start": start, "end": end}
        con.execute(statement("ledger/history", covariates=covariates), span)
    return {month // 3 for month in before | sizes}


def _sizes(con: DuckDBPyConnection, first: int) -> dict[int, int]:
    """The number of contracts in each month from the first on, in order."""
    query = (
        "select month, sum(contracts) from store.ledger_months where month >= $1 group by all order by all"
    )
    return dict(con.execute(query, [first]).fetchall())


def _spans(sizes: dict[int, int]) -> Iterator[tuple[int, int]]:
    """The first and last month of each run of whole quarters that has enough rows."""
    start, rows = 0, 0
    for month, contracts in sizes.items():
        rows += contracts
        if month == max(sizes) or (rows >= _ROWS_IN_SPAN and month % 3 == 2):
            yield start, month
            start, rows = month + 1, 0
