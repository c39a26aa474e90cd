"""`obligor settings`."""

from pathlib import Path

import click

from obligor.cli._options import workspace_option


@click.command("settings")
@click.argument("section", required=False)
@click.option("--changed", is_flag=True, help="Only the settings that differ from their defaults.")
@workspace_option
def command(section: str | None, changed: bool, workspace: Path) -> None:
    """Print the settings in force, with their explanations.

    SECTION is one table, such as model or model.cycle. The output is TOML, so its lines can be copied into
    obligor.toml. Addresses that may hold a password or a token are not shown.
    """
    from obligor.settings import explain_settings
    from obligor.workspace import open_workspace

    text = explain_settings(open_workspace(workspace).settings, section, only_changed=changed)
    click.echo(text.encode("utf-8"), nl=False)  # TOML is UTF-8, whatever the console's encoding
