"""`obligor releases`."""

import sys
from pathlib import Path

import click

from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_json, print_table

reason_option = click.option("--reason", metavar="TEXT", help="Why, for the log. Asked for on a terminal.")
by_option = click.option("--by", metavar="NAME", help="Who decided. Default: this account's user.")


@click.group("releases")
def command() -> None:
    """List, compare, verify, reproduce, approve and roll back releases.

    A RELEASE is 2024Q4/r2, 2024Q4 (its latest revision), current, latest, or the path of its folder.
    """


@command.command("list")
@workspace_option
@format_option
def list_(workspace: Path, output_format: str | None) -> None:
    """Every revision, with its status and why it exists."""
    from obligor.releases import list_releases

    releases = list_releases(workspace)
    if releases.empty:
        note("There are no releases yet. Publish one with `obligor run`.")
    if chosen_format(output_format) != "table":
        print_table(releases, output_format)
    elif not releases.empty:
        title = "Simulated data" if releases.is_simulated.any() else None
        shown = releases[["release", "status", "gates", "verdict", "mean_pd", "auc", "reason"]]
        print_table(shown, "table", title=title, rates=["mean_pd"])


@command.command()
@click.argument("release", default="latest")
@workspace_option
@format_option
def show(release: str, workspace: Path, output_format: str | None) -> None:
    """One release (default: the latest): its origin, figures, gates and history."""
    from obligor.cli._releases_output import release_facts
    from obligor.releases import release_details

    details = release_details(workspace, release)
    if chosen_format(output_format) == "json":
        print_json(details)
    else:
        print_table(release_facts(details), output_format)


@command.command()
@click.argument("name", required=False)
@click.option("--columns", "all_columns", is_flag=True, help="The columns of every table.")
@format_option
def tables(name: str | None, all_columns: bool, output_format: str | None) -> None:
    """The data dictionary: a release's tables, or the columns of the table NAME."""
    from obligor.releases import data_dictionary

    found = data_dictionary(name) if name else data_dictionary()
    if chosen_format(output_format) != "table":
        print_table(found.columns if name or all_columns else found.tables, output_format)
    elif name or all_columns:
        for table, holds, grain, key, notes in found.tables.itertuples(index=False):
            click.echo(f"{table}: {holds}.\n{grain}. Key: {key or 'none'}. {notes}".strip())
            columns = found.columns[found.columns["table"] == table]
            print_table(columns[["column", "type", "unit", "meaning"]], "table")
    else:
        print_table(found.tables[["table", "holds"]], "table")


@command.command()
@workspace_option
def current(workspace: Path) -> None:
    """Print the folder of the current release."""
    from obligor.releases import find_release

    click.echo(find_release(workspace))


@command.command()
@click.argument("releases", metavar="[OLD] [NEW]", nargs=-1)
@workspace_option
@format_option
def diff(releases: tuple[str, ...], workspace: Path, output_format: str | None) -> None:
    """What differs: inputs, settings, covariates, coefficients, PDs, the allowance and tables.

    Given one release, or none for the latest, it is compared with the one before it.
    """
    from obligor.cli._releases_output import for_a_terminal
    from obligor.releases import diff_releases

    if len(releases) > 2:
        raise click.UsageError("Name at most two releases.")
    *_, old, new = None, None, *releases
    differences = diff_releases(workspace, old, new or "latest")
    if chosen_format(output_format) != "table":
        print_table(differences, output_format)
        return
    for title, table in for_a_terminal(differences):
        if table.empty:
            click.echo(title)
        else:
            print_table(table, "table", title=title)


@command.command()
@click.argument("release", required=False)
@workspace_option
@format_option
def verify(release: str | None, workspace: Path, output_format: str | None) -> None:
    """Check every file's hash, of one release or all. A mismatch exits with 1."""
    from obligor._progress import show_progress
    from obligor.releases import verify_releases

    with show_progress():
        found = verify_releases(workspace, release)
    damaged = found[~found.is_intact]
    if chosen_format(output_format) != "table":
        print_table(found, output_format)
    elif not damaged.empty:
        print_table(damaged.drop(columns="is_intact"), "table")
    if not damaged.empty:
        names = ", ".join(damaged.release.unique())
        raise click.ClickException(
            f"Not verified: {names}. Where no other remedy is given, restore the files from a backup."
        )
    note(
        f"Every file of {found.release[0] if len(found) == 1 else f'{len(found)} releases'} is as published."
    )


@command.command()
@click.argument("release", default="latest")
@click.option("--keep", type=click.Path(path_type=Path), metavar="DIR", help="Keep the rebuilt files here.")
@workspace_option
@format_option
def reproduce(release: str, keep: Path | None, workspace: Path, output_format: str | None) -> None:
    """Rebuild a release from its recorded inputs and settings, and compare.

    Exits with 1 unless every PD agrees to a relative 1e-6. The workspace is not changed.
    """
    from obligor._progress import show_progress
    from obligor.publishing import reproduce_release

    with show_progress():
        result = reproduce_release(workspace, release, keep=keep)
    print_table(result.tables, output_format)
    if not result.is_reproduced:
        raise click.ClickException(result.summary())
    note(result.summary())


@command.command()
@click.argument("release")
@reason_option
@by_option
@workspace_option
def approve(release: str, reason: str | None, by: str | None, workspace: Path) -> None:
    """Make a release current, whatever its gates say."""
    from obligor import releases

    releases.find_release(workspace, release)
    folder = releases.approve(workspace, release, _reason(reason), by)
    click.echo(f"{releases.release_name(folder)} is current.")
    _note_later_revision(workspace, folder)


@command.command()
@reason_option
@by_option
@workspace_option
def rollback(reason: str | None, by: str | None, workspace: Path) -> None:
    """Withdraw the current release, and go back to the one before."""
    from obligor import releases

    folder = releases.rollback(workspace, _reason(reason), by)
    click.echo(f"Rolled back. {releases.release_name(folder) if folder else 'No release'} is current.")
    if folder:
        _note_later_revision(workspace, folder)


@command.command()
@workspace_option
@format_option
def log(workspace: Path, output_format: str | None) -> None:
    """Who published, approved or rolled back what, when and why."""
    from obligor.releases import read_log

    entries = read_log(workspace)
    is_table = chosen_format(output_format) == "table"
    print_table(entries.drop(columns=["user", "current"]) if is_table else entries, output_format)


def _note_later_revision(workspace: Path, folder: Path) -> None:
    from obligor.releases import find_release, release_name

    name, latest = release_name(folder), release_name(find_release(workspace, folder.parent.name))
    if name != latest:
        note(f"Its quarter was revised since. See what it lacks: obligor releases diff {name} {latest}")


def _reason(given: str | None) -> str:
    if given is not None:
        return given
    if sys.stdin.isatty():
        return click.prompt("Reason, for the log", err=True)
    raise click.UsageError("The log records why: give --reason TEXT.")
