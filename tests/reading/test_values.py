from datetime import date
from decimal import Decimal

import pytest

from obligor.errors import InputError, SettingsError


def european(amount):
    return f"{amount:,}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    ("delimiter", "spell"),
    [
        (",", lambda x: f"${x:,}" if x >= 0 else f"({-x:,})"),
        (",", lambda x: f"USD {abs(x)}" + "-" * (x < 0)),
        (",", lambda x: f"{x:,}".replace(",", "'").replace("-", "\u2212")),
        (",", lambda x: f"{x:.8E}"),
        (",", european),
        (";", lambda x: str(x).replace(".", ",")),
        (";", lambda x: european(x).replace(".", "\xa0") + " €"),
    ],
)
def test_amounts(read, clean, delimiter, spell):
    assert read(clean.text(delimiter=delimiter, balance=spell)).table == clean.rows


@pytest.mark.parametrize(("cell", "mark", "other"), [("1.234", ",", "."), ("1,234", ".", ",")])
def test_an_ambiguous_amount_is_settled_by_its_column_or_a_setting(read_column, cell, mark, other):
    with pytest.raises(InputError, match=r'is ambiguous.*decimal = "," under \[contracts\]'):
        read_column("balance", [cell], ";")
    assert read_column("balance", [cell], ";", decimal=mark).column("balance") == [1234]
    assert read_column("balance", [cell], ";", decimal=other).column("balance") == [Decimal("1.234")]
    assert read_column("balance", [cell, f"5{mark}5"], ";").column("balance") == [1234, 5.5]


def test_two_decimal_marks_in_one_column_are_refused(read_column):
    with pytest.raises(InputError, match=r"'1\.5' has a decimal point and '2,5' a decimal comma"):
        read_column("balance", ["1.5", "2,5"])


def test_a_blank_balance_is_unknown_and_a_word_is_rejected(read_column):
    wrong = ["12k", "inf", "1e20", "5%", "1,23,4", "#DIV/0!", "1-2"]
    found = read_column("balance", ["1.5", "", " ", "NA", "n/a", ".", "NULL", "-", "$ -", *wrong])
    assert found.column("balance") == [1.5, *[None] * 7, 0]
    assert found.rejects == [
        (line, "unreadable_balance", f'balance: "{cell}" is not an amount')
        for line, cell in enumerate(wrong, 11)
    ]
    assert "7 rows have no balance" in found.notes


