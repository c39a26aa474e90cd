"""The options that `calibrate` and `low-default` share."""

import click

seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="For the Monte Carlo steps. Default: 0."
)
period_option = click.option(
    "--period", "periods", multiple=True, metavar="P", help="Use only this period of FILE. May be repeated."
)
