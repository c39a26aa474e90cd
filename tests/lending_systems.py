"""Small databases of loans, and workspaces that pull from them."""

import sqlite3
from contextlib import ExitStack, closing, contextmanager, suppress

import psycopg
import tomlkit
from servers import free_port, start_postgres, wait_for

from obligor.databases import pull
from obligor.quarters import quarter_end
from obligor.warehouse import ingest, query
from obligor.workspace import init_workspace, open_workspace

FIRST_QUARTER = 4 * 2022
PASSWORD = "s3same/@ :%41"
LOANS = {"contracts": {"query": "select * from loans"}}


def history(quarters, contracts=30):
    """Rows of contract_id, report_date, balance and days_past_due, from 2022Q1."""
    days = [str(quarter_end(FIRST_QUARTER + step)) for step in quarters]
    return [(f"{number:04}", day, 1000.25 + number, 0) for day in days for number in range(contracts)]


def execute(path, statement, rows=None):
    with closing(sqlite3.connect(path)) as con, con:
        return (con.execute(statement) if rows is None else con.executemany(statement, rows)).fetchall()


def sqlite_book(folder, rows, **database):
    """A workspace with `loans.db` in it."""
    settings = {"url": "sqlite:///loans.db", "lookback_quarters": 1, "sources": LOANS} | database
    book = init_workspace(folder, settings={"database": settings, "compute": {"threads": 1}})
    execute(book.root / "loans.db", "create table loans (contract_id, report_date, balance, days_past_due)")
    execute(book.root / "loans.db", "insert into loans values (?, ?, ?, ?)", rows)
    return book


@contextmanager
def postgresql(folder):
    """A connection to the database `bank` of a new server, as `reader` with PASSWORD."""
    with ExitStack() as stack:
        port = free_port()
        process, _ = start_postgres(stack, "reader", PASSWORD, "bank", port, folder / "postgres.log")

        def connected():
            with suppress(psycopg.OperationalError):
                url = f"postgresql://reader@127.0.0.1:{port}/bank"
                return psycopg.connect(url, password=PASSWORD, autocommit=True)

        yield stack.enter_context(wait_for(connected, "PostgreSQL", process))


def with_database(book, **changes):
    """The workspace, after an edit of its [database]."""
    document = tomlkit.parse(book.settings_path.read_text(encoding="utf-8")).unwrap()
    document["database"] = document.get("database", {}) | changes
    book.settings_path.write_text(tomlkit.dumps(document), encoding="utf-8")
    return open_workspace(book.root)


def pulled(book, **options):
    """The first source's pull, once it is ingested."""
    result = pull(book, **options)[0]
    ingest(book)
    return result


def reports(book):
    """The history in effect, in the form of `history`."""
    columns = "contract_id, report_date::varchar, balance::double, days_past_due"
    return sorted(query(book, f"select {columns} from contract_reports").itertuples(index=False, name=None))


def files_of(book):
    return sorted(path.relative_to(book.root) for path in book.pulls.rglob("*") if path.is_file())
