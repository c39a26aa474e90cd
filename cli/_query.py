"""`obligor query`."""

import sys
from pathlib import Path

import click

from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, is_for_spreadsheet, note, print_safe_csv, print_table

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
    from obligor.warehouse import answer, write_csv, write_json
    from obligor.workspace import open_workspace

    text = sys.stdin.read() if sql == "-" else sql
    with answer(open_workspace(workspace), text) as result:
        match chosen_format(output_format):
            case "csv" if is_for_spreadsheet():
                print_safe_csv([[column[0] for column in result.description]])
                print_safe_csv(iter(result.fetchone, None))
            case "csv":
                write_csv(result, sys.stdout)
            case "json":
                write_json(result, sys.stdout)
            case _:
                import pandas as pd

                rows = result.fetchmany(_TERMINAL_ROWS + 1)
                frame = pd.DataFrame(
                    rows[:_TERMINAL_ROWS], columns=[column[0] for column in result.description], dtype=object
                )
                print_table(frame.convert_dtypes(), "table")
                if len(rows) > _TERMINAL_ROWS:
                    note(f"These are the first {_TERMINAL_ROWS} rows. For all of them, add --format csv.")
