"""`obligor low-default`."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from obligor.cli._calibration_options import period_option, seed_option
from obligor.cli._options import FILE, format_option
from obligor.cli._output import note, print_table
from obligor.cli._reading_options import reading_options

_USES = {
    "independent": (),
    "correlated": ("rho",),
    "multi-period": ("rho", "theta", "years"),
    "pooled": ("years",),
    "mode": ("rho", "theta", "years"),
}


@click.command("low-default")
@click.argument("file", type=FILE)
@click.option(
    "--method",
    type=click.Choice(list(_USES)),
    metavar="M",
    default="independent",
    help="Default: independent.",
)
@click.option("--confidence", type=float, metavar="C", help="A fraction. Default: 0.9, and 0.5 for mode.")
@click.option("--rho", type=float, metavar="R", help="The asset correlation. Default: 0.12.")
@click.option("--theta", type=float, metavar="T", help="The factor's correlation over a year. Default: 0.3.")
@click.option("--years", type=int, metavar="N", help="The years that a FILE without periods covers.")
@click.option(
    "--central-tendency",
    metavar="P",
    help="Scale the PDs to this mean: a fraction, or the portfolio's observed rate or upper-bound.",
)
@click.option("--ordered", is_flag=True, help="Raise each PD to the highest of the better grades'.")
@period_option
@seed_option
@reading_options
@format_option
def command(
    file: Path,
    method: str,
    confidence: float | None,
    central_tendency: str | None,
    ordered: bool,
    periods: tuple[str, ...],
    seed: int,
    reading: dict[str, Any],
    output_format: str | None,
    **parameters: Any,
) -> None:
    """Prudent PDs for grades with few defaults or none (Pluto and Tasche; Surzhko).

    FILE has the columns grade, obligors, defaults, and perhaps period (a year each), best grade first.

    \b
    Methods:
      independent   the most prudent upper bounds, with independent defaults
      correlated    the same, with one systematic factor
      multi-period  one cohort followed over several years, with an autocorrelated factor
      pooled        independent, on the obligors and defaults of all years together
      mode          the long-run PD under which the mean of the yearly bounds is most likely
    """
    from obligor.calibration import low_default_pds, read_grades

    grades = read_grades(file, periods, note=note, **reading)
    given = {name: value for name, value in parameters.items() if value is not None}
    target: Any = central_tendency
    with suppress(TypeError, ValueError):
        target = float(target)
    pds = low_default_pds(
        grades, method, confidence=confidence, central_tendency=target, ordered=ordered, seed=seed, **given
    )
    print_table(pds, output_format, rates=["pd"])
    for name in given:
        if name not in _USES[method]:
            note(f"--{name} has no effect on {method}.")
    for line in pds.attrs["notes"]:
        note(line)
