"""`obligor search`: the best logit with one factor a category, on any table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor._file_errors import naming
from obligor.cli._options import FILE, format_option
from obligor.cli._output import chosen_format, note, print_table
from obligor.cli._reading_options import reading_options
from obligor.cli._table_file import read_obligors

if TYPE_CHECKING:
    from obligor.model_risk import Search


@click.command("search")
@click.argument("file", type=FILE)
@click.option(
    "--default", default="default", show_default=True, metavar="COLUMN", help="1 or yes for a default."
)
@click.option(
    "--id",
    "--obligor",
    "obligor",
    metavar="COLUMN",
    help="The obligor, whose rows stay in one fold. Default: obligor_id, if there is one.",
)
@click.option(
    "--covariate",
    "candidates",
    multiple=True,
    metavar="COLUMN",
    help="A candidate factor. Repeatable. Default: every numeric column.",
)
@click.option("--ignore", multiple=True, metavar="COLUMN", help="Not a candidate. Repeatable.")
@click.option(
    "--settings",
    "settings_file",
    type=FILE,
    help='A TOML file: under [categories], name = ["column", ...]; under [signs], column = "increasing".',
)
@click.option(
    "--folds", type=click.IntRange(2, 20), default=5, show_default=True, help="Of cross-validation."
)
@click.option(
    "--significance",
    type=click.FloatRange(0, 1, min_open=True),
    default=0.05,
    show_default=True,
    metavar="P",
    help="Every slope's p-value must be below this in every fold.",
)
@click.option("--max-factors", type=click.IntRange(min=1), default=8, show_default=True, help="In one model.")
@click.option(
    "--max-models",
    type=click.IntRange(min=1),
    default=1000,
    show_default=True,
    help="With more specifications than this, the factors are screened first.",
)
@click.option(
    "--holdout",
    type=click.FloatRange(0, 0.5),
    default=0.0,
    metavar="SHARE",
    help="Keep this share of the obligors from the search, and add the AUC on them.",
)
@click.option("--top", type=click.IntRange(min=1), default=10, show_default=True, help="Models to print.")
@click.option(
    "--table",
    type=click.Choice(["models", "coefficients", "factors"]),
    help="Print one table: the ranking, the best model's coefficients, or every candidate alone.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Of the folds.")
@click.option("--threads", type=click.IntRange(min=1), help="Default: one a core.")
@format_option
@reading_options
def command(
    file: Path,
    default: str,
    obligor: str | None,
    candidates: tuple[str, ...],
    ignore: tuple[str, ...],
    settings_file: Path | None,
    top: int,
    table: str | None,
    output_format: str | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Rank the logits with one factor a category, by cross-validated AUC.

    FILE has a row for each obligor, or for each obligor and date. A model is admitted if each factor has its
    expected sign, and is significant, in every fold.

    \b
    obligor search firms.csv --default bankruptcy --holdout 0.25
    """
    from obligor._progress import show_progress
    from obligor.model_risk import read_search_rules, search

    rules = read_search_rules(settings_file) if settings_file else {}
    kinds = dict.fromkeys(ignore, "text") | dict.fromkeys(candidates, "number") | {default: "flag"}
    frame = read_obligors(file, kinds, obligor, **reading)
    frame = frame.drop(columns=[name for name in ignore if name not in (default, obligor)], errors="ignore")
    candidates = tuple(name for name in candidates if name not in ignore)
    with naming(file), show_progress():
        found = search(frame, default, candidates=candidates or None, obligor=obligor, **rules, **options)
    for line in found.notes:
        note(line)
    _print(found, top, table, chosen_format(output_format))


def _print(found: Search, top: int, table: str | None, output_format: str) -> None:
    models = found.models.head(top)
    if table or output_format != "table":
        print_table(models if table in (None, "models") else getattr(found, str(table)), output_format)
    elif len(models):
        title = f"Best of the {models['search'].iloc[0]} search, by cross-validated AUC"
        shown = models.drop(columns=["factors", "auc_deviation", "largest_p_value", "search"])
        print_table(
            shown.assign(covariates=shown["covariates"].str.replace("; ", "\n")), "table", title=title
        )
        short = {"standard_error": "error", "contribution": "share"}
        print_table(found.coefficients.rename(columns=short), "table", title="Model 1", rates=("share",))
