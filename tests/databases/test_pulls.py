"""What a pull reads, and what of it takes effect. The database is SQLite."""

import shutil

import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from lending_systems import execute, files_of, history, pulled, reports, sqlite_book, with_database

from obligor.cli import main
from obligor.databases import _fetching, _periods, pull
from obligor.errors import CheckError, InputError, SettingsError
from obligor.warehouse import list_deliveries, query
from obligor.workspace import open_workspace

INSERT = "insert into loans values (?, ?, ?, ?)"


@pytest.fixture(scope="module")
def first_pull(tmp_path_factory):
    book = sqlite_book(tmp_path_factory.mktemp("pulled"), history(range(4)))
    return book, pulled(book)


@pytest.fixture
def book(first_pull, tmp_path):
    """2022Q1 to 2022Q4 are pulled and ingested, and the look-back is one quarter."""
    return open_workspace(shutil.copytree(first_pull[0].root, tmp_path / "book"))


def change(book, statement, rows=None):
    return execute(book.root / "loans.db", statement, rows)


def in_database(book):
    return sorted(change(book, "select * from loans"))


def test_the_first_pull_reads_everything_and_is_archived(first_pull):
    book, result = first_pull
    assert result.summary() == "Pulled contracts: 120 rows in all. New: 2022Q1, 2022Q2, 2022Q3, 2022Q4."
    assert reports(book) == in_database(book)
    assert len(list((book.root / "archive").rglob("*.parquet"))) == 4
    assert not [path for path in book.inbox.rglob("*") if path.is_file()]


def test_the_same_rows_in_another_order_are_nothing_new(book):
    before, rows = files_of(book), in_database(book)
    change(book, "delete from loans")
    change(book, INSERT, rows[::-1])
    assert pull(book)[0].summary() == "Pulled contracts: 60 rows from 2022Q3 on. Nothing new."
    assert not pull(book, full=True)[0].has_news
    assert files_of(book) == before


def test_changes_take_effect_within_the_look_back_and_older_rows_stay(book):
    old = [row for row in in_database(book) if row[1] < "2022-07"]
    change(book, "update loans set days_past_due = 45 where contract_id = '0003'")
    change(book, "delete from loans where contract_id = '0007' or report_date < '2022-04'")
    change(book, INSERT, history([4]))
    result = pulled(book)
    assert (result.new, result.restated, result.removed) == (("2023Q1",), ("2022Q3", "2022Q4"), ())
    assert reports(book) == sorted(old + [row for row in in_database(book) if row[1] > "2022-07"])

    assert pulled(book, full=True).removed == ("2022Q1",)
    assert reports(book) == in_database(book)


def test_a_quarter_can_go_and_come_back_as_it_was(book):
    change(book, "delete from loans where report_date = '2022-12-31'")
    assert "no longer gives 2022Q4" in pulled(book).summary()
    assert reports(book) == in_database(book)
    change(book, INSERT, history([3]))
    assert pulled(book).new == ("2022Q4",)
    assert reports(book) == sorted(history(range(4)))


def test_an_emptied_table_changes_nothing(book):
    before = files_of(book)
    change(book, "delete from loans")
    with pytest.raises(InputError, match=r"no rows from 2022Q3 on.*pull --full"):
        pull(book)
    assert files_of(book) == before


def test_a_new_query_reads_everything_but_keeps_purged_quarters(book):
    change(book, "delete from loans where report_date < '2022-04'")
    text = "select * from loans where contract_id not like '%:1' and contract_id <> '0001'; -- paid"
    result = pull(with_database(book, sources={"contracts": {"query": text}}))[0]
    assert (result.since, result.restated, result.removed) == (None, ("2022Q2", "2022Q3", "2022Q4"), ())
    assert "no longer gives 2022Q1" in result.summary()


def test_a_refused_old_quarter_is_read_again_once_it_is_mended(tmp_path):
    book = sqlite_book(tmp_path, history(range(3)), lookback_quarters=0)
    change(book, "update loans set contract_id = null where report_date < '2022-04'")
    with pytest.raises(CheckError, match=r"2022Q1\.parquet is refused"):
        pulled(book)
    change(book, "delete from loans where contract_id is null")
    change(book, INSERT, history([0]))
    assert pulled(book).restated == ("2022Q1",)
    assert reports(book) == in_database(book)


def test_rows_without_a_plausible_date_are_quarantined_and_do_not_move_the_look_back(book):
    change(book, INSERT, [("0001", None, 1, 0), ("0002", "2199-01-31", 1, 0), *history([3], 80)[30:]])
    assert pulled(book).restated == ("2022Q4",)
    assert len(query(book, "from quarantine")) == 2
    assert pull(book)[0].summary().endswith("from 2022Q3 on. Nothing new.")


def test_dates_that_cannot_be_compared_make_it_read_everything(book):
    change(book, INSERT, [("0099", "03/31/2022", 5.0, 0)])
    result = pulled(book)
    assert "read whole at every pull, because report_date holds '03/31/2022'" in result.summary()
    assert reports(book) == sorted([*history(range(4)), ("0099", "2022-03-31", 5.0, 0)])


def test_a_deleted_row_leaves_any_inbox(book):
    change(book, "create table rates (date, value)")
    change(book, "insert into rates values (?, ?)", [(f"2022-{m:02}-01", 4 + m / 10) for m in range(1, 13)])
    scores = "select contract_id as obligor_id, report_date as date, 700 as score from loans"
    sources = {"UNRATE": {"inbox": "macro", "query": "select * from rates"}, "scores": {"query": scores}}
    book = with_database(book, sources=sources)
    pulled(book)
    change(book, "delete from rates where date = '2022-01-01'")
    change(book, "delete from loans where contract_id = '0005'")
    pulled(book)
    assert query(book, "select series from macro_observations")["series"].tolist() == ["UNRATE"] * 11
    assert len(query(book, "from external_scores where obligor_id = '0005'")) == 2


