"""Runs a suite with Great Expectations on a DuckDB connection, and fetches the rows that fail it."""

import gc
import os
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, cast

import pandas as pd
from duckdb import DuckDBPyConnection

from obligor._sql import identifier, literal
from obligor.errors import CheckError
from obligor.quarters import format_quarter
from obligor.warehouse import Outcome

_SAMPLE_ROWS = 10
# Great Expectations keeps its context in a global.
_ONE_AT_A_TIME = threading.Lock()


class _Borrowed:
    """The caller's connection, whose transaction SQLAlchemy can see but never end."""

    con: DuckDBPyConnection | None = None

    def __getattr__(self, name: str) -> Any:
        if name in ("begin", "commit", "rollback", "close"):
            return lambda: None
        return getattr(self.con, name)


_BORROWED = _Borrowed()


def run_suite(
    con: DuckDBPyConnection, suite: Mapping[str, Any], rows: str, parameters: Mapping[str, float]
) -> list[Outcome]:
    """Validate the result of the query `rows`. An expectation that cannot be evaluated is an error."""
    view = f"checked_{suite['name']}"
    con.execute(f"create or replace temp view {view} as {rows}")
    with _lent(con):
        results = _validate(suite, view, parameters)
    outcomes = []
    for expectation in suite["expectations"]:
        meta = expectation["meta"]
        result = results[meta["name"]]
        if problem := _exception(result.exception_info):
            raise CheckError(f"The check {meta['name']} could not be run, so nothing was changed: {problem}")
        count, offenders = (
            (0, pd.DataFrame()) if result.success else _offenders(con, expectation, view, parameters)
        )
        labels = (
            meta["name"],
            suite["name"],
            expectation["severity"],
            expectation["description"],
            meta["remedy"],
        )
        outcomes.append(Outcome(*labels, count, offenders))
    con.execute(f"drop view {view}")
    return outcomes


@contextmanager
def _lent(con: DuckDBPyConnection) -> Iterator[None]:
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="great_expectations|sqlalchemy|duckdb_sqlalchemy")
        _BORROWED.con = con
        try:
            yield
        finally:
            _BORROWED.con = None


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Importing Great Expectations makes millions of lasting objects, which each collection would visit."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
@_without_garbage_collection()
def _datasource() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from duckdb_sqlalchemy import ConnectionWrapper
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    engine = {
        "creator": lambda: ConnectionWrapper(cast(DuckDBPyConnection, _BORROWED)),
        "isolation_level": "AUTOCOMMIT",
        "skip_autocommit_rollback": True,
    }
    context = gx.get_context(project_config=config, mode="ephemeral")
    return context.data_sources.add_sql("warehouse", connection_string="duckdb:///:memory:", kwargs=engine)


def _validate(suite: Mapping[str, Any], view: str, parameters: Mapping[str, float]) -> dict[str, Any]:
    source = _datasource()
    import great_expectations as gx

    if view not in source.get_asset_names():
        source.add_query_asset(view, query=f"select * from {view}").add_batch_definition_whole_table("all")
    batch = source.get_asset(view).get_batch_definition("all").get_batch()
    validation = batch.validate(
        gx.ExpectationSuite(**suite), result_format="BOOLEAN_ONLY", expectation_parameters=dict(parameters)
    )
    return {result.expectation_config.meta["name"]: result for result in validation.results}


def _exception(info: Mapping[str, Any]) -> str | None:
    """An error comes back as a failed result, described once or once a metric."""
    reports = [info] if "raised_exception" in info else list(info.values())
    return next((report["exception_message"] for report in reports if report["raised_exception"]), None)


def _offenders(
    con: DuckDBPyConnection, expectation: Mapping[str, Any], view: str, parameters: Mapping[str, float]
) -> tuple[int, pd.DataFrame]:
    """Great Expectations returns at most 200 rows, and a release must list every warning."""
    query = _unexpected_rows(expectation, view, parameters)
    template = expectation["meta"].get("detail")
    if template is None:
        [(count,)] = con.execute(f"select count(*) from ({query})").fetchall()
        return max(count, 1), con.execute(f"from ({query}) order by all limit {_SAMPLE_ROWS}").df()
    findings = []
    names = [column[0] for column in con.execute(f"from ({query}) order by all").description]
    for values in con.fetchall():
        row = dict(zip(names, values, strict=True))
        quarter = row.get("quarter_index")
        words = row | {"quarter": "undated" if quarter is None else format_quarter(quarter)}
        findings.append((quarter, row.get("lender_id"), template.format(**words)))
    return len(findings), pd.DataFrame(
        findings, columns=["quarter_index", "lender_id", "detail"], dtype=object
    )


def _unexpected_rows(expectation: Mapping[str, Any], view: str, parameters: Mapping[str, float]) -> str:
    given: dict[str, Any] = {
        name: parameters[value["$PARAMETER"]] if isinstance(value, dict) else value
        for name, value in expectation["kwargs"].items()
    }
    if expectation["type"] == "unexpected_rows_expectation":
        return given["unexpected_rows_query"].format(batch=view)
    column = identifier(given["column"])
    match expectation["type"]:
        case "expect_column_values_to_not_be_null":
            condition = f"{column} is null"
        case "expect_column_values_to_be_in_set":
            condition = f"{column} not in ({', '.join(map(literal, given['value_set']))})"
        case _:
            condition = " or ".join(
                f"{column} {sign}{'=' if given.get(f'strict_{end}') else ''} {given[f'{end}_value']!r}"
                for end, sign in (("min", "<"), ("max", ">"))
                if f"{end}_value" in given
            )
    return f"select * from {view} where {condition}"
