"""Pulls from a real PostgreSQL, through a relay that can cut the connection."""

import traceback
from datetime import date, datetime
from decimal import Decimal

import pyarrow.parquet as pq
import pytest
from lending_systems import PASSWORD, files_of, postgresql, pulled, with_database
from servers import Relay

from obligor.databases import _fetching, pull
from obligor.errors import BusyError, SettingsError
from obligor.warehouse import query
from obligor.workspace import init_workspace

LOANS = """
    create table loans as
    select
        lpad(number::text, 6, '0') as contract_id,
        (date '2022-04-01' + step * interval '3 months')::date - 1 as "Report Date",
        round(1000 + number / 7.0, 2) as balance,
        0 as days_past_due
    from generate_series(1, 1000) as number, generate_series(0, 2) as step
"""


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    with postgresql(tmp_path_factory.mktemp("postgres")) as connection:
        yield connection


@pytest.fixture
def relay(postgres):
    with Relay(postgres.info.port) as started:
        yield started


@pytest.fixture
def book(postgres, relay, tmp_path, monkeypatch):
    postgres.execute(f"drop table if exists loans; {LOANS}")
    monkeypatch.setenv("OBLIGOR_DATABASE_PASSWORD", PASSWORD)
    monkeypatch.setattr(_fetching, "SECONDS_BEFORE_RETRIES", (0, 0, 0))
    monkeypatch.setattr(_fetching, "_ROWS_A_BATCH", 200)
    database = {
        "url": f"postgresql://reader@127.0.0.1:{relay.port}/bank",
        "lookback_quarters": 0,
        "sources": {"contracts": {"query": "select * from loans where '10:30'::time::text like '%:30:00';"}},
    }
    return init_workspace(tmp_path, settings={"database": database, "compute": {"threads": 1}})


def asking(book, text):
    return with_database(book, sources={"contracts": {"query": text}})


def test_a_dropped_connection_is_tried_again_and_delivers_each_row_once(book, postgres, relay):
    relay.cuts, relay.limit = 2, 70_000
    assert pulled(book).rows == 3000
    assert relay.connections == 3

    postgres.execute("""delete from loans where contract_id = '000007' and "Report Date" > '2022-07-01'""")
    result = pulled(book)
    assert (result.rows, result.restated) == (999, ("2022Q3",))
    [(rows, total)] = postgres.execute("select count(*), sum(balance) from loans").fetchall()
    held = query(book, "select count(*), sum(balance)::varchar, min(contract_id) from contract_reports").iloc[
        0
    ]
    assert (held.iloc[0], Decimal(held.iloc[1]), held.iloc[2]) == (rows, total, "000001")


def test_a_connection_that_keeps_dropping_leaves_nothing(book, relay, monkeypatch):
    batches, track = [], _fetching.track
    monkeypatch.setattr(_fetching, "track", lambda *given: (batches.append(1) or b for b in track(*given)))
    relay.cuts, relay.limit = 99, 70_000
    with pytest.raises(BusyError, match="Nothing of it was delivered"):
        pull(book)
    assert relay.connections == 4
    assert len(batches) > 4, "the rows did not come in batches before the cut"
    assert not files_of(book) and not list(book.cache.iterdir())


def test_a_session_that_the_server_ends_is_tried_again(book, relay):
    ending = "select *, contract_id = '000900' and pg_terminate_backend(pg_backend_pid()) as ends from loans"
    with pytest.raises(BusyError):
        pull(asking(book, ending))
    assert relay.connections == 4


def test_values_arrive_exactly(book):
    text = """
        select case when n > 300 then (n || '1234567890123456.' || repeat('1', n - 295))::numeric end
            as amount,
            9007199254740993 + n as id, lpad(n::text, 5, '0') as code, date '2022-01-01' as report_date,
            timestamptz '2022-03-31 23:30' as booked, n > 5 as flag, 'NaN'::numeric as unknown
        from generate_series(1, 310) as n
    """
    assert "time zone of the database's session" in pull(asking(book, text))[0].summary()
    rows = sorted(pq.read_table(next(book.pulls.rglob("*.parquet"))).to_pylist(), key=lambda row: row["id"])
    assert rows[0]["amount"] is None
    assert rows[-1] == {
        "amount": Decimal("3101234567890123456." + "1" * 15),
        "id": 9007199254740993 + 310,
        "code": "00310",
        "report_date": date(2022, 1, 1),
        "booked": datetime(2022, 3, 31, 23, 30),
        "flag": True,
        "unknown": None,
    }


@pytest.mark.parametrize(
    ("password", "text", "message"),
    [
        ("wrong-s3same", "select 1", "authentication failed.*variable OBLIGOR_DATABASE_PASSWORD"),
        ("", "select 1", "No password was sent"),
        (PASSWORD, "select * from lons", '"lons" does not exist.*Mend the query'),
        (PASSWORD, "select 1 / (n - 500) from generate_series(1, 900) as n", "division by zero"),
        (PASSWORD, "select * from loans for update", "read-only transaction"),
        (PASSWORD, "select (chr(115) || '3same/@ :%41')::integer", r"integer: \"\*\*\*\""),
    ],
)
def test_a_lasting_fault_is_not_retried_and_shows_no_password(
    book, relay, monkeypatch, password, text, message
):
    monkeypatch.setenv("OBLIGOR_DATABASE_PASSWORD", password)
    with pytest.raises(SettingsError, match=message) as caught:
        pull(asking(book, text))
    assert relay.connections == 1
    assert caught.value.__context__ is None
    assert "s3same" not in "".join(traceback.format_exception(caught.value))
    assert not files_of(book)


def test_the_shared_password_is_not_sent_to_a_source_with_a_url_of_its_own(book):
    source = {"query": "select * from loans", "url": book.settings.database.url}
    with pytest.raises(SettingsError, match="No password was sent"):
        pull(with_database(book, sources={"contracts": source}))
    own = source | {"password_secret": "bank"}
    assert pull(with_database(book, sources={"contracts": own}), read_secret={"bank": PASSWORD}.get)[0].rows
