"""`obligor query`."""

from __future__ import annotations

import csv
import json
import math
import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, is_for_spreadsheet, note, print_safe_csv, print_table
from obligor.errors import InputError

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_TERMINAL_ROWS = 200


@click.command("query")
@click.argument("sql", metavar="SQL")
@workspace_option
@format_option
def command(sql: str, workspace: Path, output_format: str | None) -> None:
    """Read-only SQL on the warehouse.

    SQL is one statement in DuckDB's dialect, or - to read it from standard input. "show tables" lists the
    tables. For example:

    \b
      obligor query "select quarter, count(*) filter (is_new_default) as defaults
                     from relationship_quarters group by quarter order by quarter"
    """
    from obligor.warehouse import answer
    from obligor.workspace import open_workspace

    text = sys.stdin.read() if sql == "-" else sql
    with answer(open_workspace(workspace), text) as result:
        match chosen_format(output_format):
            case "csv" if is_for_spreadsheet():
                print_safe_csv([_names(result)])
                print_safe_csv(iter(result.fetchone, None))
            case "csv":
                _print_csv(result)
            case "json":
                _print_json(result)
            case _:
                _print_first_rows(result)


def _print_first_rows(result: DuckDBPyConnection) -> None:
    import pandas as pd

    rows = result.fetchmany(_TERMINAL_ROWS + 1)
    frame = pd.DataFrame(rows[:_TERMINAL_ROWS], columns=_names(result), dtype=object)
    print_table(frame.convert_dtypes(), "table")
    if len(rows) > _TERMINAL_ROWS:
        note(f"These are the first {_TERMINAL_ROWS} rows. For all of them, add --format csv.")


def _print_csv(result: DuckDBPyConnection) -> None:
    """Stream a result of any size. Money keeps its exact digits."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_names(result))
    for row in _rows(result):
        writer.writerow(str(value).lower() if isinstance(value, bool) else value for value in row)


def _print_json(result: DuckDBPyConnection) -> None:
    """Stream a result as an array of objects."""
    names = _names(result)
    if len(set(names)) < len(names):
        raise InputError("JSON needs a different name for each column. Rename the repeated ones with `as`.")
    sys.stdout.write("[")
    for position, row in enumerate(_rows(result)):
        record = json.dumps(_plain(dict(zip(names, row, strict=True))), ensure_ascii=False, default=str)
        sys.stdout.write(f"{',' if position else ''}\n  {record}")
    sys.stdout.write("\n]\n")


def _names(result: DuckDBPyConnection) -> list[str]:
    return [name for name, *_ in result.description]


def _rows(result: DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    while rows := result.fetchmany(10_000):
        yield from rows


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value
