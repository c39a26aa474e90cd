import io
import zipfile
from datetime import date

import pytest
import xlsxwriter

from obligor.errors import InputError
from obligor.reading import inspect_file

ROWS = "contract_id,balance,days_past_due\nA,1000,120\n"
MARCH, JUNE = date(2024, 3, 31), date(2024, 6, 30)


@pytest.mark.parametrize(
    "name",
    [
        "loans_2024-03-31.csv",
        "LOANS20240331.TXT",
        "Loan book Mar 2024.csv",
        "2024Q1.csv",
        "Q1 2024 (2).csv",
        "tape_1Q24.csv",
        "LoansMarch2024_v2.csv",
        "Kredite 31.03.2024.csv",
        "März 2024.csv",
        "03-31-2024.csv",
        "loans_03312024.csv",
        "loans_202403.csv.gz",
        "31MAR24.csv",
        "branch_12_2024-03-31.csv",
        "2024-03/loans.csv",
        "2024/03/loans.csv",
        "2024/March.csv",
        "2024/Q1/north.csv",
        "year=2024/month=3/part-0.csv",
        "2024Q2/loans_2024-03-31.csv",
        "loans_2024-03-31_exported_2024-04-05.csv",
        "loans_202403_20240405T101500.csv",
    ],
)
def test_the_ways_in_which_people_write_a_date(read, name):
    result = read(ROWS, name)
    assert result.column("report_date") == [MARCH]
    assert "its date, 2024-03-31, comes from" in result.notes


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("loans_03-04-2024.csv", "date_order"),
        ("loans_2024-03-31_2024-06-30.csv", "two dates"),
        ("01.01.2024-01.06.2024.csv", "date_order"),
        ("2024-06/loans_2024-07-05.csv", "two dates"),
        ("FY2024Q1.csv", "fiscal"),
        ("export_20240405_101500.csv", "download"),
        ("loans_2099-03-31.csv", "future"),
        ("loans_2024-02-30.csv", "not surely a date"),
        ("loans_2024.csv", "put that in its name"),
        ("loans_240331.csv", "put that in its name"),
    ],
)
def test_a_doubtful_name_gets_a_message(read, name, cause):
    with pytest.raises(InputError, match=cause):
        read(ROWS, name)


def test_settings_settle_a_name(read):
    def day(name, **source):
        return read(ROWS, name, **source).column("report_date")[0]

    assert day("loans_03-04-2024.csv", date_order="dmy") == date(2024, 4, 3)
    assert day("loans_240331.csv", date_format="%y%m%d") == MARCH
    assert day("FY24Q1.csv", files={"FY24Q1.csv": {"columns": {"report_date": "2024-06-30"}}}) == JUNE
    month_before = {"report_date": "last_day(date_in_name - interval 1 month)"}
    assert day("export_20240405_101500.csv", columns=month_before) == MARCH


def test_a_sheets_name_comes_before_its_files(read, cases):
    result = read(cases / "date_in_the_name" / "snapshots.xlsx", "book_2024-07-31.xlsx")
    assert set(result.column("report_date")) == {MARCH, JUNE}
    assert "in the sheet's name" in result.notes
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        for title in ("March", "June"):
            sheet = book.add_worksheet(title)
            for n, line in enumerate(ROWS.split()):
                sheet.write_row(n, 0, line.split(","))
        book.add_worksheet("Notes").write(0, 0, "Month-end balances")
    assert set(read(stream.getvalue(), "book 2024.xlsx").column("report_date")) == {MARCH, JUNE}


def test_members_of_an_archive_and_scores(read):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("2024Q1/loans.csv", ROWS)
        archive.writestr("Jun-24.csv", ROWS)
    assert read(stream.getvalue(), "all.zip").column("report_date") == [MARCH, JUNE]
    assert read("obligor_id,score\nA,700\n", "2024Q1.csv", "scores").column("date") == [MARCH]


def test_a_column_of_dates_comes_before_the_name(read):
    text = "contract_id,balance,days_past_due,{}\nA,1,0,2024-03-31\nA,1,0,2024-06-30\n"
    result = read(text.format("report_date"), "2024Q3.csv")
    assert (result.column("report_date"), result.notes) == ([MARCH, JUNE], "")
    with pytest.raises(InputError, match='report_date = "As Of"'):
        read(text.format("As Of"), "2024Q3.csv")
    with pytest.raises(InputError, match=r"2 rows for 1 ids\. If 'Stichtag' is the date"):
        read(text.format("Stichtag"), "2024Q3.csv")
    one_date = "contract_id,balance,days_past_due,Stichtag\n" + "".join(
        f"{n},1,0,30.06.2024\n" for n in "ABC"
    )
    assert "its column 'Stichtag'" in read(one_date, "2024-07-31.csv").notes


def test_inspect_says_where_the_date_came_from(tmp_path):
    path = tmp_path / "Mar 2024.csv"
    path.write_text("Loan No,Balance,Next Due Date\nA,1000,2024-03-01\n")
    found = inspect_file(path)
    assert found.tables[0]["date"] == "2024-03-31, from the file's name"
    assert (found.first_rows[0]["days_past_due"], found.missing, found.unused) == (30, [], [])
