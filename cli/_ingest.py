"""`obligor ingest`."""

from pathlib import Path

import click

from obligor.cli._options import workspace_option
from obligor.cli._output import note
from obligor.cli._run import wait_option


@click.command("ingest")
@workspace_option
@wait_option
def command(workspace: Path, wait: bool) -> None:
    """Load and check the inbox, and build the default flags."""
    from obligor._lock import hold_workspace
    from obligor._machine_faults import resource_errors_explained
    from obligor._progress import show_progress
    from obligor._runs import recorded_run, stage
    from obligor.expectations import check_warehouse
    from obligor.warehouse import ingest
    from obligor.workspace import open_workspace

    book = open_workspace(workspace)
    with (
        show_progress(),
        hold_workspace(book, "ingest", wait=wait),
        recorded_run(book, "ingest"),
        stage("ingest"),
        resource_errors_explained(),
    ):
        result = ingest(book, check_warehouse)
    click.echo(result.summary())
    for line in result.warning_lines():
        note(line)
