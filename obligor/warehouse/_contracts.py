"""Single contracts, with their terms and losses, for the allowance."""

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from obligor._sql import identifier, statement
from obligor.settings import Settings
from obligor.warehouse._contents import covariates_of, stored_terms
from obligor.warehouse._reports import define_last_reports, define_reports


def quarter_contracts(
    con: DuckDBPyConnection, settings: Settings, quarter: int, performing: pa.Table
) -> pd.DataFrame:
    """Each contract's last report of a quarter. `performing` has lender_id, obligor_id, sector and row.

    Where `opening_month` is blank, `first_month` is that of the contract's first report.
    """
    _define_quarter(con, covariates_of(settings), quarter)
    con.register("performing", performing)
    query = _with_terms("allowance/contracts", settings, sector="coalesce(performing.sector, others.sector)")
    contracts = con.sql(query, params={"quarter": quarter}).to_arrow_table().to_pandas()
    con.unregister("performing")
    contracts["first_month"] = contracts["opening_month"]
    if (is_undated := contracts["opening_month"].isna()).any():
        _define_all_reports(con, settings, quarter)
        first = con.execute(statement("allowance/first_reports")).df().set_index("key")["first_month"]
        contracts.loc[is_undated, "first_month"] = contracts.loc[is_undated, "key"].map(first)
    return contracts


def performing_balances(con: DuckDBPyConnection, quarter: int, until: int) -> pd.DataFrame:
    """The keys, balances and maturities of a quarter's contracts that had not defaulted by a later one."""
    _define_quarter(con, {}, quarter)
    return con.execute(statement("allowance/performing_balances"), {"quarter": quarter, "until": until}).df()


def defaulted_contracts(con: DuckDBPyConnection, settings: Settings, quarter: int) -> pd.DataFrame | None:
    """The contracts of the defaults up to a quarter, with their losses. None if no write-off is reported."""
    tables = [table for table in ("history", "tape") if "written_off_amount" in stored_terms(con, table)]
    given = 'select 1 from store.{} where "term:written_off_amount" <> 0 limit 1'
    if not any(con.execute(given.format(table)).fetchall() for table in tables):
        return None
    _define_all_reports(con, settings, quarter)
    query = _with_terms("allowance/defaulted_contracts", settings, sector='"default:sector"')
    values = {"quarter": quarter, "days": settings.defaults.past_due_days}
    contracts = con.sql(query, params=values).to_arrow_table().to_pandas()
    return contracts if contracts["is_reported"].any() else None


def _define_quarter(con: DuckDBPyConnection, covariates: dict[str, str], quarter: int) -> None:
    define_reports(con, covariates, quarter, quarter)
    con.execute(statement("allowance/lender_ends"))
    has_several_dates = bool(con.execute("from lender_ends where dates > 1 limit 1").fetchall())
    define_last_reports(con, has_several_dates=has_several_dates)


def _define_all_reports(con: DuckDBPyConnection, settings: Settings, last: int) -> None:
    [(first,)] = con.execute("select min(quarter_index) from lender_quarters").fetchall()
    define_reports(con, covariates_of(settings), first, last)


def _with_terms(name: str, settings: Settings, *, sector: str) -> str:
    """`sector` is how the statement finds the relationship's."""
    segment = settings.allowance.segment
    column = sector if segment == "sector" else f"reports.{identifier(segment)}"
    return statement(name, segment=column, schedule_terms=statement("allowance/schedule_terms"))
