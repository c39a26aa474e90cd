"""`obligor pull`."""

from pathlib import Path

import click

from obligor.cli import _ingest
from obligor.cli._options import workspace_option
from obligor.cli._run import wait_option


@click.command("pull")
@workspace_option
@click.option("--full", is_flag=True, help="Read all quarters again, and not only the recent ones.")
@wait_option
@click.pass_context
def command(context: click.Context, workspace: Path, full: bool, wait: bool) -> None:
    """Pull from the databases that the settings name, and ingest.

    run and backfill pull too. `obligor settings database` explains how to name a database and a query.
    """
    from obligor._progress import show_progress
    from obligor.flows import start_pull
    from obligor.workspace import open_workspace

    with show_progress():
        start_pull(open_workspace(workspace), full=full, wait=wait)
    context.invoke(_ingest.command, workspace=workspace, wait=wait)
