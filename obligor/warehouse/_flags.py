"""Builds the relationship quarters and their default flags, a batch of quarters at a time.

A quarter depends on its own rows and on three things from earlier ones: who was performing in each lender's
previous delivered quarter, the triggers so far, and the last known balances, scores and spellings. On
nothing later.
"""

import json
from datetime import date

from duckdb import DuckDBPyConnection

from obligor._progress import track
from obligor._sql import statement
from obligor.quarters import format_quarter, quarter_end, quarter_start
from obligor.settings import Settings
from obligor.warehouse._contents import beyond, covariates_of, listed, renamed

# Small quarters are built together, since each statement has a fixed cost. A large one is a batch by itself.
BATCH_ROWS = 600_000

_BY_QUARTER = (
    "relationship_states",
    "default_triggers",
    "lender_quarters",
    "store.default_signs",
    "store.spellings",
)
_BATCH_TABLES = ("lenders", "signs", "lateness", "relationships", "unknowns", "states", "last_rows")


def build_flags(
    con: DuckDBPyConnection, settings: Settings, touched: dict[str, set[int]] | None
) -> list[int]:
    """Rebuild the quarters that the touched ones affect (None: all), and return them."""
    sizes = dict(con.execute(statement("flags/quarter_sizes")).fetchall())
    stale = set(sizes) if touched is None else _affected(con, settings, touched, set(sizes))
    if not stale:
        return []
    prefixes = settings.sectors.naics
    con.execute(
        "create or replace temp table naics_prefixes as select unnest($1) as prefix, unnest($2) as sector",
        [list(prefixes), list(prefixes.values())],
    )
    built: list[int] = []
    for quarter in track([quarter for quarter in sizes if quarter >= min(stale)], "Flagging defaults"):
        if quarter not in stale or (built and quarter <= built[-1]):
            continue
        batch = _batch(quarter, sizes, stale)
        span = {"first": batch[0], "last": batch[-1]}
        before = con.execute(statement("flags/carried_forward"), span).fetchall()
        _build_batch(con, settings, batch[0], batch[-1])
        if con.execute(statement("flags/carried_forward"), span).fetchall() != before:
            stale |= {later for later in sizes if later > quarter}
        built += batch
    con.execute("drop view batch_last_reports; drop view batch_reports")
    for name in _BATCH_TABLES:
        con.execute(f"drop table if exists temp.batch_{name}")
    return built


def _affected(
    con: DuckDBPyConnection, settings: Settings, touched: dict[str, set[int]], quarters: set[int]
) -> set[int]:
    if "tape" in touched:  # each row of a tape tells a contract's whole life
        return quarters
    scores = touched.get("scores")  # a score stands until the next one
    stale = {quarter for quarter in quarters if scores and quarter >= min(scores)}
    if history := touched.get("history"):
        # A blank balance and a write-off both look back to the contract's last balance, however long ago.
        looking_back = con.execute(
            "select distinct quarter_of(report_date) from store.history "
            "where (balance is null or (balance = 0 and days_past_due >= $2)) and report_date >= $1",
            [quarter_start(min(history)), settings.defaults.past_due_days],
        )
        reported = history | {quarter for (quarter,) in looking_back.fetchall()}
        following = con.execute(
            "select distinct quarter_index from lender_quarters "
            "where list_contains($1, previous_quarter_index)",
            [list(reported)],
        )
        stale |= reported | {quarter for (quarter,) in following.fetchall()}
    return stale & quarters


def _batch(first: int, sizes: dict[int, int], stale: set[int]) -> list[int]:
    batch, rows = [first], sizes[first]
    for quarter in (quarter for quarter in sizes if quarter > first):
        rows += sizes[quarter]
        if quarter not in stale or rows > BATCH_ROWS:
            break
        batch.append(quarter)
    return batch