@pytest.mark.parametrize(
    "form",
    [
        *("%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%Y%m%d", "%Y%m", "%m%Y"),
        *("%Y-%m", "%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 12:00:00 AM", "%YQ{quarter}", "%Y Q{quarter}"),
        *("Q{quarter} %Y", "{serial}", "{serial}.0"),
    ],
)
def test_dates(read, clean, form):
    def spell(day):
        return day.strftime(form.format(quarter=day.month // 3, serial=(day - date(1899, 12, 30)).days))

    assert read(clean.text(report_date=spell)).table == clean.rows


def test_a_period_stands_for_its_first_day_in_an_origination_date(read_column):
    found = read_column("origination_date", ["28-Feb-97", "25JUL2007", "2025 Q1", "202003", "0000-00-00"])
    days = [date(1997, 2, 28), date(2007, 7, 25), date(2025, 1, 1), date(2020, 3, 1), None]
    assert found.column("origination_date") == days


def test_the_order_of_day_and_month_is_decided_for_the_whole_column(read_column):
    def first(*cells, **source):
        return read_column("report_date", cells, **source).rows[0]["report_date"]

    assert first("01/02/2020", "13/02/2020") == first("01/02/2020", date_order="dmy") == date(2020, 2, 1)
    assert first("01/02/2020", "02/13/2020") == first("01/02/2020", date_order="mdy") == date(2020, 1, 2)
    assert first("200331", date_format="%y%m%d") == date(2020, 3, 31)
    with pytest.raises(InputError, match=r"'01/02/2020' is ambiguous.*date_order"):
        first("01/02/2020", "01/03/2020")
    with pytest.raises(InputError, match="'13/02/2020' has the day first and '02/13/2020' the month"):
        first("13/02/2020", "02/13/2020")
    with pytest.raises(InputError, match="year could come first or last"):
        first("20/03/31")
    with pytest.raises(InputError, match=r"'32020' is ambiguous.*serial"):
        first("32020", "62020")


def test_an_impossible_or_blank_report_date_is_rejected(read_column):
    found = read_column("report_date", ["2020-02-30", "", "2020Q5", "2020-02-29"])
    reasons = ["unreadable_report_date", "missing_report_date", "unreadable_report_date"]
    assert [reason for _, reason, _ in found.rejects] == reasons
    assert found.column("report_date") == [date(2020, 2, 29)]


def test_ids(read_column):
    same = ["00123", "1.10", "12E3", "123456789012345678901234567890"]
    found = read_column("obligor_id", [*same, "123", "123.0", " 123 ", '="0123"', "1.23457E+11", ""])
    assert found.column("obligor_id") == [*same, "123", "123", "123", "0123"]
    assert [reason for _, reason, _ in found.rejects] == ["unreadable_obligor_id", "missing_obligor_id"]


def test_a_book_may_leave_out_its_lender_and_obligors(read_column):
    [row] = read_column("contract_id", ["007"]).rows
    assert (row["lender_id"], row["obligor_id"]) == ("lender", "007")


def test_groups_that_are_spelled_almost_alike_are_pointed_out(read_column):
    assert "'RETAIL' and 'Retail'" in read_column("sector", ["Retail", "RETAIL", "Farms"]).notes
    assert read_column("sector", ["Retail", "Retail", "Farms"]).notes == ""


def test_naics_codes(read_column):
    codes = {"23": "23", "236": "236", "236115.0": "236115", "236,115": "236115", "31-33": "31", "0": None}
    codes |= {"44-45 Retail trade": "44", "": None}
    found = read_column("naics", [*codes, "2361150", "Retail"])
    assert found.column("naics") == [*codes.values(), None, None]
    assert '2 cells were left blank, as "2361150" on line 10 is not a NAICS code' in found.notes


def test_events_in_any_case_and_under_the_user_s_names(read, clean, read_column):
    assert read(clean.text(event=lambda event: event.replace("_", "-").upper())).table == clean.rows
    cells = ["Written Off", "ch11", "RENEWED"]
    assert [row[:2] for row in read_column("event", cells).rejects] == [(n, "unknown_event") for n in (3, 4)]
    found = read_column("event", cells, events={"CH11": "bankruptcy", "Renewed": "none"})
    assert found.column("event") == ["charge_off", "bankruptcy", None]
    with pytest.raises(SettingsError, match="'ruin', which is no event"):
        read_column("event", cells, events={"CH11": "ruin"})


def test_delinquency_as_months_or_buckets(read, clean):
    buckets = {0: "Current", 31: "31-60", 61: "60-89 days", 91: "90+", 121: ">120"}
    assert read(clean.text(days_past_due=buckets.get)).table == clean.rows
    months = clean.text(days_past_due=lambda days: f"{days // 30:02}")
    assert read(months, delinquency_unit="months").table == clean.rows
    assert read(months.replace("days_past_due", "months_past_due")).table == clean.rows
    assert 'If those are months, set delinquency_unit = "months"' in read(months).notes


def test_just_what_is_beyond_ninety_days_counts_as_over(read_column):
    days = {"90": 90, "90.0": 90, "61-90": 61, "90+": 91, "91-120": 91, "90-119": 91, "3 months": 91}
    days |= {"120.000": 120, "1,095": 1095, "NonAccrual": 180}
    found = read_column("days_past_due", [*days, "5.6", "Jan-30"], delinquency_codes={"nonaccrual": 180})
    assert found.column("days_past_due") == list(days.values())
    assert [reason for _, reason, _ in found.rejects] == ["unreadable_days_past_due"] * 2


def test_an_unknown_delinquency_is_not_current(read_column):
    found = read_column("days_past_due", ["XX", "unknown", "-1", "9999", "", "NA", "999"])
    assert found.column("days_past_due") == [None] * 6 + [999]
    assert "6 rows have an unknown delinquency" in found.notes
    assert "999 was read as days past due" in found.notes
    assert read_column("days_past_due", ["999"], unknown_delinquency=["999"]).column("days_past_due") == [
        None
    ]


@pytest.mark.parametrize(
    ("top", "is_hiding"), [("60+", True), ("61-120", True), ("90+", False), ("3+ mos", False)]
)
def test_a_bucket_that_could_hide_a_default_is_pointed_out(read_column, top, is_hiding):
    assert ("it hides any contract" in read_column("days_past_due", ["0", "31-60", top]).notes) == is_hiding
