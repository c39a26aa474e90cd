import gzip
import io
import zipfile

import pytest

from obligor.errors import InputError, SettingsError
from obligor.reading._formats import delimited, limits
from obligor.reading._values import numbers, texts
from obligor.settings import validate_settings


def test_a_line_that_is_too_long(read, clean):
    with pytest.raises(InputError, match="line 7: longer than the limit of 1,000,000 characters"):
        read(clean.text() + "x" * 1_000_001)


def test_too_many_columns(read, clean):
    header, *rows = clean.cells()

    def widened(extra):
        return clean.text([header + [f"x{n}" for n in range(extra)], *(row + ["1"] * extra for row in rows)])

    assert read(widened(4_992)).table == clean.rows
    with pytest.raises(InputError, match="5,001 columns, and the limit is 5,000"):
        read(widened(4_993))


@pytest.mark.parametrize("form", ["gzip", "zip"])
def test_an_archive_that_unpacks_to_too_much(read, clean, monkeypatch, form):
    text = clean.text() + "West,1,1,2020-03-31,1,0,,\n" * 50_000
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("loans.csv", text)
    data = gzip.compress(text.encode()) if form == "gzip" else stream.getvalue()
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 10**6)
    with pytest.raises(InputError, match="more than the limit of 200 times its size"):
        read(data)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**5)
    with pytest.raises(InputError, match="Split it into several files"):
        read(data)


def test_archives_nested_too_deep(read, clean):
    data = clean.text().encode()
    for _ in range(4):
        data = gzip.compress(data)
    with pytest.raises(InputError, match="more than 3 archives"):
        read(data)


def test_too_many_malformed_rows(read, clean, monkeypatch):
    monkeypatch.setattr(limits, "MALFORMED_ROWS", 2)
    with pytest.raises(InputError, match="more than 2 rows that do not fit its header, from line 7"):
        read(clean.text() + "West,1,1,2020-03-31,1,000,0,,\n" * 3)


def test_too_many_horizons():
    with pytest.raises(SettingsError, match=r"(?s)horizons.*16"):
        validate_settings({"model": {"horizons": 17}}, "the test")


def test_a_clean_file_keeps_the_fast_path(read, clean, monkeypatch):
    """Only its last lines are looked at one by one, and no cell is rewritten."""
    slow_lines, rows = [], delimited.TextGrid._rows
    monkeypatch.setattr(
        delimited.TextGrid, "_rows", lambda grid, block: slow_lines.append(block.lines) or rows(grid, block)
    )
    monkeypatch.setattr(numbers, "number", None)
    monkeypatch.setattr(texts, "plain_id", None)
    body = "".join(f"West,{n:06},{n},2020-03-31,{n}.25,0,,2361\n" for n in range(5_000))
    assert len(read(",".join(clean.names) + "\n" + body).rows) == 5_000
    assert sum(slow_lines) == 30
