from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from obligor.errors import CheckError
from obligor.quarters import parse_quarter
from obligor.warehouse import withdraw_delivery, write_data_tables

Q1, Q2, Q3 = "2020-03-31", "2020-06-30", "2020-09-30"


def test_exact_duplicates_collapse_and_are_counted(book):
    result = book.load("a.csv", [f"A,x,1,{Q1},100,0"] * 3 + [f"A,y,1,{Q1},100,0"])
    assert (result.rows_loaded, result.rows_duplicate, result.rows_quarantined) == (2, 2, 0)
    assert book.story("x", "balance") == {"2020Q1": 100}


@pytest.mark.parametrize("step", [1, -1])
def test_of_conflicting_rows_the_most_prudent_stands_and_the_rest_are_reported(book, steady, step):
    book.load("a.csv", [f"A,x,1,{Q1},900,0", f"A,x,1,{Q1},100,120"][::step] + steady(Q1))
    assert book.story("x", "(status, balance)") == {"2020Q1": ("defaulted", 100)}
    [(file, line, reason, detail)] = book.rows("select file, line, reason, detail from quarantine")
    assert (file, line, reason) == ("a.csv", 2 if step == 1 else 3, "conflicting_duplicate")
    assert "lines 2, 3" in detail


@pytest.mark.parametrize("step", [1, -1])
def test_of_a_tapes_conflicting_rows_the_longest_observed_stands_then_the_default(new_book, step):
    book = new_book(checks={"max_rejected_share": 1})
    rows = [
        f"longer,{Q1},100,,,,{Q3}",
        f"longer,{Q1},900,{Q2},charge_off,{Q2},{Q2}",
        f"default,{Q1},100,{Q2},charge_off,{Q2},{Q3}",
        f"default,{Q1},900,,,,{Q3}",
        f"larger,{Q1},100,,,,{Q3}",
        f"larger,{Q1},900,,,,{Q3}",
    ]
    header = "contract_id,opening_date,amount,closing_date,event,event_date,observed_until"
    assert book.load("a.csv", rows[::step], header).rows_quarantined == 3
    standing = dict(book.rows("select contract_id, amount from tape_contracts"))
    assert standing == {"longer": 100, "default": 100, "larger": 900}


def test_only_a_contracts_last_report_of_a_month_can_trigger(book):
    book.load(
        "a.csv",
        [
            "A,paid,1,2020-03-10,100,95",
            f"A,paid,1,{Q1},100,0",
            "A,late,2,2020-02-10,100,95",
            f"A,late,2,{Q1},100,0",
        ],
    )
    assert (book.story("paid"), book.story("late")) == ({"2020Q1": "performing"}, {"2020Q1": "defaulted"})


@pytest.mark.parametrize(
    ("day", "reason"),
    [(date(2150, 3, 31), "report_date_in_future"), (date(1500, 3, 31), "unreadable_report_date")],
)
def test_an_impossible_date_is_quarantined_also_where_the_file_stores_dates(new_book, day, reason):
    book = new_book(checks={"max_rejected_share": 1})
    rows = {
        "contract_id": ["1", "2"],
        "report_date": [date(2020, 3, 31), day],
        "balance": [5, 5],
        "days_past_due": [0, 0],
    }
    pq.write_table(pa.table(rows), book.workspace.inbox / "contracts" / "a.parquet")
    assert book.ingest().rows_loaded == 1
    assert book.rows("select contract_id, reason from quarantine") == [("2", reason)]


def test_conflicting_scores_are_all_quarantined(new_book):
    book = new_book(checks={"max_rejected_share": 1})
    book.load("s.csv", [f"x,{Q1},1", f"x,{Q1},2", f"y,{Q1},3"], "obligor_id,date,score", kind="scores")
    assert book.rows("select obligor_id from external_scores") == [("y",)]
    assert book.rows("select line from quarantine order by line") == [(2,), (3,)]


