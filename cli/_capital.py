"""`obligor capital`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from obligor.cli._options import FILE, format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_table
from obligor.cli._reading_options import reading_options
from obligor.cli._release_option import open_release, release_option

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {
    "weights": "risk_weights",
    "summary": "capital",
    "losses": "loss_measures",
    "names": "loss_contributions",
}
_CLASSES = ("corporate", "sme", "mortgage", "revolving", "transactor", "other_retail")
_RATES = ("pd", "risk_weight", "confidence", "shortfall_share")
# A terminal has no room for these.
_AMOUNTS = ["balance", "exposure", "risk_weighted_assets", "capital"]
_DETAILS = (
    *("loss_given_default", "maturity_years", "sales", "collateral", "correlation", "expected_loss"),
    *("pd_used", "loss_given_default_used", "maturity_years_used"),
)


@click.command("capital")
@click.argument("file", type=FILE, required=False)
@click.option(
    "--show",
    type=click.Choice(list(_TABLES)),
    help="Each exposure's risk weight, their sums, the value at risk and expected shortfall, or the largest "
    "names' contributions. Default: weights, or a release's summary on a terminal.",
)
@click.option(
    "--asset-class",
    type=click.Choice(_CLASSES),
    default="corporate",
    help="For the rows of FILE that state none. Default: corporate.",
)
@click.option("--no-floors", is_flag=True, help="Do not raise FILE's PDs and losses to Basel's floors.")
@click.option(
    "--correlation", type=float, metavar="R", help="The asset correlation of FILE's losses. Default: Basel's."
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For FILE's losses. Default: 0.")
@release_option
@workspace_option
@reading_options
@format_option
def command(
    file: Path | None,
    show: str | None,
    asset_class: str,
    no_floors: bool,
    correlation: float | None,
    seed: int,
    release: str | None,
    workspace: Path,
    reading: dict[str, Any],
    output_format: str | None,
) -> None:
    """Give Basel IRB risk weights and the one-year loss distribution, of a release or of FILE.

    FILE has the columns pd, loss_given_default, maturity_years and balance. It may have asset_class, sales
    (in millions of euros), collateral, best_estimate_loss and obligor_id, and its other columns are kept. PDs
    and risk weights are fractions, and a PD of 1 is a default. A terminal shows only the main columns.

    \b
    obligor capital --workspace book --show losses
    obligor capital exposures.csv --asset-class mortgage
    """
    from obligor._file_errors import naming
    from obligor.decisions import published_capital, read_exposures

    is_terminal = chosen_format(output_format) == "table"
    if file is None:
        advice = "needs a FILE. A release follows the table [capital] of obligor.toml"
        _refuse(["asset_class", "no_floors", "correlation", "seed"], advice)
        show = show or ("summary" if is_terminal else "weights")
        found = published_capital(open_release(workspace, release), _TABLES[show], note)
    else:
        _refuse(["release"], "cannot go with a FILE. Give one of the two")
        table = read_exposures(file, note=note, **reading)
        with naming(file):
            if show in ("losses", "names"):
                found = _losses(table, show, asset_class, correlation, seed)
            else:
                _refuse(["correlation", "seed"], "changes no risk weight. Add --show losses, or leave it out")
                found = _weights(table, show, asset_class, floors=not no_floors)
    if is_terminal and show not in ("losses", "names"):
        found = found.drop(columns=list(_DETAILS), errors="ignore")
        amounts = found.select_dtypes("float").columns.intersection(_AMOUNTS)
        found[amounts] = found[amounts].map("{:,.0f}".format)  # with cents, the table is too wide
        found = found.rename(columns={"risk_weighted_assets": "RWA"})
    print_table(found, output_format, rates=_RATES)


def _weights(table: pd.DataFrame, show: str | None, asset_class: str, *, floors: bool) -> pd.DataFrame:
    from obligor.decisions import risk_weights, summed_weights

    if "asset_class" not in table:
        note(f"Every row is weighted as {asset_class}. Give --asset-class, or a column asset_class.")
    weighted = risk_weights(table, asset_class=asset_class, floors=floors, note=note)
    return summed_weights(weighted) if show == "summary" else weighted


def _losses(
    table: pd.DataFrame, show: str, asset_class: str, correlation: float | None, seed: int
) -> pd.DataFrame:
    from obligor.decisions import loss_distribution

    if correlation is None:
        note("Each row has Basel's asset correlation. Give another with --correlation.")
    if "obligor_id" not in table:
        note("There is no column obligor_id, so each row is an obligor of its own.")
        table = table.assign(obligor_id=[f"line {line}" for line in table.index])
    losses = loss_distribution(table, correlation, asset_class=asset_class, seed=seed, note=note)
    return losses.measures if show == "losses" else losses.contributions


def _refuse(options: list[str], advice: str) -> None:
    for name in options:
        if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} {advice}.")
