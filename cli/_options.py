"""Options that several commands share."""

from pathlib import Path

import click

from obligor.cli._output import FORMATS, note_format
from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter


class _Quarter(click.ParamType):
    name = "quarter"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return format_quarter(parse_quarter(value))
        except InputError as error:
            self.fail(str(error), param, ctx)


QUARTER = _Quarter()
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

workspace_option = click.option(
    "--workspace", type=FOLDER, default=".", metavar="DIR", help="The workspace. Default: the current folder."
)
format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(FORMATS),
    callback=note_format,
    help="Default: a table on a terminal, CSV when piped. safe-csv is CSV to open in a spreadsheet.",
)
