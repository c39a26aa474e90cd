"""Temporary views of the contracts' reports in a span of quarters: histories and expanded tapes alike."""

from collections.abc import Mapping

from duckdb import DuckDBPyConnection

from obligor._sql import statement
from obligor.quarters import quarter_end, quarter_start
from obligor.warehouse._contents import listed, listed_terms, renamed, stored_terms
from obligor.warehouse._ledger import LEDGER_LOAD


def define_reports(con: DuckDBPyConnection, covariates: Mapping[str, str], first: int, last: int) -> None:
    """The view `batch_reports`."""
    loads = dict(con.execute("select layout, list(load_id) from store.in_effect group by layout").fetchall())
    if con.execute("select 1 from store.ledger_months limit 1").fetchall():
        loads["history"] = [*loads.get("history", []), LEDGER_LOAD]
    fragments = {"stored_covariates": renamed(covariates), "covariates": listed(covariates)}
    fragments |= {"first": str(first), "last": str(last)}
    fragments |= {"first_day": str(quarter_start(first)), "last_day": str(quarter_end(last))}
    selects = [
        statement(
            f"flags/{layout}_reports",
            loads=f"{loads.get(layout, [])}::integer[]",
            terms=listed_terms(stored_terms(con, layout)),
            **fragments,
        )
        for layout in [name for name in ("history", "tape") if name in loads] or ["history"]
    ]
    con.execute(f"create or replace temp view batch_reports as ({') union all ('.join(selects)})")


def define_last_reports(con: DuckDBPyConnection, *, has_several_dates: bool) -> None:
    """The view `batch_last_reports`. Where each lender reports once a quarter, every report is the last."""
    if has_several_dates:
        con.execute(statement("flags/batch_last_rows"))
        con.execute(statement("flags/batch_last_reports"))
    else:
        con.execute("create or replace temp view batch_last_reports as from batch_reports")
