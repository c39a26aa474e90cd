"""`obligor validate`: the validation statistics on any model's output."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor._file_errors import naming
from obligor.cli._options import FILE, format_option
from obligor.cli._output import chosen_format, note, print_table
from obligor.cli._reading_options import reading_options
from obligor.cli._table_file import read_lines
from obligor.cli._validate_output import print_validation
from obligor.errors import InputError

if TYPE_CHECKING:
    from obligor.settings import Settings

_RATES = (
    "realised_rate",
    "expected_rate",
    "realised_lower",
    "realised_upper",
    "mean_pd",
    "lower_pd",
    "upper_pd",
)
_NAME_THEM = " Name the PDs with --pd and the outcomes with --default."


@click.command("validate")
@click.argument("file", type=FILE)
@click.option(
    "--pd", "pd_column", default="pd", show_default=True, metavar="COLUMN", help="One-year PDs, as fractions."
)
@click.option(
    "--default", default="default", show_default=True, metavar="COLUMN", help="1 or yes for a default."
)
@click.option("--grade", metavar="COLUMN", help="Your rating grades. Default: those of the master scale.")
@click.option("--period", metavar="COLUMN", help="When each PD was made. Adds the tests through time.")
@click.option("--segment", metavar="COLUMN", help="Repeat the statistics for each value.")
@click.option("--id", "id_column", metavar="COLUMN", help="The obligor. With --period, adds migration.")
@click.option(
    "--challenger", "challengers", multiple=True, metavar="COLUMN", help="Another model's PDs. Repeatable."
)
@click.option(
    "--overlap",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Periods that an outcome's window spans: 4 for one-year defaults of quarterly rows. Default: 1.",
)
@click.option(
    "--rho", type=float, metavar="R", help="Asset correlation of the correlated binomial test. Default: 0.01."
)
@click.option(
    "--initial-auc", type=float, metavar="AUC", help="Of the initial validation. Default: the first period's."
)
@click.option(
    "--settings",
    "settings_file",
    type=FILE,
    help="A TOML file whose [validation] table sets scale and thresholds.",
)
@click.option(
    "--table", metavar="NAME", help="Print one table in full, such as tests, power or grade_backtest."
)
@click.option(
    "--report", type=click.Path(dir_okay=False, path_type=Path), help="Also write FILE.html or FILE.xlsx."
)
@format_option
@reading_options
def command(
    file: Path,
    pd_column: str,
    default: str,
    grade: str | None,
    period: str | None,
    segment: str | None,
    id_column: str | None,
    challengers: tuple[str, ...],
    overlap: int,
    rho: float | None,
    initial_auc: float | None,
    settings_file: Path | None,
    table: str | None,
    report: Path | None,
    output_format: str | None,
    reading: dict[str, Any],
) -> None:
    """Test any model's PDs against the defaults that followed.

    FILE has a row for each obligor, or for each obligor and period.

    \b
    obligor validate scores.csv --pd pd_1y --default bad --report validation.html
    """
    from obligor.validation import validate

    if report and (
        report.suffix.lower() not in (".html", ".htm", ".xlsx") or report.resolve() == file.resolve()
    ):
        raise InputError(
            f"--report is {report}. Name a file that ends in .html or .xlsx, other than the input."
        )
    if pd_column == default or default in challengers:
        raise InputError(f"Column {default!r} cannot hold both the PDs and the defaults. Name two columns.")
    settings = _settings(settings_file, {"correlation": rho, "initial_auc": initial_auc})
    kinds = {name: "text" for name in (grade, segment) if name} | ({id_column: "id"} if id_column else {})
    if period:
        kinds[period] = "date" if reading.get("date_order") or reading.get("date_format") else "text"
    kinds |= dict.fromkeys((pd_column, *challengers), "number") | {default: "flag"}
    try:
        # Without both an id and a period, only the whole row can tell a repeat from a look-alike.
        others = "drop" if id_column and period else "text"
        frame = read_lines(file, kinds, others=others, **reading)
    except InputError as error:
        is_unnamed = "has no column" in str(error) and (pd_column == "pd" or default == "default")
        raise InputError(f"{error}{_NAME_THEM if is_unnamed else ''}") from None
    with naming(file):
        validation = validate(
            frame,
            pd=pd_column,
            default=default,
            grade=grade,
            period=period,
            segment=segment,
            id=id_column,
            challengers=challengers,
            overlap=overlap,
            settings=settings.validation,
        )
    if table is not None and table not in validation.tables:
        raise InputError(
            f"These columns give no table {table!r}. Choose from: {', '.join(validation.tables)}."
        )
    for reason, rows in validation.document["rows"]["excluded"].items():
        note(f"Rows left out of the backtest for a {reason}: {rows:,}.")
    if table is not None or chosen_format(output_format) == "csv":  # the other formats hold these
        for item in validation.document["attention"]:
            if item["area"] == "data":
                note(item["text"])
    if report:
        from obligor.report import write_validation_report

        validation.document["source"] = file.name
        note(f"Wrote {write_validation_report(validation, report, is_simulated=settings.book.is_simulated)}")
    if table is not None:
        print_table(validation.tables[table], output_format, rates=_RATES)
    else:
        print_validation(validation, chosen_format(output_format))


def _settings(path: Path | None, options: dict[str, float | None]) -> Settings:
    from obligor.settings import Settings, load_settings, validate_settings

    settings = load_settings(path) if path else Settings()
    given = {name: value for name, value in options.items() if value is not None}
    values = {"book": settings.book, "validation": settings.validation.model_dump() | given}
    return validate_settings(values, "The command (--rho sets correlation, --initial-auc sets initial_auc)")
