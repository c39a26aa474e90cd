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
from obligor.warehouse._contents import covariates_of, listed, listed_terms
from obligor.warehouse._reports import define_last_reports, define_reports

# Small quarters are built together, since each statement has a fixed cost. A large one is a batch by itself.
BATCH_ROWS = 600_000

_BY_QUARTER = (
    "relationship_states",
    "default_triggers",
    "lender_quarters",
    "store.default_signs",
    "store.spellings",
    "store.terms_digests",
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
        changed = {"quarters": list(history), "first_day": quarter_start(min(history))}
        affected = con.execute(
            statement("flags/affected_quarters"), {**changed, "days": settings.defaults.past_due_days}
        )
        stale |= {quarter for (quarter,) in affected.fetchall()}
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
    define_reports(con, covariates, first, last)
    con.execute(statement("flags/batch_lenders"), {"first": first})
    define_last_reports(con, has_several_dates=_any(con, "batch_lenders where distinct_dates > 1"))
    categories = {name: kind for name, kind in covariates.items() if kind == "category"}
    con.execute(statement("flags/terms_digests", covariates=listed(categories), terms=listed_terms()))
    _find_signs(con, settings, first, last)
    _find_triggers(con, settings)
    _find_statuses(con, settings, first, last)
    for attribute in ("sector", "region"):
        con.execute(statement("flags/spellings", attribute=attribute))
    if _any(con, "external_scores where date <= $1", [days["last_day"]]):
        con.execute(statement("flags/external_scores"), {"first": first, "last_day": days["last_day"]})
    con.execute(statement("flags/batch_unknowns"), span)
    _store_states(con, covariates, first, last)
    con.execute(statement("flags/default_signs"), {"probation": rules.probation_quarters})


def _any(con: DuckDBPyConnection, rows: str, parameters: object = None) -> bool:
    return bool(con.execute(f"select 1 from {rows} limit 1", parameters).fetchall())


def _find_signs(con: DuckDBPyConnection, settings: Settings, first: int, last: int) -> None:
    rules = settings.defaults
    con.execute(
        statement("flags/batch_signs"),
        {"days": rules.past_due_days, "is_inclusive": rules.past_due_inclusive, "events": list(rules.events)},
    )
    # Nearly every last balance is in the quarter before, which spares reading the whole history.
    for first_day in (quarter_start(first - 1), date.min):
        if _any(con, "batch_signs where may_be_written_off and last_balance is null"):
            con.execute(
                statement("flags/last_balances"), {"first_day": first_day, "last_day": quarter_end(last)}
            )


def _find_triggers(con: DuckDBPyConnection, settings: Settings) -> None:
    rules = settings.defaults
    parameters = {
        "days": rules.past_due_days,
        "is_inclusive": rules.past_due_inclusive,
        "is_worst": rules.past_due_measure == "worst_contract",
        "amount": rules.materiality_amount,
        "share": rules.materiality_share,
        "has_several_dates_a_month": _any(con, "batch_lenders where distinct_dates > report_dates"),
    }
    con.execute(statement("flags/batch_lateness"), parameters)
    con.execute(statement("flags/default_triggers"))


def _find_statuses(con: DuckDBPyConnection, settings: Settings, first: int, last: int) -> None:
    parameters = {
        "first": first,
        "last": last,
        "probation": settings.defaults.probation_quarters,
        "spreads_across_lenders": settings.defaults.spread_across_lenders,
        "prefixes": list(settings.sectors.naics),
        "prefix_sectors": list(settings.sectors.naics.values()),
        "unclassified": settings.sectors.unclassified,
    }
    con.execute(
        statement("flags/batch_relationships", covariates=listed(covariates_of(settings))), parameters
    )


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
