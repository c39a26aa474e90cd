"""`obligor calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor.cli._calibration_files import period_option, read_grades, seed_option
from obligor.cli._options import FILE, format_option
from obligor.cli._output import note, print_table
from obligor.cli._reading_options import reading_options

if TYPE_CHECKING:
    import pandas as pd

_SIGNIFICANCE = 0.05
_WARNINGS = {
    "inversion": "The better grade defaults significantly more in {subject} (p = {p_value:.2g}).",
    "smoothing": "The smoothed curve fits the observed defaults badly (p = {p_value:.2g}).",
    "profile": "The profile has changed significantly (p = {p_value:.2g}).",
    "forecast": "The curve fits the profile's own defaults badly (p = {p_value:.2g}).",
}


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
    from obligor.calibration import calibrate_curve, curve_tests, overall_pd_forecasts

    grades = read_grades(file, reading, periods)
    new = read_grades(profile, reading, needs_defaults=False) if profile else None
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
    _summarise(grades, new, curve, seed)


def _summarise(grades: pd.DataFrame, new: pd.DataFrame | None, curve: pd.DataFrame, seed: int) -> None:
    from obligor.calibration import accuracy_ratio, categories, curve_tests

    def totals(table: pd.DataFrame, name: str) -> pd.Series:
        table = table.assign(grade=categories(table, "grade", list(curve["grade"])))
        return table.groupby("grade")[name].sum().reindex(curve["grade"], fill_value=0)

    obligors, defaults = totals(grades, "obligors"), totals(grades, "defaults")
    periods = grades["period"].nunique() if "period" in grades else 1
    if defaults.any():
        note(
            f"Observed{f', over {periods} periods' if periods > 1 else ''}: a default rate of "
            f"{defaults.sum() / obligors.sum():.3%} and an accuracy ratio of "
            f"{accuracy_ratio(obligors, (defaults / obligors).fillna(0)):.1%}."
        )
    weights = (obligors if new is None else totals(new, "obligors")).to_numpy()
    note(
        f"Calibrated, on the {'observed' if new is None else 'new'} profile: an overall PD of "
        f"{weights @ curve['pd'] / weights.sum():.3%} and an accuracy ratio of "
        f"{accuracy_ratio(weights, curve['pd']):.1%}."
    )
    if not curve["pd"].is_monotonic_increasing:
        note("The curve is not monotone. invariant-default-profile always is.")
    if (obligors % 1).any() or (defaults % 1).any():
        note("The counts are not whole numbers, so no tests were run.")
        return
    tests = curve_tests(grades, profile=new, curve=curve, seed=seed)
    for row in tests[tests["p_value"] < _SIGNIFICANCE].to_dict("records"):
        note(_WARNINGS[row["test"]].format(**row))
