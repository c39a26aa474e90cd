"""Each quarter's payment covariates, and what became of its performing relationships."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from obligor._progress import track
from obligor._rows import ALL, CLOSED, DEFAULTED, OPEN, Rows, one_quarter, to_labels
from obligor._sql import identifier, statement
from obligor.errors import SettingsError
from obligor.firms import DISTANCE, RATIOS, firm_covariates
from obligor.model import days_of_a_default
from obligor.quarters import quarter_end
from obligor.settings import MAX_HORIZONS
from obligor.walk import _storage as storage
from obligor.walk._categories import respelled
from obligor.walk._plan import Plan

# A link is the relationship's row in the next quarter if it still performs, and else one of these.
UNKNOWN, ENDS_CLOSED, PAST_DUE_DEFAULT, EVENT_DEFAULT = -1, -2, -3, -4


def build_histories(plan: Plan, con: duckdb.DuckDBPyConnection) -> None:
    quarters = range(plan.first_quarter, plan.through + 1)
    pending = [quarter for quarter in quarters if not _path(plan, quarter).exists()]
    with_firms = zip(pending, _firm_covariates(plan, con, pending), strict=True)
    for quarter, firms in track(with_firms, "Reading payment histories", len(pending)):
        table = respelled(plan, quarter, _next_quarter(plan, con, quarter, firms))
        state = table["_state"].to_numpy()
        performing = int(np.count_nonzero(state == 0))
        sector = to_labels(table["sector"].slice(0, performing))
        sectors = storage.sector_sizes(one_quarter(quarter, performing, {"sector": sector}))
        _refuse_reserved_sector(sectors)
        if quarter > plan.first_quarter:
            before = storage.read_table(_path(plan, quarter - 1), ["_key"])["_key"].to_numpy()
            storage.write_array(
                plan.path("links", quarter, ".npy"), _links(before, table["_key"].to_numpy(), state)
            )
        storage.write_by_sector(_path(plan, quarter), table, sectors, {"quarter": quarter})
    _follow_up(plan)


def read_history(plan: Plan, quarter: int) -> Rows:
    """A quarter's performing relationships, with their keys and their own covariates."""
    names = storage.stored_columns(_path(plan, quarter))
    wanted = [name for name in names if not name.startswith("_") and name != "obligor_id"]
    return storage.read_rows(_path(plan, quarter), ["_key", *wanted])


def read_ids(plan: Plan, quarter: int) -> pa.Table:
    return storage.read_table(_path(plan, quarter), ["lender_id", "obligor_id"])


def read_links(plan: Plan, quarter: int) -> np.ndarray:
    """Where each performing relationship of the quarter before stands in this one."""
    return storage.read_array(plan.path("links", quarter, ".npy"))


def with_outcomes(plan: Plan, rows: Rows, positions: slice | np.ndarray = slice(None)) -> Rows:
    """Add to some of a quarter's rows how long each was followed, and how that ended."""
    followed, ending = storage.read_array(plan.path("follow_ups", int(rows.quarters[0]), ".npy"))[
        :, positions
    ]
    return rows.assign({"_followed": np.array(followed), "_ending": np.array(ending)})


def _path(plan: Plan, quarter: int) -> Path:
    return plan.path("histories", quarter, ".parquet")


def _firm_covariates(
    plan: Plan, con: duckdb.DuckDBPyConnection, quarters: list[int]
) -> Iterator[pa.Table | None]:
    """Each quarter's in turn. They depend on no other quarter, so the next one's are worked out meanwhile."""
    with con.cursor() as own, ThreadPoolExecutor(1) as pool:
        ahead: deque[Future[pa.Table | None]] = deque()
        for quarter in quarters:
            ahead.append(pool.submit(firm_covariates, own, plan.workspace.settings, quarter))
            if len(ahead) >= min(2, plan.workspace.settings.compute.thread_count):
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)


def _next_quarter(
    plan: Plan, con: duckdb.DuckDBPyConnection, quarter: int, firms: pa.Table | None
) -> pa.Table:
    settings = plan.workspace.settings
    previous = statement("model/no_payment_histories")
    if quarter > plan.first_quarter:
        # Not through read_parquet, which would take brackets or stars in the workspace's path for a pattern.
        names = [column[0] for column in con.execute(previous).description]
        con.register("remembered", pq.read_table(_path(plan, quarter - 1), columns=names))
        previous = "from remembered"
    con.execute(f"create or replace temp view previous as {previous}")
    kinds = {"number": "float", "category": "varchar"}
    columns = {name: kinds[kind] for name, kind in settings.contracts.covariates.items()}
    joins = ""
    if firms is not None:
        con.register("firms", firms)
        columns |= dict.fromkeys((*RATIOS, DISTANCE), "float") | {"merton_status": "varchar"}
        joins = "left join firms using (obligor_id)"
    further = "".join(
        f", try_cast({identifier(c)} as {kind}) as {identifier(c)}" for c, kind in columns.items()
    )
    sql = statement("model/payment_histories", further_columns=further, further_joins=joins)
    values = {"quarter": quarter, "quarter_end": quarter_end(quarter)}
    table = con.sql(
        sql, params=values | {"default_days": days_of_a_default(settings.defaults.past_due_days)}
    ).to_arrow_table()
    con.execute("drop view previous")
    con.unregister("remembered")
    con.unregister("firms")
    return table


def _links(before: np.ndarray, keys: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Every relationship that performed is still among the keys, reported or remembered."""
    order = np.argsort(keys, kind="stable")
    rows = order[np.searchsorted(keys[order], before)]
    return np.where(state[rows] == 0, rows, state[rows]).astype(np.int32)


def _follow_up(plan: Plan) -> None:
    """Backwards from the last quarter: a row is followed one quarter longer than the row it leads to."""
    later = np.zeros((2, 0), np.int8)
    for quarter in range(plan.through, plan.first_quarter - 1, -1):
        path = plan.path("follow_ups", quarter, ".npy")
        if path.exists():
            later = storage.read_array(path)
            continue
        size = sum(storage.stored_sectors(_path(plan, quarter)).values())
        links = read_links(plan, quarter + 1) if quarter < plan.through else np.full(size, UNKNOWN)
        followed = (links != UNKNOWN).astype(np.int8)
        ending = np.select([links == ENDS_CLOSED, links <= PAST_DUE_DEFAULT], [CLOSED, DEFAULTED], OPEN)
        stays = np.flatnonzero(links >= 0)
        followed[stays], ending[stays] = later[0, links[stays]] + 1, later[1, links[stays]]
        ending[followed > MAX_HORIZONS] = OPEN
        later = np.array([np.minimum(followed, MAX_HORIZONS), ending], np.int8)
        storage.write_array(path, later)


def _refuse_reserved_sector(sectors: Iterable[str]) -> None:
    if ALL in sectors:
        raise SettingsError(
            f"A sector is named {ALL!r}, which stands for the whole book. Map it to another name."
        )
