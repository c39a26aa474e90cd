"""`obligor calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor.cli._calibration_options import period_option, seed_option
from obligor.cli._options import FILE, format_option
from obligor.cli._output import note, print_table
from obligor.cli._reading_options import reading_options

if TYPE_CHECKING:
    from obligor.calibration import CurveSummary


@click.command("calibrate")
@click.argument("file", type=FILE)
@click.option("--method", metavar="M", default="qmm", help="One of those above. Default: qmm.")
@click.option("--target-pd", type=float, metavar="P", help="The overall PD to calibrate to, as a fraction.")
@click.option("--profile", type=FILE, help="The portfolio to calibrate for: grade, obligors.")
@click.option("--accuracy-ratio", type=float, metavar="AR", help="Match this, in place of the observed one.")
@period_option
@click.option(
    "--show",
    type=click.Choice(["curve", "tests", "forecasts"]),
    default="curve",
    help="The PDs (default), the Fisher and chi-squared tests, or the four forecasts of the overall PD.",
)
@seed_option
@reading_options
@format_option
def command(
    file: Path,
    method: str,
    target_pd: float | None,
    profile: Path | None,
    accuracy_ratio: float | None,
    periods: tuple[str, ...],
    show: str,
    seed: int,
    reading: dict[str, Any],
    output_format: str | None,
) -> None:
    """Smooth or recalibrate the PDs of rating grades (Tasche 2013).

    FILE has the columns grade, obligors, defaults, and perhaps period, best grade first. Periods are pooled.

    \b
    To smooth:
      qmm                        keep the default rate and the accuracy ratio
    To --target-pd, on --profile if given:
      scaled-lr                  multiply every grade's odds by one constant
      scaled-pd                  multiply every grade's PD by one constant
      invariant-ar               keep the accuracy ratio
      invariant-default-profile  keep the defaulters' spread over the grades, then smooth
      smoothed-default-profile   smooth, then keep that spread
    To --target-pd, with the new profile unknown:
      base-rate                  keep the likelihood ratio
    To the overall PD that --profile implies:
      invariant-pd, invariant-lr, least-squares, least-chi-squared
    """
    from obligor.calibration import (
        calibrate_curve,
        curve_tests,
        overall_pd_forecasts,
        read_grades,
        summarise_curve,
    )

    grades = read_grades(file, periods, note=note, **reading)
    new = read_grades(profile, needs_defaults=False, note=note, **reading) if profile else None
    if show == "forecasts":
        if new is None:
            raise click.UsageError("The forecasts start from a new profile. Give --profile FILE.")
        print_table(overall_pd_forecasts(grades, new, seed=seed), output_format, rates=["overall_pd"])
        return
    curve = None
    if show == "curve" or (new is not None and "defaults" in new):
        curve = calibrate_curve(
            grades, method, target_pd=target_pd, profile=new, accuracy_ratio=accuracy_ratio
        )
    if show == "tests":
        print_table(curve_tests(grades, profile=new, curve=curve, seed=seed), output_format)
        return
    print_table(curve, output_format, rates=["pd"])
    _describe(summarise_curve(grades, curve, profile=new, seed=seed), "observed" if new is None else "new")


def _describe(summary: CurveSummary, profile: str) -> None:
    if summary.observed_accuracy_ratio is not None:
        span = f", over {summary.periods} periods" if summary.periods > 1 else ""
        note(
            f"Observed{span}: a default rate of {summary.observed_default_rate:.3%} and an accuracy ratio of "
            f"{summary.observed_accuracy_ratio:.1%}."
        )
    note(
        f"Calibrated, on the {profile} profile: an overall PD of {summary.overall_pd:.3%} and an accuracy "
        f"ratio of {summary.accuracy_ratio:.1%}."
    )
    for line in summary.notes:
        note(line)
