"""The declarations of a release's tables, their one writer and their one reader."""

import json
import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import obligor.validation
from obligor.errors import FormatError, InputError
from obligor.store import (
    _catalogue,
    catalogue,
    open_table,
    read_table,
    require_tables,
    table_names,
    write_table,
)
from obligor.store._catalogue import CatalogueError, shared
from obligor.validation._judging.tables import gathered_tables

COLUMNS = [(table.name, column) for table in catalogue().values() for column in table.columns.values()]
PORTFOLIO = {
    "origin": "2024Q4",
    "sector": ["all", "retail"],
    "relationships": 2,
    "balance": 9,
    "mean_pd": 0.1,
}


def test_only_the_tables_that_once_published_a_second_name_have_one():
    second = {(table, c.name, c.published_as) for table, c in COLUMNS if c.published_as != c.name}
    assert second == {
        ("portfolio", "mean_pd", "mean_one_year_pd"),
        ("calibration_sectors", "mean_pd", "mean_one_year_pd"),
        ("backtest", "defaults", "realised_defaults"),
        ("excess_default_rates", "defaults", "realised_defaults"),
        ("lender_excess", "defaults", "realised_defaults"),
        ("data_quarters", "defaults", "new_defaults"),
        ("cycle_fits", "realised_rate", "default_rate"),
        ("cycle_history", "realised_rate", "default_rate"),
    }, "A new column is published under its quantity's own name."
    spellings = {spelling: name for _, name, spelling in second}
    assert not [f"{table}.{c.name} is {spellings[c.name]}" for table, c in COLUMNS if c.name in spellings]


def test_a_meaning_has_one_name_and_a_shared_column_is_declared_once():
    names, uses = defaultdict(set), Counter()
    for _, column in COLUMNS:
        names[column.meaning].add(column.name)
        uses[column.name, column.meaning] += 1
    assert not [found for found in names.values() if len(found) > 1]
    assert not [name for (name, _), count in uses.items() if count > 1 and name not in shared()["columns"]]
    assert shared()["columns"].keys() <= {column.name for _, column in COLUMNS}


def test_each_validation_table_has_code_that_adds_its_rows():
    """One without would be published without rows, as is right for a young book."""
    source = "".join(path.read_text() for path in Path(obligor.validation.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'tables\.add\(\s*"(\w+)"', source)) == set(gathered_tables())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"columns": {"spread": {}}}, "spread needs a meaning and a unit"),
        ({"columns": {"spread": {"unit": "bp", "meaning": "It"}}}, "unit 'bp'. The units are: id, label"),
        ({"key": ["grade"]}, "the key has 'grade', which is not a column"),
        ({"keys": []}, "keys"),
    ],
)
def test_a_faulty_declaration_says_where_it_is(fields, message):
    sound = {"holds": "It", "grain": "One row", "key": [], "columns": {"sector": {}}}
    with pytest.raises(CatalogueError, match=f"here.*{message}"):
        _catalogue._table("spreads", sound | fields, "here")


def test_a_misspelt_table_or_column_is_refused_with_the_name_that_was_meant(tmp_path):
    with pytest.raises(CatalogueError, match="Did you mean 'grades'"):
        read_table(tmp_path, "grdes")
    with pytest.raises(CatalogueError, match=r"no column 'gade'\. Did you mean 'grade'"):
        read_table(tmp_path, "grades", ["gade", "sector"])


