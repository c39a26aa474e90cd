"""`obligor run`."""

from pathlib import Path

import click

from obligor.cli._options import QUARTER, workspace_option

allow_missing_option = click.option(
    "--allow-missing", is_flag=True, help="Publish even if a lender's delivery is missing or incomplete."
)
wait_option = click.option("--wait", is_flag=True, help="If another run holds the workspace, wait for it.")


@click.command("run")
@workspace_option
@click.option("--as-of", type=QUARTER, help="Default: the last complete quarter in the data.")
@click.option("--catch-up", is_flag=True, help="Also publish the quarters missed since the release before.")
@allow_missing_option
@wait_option
def command(workspace: Path, as_of: str | None, catch_up: bool, allow_missing: bool, wait: bool) -> None:
    """The quarterly job: ingest, then publish a quarter."""
    from obligor._progress import show_progress
    from obligor.flows import start_run
    from obligor.workspace import open_workspace

    with show_progress():
        book = open_workspace(workspace)
        folders = start_run(book, as_of, allow_missing=allow_missing, catch_up=catch_up, wait=wait)
    click.echo(f"Report: {folders[-1] / 'report.html'}")
