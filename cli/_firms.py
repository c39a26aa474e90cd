"""`obligor firms`."""

from pathlib import Path

import click

from obligor.cli._options import QUARTER, format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_table


@click.command("firms")
@workspace_option
@click.option("--as-of", type=QUARTER, metavar="Q", help="Default: the last complete quarter in the data.")
@format_option
def command(workspace: Path, as_of: str | None, output_format: str | None) -> None:
    """Print each obligor's financial ratios and distance to default.

    They are those that the models see at the quarter's end, before winsorising. Run `obligor ingest` first.
    """
    from obligor.firms import read_firms

    firms = read_firms(workspace, as_of)
    measures = firms.measures
    statuses = measures["merton_status"].value_counts()
    note(f"{firms.as_of}: {measures['period_end'].count():,} obligors have a statement.")
    if len(statuses):
        note("Distance to default: " + ", ".join(f"{n:,} {status}" for status, n in statuses.items()) + ".")
    if chosen_format(output_format) == "table":
        # Fifteen columns do not fit a terminal, and nobody reads thousands of rows there.
        figures = measures.select_dtypes("number").drop(columns="asset_value")
        spread = figures.quantile([0.01, 0.5, 0.99]).T.rename(columns="{:.0%}".format)
        spread.insert(0, "count", figures.count())
        print_table(spread.reset_index(names="measure"), "table", title="Percentiles")
        note("For a row an obligor, add --format csv or --format json.")
    else:
        print_table(measures.assign(period_end=measures["period_end"].dt.strftime("%Y-%m-%d")), output_format)
