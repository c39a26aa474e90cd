"""`obligor cycle`."""

from pathlib import Path
from typing import Any

import click

from obligor._file_errors import naming
from obligor.cli._options import FILE, format_option
from obligor.cli._output import chosen_format, note, print_table
from obligor.cli._reading_options import reading_options
from obligor.errors import InputError

_RATES = ("rho", "default_rate", "pd", "ttc_pd", "pit_pd", "hybrid_pd", "hybrid_ttc_pd", "hybrid_pit_pd")
_ON_SCREEN = [
    "segment",
    "trigger",
    "factor",
    "sign",
    "lag",
    "rho",
    "r_squared",
    "p_value",
    "pitness",
    "ttc_pd",
]


@click.command("cycle")
@click.argument("file", type=FILE)
@click.option(
    "--factor", "factor_files", type=FILE, multiple=True, required=True, help="Macro series. May be repeated."
)
@click.option(
    "--transform",
    type=click.Choice(["auto", "log-change", "change", "level"]),
    default="auto",
    help="Changes are year on year. auto (default): log-change for a positive series, else level.",
)
@click.option(
    "--normalisation",
    type=click.Choice(["empirical", "fitted", "standard-score", "none"]),
    default="empirical",
    help="How a series becomes standard normal. Default: empirical.",
)
@click.option("--good", multiple=True, metavar="SERIES", help="A series that is high in good times.")
@click.option(
    "--bad", multiple=True, metavar="SERIES", help="One that is high in bad times. Else the data decide."
)
@click.option("--max-lag", type=int, metavar="N", help="In FILE's periods. Default: two years.")
@click.option("--trend", is_flag=True, help="Allow a steady drift in the TTC PD.")
@click.option(
    "--window",
    type=click.IntRange(1, 24),
    default=1,
    metavar="N",
    help="Compare means of N periods, to steady rates that rest on few defaults. Default: 1.",
)
@click.option("--segment", metavar="COLUMN", help="Fit each value of this column apart. Default: segment.")
@click.option(
    "--show",
    type=click.Choice(["fits", "periods", "candidates"]),
    default="fits",
    help="The chosen factors (default), the TTC PD through time, or every factor and lag tried.",
)
@click.option("--convert", type=FILE, help="Print this table, with its pd column as TTC, PIT and hybrid PDs.")
@click.option("--pitness", type=float, metavar="A", help="Of those PDs: 0 is TTC, 1 PIT. Default: as fitted.")
@reading_options
@format_option
def command(
    file: Path,
    factor_files: tuple[Path, ...],
    good: tuple[str, ...],
    bad: tuple[str, ...],
    segment: str | None,
    show: str,
    convert: Path | None,
    pitness: float | None,
    reading: dict[str, Any],
    output_format: str | None,
    **choices: Any,
) -> None:
    """Correlation, PIT-ness and through-the-cycle PDs (Oeyen and Salazar Celis 2019).

    FILE has the columns period (years, quarters or months), obligors and defaults, or period and
    default_rate. past_due_defaults and event_defaults are fitted apart, and their TTC PDs summed. With a
    model's mean pd, its PIT-ness is estimated. Grades are summed over.
    """
    from obligor.calibration import fit_cycle, read_default_history, read_factors, read_pds

    if both := set(good) & set(bad):
        raise click.UsageError(f"{min(both)} is given as both --good and --bad. Choose one.")
    if pitness is not None and convert is None:
        raise click.UsageError("--pitness describes the PDs of --convert. Give that file too.")
    history = read_default_history(file, segment=segment, note=note, **reading)
    signs = dict.fromkeys(good, 1) | dict.fromkeys(bad, -1)
    cycle = fit_cycle(history, read_factors(*factor_files, **reading), signs=signs, **choices)
    if cycle.fits["rho"].isna().all():
        raise InputError(
            f"{file}: no factor could be fitted. {cycle.fits['reason'].iloc[0]} "
            "Check that the factor covers these periods and the year before, or use longer periods."
        )
    if convert is not None:
        pds = read_pds(convert, segment=segment, note=note, **reading)
        with naming(convert):
            table = cycle.convert(pds, pitness)
    elif show == "fits" and chosen_format(output_format) == "table":
        table = cycle.fits[_ON_SCREEN].dropna(axis="columns", how="all")
        table = table.drop(columns=[key for key in ("segment", "trigger") if (table[key] == "all").all()])
    else:
        table = getattr(cycle, show)
    print_table(table, output_format, rates=_RATES)
    for line in cycle.notes:
        note(line)
