import csv
import unicodedata

import pytest

from obligor.errors import InputError
from obligor.reading._formats import decoding


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, clean, encoding):
    found = read(clean.text().encode(encoding))
    assert found.table == clean.rows
    assert ("read as Windows-1252" in found.notes) == (encoding == "cp1252")


def test_another_code_page_is_named_in_the_settings(read, clean):
    data = clean.text(lender_id=lambda _: "Šťastný").encode("cp1250")
    with pytest.raises(InputError, match=r"line 2: the text is not UTF-8 or Windows-1252.*`encoding`"):
        read(data)
    assert set(read(data, encoding="cp1250").column("lender_id")) == {"Šťastný"}


def test_a_stray_windows_byte_spoils_nothing_beside_it(read, clean):
    data = clean.text(lender_id=lambda _: "Noë Crédit").encode().replace("ë".encode(), b"\xeb", 1)
    assert set(read(data).column("lender_id")) == {"Noë Crédit"}


def test_windows_characters_that_happen_to_be_valid_utf_8(read, clean):
    name = "JOSÉ\u2019S CAFÉ"
    assert set(read(clean.text(lender_id=lambda _: name).encode("cp1252")).column("lender_id")) == {name}


def test_a_name_is_the_same_with_decomposed_accents_and_no_break_spaces(read, clean):
    text = unicodedata.normalize("NFD", clean.text()).replace(" Nord", "\xa0Nord", 1)
    assert read(text).table == clean.rows


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends(read, clean, end):
    assert read(clean.text(lineterminator=end)).table == clean.rows
    assert read(clean.text(lineterminator=end).rstrip()).table == clean.rows


@pytest.mark.parametrize(
    "title",
    ["Loan book\n", "Loan book,,,,,,,\n,,,,,,,\n", "sep=,\n", "# Balance, as of 31 March\nUnit: USD\n\n"],
)
def test_a_title_above_the_header(read, clean, title):
    found = read(title + clean.text())
    assert found.table == clean.rows
    assert found.rows[0]["line"] == title.count("\n") + 2


@pytest.mark.parametrize(
    "footer", ["Total,,,,1294317.64,,,", "Grand total:,5", ",,,,1294317.64,,,", "(5 rows)", "Source: ledger"]
)
def test_a_footer_is_counted_and_shown(read, clean, footer):
    found = read(f"{clean.text()}\n{footer}\n")
    assert found.table == clean.rows
    assert found.passed_over == {"blank_row": 1, "footer": 1}
    assert "line 8: passed over as a footer" in found.notes


@pytest.mark.parametrize("lender", ["Total", "Source Bank", "#1 Leasing"])
def test_a_last_row_that_only_begins_like_a_footer_is_data(read, clean, lender):
    assert read(clean.text(lender_id=lambda _: lender)).column("lender_id") == [lender] * 5


def test_blank_rows_rules_and_repeated_headers_are_counted(read, clean):
    header, *rows = clean.cells()
    found = read(clean.text([header, ["---"] * 8, *rows[:2], [], [""] * 8, header, *rows[2:]]))
    assert found.table == clean.rows
    assert found.passed_over == {"blank_row": 3, "repeated_header": 1}


@pytest.mark.parametrize(
    "spell",
    [str.upper, lambda name: f" {name.replace('_', ' ').title()} ", lambda name: name.replace("_", "")],
)
def test_headers_in_another_case_order_and_spacing(read, clean, spell):
    header, *rows = clean.cells()
    assert read(clean.text([row[::-1] for row in ([*map(spell, header)], *rows)])).table == clean.rows


def test_extra_columns_padding_and_quotes(read, clean):
    header, *rows = clean.cells()
    remark = 'Said "soon",\non two lines'
    for text in (
        clean.text([["", *header, "remark"], *([n, *row, remark] for n, row in enumerate(rows))]),
        clean.text([header, *([*row, ""] for row in rows)]),
        clean.text([[f" {cell} " for cell in row] for row in (header, *rows)]),
        clean.text(quoting=csv.QUOTE_ALL),
    ):
        assert read(text).table == clean.rows


def test_columns_that_change_between_deliveries(read, clean):
    source = {"columns": {"balance": ["UPB", "Outstanding"]}, "covariates": {"ltv": "number"}}
    for name in ("UPB", "Outstanding", "balance"):
        found = read(clean.text().replace("balance", name), **source)
        assert found.table == clean.rows
        assert "no column for ltv: left blank" in found.notes
    with pytest.raises(InputError, match=r"no column for balance \(mapped to 'UPB'"):
        read(clean.text().replace("balance", "Owed"), **source)


def test_a_mapped_event_column_cannot_go_missing_and_an_unmapped_one_is_pointed_out(read, clean):
    with pytest.raises(InputError, match="no column for event"):
        read(clean.text().replace("event", "Remark"), columns={"event": "Status"})
    assert (
        "without event. If that is its column 'Status'" in read(clean.text().replace("event", "Status")).notes
    )


def test_two_columns_of_one_name_are_refused(read, clean):
    with pytest.raises(InputError, match="columns 5 and 8 are both named 'balance'"):
        read(clean.text().replace("naics", "Balance"))


@pytest.mark.parametrize(
    "line", ["West,9,9,2020-03-31,1,200.50,0,,", '"West,9,9,2020-03-31,1,0,,', "West,9,9,2020-03"]
)
def test_a_malformed_row_costs_only_itself(read, clean, line):
    lines = clean.text().splitlines()
    found = read("\n".join([*lines[:2], line, *lines[2:]]))
    assert found.table[:-1] == clean.rows
    assert found.table[-1][:2] == (3, "malformed_row")


@pytest.mark.parametrize("size", [50, 777, 4_000])
def test_where_the_blocks_of_a_long_file_are_cut_changes_nothing(read, clean, monkeypatch, size):
    header, *rows = clean.cells()
    cells = [["Loans"], [*header, "remark"]]
    for n in range(40):
        cells += [[*row, "two\nlines" if n % 7 == 0 else ""] for row in rows] + [[]] * (n % 11 == 0)
    text = clean.text([*cells, ["Total", "200"]])
    whole = read(text)
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", size)
    assert read(text) == whole
    assert whole.table == clean.rows * 40


def test_a_file_as_long_as_a_full_sheet_is_pointed_out(read, clean):
    row = "West,1,1,2020-03-31,1,0,,\n"
    assert "65,536 lines" in read(clean.text() + row * 65_530).notes
    assert read(clean.text() + row * 65_531).notes == ""
