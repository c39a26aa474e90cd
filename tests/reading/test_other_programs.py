"""SAS, Stata and xls files. pandas writes the Stata ones, so that the writer is not the reader's library."""

import gzip
import io
import sys
from datetime import date

import pandas as pd
import pyreadstat
import pytest
import xlwt

from obligor.errors import InputError
from obligor.reading import inspect_file, read_table
from obligor.reading._formats import statistical

MARCH = date(2024, 3, 31)
DAYS = (MARCH - date(1960, 1, 1)).days


def loans(count=1, **columns):
    usual = {"contract_id": [f"c{n}" for n in range(count)], "report_date": "2024-03-31", "balance": 5.0}
    return pd.DataFrame(usual | {"days_past_due": 0} | columns)


def stata(frame, **options):
    stream = io.BytesIO()
    frame.to_stata(stream, write_index=False, **options)
    return stream.getvalue()


@pytest.fixture
def transport(tmp_path):
    def written(frame, **formats):
        pyreadstat.write_xport(frame, tmp_path / "made.xpt", variable_format=formats)
        return (tmp_path / "made.xpt").read_bytes()

    return written


@pytest.fixture
def frame(clean):
    table = pd.DataFrame(clean.rows, columns=clean.names).fillna("")
    return table.astype({"balance": float, "report_date": "datetime64[s]"})


@pytest.mark.parametrize("unit", ["td", "tc", "tm", "tq"])
def test_stata_dates(read, clean, frame, unit):
    result = read(gzip.compress(stata(frame, version=118, convert_dates={"report_date": unit})))
    assert (result.table, result.notes) == (clean.rows, "")


@pytest.mark.parametrize(
    ("display", "number"),
    [
        ("DATE9.", DAYS),
        ("YYMMDDN8.", DAYS),
        ("E8601DA10.", DAYS),
        ("DATETIME20.", DAYS * 86400 + 86399),
        ("DTDATE9.", DAYS * 86400),
        ("MONYY7.", DAYS - 30),
        ("YYQ6.", DAYS - 90),
        ("BEST12.", DAYS),
        ("BEST12.", 20240331),
        ("BEST12.", 45382),
    ],
)
def test_sas_dates(read, transport, display, number):
    result = read(transport(loans(report_date=float(number)), report_date=display))
    assert (result.column("report_date"), result.notes) == ([MARCH], "")


def test_a_sas_data_set(read, cases):
    """Written by ReadStat's command, from made-up rows."""
    result = read(cases / "sas" / "loans.sas7bdat.gz")
    assert [row[:6] for row in result.table] == [
        ("Crédit Nord", "00123", "1", MARCH, 60000.25, 0),
        ("West", "00456", "2", MARCH, 950, None),
    ]


def test_leading_zeros_and_a_format_whose_labels_are_elsewhere(read, transport):
    frame = loans(2, contract_id=[42.0, 1234567.0], region=[1.0, 2.0])
    result = read(transport(frame, contract_id="Z5.", region="REGFMT."))
    assert (result.column("contract_id"), result.column("region")) == (["00042", "1234567"], ["1", "2"])
    assert "column region was read as its codes" in result.notes


def test_labels_stand_for_codes_but_not_for_quantities(read, tmp_path):
    frame = loans(3, event=[1, 2, 1], balance=[0, 7, 8], days_past_due=[0, 120, 999])
    labels = {
        "event": {1: "none", 2: "Bankruptcy"},
        "balance": {0: "Repaid"},
        "days_past_due": {999: "Unknown"},
    }
    result = read(stata(frame, value_labels=labels))
    assert result.column("event") == [None, "bankruptcy", None]
    assert result.column("days_past_due") == [0, 120, None]
    assert result.column("balance") == [0, 7, 8]
    assert "0 is 'Repaid'" in result.notes
    path = tmp_path / "scores.dta"
    labels = {"bad": {0: "Good", 1: "Bad"}, "grade": {0: "O'Hara", 1: "B"}}
    path.write_bytes(stata(pd.DataFrame({"bad": [0, 1], "grade": [0, 1]}), value_labels=labels))
    assert read_table(path, {"bad": "flag"}).to_dict("list") == {"bad": [0, 1], "grade": ["O'Hara", "B"]}


