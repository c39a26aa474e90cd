"""`obligor model-risk`: what wrong assumptions could cost a model, on a table or a release."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from obligor._link_names import LINKS
from obligor.cli._model_risk_terminal import draw
from obligor.cli._options import format_option, workspace_option
from obligor.cli._output import chosen_format, note, print_json, print_table
from obligor.cli._reading_options import reading_options
from obligor.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from obligor.model_risk import ModelRisk

_LINK = click.Choice(LINKS)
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
    for line in ("The data are simulated.",) * risk.is_simulated + risk.notes:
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
    import pandas as pd

    from obligor._columns import amounts, finite_numbers, fractions
    from obligor.model_risk import entropy_bounds, pd_bounds, without_repeats

    name, balance = options.get("loss") or options["pd"], options.get("balance")
    obligor = options.get("obligor")
    kinds = dict.fromkeys((name, balance or name), "number") | ({obligor: "id"} if obligor else {})
    frame = _read(file, kinds, reading, others="text")
    notes: list[str] = []
    frame = without_repeats(frame, obligor, notes)
    for line in notes:
        note(line)
    read, bound = (finite_numbers, entropy_bounds) if "loss" in options else (fractions, pd_bounds)
    try:
        values, weights = read(frame[name]), amounts(frame[balance]) if balance else None
        return pd.DataFrame([bound(values, budget, weights) for budget in options["budgets"]])
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _read(file: Path, kinds: dict[str, Any], reading: dict[str, Any], **options: Any) -> pd.DataFrame:
    """Indexed by the file's lines, which errors then name."""
    from obligor.reading import read_table

    frame = read_table(file, kinds, line_column="line of the file", **options, **reading)
    for line in frame.attrs.get("notes", ()):
        note(line)
    return frame.set_index("line of the file").rename_axis("line")


def _on_table(file: Path, reading: dict[str, Any], options: dict[str, Any]) -> ModelRisk:
    from obligor.model_risk import assess

    paired = [name for pair in options.get("interactions", ()) for name in pair]
    kinds = dict.fromkeys((*options.get("covariates", ()), *options.get("omitted", ()), *paired), "infer")
    roles = {"pd": "number", "balance": "number", "obligor": "id", "default": "flag"}
    options = {"default": "default"} | options
    kinds |= {options[role]: kind for role, kind in roles.items() if role in options}
    optional = None if "obligor" in options or "obligor_id" in kinds else {"obligor_id": "id"}
    frame = _read(file, kinds, reading, optional=optional)
    try:
        return assess(frame, **options)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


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
    return assess_release(
        folder, settings, threads=options.get("threads")
    ), f"{folder.parent.name}/{folder.name}"
