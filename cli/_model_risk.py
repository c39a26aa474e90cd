"""`obligor model-risk`: what wrong assumptions could cost a model, on a table or a release."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from obligor._file_errors import naming
from obligor._link_names import LINKS
from obligor.cli._model_risk_terminal import draw
from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_json, print_table
from obligor.cli._reading_options import reading_options
from obligor.cli._table_file import read_lines, read_obligors
from obligor.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from obligor.model_risk import ModelRisk

_LINK = click.Choice(LINKS)
_KINDS = {"pd": "number", "loss": "number", "balance": "number", "obligor": "id", "default": "flag"}
_FOR_RELEASES = ("omitted", "resamples", "budgets", "significance", "seed", "threads")


@click.command("model-risk")
@click.argument("source", required=False, metavar="[FILE|RELEASE]")
@click.option("--default", metavar="COLUMN", help="1 or yes for a default. Default: default.")
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="COLUMN",
    help="A covariate of the model. Repeatable. Default: the numeric columns, or `search`'s pick of over 12.",
)
@click.option("--pd", metavar="COLUMN", help="Your own model's PDs, to be challenged and bounded.")
@click.option("--omitted", multiple=True, metavar="COLUMN", help="A variable that it lacks. Repeatable.")
@click.option(
    "--interaction",
    "interactions",
    multiple=True,
    nargs=2,
    metavar="COLUMN COLUMN",
    help="A product to try. Repeatable. Default: all pairs of the 8 strongest covariates.",
)
@click.option(
    "--id",
    "--obligor",
    "obligor",
    metavar="COLUMN",
    help="The obligor, whose rows are resampled together. Default: obligor_id, if there is one.",
)
@click.option("--balance", metavar="COLUMN", help="Also bound the PD weighted by this.")
@click.option("--link", type=_LINK, default="logit", show_default=True, help="The model's link.")
@click.option("--alternative-link", type=_LINK, help="The challenger's. Default: cloglog.")
@click.option("--winsorise/--no-winsorise", default=True, help="Cap outliers as `search` does. Default: on.")
@click.option(
    "--resamples", type=click.IntRange(min=10), default=1000, show_default=True, help="Of obligors."
)
@click.option(
    "--budget",
    "budgets",
    type=click.FloatRange(min=0),
    multiple=True,
    default=(0.0001, 0.001, 0.01),
    show_default=True,
    metavar="NATS",
    help="A relative entropy a row, within which to bound the PD. Repeatable.",
)
@click.option(
    "--significance",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.01,
    show_default=True,
    metavar="P",
    help="A better challenger is detected below this p-value.",
)
@click.option(
    "--loss", metavar="COLUMN", help="Skip the bootstrap, and bound the mean of this column of losses."
)
@click.option(
    "--bounds-only", is_flag=True, default=None, help="Skip the bootstrap, and bound the PDs in --pd."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Of the resamples.")
@click.option("--threads", type=click.IntRange(min=1), help="Default: one a core.")
@click.option(
    "--table", type=click.Choice(["summary", "bounds", "resamples"]), help="Print one table in full."
)
@click.option("--report", type=click.Path(dir_okay=False, path_type=Path), help="Also write FILE.html.")
@workspace_option
@format_option
@reading_options
def command(
    source: str | None,
    table: str | None,
    report: Path | None,
    workspace: Path,
    output_format: str | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Measure what wrong assumptions could cost a model, and bound its PD.

    Bootstraps the gain in AIC from an omitted variable, interactions and another link. Give a FILE with a row
    for each obligor, or each obligor and date; or a RELEASE such as 2024Q4 (default: the current one).

    \b
    obligor model-risk firms.csv --default bad --omitted distance_to_default --report risk.html
    obligor model-risk 2024Q4 --workspace book
    """
    from obligor._progress import show_progress

    if report and (
        report.suffix.lower() not in (".html", ".htm") or report.resolve() == Path(source or "").resolve()
    ):
        raise InputError(f"--report is {report}. Name a file that ends in .html, other than the input.")
    options = {name: value for name, value in options.items() if value not in (None, ())}
    if source and Path(source).suffix and not Path(source).exists():
        raise InputError(f"There is no file {source}. Check the path.")
    if "loss" in options or options.pop("bounds_only", False):
        if report or not (source and Path(source).is_file()) or ("loss" in options) == ("pd" in options):
            raise InputError("For bounds alone, give a FILE and either --pd or --loss, without --report.")
        rates = () if "loss" in options else ("lower", "nominal", "upper")
        print_table(_bounds_alone(Path(source), reading, options), output_format, rates=rates)
        return
    with show_progress():
        if source and Path(source).is_file():
            risk, name = _on_table(Path(source), reading, options), Path(source).name
        else:
            risk, name = _on_release(workspace, source, options)
    if risk.is_simulated:
        note("The data are simulated.")
    for line in risk.notes:
        note(line)
    if report:
        note(f"Wrote {risk.write_report(report, f'Model risk of {name}')}")
    if table or chosen_format(output_format) == "csv":
        print_table(getattr(risk, table or "summary"), output_format)
    elif output_format == "json":
        print_json({key: getattr(risk, key) for key in ("summary", "bounds", "notes", "is_simulated")})
    else:
        draw(risk)


def _bounds_alone(file: Path, reading: dict[str, Any], options: dict[str, Any]) -> pd.DataFrame:
    from obligor.model_risk import column_bounds

    columns = {role: options[role] for role in ("pd", "loss", "balance", "obligor") if role in options}
    frame = read_lines(file, {name: _KINDS[role] for role, name in columns.items()}, others="text", **reading)
    for line in frame.attrs.get("notes", ()):
        note(line)
    with naming(file):
        found = column_bounds(frame, budgets=options["budgets"], **columns)
    for line in found.notes:
        note(line)
    return found.bounds


def _on_table(file: Path, reading: dict[str, Any], options: dict[str, Any]) -> ModelRisk:
    from obligor.model_risk import assess

    options = {"default": "default"} | options
    paired = [name for pair in options.get("interactions", ()) for name in pair]
    kinds = dict.fromkeys((*options.get("covariates", ()), *options.get("omitted", ()), *paired), "infer")
    kinds |= {options[role]: kind for role, kind in _KINDS.items() if role in options}
    frame = read_obligors(file, kinds, options.get("obligor"), **reading)
    with naming(file):
        return assess(frame, **options)


def _on_release(workspace: Path, name: str | None, options: dict[str, Any]) -> tuple[ModelRisk, str]:
    from obligor.model_risk import assess_release
    from obligor.releases import find_release
    from obligor.settings import validate_settings

    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(str(option.name)) is not ParameterSource.DEFAULT
        if is_given and option.name in options and option.name not in _FOR_RELEASES:
            raise InputError(
                f"{option.opts[0]} describes a table. Name a FILE, or leave it out for a release."
            )
    folder = find_release(workspace, name).resolve()
    given = {key: value for key, value in options.items() if key in _FOR_RELEASES and key != "threads"}
    settings = validate_settings({"model_risk": given}, "The command").model_risk
    risk = assess_release(folder, settings, threads=options.get("threads"))
    return risk, f"{folder.parent.name}/{folder.name}"