def test_a_blank_balance_is_not_a_payoff(book):
    book.load("a.csv", [f"A,x,1,{Q1},100,0", f"A,x,1,{Q2},,0", f"A,x,1,{Q3},,120", f"A,never,1,{Q2},,0"])
    assert book.story("x", "(status, balance)") == {
        "2020Q1": ("performing", 100),
        "2020Q2": ("performing", 100),
        "2020Q3": ("defaulted", 100),
    }
    assert book.story("never") == {}
    book.load("b.csv", [f"A,x,1,{Q1},70,0"])
    assert book.story("x", "balance") == {"2020Q1": 70, "2020Q2": 70, "2020Q3": 70}


@pytest.mark.parametrize("bad", [f"A,x,1,{Q2},abc,0", "A,x,1,someday,100,0"])
def test_a_quarantined_row_is_not_a_payoff(book, steady, bad):
    book.deliver("1.csv", [*steady(Q1), f"A,x,1,{Q1},100,0"])
    book.load("2.csv", [*steady(Q2), bad])
    assert book.story("x") == {"2020Q1": "performing"}
    assert book.rows("select file, line from quarantine") == [("2.csv", 42)]
    book.load("3.csv", [f"A,x,1,{Q2},0,0"])
    assert book.story("x") == {"2020Q1": "performing", "2020Q2": "closed"}


def test_a_delivery_with_too_many_rejects_is_refused_whole(book, steady):
    book.load("1.csv", steady(Q1))
    before = book.everything()
    book.deliver("2.csv", steady(Q2))
    book.deliver("3.csv", steady(Q3, 30) + steady(Q3, 10, balance="abc", start=30))
    with pytest.raises(
        CheckError, match=r"(?s)contracts/3.csv is refused.*10 of its 40.*abc.*max_rejected_share"
    ):
        book.ingest()
    assert book.everything() == before
    withdraw_delivery(book.workspace, "contracts/3.csv")
    assert book.ingest().loaded == ("contracts/2.csv",)


def test_a_contract_that_moves_closes_with_one_lender_and_opens_with_the_other(book, steady):
    others = [*steady(Q1, 2), *steady(Q2, 2)]
    book.load(
        "a.csv",
        [*others, f"A,x,7,{Q1},100,45", f"B,x,7,{Q2},100,75", f"A,y,8,{Q1},100,45", f"B,y,9,{Q2},5,0"],
    )
    assert book.rows(
        "select lender_id, quarter, status from relationship_states where obligor_id = 'x' order by all"
    ) == [
        ("A", "2020Q1", "performing"),
        ("A", "2020Q2", "closed"),
        ("B", "2020Q2", "performing"),
    ]
    counts = "select vanished, moved, vanished_delinquent from lender_quarters"
    assert book.rows(f"{counts} where lender_id = 'A' and quarter = '2020Q2'") == [(2, 1, 1)]


def test_every_row_is_loaded_or_counted_under_a_reason(new_book, steady, tmp_path):
    book = new_book(checks={"max_rejected_share": 0.5}, contracts={"filter": "lender_id <> 'test'"})
    dirt = [*steady(Q1, 3), *steady(Q1, 2, balance=5, start=3), *steady(Q1, 4, "test"), f"A,z,1,{Q1},abc,0"]
    book.deliver("1.csv", steady(Q1) + dirt + steady(Q2))
    book.load("2.csv", steady(Q1, 6, balance=7))
    write_data_tables(book.workspace, parse_quarter("2020Q1"), tmp_path)
    rows = {row["outcome"]: row["rows"] for row in pq.read_table(tmp_path / "data_rows.parquet").to_pylist()}
    assert rows.pop("received") == 40 + len(dirt) + 6 == sum(rows.values())
    named = ("filtered", "duplicate", "quarantined: conflicting_duplicate", "superseded", "used")
    assert [rows[outcome] for outcome in named] == [4, 3, 2, 6, 40]
    assert book.rows(
        "select rows_received, rows_loaded + rows_duplicate + rows_quarantined + rows_passed_over "
        "from deliveries order by path"
    ) == [(90, 90), (6, 6)]
    assert pq.read_table(tmp_path / "data_quarters.parquet")["quarter"].to_pylist() == ["2020Q1"]
