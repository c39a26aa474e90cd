"""A new table takes its declaration and its builder, and nothing else."""

import io
import json
import shutil

import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from books import copy_of, published_tiny_book
from click.testing import CliRunner

from obligor import load_release
from obligor.cli import main
from obligor.publishing import _further_tables, reproduce_release
from obligor.publishing._building import publish_quarter
from obligor.quarters import parse_quarter
from obligor.releases import data_dictionary, diff_releases, list_releases, read_manifest
from obligor.report import export_workbook
from obligor.store import _catalogue, catalogue, read_table, table_names
from obligor.store._catalogue import CatalogueError
from obligor.walk import walk_forward

DECLARATION = """
[sector_balances]
holds = "The balance of each sector"
grain = "One row per sector"
key = ["sector"]
columns = { sector = {}, balance = {} }
"""


def sector_balances(history, folder):
    book = read_table(folder, "covariates", ["sector", "balance"]).to_pandas()
    return book.groupby("sector", as_index=False).sum()


@pytest.fixture
def book(tmp_path):
    return copy_of(published_tiny_book(), tmp_path / "book")


@pytest.fixture
def declare(book, tmp_path, monkeypatch):
    def add(text):
        folder = shutil.copytree(_catalogue.FOLDER, tmp_path / "catalogue")
        (folder / "9_new.toml").write_text(text)
        monkeypatch.setattr(_catalogue, "FOLDER", folder)
        catalogue.cache_clear()

    yield add
    catalogue.cache_clear()


def publish_again(book):
    quarter = parse_quarter("2024Q4")
    return publish_quarter(walk_forward(book, quarter), quarter)


def dictionary(*words):
    return CliRunner().invoke(main, ["releases", "tables", *words])


def test_it_is_then_everywhere(book, declare, monkeypatch, tmp_path):
    declare(DECLARATION)
    monkeypatch.setitem(_further_tables.BUILDERS, "sector_balances", sector_balances)
    folder = publish_again(book)

    rows = load_release(folder).table("sector_balances")
    assert rows.balance.sum() == pytest.approx(read_manifest(folder)["summary"]["balance"]) and len(rows) == 2
    assert "sector_balances.parquet" in read_manifest(folder)["files"]
    workbook = openpyxl.load_workbook(export_workbook(folder, tmp_path / "a.xlsx"), read_only=True)
    assert ("sector_balances", 2, "The balance of each sector") in list(workbook["Contents"].values)
    assert ("sector_balances", "balance", "double", "money") in [
        row[:4] for row in workbook["columns"].values
    ]
    assert "pds" not in workbook.sheetnames
    differing = diff_releases(book, None).query("section == 'tables'")
    assert differing[["item", "old", "new"]].to_numpy().tolist() == [["sector_balances", None, 2]]
    assert reproduce_release(book).tables.set_index("table").result["sector_balances"] == "identical"
    assert pd.read_csv(io.StringIO(dictionary("sector_balances").stdout)).column.tolist() == [
        "sector",
        "balance",
    ]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("", "sector_balances is declared for the step 'further_tables', which did not write it"),
        ('step = "calibration"', "sector_balances is declared for the step 'calibration', which did not"),
        ('step = "calibrate"', "sector_balances is declared for the step 'calibrate'. Choose from"),
    ],
)
def test_a_declaration_without_a_builder_publishes_nothing(book, declare, step, message):
    declare(DECLARATION + step)
    with pytest.raises((CatalogueError, ValueError), match=message):
        publish_again(book)
    assert len(list_releases(book)) == 2


def test_a_builder_without_a_declaration_publishes_nothing(book, monkeypatch):
    monkeypatch.setitem(_further_tables.BUILDERS, "sector_balances", sector_balances)
    with pytest.raises(CatalogueError, match="No table 'sector_balances' is declared"):
        publish_again(book)
    assert len(list_releases(book)) == 2


def test_the_dictionary_has_every_published_column_with_its_type():
    release, found = load_release(published_tiny_book().root), data_dictionary()
    always = found.tables[~found.tables.notes.str.contains("Only if")]
    assert table_names(release.folder) == always.table.tolist()
    assert {*found.columns.unit} - {""} == {*found.units.unit}
    for name, columns in found.columns[found.columns.table.isin(always.table)].groupby("table"):
        published = {f.name: str(f.type) for f in pq.read_schema(release.folder / f"{name}.parquet")}
        described = dict(zip(columns.column, columns.type, strict=True))
        if described.pop("(others)", None) is None:
            assert list(published) == list(described), name
        assert name == "covariances" or described.items() <= published.items(), name


def test_the_command_lists_tables_and_columns_without_a_workspace():
    assert [row["table"] for row in json.loads(dictionary("--format", "json").stdout)] == list(catalogue())
    assert len(pd.read_csv(io.StringIO(dictionary("--columns").stdout))) == len(data_dictionary().columns)
    shown = dictionary("portfolio", "--format", "table").stdout
    assert "One row per origin and sector. Key: origin, sector." in shown and "mean_one_year_pd" in shown
    refused = dictionary("portfolios")
    assert refused.exit_code == 1 and "has no table 'portfolios'. Choose from: accuracy," in refused.stderr