def _build_batch(con: DuckDBPyConnection, settings: Settings, first: int, last: int) -> None:
    span = {"first": first, "last": last}
    days = {"first_day": quarter_start(first), "last_day": quarter_end(last)}
    rules, covariates = settings.defaults, covariates_of(settings)
    in_batch = "quarter_index between $first and $last"
    for table in _BY_QUARTER:
        con.execute(f"delete from {table} where {in_batch}", span)
    con.execute(f"delete from store.digests where kind = 'contracts' and {in_batch}", span)

    if _any(
        con, "store.history where balance is null and report_date between $first_day and $last_day", days
    ):
        con.execute(statement("flags/carried_balances"), days)
    _define_reports(con, covariates, first, last)
    con.execute(statement("flags/batch_lenders"), {"first": first})
    _define_last_reports(con)
    _find_signs(con, settings, first, last)
    _find_triggers(con, settings)
    defaulter = "obligor_id" if rules.spread_across_lenders else "lender_id, obligor_id"
    con.execute(
        statement("flags/batch_relationships", covariates=listed(covariates), defaulter=defaulter),
        {**span, "probation": rules.probation_quarters, "unclassified": settings.sectors.unclassified},
    )
    for attribute in ("sector", "region"):
        con.execute(statement("flags/spellings", attribute=attribute))
    if _any(con, "external_scores where date <= $1", [days["last_day"]]):
        con.execute(statement("flags/external_scores"), {"first": first, "last_day": days["last_day"]})
    con.execute(statement("flags/batch_unknowns"), span)
    _store_states(con, covariates, first, last)
    con.execute(statement("flags/default_signs"), {"probation": rules.probation_quarters})


def _any(con: DuckDBPyConnection, rows: str, parameters: object = None) -> bool:
    return bool(con.execute(f"select 1 from {rows} limit 1", parameters).fetchall())


def _define_reports(con: DuckDBPyConnection, covariates: dict[str, str], first: int, last: int) -> None:
    """The view `batch_reports`: histories and expanded tapes alike."""
    loads = dict(con.execute("select layout, list(load_id) from store.in_effect group by layout").fetchall())
    fragments = {"stored_covariates": renamed(covariates), "covariates": listed(covariates)}
    fragments |= {"first": str(first), "last": str(last)}
    fragments |= {"first_day": str(quarter_start(first)), "last_day": str(quarter_end(last))}
    selects = (
        statement(f"flags/{layout}_reports", loads=f"{loads.get(layout, [])}::integer[]", **fragments)
        for layout in [name for name in ("history", "tape") if name in loads] or ["history"]
    )
    con.execute(f"create or replace temp view batch_reports as ({') union all ('.join(selects)})")


def _define_last_reports(con: DuckDBPyConnection) -> None:
    """The view `batch_last_reports`. Where each lender reports once a quarter, every report is the last."""
    rows = "batch_reports"
    if _any(con, "batch_lenders where distinct_dates > 1"):
        con.execute(statement("flags/batch_last_rows"))
        rows += " semi join batch_last_rows using (row_id) union all from batch_reports where row_id is null"
    con.execute(f"create or replace temp view batch_last_reports as from {rows}")


def _find_signs(con: DuckDBPyConnection, settings: Settings, first: int, last: int) -> None:
    rules = {"days": settings.defaults.past_due_days, "events": list(settings.defaults.events)}
    con.execute(statement("flags/batch_signs", beyond=beyond(settings)), rules)
    # Nearly every last balance is in the quarter before, which spares reading the whole history.
    for first_day in (quarter_start(first - 1), date.min):
        if _any(con, "batch_signs where may_be_written_off and last_balance is null"):
            con.execute(
                statement("flags/last_balances"), {"first_day": first_day, "last_day": quarter_end(last)}
            )


def _find_triggers(con: DuckDBPyConnection, settings: Settings) -> None:
    rules = settings.defaults
    last_of_month = (
        "qualify report_date = max(report_date) over (partition by lender_id, obligor_id, contract_id, month)"
    )
    lateness = statement(
        "flags/batch_lateness",
        beyond=beyond(settings),
        last_of_month=last_of_month if _any(con, "batch_lenders where distinct_dates > report_dates") else "",
    )
    thresholds = {
        "days": rules.past_due_days,
        "amount": rules.materiality_amount,
        "share": rules.materiality_share,
    }
    con.execute(lateness, {**thresholds, "is_worst": rules.past_due_measure == "worst_contract"})
    con.execute(statement("flags/default_triggers"))


def _store_states(con: DuckDBPyConnection, covariates: dict[str, str], first: int, last: int) -> None:
    [(earliest,)] = con.execute(
        "select least(min(previous_quarter_index), $1) from batch_lenders", [first]
    ).fetchall()
    con.execute(
        statement("flags/batch_states"), {"first": first, "last": last, "earliest_previous": earliest}
    )
    order = "order by quarter_index" if last > first else ""
    con.execute(
        statement("flags/relationship_states", covariates=listed(covariates), order=order),
        {"first": first, "quarters": [format_quarter(quarter) for quarter in range(first, last + 1)]},
    )
    con.execute(
        statement("flags/lender_quarters"),
        {"earliest_previous_day": quarter_start(earliest), "last_day": quarter_end(last)},
    )
    con.execute(
        statement("flags/state_digests", covariates=listed(covariates)),
        {"covariates": json.dumps(covariates)},
    )
