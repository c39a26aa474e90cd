"""`obligor init`."""

from pathlib import Path

import click

from obligor.cli._options import FOLDER


@click.command("init")
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option(
    "--preset", metavar="NAME", help="Settings for a known source: sba-foia, fannie-mae, freddie-mac."
)
def command(folder: Path, preset: str | None) -> None:
    """Make an empty workspace."""
    from obligor.workspace import init_workspace

    workspace = init_workspace(folder, preset)
    click.echo(f"Made {workspace.root}. Edit its obligor.toml; `obligor settings` explains every setting.")
    click.echo(
        f"Put loan files in {folder / 'inbox' / 'contracts'} and macro files in {folder / 'inbox' / 'macro'},"
    )
    click.echo(f"then run: obligor run --workspace {folder}")