def test_missing_codes_are_blank(read, tmp_path):
    frame = loans(3, days_past_due=pd.Series([30.0, "a", None], dtype=object))
    labels = {"days_past_due": {"a": "Not reported"}}
    path = tmp_path / "loans.dta"
    pyreadstat.write_dta(
        frame, path, missing_user_values={"days_past_due": ["a"]}, variable_value_labels=labels
    )
    result = read(path)
    assert (result.column("days_past_due"), result.rejects) == ([30, None, None], [])


def test_single_precision(read):
    frame = loans(2, contract_id=[7, 123456789], score=0.1).astype({"contract_id": "f4", "score": "f4"})
    result = read(stata(frame))
    assert (result.column("contract_id"), result.column("score")) == (["7"], [0.1])
    assert [reject[:2] for reject in result.rejects] == [(2, "unreadable_contract_id")]


def test_encodings_that_a_file_does_not_declare(read, transport):
    result = read(stata(loans(lender_id="Crédit"), version=114))
    assert (result.column("lender_id"), "Windows-1252" in result.notes) == (["Crédit"], True)
    assert read(transport(loans(lender_id="Crédit"))).column("lender_id") == ["Crédit"]
    polish = transport(loans(lender_id="XXXX")).replace(b"XXXX", "Łódź".encode("cp1250"))
    assert read(polish, encoding="cp1250").column("lender_id") == ["Łódź"]


@pytest.mark.parametrize("count", [0, 6, 7])
def test_batches_lose_and_repeat_no_row(read, transport, monkeypatch, count):
    monkeypatch.setattr(statistical, "BATCH_CELLS", 12)
    frame = loans(7)[:count]
    for content in (stata(frame), transport(frame)):
        result = read(content)
        assert [(row["line"], row["contract_id"]) for row in result.rows] == [
            (n + 1, f"c{n}") for n in range(count)
        ]


def test_damaged_files(read, transport):
    for content in (
        stata(loans(50))[:-200],
        stata(loans(50), version=118)[:-300],
        transport(loans(50))[:-30],
    ):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(content)
    one = transport(loans())
    with pytest.raises(InputError, match="several tables"):
        read(one + one[240:])


def test_a_wide_file_and_a_snapshot(read, tmp_path):
    wide = pd.DataFrame(
        {"contract_id": ["A"], "bal_2024m2": 9, "bal_2024m3": 0, "dpd_2024m2": 0, "dpd_2024m3": 30}
    )
    result = read(stata(wide, value_labels={"bal_2024m3": {0: "Repaid"}}))
    assert sorted(row[3:6] for row in result.table) == [(date(2024, 2, 29), 9, 0), (MARCH, 0, 30)]
    path = tmp_path / "loans_202403.dta"
    path.write_bytes(stata(loans().drop(columns="report_date").rename(columns={"contract_id": "loan_no"})))
    assert inspect_file(path).first_rows[0]["report_date"] == MARCH


def xls(rows, is_1904=False):
    book, stream = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = is_1904
    styles = {date: xlwt.easyxf(num_format_str="DD/MM/YY"), int: xlwt.easyxf(num_format_str="00000")}
    for title in ("Loans", "Hidden"):
        sheet = book.add_sheet(title)
        sheet.visibility = int(title == "Hidden")
        for n, cells in enumerate(rows):
            for place, cell in enumerate(cells):
                sheet.write(n, place, cell, styles.get(type(cell), xlwt.Style.default_style))
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("is_1904", [False, True])
def test_an_old_workbook(read, clean, is_1904):
    rows = [[123 if cell == "00123" else cell for cell in row] for row in clean.rows]
    result = read(xls([["Loan book"], [], clean.names, *rows], is_1904))
    assert (result.table, result.notes) == (clean.rows, "")
    with pytest.raises(InputError, match="damaged"):
        read(xls([clean.names, *rows])[:1500])


def test_on_a_sheet_three_decimals_are_ambiguous_only_as_text(read):
    header = list(loans())
    assert float(read(xls([header, ["A", MARCH, 1.125, 0]])).column("balance")[0]) == 1.125
    typed = xls([header, ["A", MARCH, "1.125", 0]])
    with pytest.raises(InputError, match="ambiguous"):
        read(typed)
    assert read(typed, decimal=",").column("balance") == [1125]


def test_without_the_extra_the_message_says_what_to_install(read, monkeypatch):
    for library, content in (("pyreadstat", stata(loans())), ("xlrd", xls([["a"]]))):
        monkeypatch.setitem(sys.modules, library, None)
        with pytest.raises(InputError, match=rf"needs {library}.*obligor\[formats\]"):
            read(content)
