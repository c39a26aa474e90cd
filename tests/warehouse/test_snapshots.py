import shutil
from datetime import date
from pathlib import Path

import pytest

from obligor.errors import CheckError, InputError
from obligor.quarters import parse_quarter
from obligor.warehouse import connect, rebuild, recorded_deliveries

CASES = Path(__file__).parents[1] / "input_cases"
HEADER = "contract_id,balance,days_past_due"
DATES = "select distinct report_date from contract_reports order by 1"
ENDS = [(date(2024, 3, 31),), (date(2024, 6, 30),), (date(2024, 9, 30),)]


@pytest.mark.parametrize(
    "files", ["date_in_the_name/*.csv", "date_in_the_name/*.xlsx", "a_column_a_month/*", "due_date/*"]
)
def test_each_shape_gives_the_default(book, files):
    for path in CASES.glob(files):
        shutil.copy(path, book.workspace.inbox / "contracts")
    book.ingest()
    assert book.rows("select obligor_id, quarter from relationship_quarters where is_new_default") == [
        ("A", "2024Q2")
    ]


def test_the_same_bytes_under_three_dates_are_three_deliveries_for_good(book, tmp_path):
    book.load("2024Q1.csv", ["A,5,0"], HEADER)
    book.deliver("Jun 2024/loans.csv", ["A,5,0"], HEADER)
    book.deliver("loans_20240331.csv", ["A,5,0"], HEADER)
    assert len(book.load("2024Q3.csv", ["A,5,0"], HEADER).loaded) == 2
    assert book.ingest().loaded == ()
    assert book.rows(DATES) == ENDS

    record = recorded_deliveries(book.workspace, parse_quarter("2024Q3"))
    shutil.rmtree(book.workspace.inbox / "contracts")
    book.configure(contracts={"decimal": "."})
    assert len(book.ingest().loaded) == 3
    assert book.rows(DATES) == ENDS
    copy = rebuild(book.workspace, record, book.workspace.settings, tmp_path / "copy")
    with connect(copy, read_only=True) as con:
        assert con.execute(DATES).fetchall() == ENDS


def test_a_copy_is_no_news_if_its_rows_have_dates_but_is_not_lost_if_its_name_is_ambiguous(book, steady):
    book.load("2024Q1.csv", steady("2024-03-31"))
    assert book.load("2024Q2.csv", steady("2024-03-31")).loaded == ()
    book.load("2024-04.csv", ["A,5,0"], HEADER)
    with pytest.raises(InputError, match="ambiguous"):
        book.load("05-06-2024.csv", ["A,5,0"], HEADER)


def test_a_snapshot_is_corrected_by_a_later_one_of_its_date(book):
    book.load("2024Q1.csv", ["A,5,0"], HEADER)
    book.load("2024-03-31 corrected.csv", ["A,7,0"], HEADER)
    assert book.rows("select balance from contract_reports") == [(7,)]


def test_a_quarantined_row_that_is_late_by_its_due_date_is_a_lost_default(book):
    header = "contract_id,balance,next_due_date"
    good = [f"c{n},5,2024-07-15" for n in range(200)]
    with pytest.raises(CheckError, match="unreadable_balance"):
        book.load("2024Q2.csv", [*good, *(f"bad{n},oops,2024-01-15" for n in range(6))], header)
    assert book.load("2024Q2.csv", [*good, *(f"bad{n},oops,2024-07-15" for n in range(6))], header).loaded
