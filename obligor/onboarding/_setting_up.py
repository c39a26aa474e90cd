"""From a lender's files to a workspace that is ready to run."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from obligor.errors import ObligorError, SettingsError
from obligor.onboarding._files import Sources, copy_files, find_files
from obligor.onboarding._interview import Interview, Question
from obligor.onboarding._outcome import Setup
from obligor.onboarding._planning import plan_files
from obligor.onboarding._writing import Plan, described, settings_file
from obligor.reading import inspect_file
from obligor.workspace import Workspace, write_workspace

# A copy of the settings as they were written here. If they are still the same, no edit can be lost.
_AS_WRITTEN = Path("cache", "first_settings.toml")


def init_from_files(
    folder: str | Path,
    files: Sources,
    *,
    answers: Mapping[str, str] | None = None,
    preset: str | None = None,
    ask: Callable[[Question], str] | None = None,
) -> Setup:
    """Make a workspace from your own files: work out their shape, copy them in, and write the settings.

    The call can be repeated with more answers, until the settings are edited or something is ingested.

    Args:
        folder: The new workspace.
        files: A file, a folder or a pattern such as `"loans/*.csv"`, or a list of those.
        answers: Answers by the names of their questions. "yes" takes a question's suggestion. The name of
            one of our columns overrules the guess at it, and `covariates` takes "all" or some columns' names.
        preset: The preset that reads the loans. By default, one is used if it knows their columns.
        ask: Gets an answer from the user. Without it, open questions are marked in the settings.
    """
    root = Path(folder).expanduser().resolve()
    _require_unused(root)
    found = find_files(files, root)
    interview = Interview({name: str(answer) for name, answer in (answers or {}).items()}, ask)
    plan = plan_files(found, interview, preset)
    interview.refuse_unknown_answers()
    text = settings_file(plan, interview, root.name)
    copy_files(found, plan.placed, root / "inbox")
    workspace = write_workspace(root, text)
    workspace.cache.mkdir(exist_ok=True)
    (root / _AS_WRITTEN).write_bytes(workspace.settings_path.read_bytes())
    return Setup(
        workspace=workspace,
        tables=tuple(map(described, plan.drafts)),
        assumptions=tuple(
            dict.fromkeys(line for draft in plan.drafts for line in (*draft.assumptions, *draft.caveats))
        ),
        leaks=plan.sorting.leaks,
        covariates=(*workspace.settings.contracts.covariates,),
        possible_covariates=tuple(candidate.column for candidate in plan.offered),
        warnings=(*plan.warnings, *(() if interview.open else _trial(workspace, plan))),
        questions=tuple(interview.open.values()),
    )


def _require_unused(root: Path) -> None:
    settings, copy = root / "obligor.toml", root / _AS_WRITTEN
    if not settings.exists():
        return
    is_untouched = copy.is_file() and copy.read_bytes() == settings.read_bytes()
    if not is_untouched or (root / "warehouse.duckdb").exists():
        raise SettingsError(
            f"{root} is already a workspace. Choose another folder, or edit its obligor.toml."
        )


def _trial(workspace: Workspace, plan: Plan) -> Iterator[str]:
    """Read the last file of each kind as ingestion will, and say what goes wrong."""
    for draft in plan.drafts:
        path = workspace.inbox / draft.inbox / draft.table.files[-1]
        remedy = f"`obligor inspect {path}` shows more."
        try:
            found = inspect_file(path, workspace.settings)
        except ObligorError as error:
            yield str(error)
            continue
        if found.error:
            yield found.error
        elif found.needs_proposal:
            yield f"{found.file} cannot be read with these settings yet. {remedy}"
        elif found.rejects:
            first = max(found.rejects, key=lambda reject: reject["rows"])
            fate = "so the file will be refused" if found.would_be_refused else "and will be quarantined"
            yield (
                f"{found.file}: {found.counts['rejected']:,} of {found.counts['received']:,} rows cannot be "
                f"read, {fate}. One is line {first['line']}, where {first['detail']}. {remedy}"
            )
