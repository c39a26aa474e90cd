"""`obligor explain`."""

from pathlib import Path

import click

from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, print_json, print_table
from obligor.cli._release_option import horizons_option, open_release, release_option
from obligor.quarters import one_year

_TITLES = {
    "conditional_pd": "conditional PD",
    "cumulative_pd": "cumulative PD",
    "cumulative_pd_lower": "lower band",
    "cumulative_pd_upper": "upper band",
    "cumulative_pd_net_of_payoff": "net of payoff",
}
_SPLIT_TITLES = {
    "borrower_pd": "through the cycle",
    "cycle_effect": "the cycle adds",
    "cumulative_pd": "cumulative PD",
}


@click.command("explain")
@click.argument("obligor_id")
@click.option("--lender", metavar="ID", help="Needed when the obligor has several lenders.")
@horizons_option
@release_option
@workspace_option
@format_option
def command(
    obligor_id: str,
    lender: str | None,
    horizons: int | None,
    release: str | None,
    workspace: Path,
    output_format: str | None,
) -> None:
    """Show one relationship's term structure, what the cycle adds to it, and each covariate's part."""
    found = open_release(workspace, release).explain(obligor_id, lender, horizons=horizons)
    curve, parts = found.term_structure.drop(columns="is_new"), found.contributions
    split = found.borrower_and_cycle
    match chosen_format(output_format):
        case "json":
            print_json({"term_structure": curve, "contributions": parts, "borrower_and_cycle": split})
        case "csv":
            print_table(curve.merge(parts, on="horizon", how="left").merge(split, on="horizon"), "csv")
        case _:
            title = "Obligor {obligor_id}, lender {lender_id}, {sector}".format(**curve.iloc[0])
            shown = curve[["horizon", *_TITLES]].rename(columns=_TITLES)
            print_table(shown, "table", title=title, rates=_TITLES.values())
            shown = split.merge(curve[["horizon", "cumulative_pd"]]).rename(columns=_SPLIT_TITLES)
            print_table(shown, "table", title="The borrower and the cycle", rates=_SPLIT_TITLES.values())
            last = int(parts["horizon"].max())
            wide = parts.drop_duplicates("covariate")[["covariate", "value"]]
            for horizon in sorted({1, min(2, last), one_year(last), last}):
                wide[f"quarter {horizon}"] = (
                    parts["contribution"][parts["horizon"] == horizon].round(3).to_numpy() + 0.0
                )
            print_table(wide, "table", title="Contributions to the link of the conditional PD")
