import csv
import itertools
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from obligor import init_workspace
from obligor.settings import validate_settings
from obligor.warehouse import connect, ingest

HEADER = "lender_id,obligor_id,contract_id,report_date,balance,days_past_due,event"


class Book:
    """A workspace, with short ways to deliver rows to it and to read it."""

    def __init__(self, folder, settings):
        self.workspace = init_workspace(folder, settings=settings)

    def deliver(self, name, rows, header=HEADER, kind="contracts"):
        """Rows are lines of CSV or tuples. Those shorter than the header are padded."""
        names = header.split(",")
        path = self.workspace.inbox / kind / name
        path.parent.mkdir(exist_ok=True)
        with path.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(names)
            for row in rows:
                cells = row.split(",") if isinstance(row, str) else list(row)
                writer.writerow(cells + [""] * (len(names) - len(cells)))
        return path

    def ingest(self, checks=None):
        return ingest(self.workspace, checks)

    def load(self, name, rows, *arguments, **options):
        self.deliver(name, rows, *arguments, **options)
        return self.ingest()

    def configure(self, **settings):
        self.workspace = replace(self.workspace, settings=validate_settings(settings, "the test"))

    def rows(self, sql):
        with connect(self.workspace, read_only=True) as con:
            return con.execute(sql).fetchall()

    def states(self):
        return self.rows("from relationship_states order by lender_id, obligor_id, quarter")

    def story(self, obligor, column="status"):
        rows = self.rows(
            f"select quarter, {column} from relationship_states where obligor_id = '{obligor}' order by 1"
        )
        return dict(rows)

    def everything(self):
        tables = self.rows("select table_schema, table_name from information_schema.tables order by all")
        with connect(self.workspace, read_only=True) as con:
            return {name: con.execute(f"from {name[0]}.{name[1]} order by all").fetchall() for name in tables}


@pytest.fixture(scope="session")
def new_book(tmp_path_factory):
    folder, numbers = tmp_path_factory.mktemp("books"), itertools.count()
    return lambda **settings: Book(folder / str(next(numbers)), {"compute": {"threads": 1}} | settings)


@pytest.fixture
def case(new_book):
    """A book that holds a folder of tests/input_cases, with its settings unless others are given."""

    def book_of(name, **settings):
        folder = Path(__file__).parents[1] / "input_cases" / name
        own = [tomllib.loads(path.read_text()) for path in folder.glob("settings.toml")]
        book = new_book(**(settings or next(iter(own), {})))
        for path in folder.glob("*.csv"):
            shutil.copy(path, book.workspace.inbox / "contracts")
        return book

    return book_of


@pytest.fixture
def book(new_book):
    return new_book()


@pytest.fixture(scope="session")
def steady():
    """The rows of a lender's current loans on one date."""

    def rows(day, count=40, lender="A", balance=1000, days=0, start=0):
        return [(lender, f"o{n}", f"{lender}{n}", day, balance, days) for n in range(start, start + count)]

    return rows
