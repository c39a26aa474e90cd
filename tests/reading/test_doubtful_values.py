"""Cells that can be read, but are not what they seem."""

import io
from datetime import date
from random import Random

import pytest
import xlsxwriter

from obligor.errors import InputError, SettingsError
from obligor.reading import read_table
from obligor.settings import validate_settings

SCORES = [str(Random(n).randint(300, 850)) for n in range(200)]
INCOMES = [str(round(Random(n).lognormvariate(12, 1.2))) for n in range(500)]


@pytest.mark.parametrize(
    ("real", "code", "count"),
    [
        (SCORES, 9999, 8),
        (SCORES, 999, 1),
        (SCORES, -1, 8),
        (SCORES, 0, 8),
        (INCOMES, 999999, 20),
        (INCOMES, -999, 3),
    ],
)
def test_a_special_code_is_named_with_the_setting_that_blanks_it(read_column, real, code, count):
    cells = [str(code)] * count + real
    notes = read_column("score", cells).notes
    assert f"score has {code} ({count} of its rows)" in notes
    assert f"score = [{code}] under [contracts.special_codes]" in notes
    blanked = read_column("score", cells, special_codes={"score": [code]})
    assert (blanked.column("score"), blanked.notes) == ([None] * count + list(map(float, real)), "")
    assert read_column("score", cells, special_codes={"score": []}).notes == ""


@pytest.mark.parametrize(
    "values", [range(100), range(900, 1000), range(-5, 6), [-1, 0, 1] * 9, [-1, -0.4, 2.5], [10, 60, 99]]
)
def test_the_same_numbers_on_a_scale_are_no_codes(read_column, values):
    assert read_column("x", list(map(str, values)), covariates={"x": "number"}).notes == ""


def test_codes_are_blanked_in_a_score_file_and_only_numbers_can_have_them(read):
    settings = validate_settings({"contracts": {"special_codes": {"score": [9999]}}}, "the test")
    text = "obligor_id,date,score\na,2020Q1,700\nb,2020Q1,9999\n"
    assert "score has 9999" in read(text, kind="scores").notes
    assert read(text, kind="scores", settings=settings).column("score") == [700]
    with pytest.raises(SettingsError, match="special_codes names 'ltv'"):
        validate_settings({"contracts": {"special_codes": {"ltv": [999]}}}, "the test")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("score", "#DIV/0!"),
        ("x", "-inf"),
        ("x", "high"),
        ("origination_date", "2020-02-30"),
        ("origination_date", "2099-01-01"),
    ],
)
def test_a_bad_cell_in_an_optional_column_is_blanked(read_column, name, cell):
    found = read_column(name, [cell], covariates={"x": "number"} if name == "x" else {})
    assert (found.column(name), found.rejects) == ([None], [])
    assert "left blank" in found.notes


def test_a_bad_operand_blanks_a_covariate_but_rejects_a_balance(read):
    text = "contract_id,report_date,days_past_due,debt,value\n"
    text += "1,2020Q1,0,50,n/k\n2,2020Q1,0,n/k,80\n3,2020Q1,0,5,0\n"
    found = read(text, columns={"balance": "debt + 0", "ltv": "debt / value"}, covariates={"ltv": "number"})
    assert [(row["contract_id"], row["ltv"]) for row in found.rows] == [("1", None), ("3", None)]
    assert [line for line, *_ in found.rejects] == [3]


def test_rows_that_are_filtered_out_cannot_stop_the_reading(read):
    text = "contract_id,report_date,balance,late\n1,13/01/2020,5,0\nmemo,01/02/2020,5,x\nold,01/03/2020,5,4\n"
    columns = {"days_past_due": "30 * late::text::hugeint", "event": "lag(null) over (order by contract_id)"}
    found = read(text, filter="contract_id = '1'", columns=columns)
    assert (found.column("days_past_due"), found.passed_over) == ([0], {"filtered": 2})


def test_a_date_in_the_future_is_rejected_but_not_the_running_month(read, read_column, cases):
    found = read(cases / "dates_in_the_future" / "loans.csv")
    assert found.rejects == [(2, "report_date_in_future", "report_date 2099-12-31 lies in the future")]
    assert read_column("report_date", [f"{date.today():%Y-%m}"]).rejects == []


def test_periods_with_two_digit_years(read, read_column, cases):
    found = read(cases / "two_digit_quarters" / "loans.csv")
    assert found.column("report_date") == [date(2007, 9, 30), date(2007, 12, 31)]
    found = read_column("report_date", ["99Q1", "Y2007-Q1", "07m11"])
    assert found.column("report_date") == [date(1999, 3, 31), date(2007, 3, 31), date(2007, 11, 30)]


@pytest.mark.parametrize("kind", ["count", "integer"])
@pytest.mark.parametrize(
    "text", ['n,m\n"1,200",1\n900,2\n', "n;m\n1.200;1\n900;2\n", "n\tm\n1,200\t1\n900\t2\n"]
)
def test_a_count_has_no_decimals(tmp_path, kind, text):
    (tmp_path / "grades.csv").write_text(text)
    assert list(read_table(tmp_path / "grades.csv", {"n": kind})["n"]) == [1200, 900]


def test_a_shifted_row_is_rejected_as_that_but_an_unnamed_column_is_no_shift(read, clean, cases):
    [(line, _, detail)] = read(cases / "shifted_row" / "tape.csv").rejects
    assert (line, detail) == (3, "it has a value beyond the last named column: 'none'")
    header, *rows = clean.cells()
    assert read(clean.text([[*header, ""], *([*row, "seen"] for row in rows)])).table == clean.rows


def workbook(formulas):
    """Two loans. `formulas` has a cell's formula, and perhaps its result."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["contract_id", "report_date", "balance", "days_past_due", "principal"])
        for row in (1, 2):
            sheet.write_row(row, 0, [f"L{row}", "2020Q1", 5, 0, 7])
        sheet.write("A4", "Total")
        for cell, (formula, *result) in formulas.items():
            sheet.write_formula(cell, formula, None, *result)
    return stream.getvalue()


def test_a_formula_that_was_never_calculated_is_not_read_as_zero(read):
    with pytest.raises(
        InputError, match=r"never calculated: every formula in balance, from C2 on.*recalculate"
    ):
        read(workbook({"C2": ["=E2+1"], "C3": ["=E3+1"]}))
    assert read(workbook({"C2": ["=E2+1", 8], "C3": ["=E3-7", 0]})).column("balance") == [8, 0]
    assert read(workbook({"E2": ["=C2"], "C4": ["=SUM(C2:C3)"]})).column("balance") == [5, 5]
