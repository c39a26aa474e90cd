"""Random tables, written by other libraries in random dialects, are read back as they were."""

import csv
import gzip
import io
from datetime import date

import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

from obligor.errors import InputError

# Between letters, so that no name is a blank, a dressed number or padded.
names = st.text("abZ09 ,;|\t\"'\\=<>&%é€\n", max_size=8).map("A{}z".format)
ids = st.text("0123456789", min_size=1, max_size=20) | names
rows = st.lists(
    st.tuples(
        names,
        ids,
        ids,
        st.dates(date(1960, 1, 1), date(2024, 12, 31)),
        st.none() | st.decimals(-(10**9), 10**9, places=2),
        st.none() | st.integers(0, 900),
        st.sampled_from([None, "bankruptcy", "charge_off", "fee_waiver"]),
        st.none() | st.integers(11, 999_999).map(str),
    ),
    min_size=1,
    max_size=45,
)
DATE_ORDERS = {"%Y-%m-%d": None, "%d%b%Y": None, "%d-%b-%y": None, "%Y%m%d": None}
DATE_ORDERS |= {"%m/%d/%Y": "mdy", "%d.%m.%Y": "dmy", "%d/%m/%y": "dmy"}
dialects = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;|\t"),
        "end": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "date": st.sampled_from(list(DATE_ORDERS)),
        "marks": st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]),
        "negative": st.sampled_from(["-{}", "({})", "{}-"]),
        "currency": st.sampled_from(["{}", "${}", "{} €"]),
        "blank": st.sampled_from(["", "NA", ".", "NULL"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "order": st.permutations(range(8)),
        "title": st.sampled_from([[], [["Quarterly report"], []]]),
        "footer": st.sampled_from([[], [[], ["Total", "12"]]]),
        "pack": st.sampled_from([bytes, gzip.compress]),
    }
)


def written(clean, table, dialect):
    def amount(value):
        digits = f"{abs(value):,}".translate(dict(zip(b",.", dialect["marks"], strict=True)))
        return dialect["currency"].format(dialect["negative"].format(digits) if value < 0 else digits)

    spellings = [str, str, str, lambda day: day.strftime(dialect["date"]), amount, str, dialect["case"], str]
    header = [dialect["case"](clean.names[n]) for n in dialect["order"]]
    body = [
        [dialect["blank"] if row[n] is None else spellings[n](row[n]) for n in dialect["order"]]
        for row in table
    ]
    cells = [*dialect["title"], header, *body, *dialect["footer"]]
    text = clean.text(cells, dialect["delimiter"], dialect["end"], dialect["quoting"])
    return dialect["pack"](text.encode(dialect["encoding"]))


@settings(max_examples=50)
@given(rows, dialects)
def test_text_is_read_back_or_names_the_setting_with_which_it_is(read, clean, table, dialect):
    data = written(clean, table, dialect)
    try:
        found = read(data)
    except InputError as error:
        assert "date_order" in str(error)
        found = read(data, date_order=DATE_ORDERS[dialect["date"]])
    assert found.table == table


@settings(max_examples=8)
@given(rows)
def test_a_workbook_is_read_back(read, clean, table):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (clean.names, *table):
        book.active.append(row)
    book.save(stream)
    assert read(stream.getvalue()).table == table


@settings(max_examples=40)
@given(st.data())
def test_a_damaged_line_is_loaded_or_counted_and_spoils_no_other(read, clean, data):
    lines = clean.text().splitlines()
    lines += lines[1:]
    number = data.draw(st.integers(1, len(lines) - 1))
    start = data.draw(st.integers(0, len(lines[number])))
    end = start + data.draw(st.integers(0, 30))
    lines[number] = lines[number][:start] + data.draw(st.text("\",;' x(", max_size=3)) + lines[number][end:]
    found = read("\n".join([*lines, ""]), decimal=".")
    intact = {line: row for line, row in enumerate(clean.rows * 2, 2) if line != number + 1}
    assert intact.items() <= dict(zip(found.column("line"), found.table, strict=False)).items()
    assert len(found.table) + sum(found.passed_over.values()) == 10
