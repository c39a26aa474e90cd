"""`obligor init`."""

import shlex
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from obligor.cli._options import FOLDER

if TYPE_CHECKING:
    from obligor.onboarding import Question


def _answers(context: click.Context, _: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if lacking := [pair for pair in pairs if "=" not in pair]:
        raise click.BadParameter(f"write {lacking[0]!r} as NAME=VALUE, such as last_month=2024-12.")
    return {name.strip(): value for name, _, value in (pair.partition("=") for pair in pairs)}


@click.command("init")
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.argument("more_files", metavar="[FILES]...", nargs=-1)
@click.option(
    "--from",
    "files",
    metavar="FILES",
    multiple=True,
    help="Your files, or their folder. They are copied in, and the settings are written to suit them.",
)
@click.option(
    "--answer",
    "answers",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_answers,
    help="Answer a question beforehand, overrule the guess at a column, or choose covariates.",
)
@click.option("--run", "runs", is_flag=True, help="With --from, go on to the first release and its report.")
@click.option(
    "--preset",
    metavar="NAME",
    help="Settings for a known source: sba-foia, lending-club, fannie-mae, freddie-mac.",
)
@click.pass_context
def command(
    context: click.Context,
    folder: Path,
    more_files: tuple[str, ...],
    files: tuple[str, ...],
    answers: dict[str, str],
    runs: bool,
    preset: str | None,
) -> None:
    """Make a workspace, empty or from your own files.

    With --from, which can be followed by several files, it works out what they hold, and says what it
    assumed. On a terminal it asks what they leave open. Elsewhere it marks those lines in obligor.toml,
    and nothing runs until they are answered.
    """
    if not files:
        if more_files or answers or runs:
            raise click.UsageError("Name your files with --from, as in: obligor init book --from loans.csv")
        _make_empty(folder, preset)
        return
    from obligor.cli._run import command as run
    from obligor.onboarding import init_from_files
    from obligor.settings import require_answers

    ask = _ask if sys.stdin.isatty() and sys.stderr.isatty() else None
    setup = init_from_files(folder, [*files, *more_files], answers=answers, preset=preset, ask=ask)
    click.echo(f"{setup.summary()}\n\nMade {setup.workspace.root}.")
    if runs:
        require_answers(setup.workspace.settings_path)
        context.invoke(run, workspace=folder)
        return
    if setup.questions:
        flags = " ".join(
            f"--answer {own.name}={'yes' if own.suggestion else '...'}" for own in setup.questions
        )
        click.echo(f"Answer at the marked lines of its obligor.toml, or repeat this command with {flags}")
    click.echo(f"For the report, run: obligor run --workspace {shlex.quote(str(folder))}")


def _ask(question: "Question") -> str:
    click.echo(f"\n{textwrap.fill(question.text, 110)}", err=True)
    label = "Answer" if question.suggestion else "Answer, or Enter to leave it open"
    reply: str = click.prompt(
        label, default=question.suggestion or "", show_default=bool(question.suggestion), err=True
    )
    return reply


def _make_empty(folder: Path, preset: str | None) -> None:
    from obligor.workspace import init_workspace

    workspace = init_workspace(folder, preset)
    click.echo(f"Made {workspace.root}. Edit its obligor.toml; `obligor settings` explains every setting.")
    click.echo(
        f"Put loan files in {folder / 'inbox' / 'contracts'} and macro files in {folder / 'inbox' / 'macro'},"
    )
    click.echo(f"then run: obligor run --workspace {folder}")
