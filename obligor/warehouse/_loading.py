"""Stores one file's rows. They count for nothing until the register points to their load."""

from duckdb import DuckDBPyConnection

from obligor._sql import identifier, statement
from obligor.errors import CheckError
from obligor.reading import stage
from obligor.settings import Settings
from obligor.warehouse._checks import as_text
from obligor.warehouse._connection import spills
from obligor.warehouse._contents import covariates_of, event_list, stored_name
from obligor.warehouse._format import transaction
from obligor.warehouse._inbox import Source
from obligor.warehouse._layouts import LAYOUTS, Layout
from obligor.warehouse._register import Entry
from obligor.workspace import Workspace

_BOOKKEEPING = ("load_id", "superseded_by", "part", "line", "carried_balance")


def load(con: DuckDBPyConnection, workspace: Workspace, source: Source, reading_digest: str) -> int:
    """Store a file's rows, rejects and counts, all or none, and return the load's id."""
    settings = workspace.settings
    with stage(con, source.delivery, settings, scratch=spills(workspace)) as staged, transaction(con):
        layout = LAYOUTS[staged.layout]
        [(load_id,)] = con.execute("select nextval('store.load_ids')").fetchall()
        columns = _insert_rows(con, settings, layout, staged.rows, load_id)
        _insert_rejects(con, staged.rejects, load_id)
        if staged.left_out:
            con.execute(
                f"insert into store.left_out by name select {load_id} as load_id, * from {staged.left_out}"
            )
        passed_over = dict(staged.passed_over)
        _settle_repeats(con, settings, layout, columns, load_id)
        counts = statement(
            "deliveries/row_counts", layout=layout.name, lender=layout.lender, date=layout.date
        )
        con.execute(counts, {"load": load_id})
        for reason, rows in passed_over.items():
            if rows:
                con.execute(
                    "insert into store.row_counts values ($1, $2, null, null, $3)", [load_id, reason, rows]
                )
        [(counted, first, last)] = con.execute(
            statement("deliveries/load_span"), {"load": load_id}
        ).fetchall()
        if counted != staged.received:
            source.require_unchanged()
            raise CheckError(
                f"{source.delivery.path} has {staged.received:,} rows, but {counted:,} are accounted for, "
                "so it was not loaded. This is a fault in obligor: please report it."
            )
        record = load_id, *source.key, reading_digest, layout.name, counted, list(staged.notes), first, last
        con.execute("insert into store.loads values (?, ?, ?, ?, ?, ?, ?, ?, ?)", record)
        source.require_unchanged()
    return load_id


def refuse_if_dirty(con: DuckDBPyConnection, settings: Settings, entry: Entry) -> None:
    """Refuse a delivery with too great a share of its rows in quarantine."""
    [(rejected, considered)] = con.execute(
        "select sum(rows) filter (outcome like 'quarantined: %'), sum(rows) filter (outcome like "
        "'quarantined: %' or outcome in ('used', 'superseded', 'duplicate')) "
        "from store.row_counts where load_id = $1",
        [entry.load_id],
    ).fetchall()
    if not rejected or rejected / considered <= settings.checks.max_rejected_share:
        return
    raise CheckError(
        f"{entry.name} is refused whole, and nothing has changed: {rejected:,} of its {considered:,} rows "
        f"({rejected / considered:.1%}) were rejected: {rejects_shown(con, entry)}\n"
        f"Mend or remove the file, set it aside with `obligor deliveries withdraw {entry.name}`, or raise "
        f"max_rejected_share (now {settings.checks.max_rejected_share:g}) under [checks]."
    )


def rejects_shown(con: DuckDBPyConnection, entry: Entry, condition: str = "true") -> str:
    """The reasons for a delivery's rejects, and the first rows of each."""
    rows = f"from store.rejects where load_id = $1 and {condition}"
    reasons = con.execute(f"select reason, count(*) {rows} group by all order by 2 desc, 1", [entry.load_id])
    tally = ", ".join(f"{reason} ({count:,})" for reason, count in reasons.fetchall())
    examples = con.execute(
        f"select concat_ws(' ', part, line) as line, reason, detail, left(text, 100) as row {rows} "
        "qualify row_number() over (partition by reason order by part, rejects.line) <= 5 "
        "order by part, rejects.line limit 15",
        [entry.load_id],
    )
    return f"{tally}.\n{as_text(examples.df())}"


def discard_unused_loads(con: DuckDBPyConnection) -> None:
    """Delete what no delivery points to: a refused file, or a reading under old settings."""
    unused = con.execute("select load_id, layout from store.loads anti join store.deliveries using (load_id)")
    for load_id, layout in unused.fetchall():
        for table in (layout, "rejects", "left_out", "row_counts", "loads"):
            con.execute(f"delete from store.{table} where load_id = $1", [load_id])


def _columns(con: DuckDBPyConnection, relation: str) -> list[str]:
    result = con.execute(f"from {relation} limit 0")
    names = [column[0] for column in result.description]
    result.fetchall()
    return names


def _insert_rows(
    con: DuckDBPyConnection, settings: Settings, layout: Layout, rows: str, load_id: int
) -> list[str]:
    """Returns the stored columns that hold the file's values."""
    stored = _columns(con, f"store.{layout.name}")
    shared = [name for name in _columns(con, rows) if name in stored and name not in _BOOKKEEPING]
    values = {identifier(name): identifier(name) for name in shared}
    if layout.name in ("history", "tape"):
        values |= {
            stored_name(name, kind): identifier(name) for name, kind in covariates_of(settings).items()
        }
    if layout.name == "financials":
        values['"available_on"'] = f"coalesce(filing_date, period_end + {settings.firms.filing_lag_days})"
    con.execute(
        f"insert into store.{layout.name} (load_id, part, line, {', '.join(values)}) "
        f"select {load_id}, part, line, {', '.join(values.values())} from {rows}"
    )
    return list(values)


def _insert_rejects(con: DuckDBPyConnection, rejects: str, load_id: int) -> None:
    has_ids = "report_date" in _columns(con, rejects)
    ids = "lender_id, obligor_id, contract_id, report_date" if has_ids else "null, null, null, null"
    con.execute(
        f"insert into store.rejects select {load_id}, part, line, reason, detail, text, {ids} from {rejects}"
    )


def _settle_repeats(
    con: DuckDBPyConnection, settings: Settings, layout: Layout, columns: list[str], load_id: int
) -> None:
    """Collapse identical rows, and quarantine those that contradict another."""
    table, parameters = f"store.{layout.name}", {"load": load_id}
    [(repeats,)] = con.execute(
        f"create or replace temp table repeated_keys as select hash({layout.key}) as key_hash from {table} "
        "where load_id = $load group by key_hash having count(*) > 1",
        parameters,
    ).fetchall()
    if not repeats:
        return
    fragments = {
        "layout": layout.name,
        "key": layout.key,
        "date": layout.date,
        "lender": layout.lender,
        "columns": ", ".join(columns),
        "prudence": (layout.prudence or "").format(
            is_default=f"coalesce(list_contains({event_list(settings)}, event), false)"
        ),
        "is_kept": str(layout.prudence is not None),
        "ids": "lender_id, obligor_id, contract_id" if layout.prudence else "null, null, null",
    }
    con.execute(statement("deliveries/repeated_rows", **fragments), parameters)
    con.execute(statement("deliveries/settled_rows", **fragments))
