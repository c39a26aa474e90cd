"""`obligor test-message`."""

from pathlib import Path

import click

from obligor.cli._options import workspace_option


@click.command("test-message")
@workspace_option
def command(workspace: Path) -> None:
    """Send a message to the failure webhook, to see that it arrives."""
    from obligor.flows import send_test_message

    form = send_test_message(workspace)
    click.echo(f"Sent a test message ({form}), and it was accepted. Check that it shows where you expect it.")
