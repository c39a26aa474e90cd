"""`obligor allowance`."""

from pathlib import Path

import click

from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_table
from obligor.cli._release_option import open_release, release_option

_GROUPINGS = ("book", "sector", "lender", "grade", "stage", "vintage", "contract")
_TABLES = ("roll-forward", "scenarios", "assumptions", "realised-losses", "backtest")
_RATES = ("coverage", "weight", "percentile", "default_share", "loss_given_default")
_CONTRACTS_ON_A_TERMINAL = 20


@click.command("allowance")
@click.option(
    "--standard",
    type=click.Choice(["cecl", "ifrs9"], case_sensitive=False),
    help="Default: the release's setting.",
)
@click.option("--by", type=click.Choice(_GROUPINGS), help="Default: book, with a row for each overlay.")
@click.option("--show", type=click.Choice(_TABLES), help="Print this table in place of the allowance.")
@release_option
@workspace_option
@format_option
def command(
    standard: str | None,
    by: str | None,
    show: str | None,
    release: str | None,
    workspace: Path,
    output_format: str | None,
) -> None:
    """Give a release's loss allowance under CECL or IFRS 9.

    It supports an accounting judgement, and does not replace it. Scenarios, overlays and other assumptions
    are set under [allowance] in obligor.toml, and take effect in the next release.

    \b
    obligor allowance --standard ifrs9 --by stage
    obligor allowance --standard cecl --by contract > allowance.csv
    obligor allowance --show roll-forward
    """
    from obligor.decisions import Allowance
    from obligor.releases import restated_opening
    from obligor.settings import STANDARDS

    if by and show:
        raise click.UsageError("--by groups the allowance, and --show prints another table. Give one.")
    opened = open_release(workspace, release)
    allowance = Allowance(opened, standard)
    overlays = allowance.by()["allowance"].iloc[1:]
    apart = f", of which overlays are {overlays.sum():,.2f} and belong to no group" if len(overlays) else ""
    note(f"The {STANDARDS[allowance.standard]} allowance is {allowance.total:,.2f}{apart}.")
    for line in () if show == "assumptions" else allowance.notes:
        note(line)
    if restated := restated_opening(opened.folder, allowance.standard):
        note(restated)
    rows = getattr(allowance, show.replace("-", "_")) if show else allowance.by(by or "book")
    if show and rows.empty:
        note(f"There is no {show} table to show: that needs past defaults with a written_off_amount.")
    if by == "contract" and chosen_format(output_format) == "table":
        rows = rows.nlargest(_CONTRACTS_ON_A_TERMINAL, "allowance").loc[:, :"stage_reason"]
        note("These are the largest. --format csv has every contract and column.")
    print_table(rows, output_format, rates=_RATES)
