"""`obligor score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor._file_errors import naming
from obligor.cli._options import FILE, format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_table
from obligor.cli._reading_options import reading_options
from obligor.cli._release_option import horizons_option, open_release, release_option
from obligor.quarters import one_year

if TYPE_CHECKING:
    import pandas as pd


@click.command("score")
@click.argument("file", type=FILE)
@horizons_option
@release_option
@workspace_option
@reading_options
@format_option
def command(
    file: Path,
    horizons: int | None,
    release: str | None,
    workspace: Path,
    reading: dict[str, Any],
    output_format: str | None,
) -> None:
    """Give PD term structures for new or existing borrowers, with reasons.

    FILE has one row a borrower. With obligor_id (and lender_id) of a published relationship it starts from
    that one's covariates. Any other column, such as score, sector, naics, balance or days_past_due,
    replaces them or describes a new borrower. The last four columns say what most puts each one's PD above
    the average borrower's.
    """
    from obligor.reading import read_table

    opened = open_release(workspace, release)
    borrowers = read_table(file, optional=opened.inputs, others="text", **reading)
    with naming(file):
        scored = opened.score(borrowers, horizons=horizons)
    if unread := [name for name in borrowers.columns if name not in opened.inputs]:
        note(f"The model does not read these columns: {', '.join(unread)}.")
    if "score" in borrowers and not opened.reads_score:
        note("This model was fitted on its own payment score, so the column score has no effect.")
    if new := int((scored["is_new"] & (scored["horizon"] == 1)).sum()):
        note(f"Not in the release, and so scored as new: {new:,} of {len(borrowers):,} borrowers.")
    for line in scored.attrs["notes"]:
        note(line)
    if chosen_format(output_format) == "table":
        _show_curves(scored)
        _show_reasons(scored[scored["horizon"] == 1])
    else:
        print_table(scored, output_format)


def _show_curves(scored: "pd.DataFrame") -> None:
    """All the columns do not fit a terminal, so a borrower gets one line."""
    last = int(scored["horizon"].max()) if len(scored) else 1
    shown = scored.loc[scored["horizon"] == 1, ["lender_id", "obligor_id", "sector"]]
    titles = {horizon: f"quarter {horizon}" for horizon in sorted({1, one_year(last), last})}
    for horizon, title in titles.items():
        shown[title] = scored.loc[scored["horizon"] == horizon, "cumulative_pd"].to_numpy()
    print_table(shown, "table", title="Cumulative PD (--format csv has every column)", rates=titles.values())


def _show_reasons(borrowers: "pd.DataFrame") -> None:
    reasons = borrowers.filter(like="reason_").fillna("").to_numpy()
    shown = borrowers[["obligor_id"]].assign(
        reasons=["\n".join(filter(None, row)) or "none" for row in reasons]
    )
    shown.insert(0, "row", range(1, len(shown) + 1))
    print_table(shown, "table", title="What puts each PD above the average")
