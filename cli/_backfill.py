"""`obligor backfill`."""

from pathlib import Path

import click

from obligor.cli._options import QUARTER, workspace_option
from obligor.cli._run import allow_missing_option, wait_option


@click.command("backfill")
@workspace_option
@click.option("--from", "first", type=QUARTER, help="Default: the first origin.")
@click.option("--to", "last", type=QUARTER, help="Default: the last complete quarter in the data.")
@allow_missing_option
@wait_option
def command(workspace: Path, first: str | None, last: str | None, allow_missing: bool, wait: bool) -> None:
    """Ingest, then publish every quarter of a range that is not up to date."""
    from obligor._progress import show_progress
    from obligor.flows import start_backfill
    from obligor.workspace import open_workspace

    with show_progress():
        book = open_workspace(workspace)
        folders = start_backfill(book, first, last, allow_missing=allow_missing, wait=wait)
    click.echo(f"Report: {folders[-1] / 'report.html'}")
    click.echo(f"All releases: {book.releases / 'index.html'}")
