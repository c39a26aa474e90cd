from datetime import date, timedelta

import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import given, settings
from hypothesis import strategies as st

from obligor.errors import InputError
from obligor.reading import inspect_file

HEADER = "contract_id,report_date,balance,next_due_date\n"
DAYS = st.dates(date(2019, 11, 1), date(2020, 7, 31))


def test_a_next_due_date_needs_no_settings(read, cases):
    result = read(cases / "due_date" / "due.csv")
    assert (result.column("days_past_due"), result.notes) == ([0, 107, 0, 0], "")


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.tuples(DAYS, DAYS | st.sampled_from([date(2020, 2, 29), date(2020, 1, 30)])), min_size=1))
def test_a_loan_falls_due_a_month_after_the_date_to_which_it_is_paid(read, dates):
    lines = [f"c{n},{report},5,{paid}\n" for n, (report, paid) in enumerate(dates)]
    result = read("contract_id,report_date,balance,Paid Thru Date\n" + "".join(lines))
    expected = []
    for report, paid in dates:
        is_month_end = (paid + timedelta(1)).day == 1
        due = paid + relativedelta(months=1, day=31 if is_month_end else None)
        expected.append(max((report - due).days, 0))
    assert result.column("days_past_due") == expected
    assert "a month after 'Paid Thru Date'" in result.notes


def test_no_due_date_is_unknown_and_a_bad_one_is_rejected(read):
    result = read(HEADER + "A,2024-06-30,5,\nB,2024-06-30,5,1900-01-01\nC,2024-06-30,5,soon\n")
    assert result.column("days_past_due") == [None, None]
    assert "2 rows have an unknown delinquency" in result.notes
    assert [reject[:2] for reject in result.rejects] == [(4, "unreadable_next_due_date")]


def test_a_repaid_loan_does_not_grow_late(read):
    result = read(HEADER + "A,2024-09-30,0,2024-07-01\n")
    assert result.column("days_past_due") == [0]
    assert "counts as repaid" in result.notes


def test_a_date_that_always_moves_on_is_pointed_out(read):
    lines = "".join(f"c{n},2024-06-30,5,2024-07-15\n" for n in range(500))
    assert "no contract is ever late" in read(HEADER + lines).notes
    assert read(HEADER + lines + "late,2024-06-30,5,2024-06-15\n").notes == ""


def test_days_past_due_come_first(read):
    text = "contract_id,report_date,balance,{},next_due_date\nA,2024-06-30,5,7,{}\n"
    assert read(text.format("days_past_due", "soon")).column("days_past_due") == [7]
    assert "'DPD'" in read(text.format("DPD", "2024-06-01")).notes
    with pytest.raises(InputError, match="mapped to 'Late'"):
        read(text.format("DPD", "2024-06-01"), columns={"days_past_due": "Late"})
    as_covariate = read(text.format("days_past_due", "soon"), covariates={"next_due_date": "category"})
    assert as_covariate.column("next_due_date") == ["soon"]


def test_a_tape_with_a_next_due_date_is_still_a_tape(read):
    header = "contract_id,opening_date,amount,event,closing_date,report_date,balance,next_due_date\n"
    assert read(header + "A,2020-01-05,9,,,2024-06-30,5,2024-07-01\n").column("amount") == [9]


def test_inspect_proposes_a_due_date_only_in_want_of_days(tmp_path):
    path = tmp_path / "loans.csv"
    path.write_text("contract_id,report_date,balance,Next Pmt Due\nA,2024-06-30,5,2024-03-15\n")
    found = inspect_file(path)
    assert 'next_due_date = "Next Pmt Due"' in found.proposal
    assert found.first_rows[0]["days_past_due"] == 107
    path.write_text("contract_id,report_date,balance,Next Pmt Due,DPD\nA,2024-06-30,5,2024-03-15,9\n")
    assert "next_due_date" not in inspect_file(path).proposal
