from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from obligor.errors import InputError
from obligor.reading import inspect_file

ENDS = [date(2023, 11, 30), date(2023, 12, 31), date(2024, 1, 31), date(2024, 2, 29)]


def history(result):
    return [
        (row["line"], row["contract_id"], row["report_date"], row["balance"], row["days_past_due"])
        for row in result.rows
    ]


def test_months_alone_are_taken_for_the_one_column_that_is_missing(read, cases):
    result = read(cases / "a_column_a_month" / "wide.csv")
    assert (2, "A", date(2024, 6, 30), 1000, 120) in history(result)
    assert len(result.rows) == 12
    assert "'cells' as days_past_due" in result.notes
    assert "one balance per line" in result.notes
    found = inspect_file(cases / "a_column_a_month" / "wide.csv")
    assert "a column per month" in found.tables[0]["shape"]
    assert (found.layout, found.missing, found.unused) == ("history", [], [])


@pytest.mark.parametrize("cells", ["250,250,0", "0,0,1", "0,0,80.5"])
def test_cells_that_need_not_be_days_are_asked_about(read, cells):
    with pytest.raises(InputError, match='days_past_due = "cells"'):
        read(f"contract_id,balance,2024-01,2024-02,2024-03\nA,1000,{cells}\n")


@pytest.mark.parametrize(
    "header",
    [
        "{}_%Y_%m",
        "{} %b-%y",
        "%B %Y {}",
        "{}%Y%m",
        "{} (%d.%m.%Y)",
        "{} as of %m/%d/%Y",
        "%Y-%m-%d 00:00:00 {}",
        "{}%b%y",
        "{}_%Ym%m",
        "{} %m/%Y",
    ],
)
def test_measures_side_by_side_in_any_spelling(read, header):
    names = [day.strftime(header).format(measure) for day in ENDS for measure in ("balance", "dpd")]
    result = read(f"Book\n\ncontract_id,{','.join(names)}\n007,9,0,8,30,7,60,6,91\n")
    assert sorted(history(result)) == [
        (4, "007", day, balance, days)
        for day, balance, days in zip(ENDS, (9, 8, 7, 6), (0, 30, 60, 91), strict=True)
    ]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.none() | st.integers(0, 200), min_size=4, max_size=4), min_size=1, max_size=5))
def test_every_month_is_a_row_or_is_counted(read, loans):
    lines = [f"c{n},5," + ",".join("" if x is None else str(x) for x in days) for n, days in enumerate(loans)]
    text = "\n".join([f"contract_id,balance,{','.join(map(str, ENDS))}", *lines])
    result = read(text, columns={"days_past_due": "cells"})
    expected = []
    for n, days in enumerate(loans):
        filled = [place for place, value in enumerate(days) if value is not None]
        for place in range(filled[0], filled[-1] + 1) if filled else ():
            expected.append((n + 2, f"c{n}", ENDS[place], 5, days[place]))
    assert sorted(history(result)) == expected
    assert len(expected) + sum(result.passed_over.values()) == 4 * len(loans)


def test_inspect_asks_only_what_the_cells_hold(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("Loan No,Outstanding,Jan-24,Feb-24,Mar-24\nA,1000,0,1,2\nB,500,0,0,0\n")
    found = inspect_file(path)
    assert "a column per month" in found.tables[0]["shape"]
    assert found.missing == ["days_past_due or months_past_due"]
    assert "Say what its months' cells hold" in found.error


def test_a_reject_names_its_line_and_column(read):
    result = read("contract_id,bal Jan-24,bal Feb-24,dpd Jan-24,dpd Feb-24\nA,1,2,0,0\nB,3,oops,0,120\n")
    assert result.rejects == [(3, "unreadable_balance", 'bal Feb-24: "oops" is not an amount')]
    assert len(result.rows) == 3


def test_numbered_months_count_from_a_column_or_a_date(read):
    text = "id,opened,BAL1,DPD1,BAL2,DPD2,BAL3,DPD3\nA,2023-10-15,9,0,8,0,NA,NA\nB,soon,1,0,,,,\n"
    columns = {"contract_id": "id", "balance": "BAL", "days_past_due": "DPD"}
    with pytest.raises(InputError, match="months_from"):
        read(text, columns=columns)
    result = read(text, columns=columns, months_from="opened")
    assert sorted(history(result)) == [(2, "A", ENDS[0], 9, 0), (2, "A", ENDS[1], 8, 0)]
    assert result.rejects == [(3, "missing_report_date", "opened is blank, or is not a date")]
    assert result.passed_over == {"blank_after_closing": 3}
    assert set(read(text, columns=columns, months_from="2023-11").column("report_date")) == set(ENDS[1:3])
    with pytest.raises(InputError, match="neither a date nor one of its columns"):
        read(text, columns=columns, months_from="start")


def test_months_can_count_backwards(read):
    text = "contract_id,balance,dpd M-2,dpd M-1,dpd M0\nA,5,0,30,60\n"
    rows = sorted(history(read(text, months_from="2024-01-31")))
    assert [(row[2], row[4]) for row in rows] == list(zip(ENDS, (0, 30, 60), strict=False))


def test_other_inboxes_and_parquet(read, tmp_path):
    table = pa.table({"obligor_id": ["a", "b"], "2023Q4": [700, None], "2024Q1": [float("nan"), 650.5]})
    pq.write_table(table, tmp_path / "scores.parquet")
    result = read(tmp_path / "scores.parquet", kind="scores")
    assert [(row["date"], row["score"]) for row in result.rows] == [
        (ENDS[1], 700),
        (date(2024, 3, 31), 650.5),
    ]


def test_doubtful_headers(read):
    with pytest.raises(InputError, match="same month"):
        read("contract_id,balance,Jan 2024,2024-01,2024-02\nA,1,0,0,0\n")
    with pytest.raises(InputError, match="event in every month"):
        read("contract_id,balance,event,2024-01,2024-02\nA,1,bankruptcy,0,0\n")
    notes = read("contract_id,balance,2024-01,2024-02,2024-04,2024-13\nA,1,0,0,0,0\n").notes
    assert "'2024-13' names no month" in notes
    assert "month after '2024-02'" in notes
