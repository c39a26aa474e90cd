"""`obligor.fit`: the quarterly job's steps, in this process and in a folder of its own."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from obligor import expectations, warehouse
from obligor._machine_faults import resource_errors_explained
from obligor._progress import busy, say, show_progress, track
from obligor.errors import InputError, warn
from obligor.model import Release
from obligor.notebook._covariates import Covariates, covariate_settings
from obligor.notebook._folders import working_folder
from obligor.notebook._inputs import deliver, is_simulated
from obligor.notebook._remedies import in_terms_of_the_call, without_queries
from obligor.publishing import new_release
from obligor.quarters import format_quarter, parse_quarter
from obligor.releases import quarters_to_run, require_deliveries, settle
from obligor.settings import merged, preset_values, validate_settings
from obligor.walk import walk_forward, walk_remarks
from obligor.workspace import Workspace, init_workspace


def fit(
    contracts: Any = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    covariates: Covariates = (),
    macro: Any = None,
    scores: Any = None,
    schedules: Any = None,
    payments: Any = None,
    financials: Any = None,
    equity: Any = None,
    as_of: str | None = None,
    allow_missing: bool = False,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    folder: str | Path | None = None,
    progress: bool = True,
) -> Release:
    """Check a book, fit and backtest its models, and return a quarter's release, as `obligor run` would.

    Each table can be a pandas, Polars or Arrow table, the path of a file or folder, a pattern such as
    `"loans/*.csv"`, or a list of those.

    Args:
        contracts: A history or a tape, in any shape that inbox/contracts takes.
        columns: For each of our names, the column of `contracts` or a DuckDB expression that gives it, as in
            `{"contract_id": "Loan No"}`.
        covariates: Further columns for the models: a list of names, or a dict that gives each as "number" or
            "category".
        macro: Macro series, such as a frame with a column for each and dates as its index.
        scores: Your own scores, with obligor_id, date and score.
        schedules: A ledger's instalments, or its loans' terms. With `payments`, it stands for `contracts`.
        payments: A ledger's payments.
        financials: The borrowers' financial statements.
        equity: The market values of listed borrowers.
        as_of: The quarter, such as 2024Q4. By default, the last complete one in the data.
        allow_missing: Go ahead even if a lender's rows for that quarter are missing or incomplete.
        preset: The name of a preset, such as `sba-foia`.
        settings: Any others, nested as in `obligor.toml`, such as `{"model": {"horizons": 8}}`.
        folder: A new folder in which to keep the work, as a workspace that every command can use. Without
            one, the release's files last until Python ends, and `Release.save` keeps them.
        progress: If this is false nothing is printed, and doubts about the data are raised as warnings.
    """
    if contracts is None and (schedules is None or payments is None):
        raise InputError("There are no loans to fit. Give a table of contracts, or schedules and payments.")
    if contracts is None and columns:
        raise InputError(
            'columns maps the table of contracts. For a ledger, write settings={"schedules": {"columns": '
            '{...}}, "payments": {"columns": {...}}}.'
        )
    if as_of is not None:
        as_of = format_quarter(parse_quarter(str(as_of)))
    tables = {"contracts": contracts, "schedules": schedules, "payments": payments}
    tables |= {"macro": macro, "scores": scores, "financials": financials, "equity": equity}
    own = merged(settings or {}, {"contracts": {"columns": dict(columns)}} if columns else {})
    with (
        show_progress() if progress else nullcontext(),
        working_folder(folder) as root,
        resource_errors_explained(),
    ):
        workspace = _workspace(root, tables, covariates, preset, own)
        with in_terms_of_the_call(workspace):
            _ingest(workspace, is_kept=folder is not None, is_shown=progress)
            release = Release(_publish(workspace, as_of, allow_missing=allow_missing, is_shown=progress))
        _conclude(release, is_shown=progress)
    return release


def _workspace(
    root: Path, tables: Mapping[str, Any], covariates: Covariates, preset: str | None, own: dict[str, Any]
) -> Workspace:
    given = validate_settings(merged(preset_values(preset) if preset else {}, own), "The call of fit")
    if given.database.sources:
        raise InputError("fit pulls from no database. Read the table into a frame, or use a workspace.")
    for inbox, table in tables.items():
        if table is not None:
            deliver(table, root / "inbox" / inbox)
    loans = root / "inbox" / ("schedules" if tables["contracts"] is None else "contracts")
    if covariates:
        own = merged(own, covariate_settings(covariates, loans, given))
    if is_simulated(loans):
        own = merged({"book": {"is_simulated": True}}, own)
    return init_workspace(root, preset, own)


def _ingest(workspace: Workspace, *, is_kept: bool, is_shown: bool) -> None:
    with busy("Loading and checking the data"):
        result = warehouse.ingest(workspace, expectations.check_warehouse)
    say(result.summary() if is_kept else without_queries(result.summary()))
    for line in result.warning_lines():
        if is_shown:
            say(line)
        else:
            warn(line.removeprefix("Warning: "))


def _publish(workspace: Workspace, as_of: str | None, *, allow_missing: bool, is_shown: bool) -> Path:
    [quarter] = quarters_to_run(workspace, as_of)
    require_deliveries(workspace, quarter, allow_missing=allow_missing)
    with busy("Fitting and backtesting the models"):
        plan = walk_forward(workspace, quarter)
    if not is_shown:
        for remark in walk_remarks(plan):
            warn(remark)
    with new_release(plan, quarter, expectations.check_pds) as draft:
        for step in track(draft.steps(), f"Building the release of {format_quarter(quarter)}"):
            draft.run(step)
    return settle(workspace, [quarter])[0]


def _conclude(release: Release, *, is_shown: bool) -> None:
    failed = [gate["detail"] for gate in release.manifest["gates"] if not gate["passed"]]
    if failed and not is_shown:
        warn(f"The release of {release.as_of} fails {len(failed)} of its gates. {' '.join(failed)}")
    say(f"Report{' (simulated data)' if release.is_simulated else ''}: {release.report}")
