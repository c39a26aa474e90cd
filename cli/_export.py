"""`obligor export`."""

from pathlib import Path

import click

from obligor.cli._options import workspace_option
from obligor.cli._release_option import open_release
from obligor.errors import InputError


@click.command("export")
@click.argument("release", required=False)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["xlsx", "sql"]),
    default="xlsx",
    help="xlsx writes the tables as a workbook, and sql prints the model as one query. Default: xlsx.",
)
@click.option(
    "--dialect",
    metavar="NAME",
    help="The query's database: duckdb, postgres, tsql (SQL Server) or snowflake. Default: duckdb.",
)
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="The file to write. Default for a workbook: for example 2024Q4-r1.xlsx, in the current folder.",
)
@click.option(
    "--table",
    "tables",
    multiple=True,
    metavar="NAME",
    help="Only this table; repeat it for more. Tables of every borrower, such as pds, must be named.",
)
@workspace_option
def command(
    release: str | None,
    output_format: str,
    dialect: str | None,
    output: Path | None,
    tables: tuple[str, ...],
    workspace: Path,
) -> None:
    """Write a release's tables to one Excel workbook, or its model as SQL.

    RELEASE is a quarter (2024Q4), a revision (2024Q4/r2), latest, or a release's folder. Default: the
    current release.
    """
    if output_format == "sql":
        if tables:
            raise click.UsageError("--table chooses a workbook's sheets. Leave it out with --format sql.")
        _export_query(workspace, release, dialect or "duckdb", output)
        return
    if dialect:
        raise click.UsageError("--dialect is for a query. Add --format sql.")

    from obligor.releases import find_release
    from obligor.report import export_workbook

    folder = find_release(workspace, release)
    click.echo(f"Wrote {export_workbook(folder, output, tables=tables)}")


def _export_query(workspace: Path, release: str | None, dialect: str, output: Path | None) -> None:
    from obligor.decisions import scoring_query

    if output and (output.resolve().parent / "model.json").is_file():
        raise InputError(f"{output} would be inside a release, which must never change. Write it elsewhere.")
    # As bytes, so that the names of categories are UTF-8 whatever the terminal's encoding.
    query = scoring_query(open_release(workspace, release), dialect).encode()
    if output:
        output.write_bytes(query + b"\n")
        click.echo(f"Wrote {output}")
    else:
        click.echo(query)