def test_a_table_is_published_as_declared_and_read_by_the_codes_names(tmp_path):
    write_table(tmp_path, "portfolio", pd.DataFrame(PORTFOLIO).iloc[:, ::-1])
    with open_table(tmp_path, "portfolio") as file:
        assert file.schema_arrow.names == ["origin", "sector", "relationships", "balance", "mean_one_year_pd"]
    assert read_table(tmp_path, "portfolio").schema == catalogue()["portfolio"].schema
    found = read_table(tmp_path, "portfolio", ["mean_pd"], only=("sector", pa.array(["retail"])))
    assert found.to_pylist() == [{"mean_pd": 0.1}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="balance"), "portfolio lacks balance"),
        (lambda rows: rows.assign(spread=1), "portfolio has the undeclared spread"),
        (lambda rows: rows.rename(columns={"mean_pd": "mean_one_year_pd"}), "lacks mean_pd"),
        (
            lambda rows: rows.assign(balance="9"),
            r"portfolio\.balance is \w*string, and is declared as double",
        ),
        (lambda rows: rows.assign(relationships=1.5), r"portfolio\.relationships does not fit int64"),
        (lambda rows: rows.assign(sector="all"), "more than one row for .*'sector': 'all'"),
        (lambda rows: rows.assign(sector=None), "more than one row for .*'sector': None"),
        (lambda rows: iter([rows]), "came in batches"),
    ],
)
def test_the_writer_refuses_what_is_not_as_declared(tmp_path, change, message):
    with pytest.raises(CatalogueError, match=f"{message}.*obligor/store/catalogue"):
        write_table(tmp_path, "portfolio", change(pd.DataFrame(PORTFOLIO)))
    assert not table_names(tmp_path)


def test_every_batch_is_checked_and_a_books_own_columns_pass(tmp_path):
    def batch(*obligors):
        ids = pa.array(obligors).dictionary_encode()
        columns = {"lender_id": ["A"] * 2, "obligor_id": ids, "sector": ["retail"] * 2}
        return pa.table(columns | dict.fromkeys(("balance", "one_year_pd", "income"), np.ones(2)))

    write_table(tmp_path, "covariates", iter([batch("a", "b"), batch("c", "d")]))
    found = read_table(tmp_path, "covariates", ["obligor_id", "income", "score"])
    assert found.schema == pa.schema({"obligor_id": pa.string(), "income": pa.float64()}) and len(found) == 4
    with pytest.raises(CatalogueError, match="'obligor_id': 'c'"):
        write_table(tmp_path, "covariates", iter([batch("a", "b"), batch("c", "c")]))


def publish(folder):
    files = {path.name: {"bytes": path.stat().st_size} for path in folder.iterdir()}
    fields = ("as_of", "revision", "published_at", "fingerprint", "reasons", "settings", "inputs", "summary")
    (folder / "manifest.json").write_text(
        json.dumps(dict.fromkeys(fields) | {"format_version": 1, "files": files})
    )


def test_what_a_release_never_had_is_empty_unless_it_is_needed(tmp_path):
    pq.write_table(pa.table({"sector": ["all"]}), tmp_path / "portfolio.parquet")
    pq.write_table(pa.table({"stage": [1]}), tmp_path / "a_later_table.parquet")
    publish(tmp_path)
    assert table_names(tmp_path) == ["portfolio", "a_later_table"]
    assert read_table(tmp_path, "portfolio").to_pylist() == [dict.fromkeys(PORTFOLIO) | {"sector": "all"}]
    assert read_table(tmp_path, "cycle_path") == catalogue()["cycle_path"].schema.empty_table()
    with pytest.raises(FormatError, match=r"cycle_path\.parquet is missing.*model_tables"):
        require_tables(tmp_path, "portfolio", "cycle_path")
    with (
        pytest.raises(InputError, match="Choose from: a_later_table, portfolio"),
        open_table(tmp_path, "pds"),
    ):
        pass
    with pytest.raises(CatalogueError, match="No table 'portfolios' is declared"):
        read_table(tmp_path, "portfolios")


@pytest.mark.parametrize(
    "damage",
    [
        Path.unlink,
        lambda path: path.write_bytes(bytes(path.stat().st_size)),
        lambda path: pq.write_table(pa.table({"sector": ["all"]}), path),
    ],
)
def test_a_listed_file_that_is_gone_or_damaged_is_named(tmp_path, damage):
    write_table(tmp_path, "portfolio", pd.DataFrame(PORTFOLIO))
    publish(tmp_path)
    damage(tmp_path / "portfolio.parquet")
    with pytest.raises(FormatError, match=r"portfolio\.parquet is missing or damaged.*backup"):
        read_table(tmp_path, "portfolio")
