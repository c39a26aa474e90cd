"""`obligor stress`."""

from pathlib import Path
from typing import Any

import click

from obligor.cli._options import FILE, format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_json, print_table
from obligor.cli._reading_options import reading_options
from obligor.cli._release_option import horizons_option, open_release, release_option

_TITLES = {"loss_12_months": "12 months", "loss_whole_horizon": "whole horizon"}


def _mapping(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f'{pair!r} needs an equals sign, as in "Unemployment rate=UNRATE".')
    return {column.strip(): series.strip() for column, _, series in (pair.rpartition("=") for pair in pairs)}


@click.command("stress")
@click.option("--scenario", type=FILE, help="A macro file of the quarters ahead.")
@click.option(
    "--series",
    multiple=True,
    callback=_mapping,
    metavar="COLUMN=SERIES",
    help="A scenario's column and the model's series. Add :growth for a quarter's growth at a yearly rate.",
)
@click.option(
    "--history", type=FILE, help="The quarters before the scenario, for the levels that it starts from."
)
@click.option("--loss-given-default", type=click.FloatRange(0, 1), help="Default: the release's setting.")
@click.option(
    "--by", type=click.Choice(["book", "sector", "lender"]), help="Default: all, or on a terminal book."
)
@click.option(
    "--term-structures", is_flag=True, help="Print the mean PD at each horizon, in place of losses."
)
@horizons_option
@release_option
@workspace_option
@reading_options
@format_option
def command(
    scenario: Path | None,
    series: dict[str, str],
    history: Path | None,
    loss_given_default: float | None,
    by: str | None,
    term_structures: bool,
    horizons: int | None,
    release: str | None,
    workspace: Path,
    reading: dict[str, Any],
    output_format: str | None,
) -> None:
    """Give PDs and expected losses under other economies, or a macro scenario.

    The favourable and adverse cases lie one standard deviation from the median economy. Adverse is never
    milder than the current one.

    \b
    obligor stress --scenario adverse.csv \\
      --series "Real GDP growth=GDPC1:growth" --series "Unemployment rate=UNRATE"
    """
    opened, shape = open_release(workspace, release), chosen_format(output_format)
    found = opened.stress(
        scenario, series, history=history, loss_given_default=loss_given_default, horizons=horizons, **reading
    )
    for line in found.notes:
        note(line)
    curves, losses = found.term_structures, found.expected_loss
    if by := by or ("book" if shape == "table" else None):
        losses = losses[losses["grouping"] == by]
        curves = curves[(curves["sector"] == "all") != (by == "sector")]
    if shape == "json":
        print_json({"term_structures": curves, "expected_loss": losses, "notes": found.notes})
    elif shape == "csv":
        print_table(curves if term_structures else losses, shape)
    else:
        economies = list(curves["economy"].unique())
        wide = curves.pivot(index=["sector", "horizon"], columns="economy", values="cumulative_pd")[economies]
        print_table(wide.reset_index(), shape, title="Mean cumulative PD", rates=economies)
        if not term_structures:
            print_table(losses.drop(columns="grouping").rename(columns=_TITLES), shape, title="Expected loss")
