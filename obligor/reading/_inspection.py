"""Tries a file as ingestion would read it, and changes nothing."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomlkit

from obligor.errors import ObligorError
from obligor.reading import _summaries as summaries
from obligor.reading._bench import Bench, open_bench, private_connection
from obligor.reading._deliveries import KINDS, Delivery, companions_of, source_of, takes_origination
from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key
from obligor.reading._mapping.choosing import INSPECT_HINT, Match
from obligor.reading._mapping.layouts import DUE_DATES, WIDE_MACRO
from obligor.reading._mapping.ledger import only_describes
from obligor.reading._shapes.month_columns import CELLS
from obligor.reading._staging import Reading, Staged
from obligor.reading._tables import checked_format
from obligor.reading._values.codes import EVENTS
from obligor.settings import FileOverride, Settings, preset_names, preset_values, validate_settings


@dataclass(frozen=True)
class Inspection:
    """How a file would be read."""

    file: str
    kind: str
    layout: str
    tables: list[dict[str, str]]
    """The format of each table in the file."""
    columns: list[dict[str, Any]]
    """Each of our columns that has a source: `column`, `source`, `is_proposed`."""
    unused: list[str]
    missing: list[str]
    """Columns that are needed, and for which there is not even a proposal."""
    proposal: str
    """Lines for `obligor.toml`. Empty if there is nothing to propose."""
    needs_proposal: bool
    """Whether the file reads only with those lines. The counts then assume them."""
    preset: str | None = None
    """A preset that knows the columns, if the settings do not."""
    counts: dict[str, int] = field(default_factory=dict)
    contents: dict[str, Any] = field(default_factory=dict)
    first_rows: list[dict[str, Any]] = field(default_factory=list)
    rejects: list[dict[str, Any]] = field(default_factory=list)
    """The first rejected rows of each reason, with that reason's number of `rows`."""
    notes: tuple[str, ...] = ()
    would_be_refused: bool = False
    """Whether a greater share of the rows is rejected than the settings allow."""
    error: str | None = None
    """Why the rows cannot be read, although the header can."""


def inspect_file(
    path: str | Path, settings: Settings | None = None, kind: str | None = None, **reading: Any
) -> Inspection:
    """How a file would be read, what would be rejected, and a proposal for its column mapping.

    Args:
        path: The file. It need not be in an inbox.
        settings: By default, those of a new workspace.
        kind: An inbox, such as contracts or payments. By default the file's own, else the one that fits.
        reading: Format settings that override the workspace's, as for `read_table`.
    """
    path, settings = Path(path), settings or Settings()
    override = checked_format(FileOverride, reading)
    inbox = next(
        (
            folder
            for folder in path.resolve().parents
            if folder.name in KINDS and folder.parent.name == "inbox"
        ),
        None,
    )
    name = path.resolve().relative_to(inbox).as_posix() if inbox else path.name
    with private_connection() as con, open_bench(con) as bench:
        trials: list[_Trial] = []
        for candidate in [kind] if kind else [inbox.name] if inbox else ("contracts", *KINDS[:0:-1]):
            own = _overridden(settings, candidate, override)
            companions = companions_of(
                inbox or path.parent, name, source_of(own, candidate), is_deep=bool(inbox)
            )
            delivery = Delivery(path, name, candidate, companions)
            steps = Reading(bench, delivery, own)
            tables = steps.tables()
            match, proposed = steps.mapper.proposed(tables[0])
            lacking = match.lacking(proposed)
            # Any table with a date could pass for macro series, so that must fit without help.
            is_fit = not lacking and not (candidate == "macro" and trials and _is_loan_file(trials[0], match))
            # Nor is a tape that lacks some columns to be taken for the terms of a ledger's loans.
            if trials and match.layout.name == "terms" and (match.missing or only_describes(match.layout)):
                is_fit = False
            # Nor are the unnamed cells of a wide table that has a balance to be taken for payments.
            if trials and len(trials[0].lacking) == 1 and CELLS in tables[0][0].implied.values():
                is_fit = False
            trials.append(_Trial(delivery, own, tables, match, proposed, lacking))
            if is_fit:
                return _inspection(bench, trials[-1])
        return _inspection(bench, trials[0])


def preset_of_file(path: Path) -> str | None:
    """The preset that knows a file's columns, if there is just one."""
    with private_connection() as con, open_bench(con) as bench:
        return _fitting_preset(bench, Delivery(path, path.name, "contracts"))


@dataclass(frozen=True)
class _Trial:
    delivery: Delivery
    settings: Settings
    tables: list[list[Grid]]
    match: Match
    proposed: dict[str, str]
    lacking: list[tuple[str, ...]]


