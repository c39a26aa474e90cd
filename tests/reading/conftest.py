import csv
import io
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

from obligor.reading import Delivery, stage
from obligor.settings import validate_settings

NAMES = "lender_id,obligor_id,contract_id,report_date,balance,days_past_due,event,naics".split(",")  # noqa: SIM905
ROWS = [
    ("Crédit Nord", "00123", "1", date(2020, 3, 31), Decimal("60000.00"), 0, None, "236115"),
    ("Crédit Nord", "00123", "2", date(2020, 3, 31), Decimal("-1200.50"), 31, None, "31"),
    ("O’Hara, Jones & Co", "123", "3", date(2020, 3, 31), Decimal("1234567.89"), 91, "bankruptcy", "4451"),  # noqa: RUF001
    ("Crédit Nord", "00123", "1", date(2020, 6, 30), Decimal("950.25"), 61, None, "236115"),
    ("West", "456", "4", date(2020, 6, 30), Decimal("0.00"), 121, "charge_off", None),
]


@dataclass
class Result:
    """A staged file. Its rows are dictionaries, in the file's order."""

    rows: list
    rejects: list
    passed_over: dict
    notes: str

    def column(self, name):
        return [row[name] for row in self.rows]

    @property
    def table(self):
        """To compare with the clean rows. A rejected row can never pass for equal."""
        return [tuple(row[name] for name in NAMES) for row in self.rows] + self.rejects


class Clean:
    """The clean table, and ways to write it."""

    names, rows = NAMES, ROWS

    def cells(self, **spellings):
        """With its header. Each keyword is a function that writes one column's values."""

        def spelled(name, value):
            return "" if value is None else spellings.get(name, str)(value)

        return [list(NAMES), *([*map(spelled, NAMES, row)] for row in ROWS)]

    def text(self, cells=None, delimiter=",", lineterminator="\n", quoting=csv.QUOTE_MINIMAL, **spellings):
        stream = io.StringIO()
        writer = csv.writer(stream, delimiter=delimiter, lineterminator=lineterminator, quoting=quoting)
        writer.writerows(self.cells(**spellings) if cells is None else cells)
        return stream.getvalue()


@pytest.fixture(scope="session")
def clean():
    return Clean()


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parents[1] / "input_cases"


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Stage text, bytes, a path or a delivery. Keywords are the settings of its kind of input."""
    folder = tmp_path_factory.mktemp("files")
    con = duckdb.connect(config={"threads": 1})

    def staged(content, name="loans.csv", kind="contracts", settings=None, **source):
        if isinstance(content, str | bytes):
            (folder / "file").write_bytes(content.encode() if isinstance(content, str) else content)
            content = folder / "file"
        delivery = content if isinstance(content, Delivery) else Delivery(content, name, kind)
        with stage(con, delivery, settings or validate_settings({kind: source}, "the test")) as found:
            rows = con.sql(f"from {found.rows} order by part, line").to_arrow_table().to_pylist()
            rejects = con.execute(f"select line, reason, detail from {found.rejects} order by 1").fetchall()
            assert (found.loaded, found.rejected) == (len(rows), len(rejects))
            return Result(rows, rejects, found.passed_over, "\n".join(found.notes))

    with con:
        yield staged


@pytest.fixture(scope="session")
def read_column(read, clean):
    """Stage some cells as one column of an otherwise clean file."""

    def staged(name, cells, delimiter=",", **source):
        usual = {"report_date": "2020-03-31", "balance": "100", "days_past_due": "0"}
        rows = [{"contract_id": f"c{n}", **usual, name: cell} for n, cell in enumerate(cells)]
        return read(clean.text([list(rows[0]), *(row.values() for row in rows)], delimiter), **source)

    return staged
