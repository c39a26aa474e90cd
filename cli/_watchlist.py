"""`obligor watchlist`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_table
from obligor.cli._release_option import open_release, release_option

if TYPE_CHECKING:
    import pandas as pd

_ROWS_ON_A_TERMINAL = 20


@click.command("watchlist")
@click.option("--lender", metavar="ID", help="Only this lender's part of the list.")
@click.option(
    "--top",
    type=click.IntRange(1),
    metavar="N",
    help=f"Only the first N rows. Default: all, or {_ROWS_ON_A_TERMINAL} in a table.",
)
@release_option
@workspace_option
@format_option
def command(
    lender: str | None, top: int | None, release: str | None, workspace: Path, output_format: str | None
) -> None:
    """List whom to ring, with the most money at stake first, and say why."""
    from obligor.decisions import watchlist

    listed = watchlist(open_release(workspace, release))
    if lender is not None:
        listed = listed[listed["lender_id"] == lender]
        if listed.empty:
            note(f"Lender {lender!r} has nobody on the list. Check the id, leading zeros included.")
    if chosen_format(output_format) == "table":
        _show(listed, top or _ROWS_ON_A_TERMINAL)
    else:
        print_table(listed.iloc[:top], output_format)


def _show(listed: "pd.DataFrame", top: int) -> None:
    """All the columns do not fit a terminal, so related ones share a cell."""
    first = listed.head(top)
    shown = first[["rank"]].assign(
        **{
            "obligor, lender": first["obligor_id"] + "\n" + first["lender_id"],
            "at stake": [
                f"{stake:,.0f}\nof {balance:,.0f}"
                for stake, balance in zip(first["money_at_stake"], first["balance"], strict=True)
            ],
            "1-year PD": [
                f"{now:.1%}" + (f"\nwas {before:.1%}" if before >= 0 else "")
                for now, before in zip(first["one_year_pd"], first["previous_one_year_pd"], strict=True)
            ],
            "reasons": first["reasons"],
        }
    )
    title = f"Watchlist: {len(first):,} of {len(listed):,} (--format csv has every row and column)"
    print_table(shown, "table", title=title)
