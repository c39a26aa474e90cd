"""`obligor simulate`."""

from pathlib import Path
from typing import Any

import click

from obligor.cli._options import FILE, FOLDER, QUARTER

_SHARE = click.FloatRange(0, 1)


@click.command("simulate", context_settings={"show_default": True})
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option(
    "--relationships",
    type=click.IntRange(1),
    default=20_000,
    metavar="N",
    help="How many are ever seen. Fewer are open at any one time.",
)
@click.option("--quarters", type=click.IntRange(1, 400), default=40, metavar="M", help="The book's length.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="S", help="The same seed, the same book.")
@click.option("--sectors", type=click.IntRange(1, 12), default=6, metavar="N", help="How many sectors.")
@click.option("--lenders", type=click.IntRange(1, 999), default=8, metavar="N", help="How many lenders.")
@click.option(
    "--default-rate",
    type=click.FloatRange(0.001, 0.5),
    default=0.035,
    metavar="RATE",
    help="The yearly default rate in an average economy, as a fraction.",
)
@click.option(
    "--macro",
    type=click.Choice(["synthetic", "us"]),
    default="synthetic",
    help="A seeded cycle, or the real US one up to 2009Q3.",
)
@click.option(
    "--last-quarter",
    type=QUARTER,
    help="Default: 2024Q4, or the end of --macro us (2009Q3) or of --default-rates.",
)
@click.option("--score/--no-score", default=True, help="Whether the files show the credit score.")
@click.option(
    "--statements", type=_SHARE, default=0.0, metavar="SHARE", help="Obligors that file financial statements."
)
@click.option(
    "--share-prices",
    type=_SHARE,
    default=0.0,
    metavar="SHARE",
    help="Obligors that are listed. These always file statements too.",
)
@click.option(
    "--truth-horizons",
    type=click.IntRange(0, 8),
    default=0,
    metavar="N",
    help="Write the true PDs of the first N horizons to DIR/truth.",
)
@click.option(
    "--hard",
    is_flag=True,
    help="A partly hidden cycle, a late recession, seasons, drifting vintages and selective prepayment.",
)
@click.option(
    "--default-rates",
    type=FILE,
    metavar="FILE",
    help="Follow the shape of this default-rate series, such as a FRED download. Implies --hard.",
)
def command(folder: Path, **options: Any) -> None:
    """Make a workspace that holds a simulated book."""
    from obligor._progress import show_progress
    from obligor.simulation import contract_rows, simulate

    with show_progress():
        workspace = simulate(folder, **options)
    rows = contract_rows(workspace)
    click.echo(
        f"Simulated {options['relationships']:,} relationships from {min(rows)} to {max(rows)}: "
        f"{sum(rows.values()):,} contract rows in {workspace.root}."
    )
    if options["default_rates"]:
        economy = {
            "synthetic": "a made-up economy that is in recession where that series rises fastest",
            "us": "the real US economy",
        }[options["macro"]]
        click.echo(f"Its default rate follows {options['default_rates'].name}. inbox/macro holds {economy}.")
    click.echo(f"Next: obligor run --workspace {folder}")
