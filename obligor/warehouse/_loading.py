"""Stores one file's rows. They count for nothing until the register points to their load."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from duckdb import DuckDBPyConnection

from obligor._sql import identifier, statement
from obligor.errors import CheckError
from obligor.reading import Staged, stage
from obligor.settings import Settings
from obligor.warehouse._checks import as_text
from obligor.warehouse._connection import spills
from obligor.warehouse._contents import add_stored_terms, covariates_of, stored_name
from obligor.warehouse._format import transaction
from obligor.warehouse._inbox import Source
from obligor.warehouse._layouts import layouts
from obligor.warehouse._register import Entry
from obligor.workspace import Workspace

_MOST_REJECTS_SHOWN = 15


def load(con: DuckDBPyConnection, workspace: Workspace, source: Source, reading_digest: str) -> int:
    """Store a file's rows, rejects and counts, all or none, and return the load's id."""
    settings = workspace.settings
    with _staged(con, workspace, source) as staged, transaction(con):
        [(load_id,)] = con.execute("select nextval('store.load_ids')").fetchall()
        _insert_rows(con, settings, staged, load_id)
        _insert_rejects(con, staged, load_id)
        _settle_repeats(con, settings, staged, load_id)
        _count_rows(con, staged, load_id)
        record = {
            "load": load_id,
            "kind": source.delivery.kind,
            "sha256": source.sha256,
            "reading_digest": reading_digest,
            "layout": staged.layout,
            "notes": list(staged.notes),
        }
        [(counted,)] = con.execute(statement("deliveries/recorded_load"), record).fetchall()
        source.require_unchanged()
        if counted != staged.received:
            raise CheckError(
                f"{source.delivery.path} has {staged.received:,} rows, but {counted:,} are accounted for, "
                "so it was not loaded. This is a fault in obligor: please report it."
            )
    return load_id


@contextmanager
def _staged(con: DuckDBPyConnection, workspace: Workspace, source: Source) -> Iterator[Staged]:
    """A file's rows, with room in the store for the terms that they have."""
    with stage(con, source.delivery, workspace.settings, scratch=spills(workspace)) as staged:
        if staged.terms:
            add_stored_terms(con, staged.layout, staged.terms)
        yield staged


def refuse_if_dirty(con: DuckDBPyConnection, settings: Settings, entry: Entry) -> None:
    """Refuse a delivery with too great a share of its rows in quarantine."""
    share = statement("deliveries/quarantined_share")
    [(rejected, considered)] = con.execute(share, {"load": entry.load_id}).fetchall()
    if not rejected or rejected / considered <= settings.checks.max_rejected_share:
        return
    raise CheckError(
        f"{entry.name} is refused whole, and nothing has changed: {rejected:,} of its {considered:,} rows "
        f"({rejected / considered:.1%}) were rejected: {rejects_shown(con, entry)}\n"
        f"Mend or remove the file, set it aside with `obligor deliveries withdraw {entry.name}`, or raise "
        f"max_rejected_share (now {settings.checks.max_rejected_share:g}) under [checks]."
    )


def rejects_shown(con: DuckDBPyConnection, entry: Entry, *, only_bad_loans: bool = False) -> str:
    """The reasons for a delivery's rejects, commonest first, and the first rows of each."""
    parameters = {"load": entry.load_id, "only_bad_loans": only_bad_loans}
    rows = con.execute(statement("deliveries/first_rejects"), parameters).df()
    counts = Counter(dict(sorted(zip(rows["reason"], rows.pop("rows_with_reason"), strict=True))))
    tally = ", ".join(f"{reason} ({count:,})" for reason, count in counts.most_common())
    return f"{tally}.\n{as_text(rows.head(_MOST_REJECTS_SHOWN))}"


def discard_unused_loads(con: DuckDBPyConnection) -> None:
    """Delete what no delivery points to: a refused file, or a reading under old settings."""
    unused = con.execute("select load_id, layout from store.loads anti join store.deliveries using (load_id)")
    for load_id, layout in unused.fetchall():
        for table in (layout, "rejects", "left_out", "row_counts", "loads"):
            con.execute(f"delete from store.{table} where load_id = $1", [load_id])


def _insert_rows(con: DuckDBPyConnection, settings: Settings, staged: Staged, load_id: int) -> None:
    if staged.layout == "financials":
        parameters = {"load": load_id, "filing_lag_days": settings.firms.filing_lag_days}
        con.execute(statement("deliveries/stored_statements", rows=staged.rows), parameters)
        return
    columns = ", ".join(
        f"{name} as {stored}" for stored, name in _stored_columns(con, settings, staged).items()
    )
    insert = statement("deliveries/stored_rows", layout=staged.layout, rows=staged.rows, columns=columns)
    con.execute(insert, {"load": load_id})


def _insert_rejects(con: DuckDBPyConnection, staged: Staged, load_id: int) -> None:
    if staged.rejected:
        con.execute(statement("deliveries/stored_rejects", rejects=staged.rejects), {"load": load_id})
    if staged.left_out:
        con.execute(statement("deliveries/stored_left_out", left_out=staged.left_out), {"load": load_id})


def _settle_repeats(con: DuckDBPyConnection, settings: Settings, staged: Staged, load_id: int) -> None:
    """Collapse identical rows, and quarantine those that contradict another."""
    layout = layouts()[staged.layout]
    # Two equal payments on one day are both real, unless they have the same id.
    is_identified = "payment_id is not null" if layout.name == "payments" else "true"
    keys = layout.statement("deliveries/repeated_keys", is_identified=is_identified)
    [(repeats,)] = con.execute(keys, {"load": load_id}).fetchall()
    if not repeats:
        return
    columns = ", ".join(_compared_columns(con, settings, staged))
    con.execute(layout.statement("deliveries/repeated_rows", columns=columns), {"load": load_id})
    is_kept = layout.holds_contracts or layout.is_of_ledger
    if is_kept:
        rule = "ledger" if layout.is_of_ledger else layout.name
        prudent = layout.statement(f"deliveries/prudent_{rule}", columns=columns)
        con.execute(prudent, {"events": list(settings.defaults.events)})
    ids = "lender_id, obligor_id, contract_id" if layout.holds_contracts else "null, null, null"
    con.execute(layout.statement("deliveries/settled_rows", columns=columns, ids=ids, is_kept=str(is_kept)))


def _count_rows(con: DuckDBPyConnection, staged: Staged, load_id: int) -> None:
    con.execute(layouts()[staged.layout].statement("deliveries/row_counts"), {"load": load_id})
    for reason, rows in staged.passed_over.items():
        if rows:
            con.execute(
                "insert into store.row_counts values ($1, $2, null, null, $3)", [load_id, reason, rows]
            )


def _stored_columns(con: DuckDBPyConnection, settings: Settings, staged: Staged) -> dict[str, str]:
    """Each stored column with the staged one that fills it. A covariate can be one of our own columns too."""
    names, stored = (
        [name for name, *_ in con.execute(f"describe {table}").fetchall()]
        for table in (staged.rows, f"store.{staged.layout}")
    )
    own = {identifier(name): identifier(name) for name in names if name in stored}
    return own | {
        stored_name(name, kind): identifier(name)
        for name, kind in covariates_of(settings).items()
        if f"{kind}:{name}" in stored
    }


def _compared_columns(con: DuckDBPyConnection, settings: Settings, staged: Staged) -> list[str]:
    """The stored columns that hold the file's values, in the order in which they break a tie."""
    values = [name for name in _stored_columns(con, settings, staged) if name not in ('"part"', '"line"')]
    return [*values, *(["available_on"] if staged.layout == "financials" else [])]
