"""`obligor firms`."""

from pathlib import Path

import click

from obligor.cli._options import QUARTER, format_option, workspace_option


@click.command("firms")
@workspace_option
@click.option("--as-of", type=QUARTER, metavar="Q", help="Default: the last complete quarter in the data.")
@format_option
def command(workspace: Path, as_of: str | None, output_format: str | None) -> None:
    """Print each obligor's financial ratios and distance to default.

    They are those that the models see at the quarter's end, before winsorising. Run `obligor ingest` first.
    """
    from obligor.cli._output import chosen_format, note, print_table
    from obligor.errors import InputError
    from obligor.firms import measure
    from obligor.quarters import format_quarter, parse_quarter, quarter_end
    from obligor.warehouse import connect, last_complete_quarter
    from obligor.workspace import open_workspace

    opened = open_workspace(workspace)
    quarter = parse_quarter(as_of) if as_of else last_complete_quarter(opened)
    if quarter is None:
        raise InputError(f"{opened.root} has no complete quarter. Run `obligor ingest`, or give --as-of.")
    with connect(opened, read_only=True) as con:
        measures = measure(con, opened.settings.firms, quarter_end(quarter))
    if measures.empty:
        raise InputError(
            f"No statement or share price counts at the end of {format_quarter(quarter)}. Choose another "
            f"quarter, or put files in {opened.inbox / 'financials'} and run `obligor ingest`."
        )
    statuses = measures["merton_status"].value_counts()
    note(f"{format_quarter(quarter)}: {measures['period_end'].count():,} obligors have a statement.")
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
