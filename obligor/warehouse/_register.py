"""The register of deliveries: which there are, in what order of precedence, and which are withdrawn."""

from dataclasses import astuple, dataclass, field, replace
from datetime import UTC, datetime

from duckdb import DuckDBPyConnection

from obligor._lock import user_name
from obligor.warehouse._format import insert_rows
from obligor.warehouse._inbox import Source


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


@dataclass(frozen=True)
class Entry:
    """A row of `store.deliveries`."""

    delivery_id: int
    kind: str
    path: str
    sha256: str
    bytes: int
    precedence: int
    is_withdrawn: bool = False
    load_id: int | None = None
    received_at: datetime = field(default_factory=_now)

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.sha256

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.path}"


def read_register(con: DuckDBPyConnection) -> list[Entry]:
    return [Entry(*row) for row in con.execute("from store.deliveries order by delivery_id").fetchall()]


def with_arrivals(register: list[Entry], sources: list[Source]) -> list[Entry]:
    """The register with the inbox's news. Content that it already holds, under any name, is no news."""
    entries = {entry.key: entry for entry in register}
    top = max((entry.precedence for entry in register), default=0)
    latest = {e.name: e for e in sorted(register, key=lambda e: e.precedence) if not e.is_withdrawn}
    for source in sources:
        known = entries.get(source.key)
        if known is None:
            top += 1
            kind, path = source.delivery.kind, source.delivery.name
            entries[source.key] = Entry(len(entries) + 1, kind, path, source.sha256, source.size, top)
        elif known.path == source.delivery.name and not known.is_withdrawn and latest[known.name] != known:
            # A file was overwritten and then put back, so its first content is the latest word again.
            top += 1
            entries[source.key] = replace(known, precedence=top)
    return list(entries.values())


def write_register(con: DuckDBPyConnection, register: list[Entry], reason: str | None) -> None:
    """Store the register, and log how it differs from the stored one."""
    stored = {entry.delivery_id: entry for entry in read_register(con)}
    changed = [entry for entry in register if entry != stored.get(entry.delivery_id)]
    if not changed:
        return
    ids = [entry.delivery_id for entry in changed]
    con.execute("delete from store.deliveries where list_contains($1, delivery_id)", [ids])
    insert_rows(con, "store.deliveries", [astuple(entry) for entry in changed])
    now, user = _now(), user_name()
    log = [(now, user, _action(stored.get(e.delivery_id), e), e.delivery_id, reason) for e in changed]
    insert_rows(con, "store.delivery_log", log)


def _action(before: Entry | None, after: Entry) -> str:
    if after.is_withdrawn:
        return "withdrawn"
    if before is None:
        return "loaded"
    if before.is_withdrawn:
        return "restored"
    return "read again" if before.precedence == after.precedence else "delivered again"