def test_a_ledger_is_pulled_and_a_deleted_payment_makes_arrears(tmp_path):
    sources = {"schedules": {"query": "select * from dues"}, "payments": {"query": "select * from receipts"}}
    book = sqlite_book(tmp_path, [], sources=sources)
    rows = [(loan, f"2022-{month:02}-15", 100) for loan in ("01", "02") for month in range(1, 13)]
    change(book, "create table dues (contract_id, due_date, amount_due)")
    change(book, "create table receipts (contract_id, payment_date, amount_paid)")
    for table in ("dues", "receipts"):
        change(book, f"insert into {table} values (?, ?, ?)", rows)
    assert "give each version with its schedule_date" in pulled(book).summary()
    assert [row[2:] for row in reports(book)] == [(1100 - 100 * month, 0) for month in range(12)] * 2

    change(book, "delete from receipts where contract_id = '02' and payment_date > '2022-09'")
    schedules, payments = pull(book)
    assert not schedules.has_news
    assert (payments.since, payments.restated) == ("2022Q3", ("2022Q3", "2022Q4"))
    pulled(book)
    assert reports(book)[-1] == ("02", "2022-12-31", 400, 107)


def test_lost_pulls_are_made_again_and_no_row_counts_twice(book):
    shutil.rmtree(book.pulls)
    change(book, "delete from loans where contract_id = '0007'")
    assert pulled(book).since is None
    assert reports(book) == in_database(book)


def test_types_come_from_all_rows_and_not_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr(_fetching, "_ROWS_A_BATCH", 2)
    day = "2022-03-31"
    rows = [
        (7, day, None, None),
        (8, day, None, None),
        (2**62, day, 5, 30),
        (9, day, 6, 0),
        ("07", day, 0.1, 0),
    ]
    book = sqlite_book(tmp_path, rows)
    pull(book)
    table = pq.read_table(next(book.pulls.rglob("*.parquet")))
    assert list(map(str, table.schema.types)) == ["string", "string", "double", "int64"]
    assert {tuple(row.values()) for row in table.to_pylist()} == {(str(row[0]), *row[1:]) for row in rows}


def test_a_fault_while_writing_leaves_no_quarter_of_the_pull(book, monkeypatch):
    before, write = files_of(book), _periods.Periods.write

    def write_until_full(self, period, path, stamp):
        write(self, period, path, stamp)
        if period == "2023Q2":
            raise OSError("No space left on device")

    monkeypatch.setattr(_periods.Periods, "write", write_until_full)
    change(book, INSERT, history([4, 5]))
    with pytest.raises(OSError, match="No space"):
        pull(book)
    assert files_of(book) == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"url": "sqlite:///lons.db"}, "lons.db, which is not a file"),
        ({"url": "nosuch://reader@127.0.0.1/loans"}, "needs a driver for nosuch"),
        ({"url": "postgresql+pg8000://reader@127.0.0.1/loans"}, "postgresql extra"),
        ({"sources": {"loans": {"query": "select 1"}}}, "Set inbox under .database.sources.loans"),
        ({"sources": {"contracts": {"query": "select * from lons"}}}, "no such table: lons. Mend the query"),
        ({"sources": {"contracts": {"query": "delete from loans"}}}, "must be one SELECT"),
        ({"sources": {"contracts": {"query": "select *, balance from loans"}}}, "balance twice"),
        ({"sources": {}}, "names nothing to pull"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, changes, message):
    book = sqlite_book(tmp_path, history([0]), **changes)
    with pytest.raises(SettingsError, match=message):
        pull(book)
    assert in_database(book) == history([0])
    assert not files_of(book)


@pytest.mark.parametrize(
    "lines",
    [
        '[database]\nurl = "postgresql://reader:sesame@127.0.0.1/loans"',
        '[database]\nurl = "postgresql://reader@corp:s/sesame@127.0.0.1/loans"',
        '[database]\nurl = "postgresql://127.0.0.1/loans?user=reader&password=sesame"',
        '[database]\nurl = "mssql+pyodbc:///?odbc_connect=UID%3Dreader%3BPWD%3Dsesame"',
        '[database]\nurl = "host=127.0.0.1 password=sesame"',
        '[database]\npassword = "sesame"',
        '[database]\npassword_variable = "open sesame!"',
        '[database.sources.contracts]\nquery = "select 1"\nurl = "mysql://reader:sesame@127.0.0.1/loans"',
        '[[database.sources]]\nurl = "mysql://reader:sesame@127.0.0.1/loans"',
        'database = "mysql://reader:sesame@127.0.0.1/loans"',
    ],
)
def test_a_password_in_the_settings_is_refused_and_not_shown(tmp_path, lines):
    (tmp_path / "obligor.toml").write_text(lines, encoding="utf-8")
    result = CliRunner().invoke(main, ["settings", "--workspace", str(tmp_path)])
    assert result.exit_code == 1
    assert "database" in result.output and "sesame" not in result.output


def test_the_command_pulls_and_ingests(book):
    change(book, INSERT, history([4]))
    result = CliRunner().invoke(main, ["pull", "--workspace", str(book.root)], catch_exceptions=False)
    assert "New: 2023Q1." in result.stderr and "Loaded 1 delivery: 30 rows." in result.stdout
    assert list_deliveries(book)["path"].iloc[-1].endswith("contracts/pull-2/2023Q1.parquet")
