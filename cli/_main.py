"""The list of commands, and the one place where a user's mistake becomes a message.

The command `low-default` is the object `command` in `_low_default.py`. Those modules import the library
inside their functions, so that `--help` answers at once.
"""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from obligor._collector import collect_seldom
from obligor.errors import InputWarning, ObligorError

_GROUPS = {
    "Start": ("demo", "init", "settings", "simulate", "inspect"),
    "Run the pipeline": (
        "ingest",
        "pull",
        "run",
        "backfill",
        "serve",
        "test-message",
        "deliveries",
        "firms",
        "query",
    ),
    "Use a release": ("releases", "score", "explain", "stress", "export"),
    "Decide": ("allowance", "watchlist", "capital"),
    "Statistics on your own table": ("validate", "calibrate", "low-default", "cycle", "search", "model-risk"),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in _GROUPS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in self.list_commands(ctx) else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:12}", _command(name).get_short_help_str(90)) for name in names])

    def invoke(self, ctx: click.Context) -> Any:
        collect_seldom()
        try:
            with _warnings_as_notes():
                return super().invoke(ctx)
        except ObligorError as error:
            raise click.ClickException(str(error)) from None
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            remedy = (
                "Free some space" if error.errno == errno.ENOSPC else "Check the path and its permissions"
            )
            raise click.ClickException(f"{error}. {remedy}, and run the command again.") from None


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    """Each once, without the file and line of our own code."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, InputWarning):
                show_other(message, category, *place, **more)
            elif str(message) not in shown:
                shown.add(str(message))
                click.echo(f"Warning: {message}", err=True)

        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def _command(name: str) -> click.Command:
    return import_module(f"obligor.cli._{name.replace('-', '_')}").command


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(package_name="obligor", prog_name="obligor")
def main() -> None:
    """Turn loan payment histories into calibrated probability-of-default term structures."""
