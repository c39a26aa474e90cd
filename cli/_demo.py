"""`obligor demo`."""

from pathlib import Path

import click

from obligor.cli._options import FOLDER


@click.command("demo")
@click.argument("folder", metavar="[DIR]", type=FOLDER, default="obligor-demo")
def command(folder: Path) -> None:
    """Make an example workspace, backfill it, and say where the report is.

    The book is simulated, and driven by the real US economy through the recessions of 2001 and 2008. Every
    quarter is refitted and backtested, and the last few are published. DIR defaults to obligor-demo.
    """
    import shlex

    from obligor._progress import show_progress
    from obligor.flows import run_demo

    with show_progress():
        release = run_demo(folder)
    click.echo(f"Report (simulated data): {release / 'report.html'}")
    click.echo("Then try:")
    for line in ("releases list", "releases diff", "allowance", "watchlist", "stress", "backfill", "serve"):
        click.echo(f"  obligor {line} --workspace {shlex.quote(str(folder))}")