def _is_loan_file(as_contracts: _Trial, as_macro: Match) -> bool:
    return bool(as_macro.missing) or len(as_contracts.lacking) <= len(as_contracts.match.layout.needs) / 2


def _overridden(settings: Settings, kind: str, override: FileOverride) -> Settings:
    source = source_of(settings, kind)
    files = source.files | {
        "*" * (1 + max(map(len, source.files), default=0)): override
    }  # a pattern not yet taken
    return settings.model_copy(update={kind: source.model_copy(update={"files": files})})


def _inspection(bench: Bench, trial: _Trial) -> Inspection:
    delivery, match, proposed = trial.delivery, trial.match, trial.proposed
    sources = {field.name: choice.text for field, choice in match.choices.items()} | proposed
    used = {key(name) for choice in match.choices.values() for name in choice.columns} | set(
        map(key, proposed.values())
    )
    unused = [name for name in trial.tables[0][0].names if name and key(name) not in used]
    found = Inspection(
        file=delivery.name,
        kind=delivery.kind,
        layout=match.layout.name,
        tables=_formats(trial.tables),
        columns=[
            {
                "column": field.name,
                "source": " ".join(sources[field.name].split()),
                "is_proposed": field.name in proposed,
            }
            for field in match.layout.fields
            if field.name in sources
        ],
        unused=[] if match.layout is WIDE_MACRO else unused,
        missing=[" or ".join(name for name in group[:4] if name not in DUE_DATES) for group in trial.lacking],
        proposal=_toml(delivery.kind, {"columns": proposed}),
        needs_proposal=bool(match.missing),
        preset=_fitting_preset(bench, delivery) if match.missing and delivery.kind == "contracts" else None,
    )
    settings = trial.settings
    if match.missing:
        settings = _overridden(settings, delivery.kind, FileOverride(columns=dict(proposed)))
    try:
        steps = Reading(bench, delivery, settings)
        staged = steps.stage(trial.tables)
    except ObligorError as error:
        return replace(found, error=str(error).removesuffix(INSPECT_HINT))
    return _with_rows(bench, replace(found, tables=_formats(trial.tables)), staged, settings)


def _with_rows(bench: Bench, found: Inspection, staged: Staged, settings: Settings) -> Inspection:
    # Left for the user to complete: what an event means is not for us to guess.
    events = _toml("contracts", {"events": dict.fromkeys(summaries.unknown_events(bench, staged), "?")})
    remark = f"# Replace each ? by {', '.join(EVENTS)}, closed or none.\n"
    duplicates, conflicts = summaries.repeats(bench, staged)
    counts = {"received": staged.received, "loaded": staged.loaded - duplicates - conflicts}
    counts |= {"rejected": staged.rejected, **staged.passed_over}
    counts |= {name: n for name, n in (("duplicate", duplicates), ("conflicting_duplicate", conflicts)) if n}
    allowed = settings.checks.max_rejected_share * (staged.loaded + staged.rejected)
    return replace(
        found,
        proposal="\n".join(part for part in (found.proposal, events and remark + events) if part),
        counts=counts,
        contents=summaries.contents(bench, staged),
        first_rows=summaries.first_rows(bench, staged),
        rejects=summaries.first_rejects(bench, staged),
        notes=staged.notes,
        would_be_refused=staged.rejected + conflicts > allowed,
    )


def _fitting_preset(bench: Bench, delivery: Delivery) -> str | None:
    """Files without a header can be as wide as another publisher's, and then their names decide."""
    is_named = {}
    for name in preset_names():
        with suppress(ObligorError):
            steps = Reading(bench, delivery, validate_settings(preset_values(name), name))
            grids = steps.tables()[0]
            steps.mapper.checked(grids)
            is_named[name] = takes_origination(grids[0].file_name, steps.source)
    fitting = [name for name in is_named if is_named[name]] or list(is_named)
    return fitting[0] if len(fitting) == 1 else None


def _formats(tables: list[list[Grid]]) -> list[dict[str, str]]:
    formats = []
    for grid in (grid for grids in tables for grid in grids):
        described, shape = {"table": grid.label, **grid.describe()}, grid.shape
        if described["format"] in ("text", "xlsx", "xls"):
            described["header"] = (
                f"line {shape.header_line}"
                if shape.header_line
                else f"none, {shape.layout or 'named by the settings'}"
            )
        formats.append(described | {"columns": described.get("columns", str(len(shape.names)))})
    return formats


def _toml(kind: str, tables: Mapping[str, Mapping[str, str]]) -> str:
    filled = {name: dict(values) for name, values in tables.items() if values}
    return tomlkit.dumps({kind: filled}) if filled else ""
