"""Decides what each table is, and has it drafted accordingly."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from obligor._columns import listed
from obligor.errors import InputError, ObligorError
from obligor.onboarding._allowance import map_terms
from obligor.onboarding._covariates import chosen, sort_columns
from obligor.onboarding._draft import Draft
from obligor.onboarding._interview import Interview, one_of
from obligor.onboarding._leaks import leak_in_cells
from obligor.onboarding._shapes.books import draft_book
from obligor.onboarding._writing import Plan
from obligor.reading import Survey, inspect_file, is_origination, preset_of_file, survey_files
from obligor.settings import FileFormat, preset_values, validate_settings

_OTHER_KINDS = {
    "macro": "macro series",
    "scores": "scores",
    "financials": "financial statements",
    "equity": "market values",
}
_OUTCOME_FIELDS = ("event", "event_date", "closing_date")


def plan_files(files: Mapping[str, Path], interview: Interview, preset: str | None) -> Plan:
    tables, unreadable = survey_files(files, FileFormat())
    interview.columns = frozenset(name.casefold() for own in tables for name in (*own.columns, *own.measures))
    others = [draft for table in tables if (draft := _as_other_input(table, files, interview))]
    loans = [table for table in tables if not any(table is draft.table for draft in others)]
    loans.sort(key=lambda table: -len(table.part))
    if not loans:
        found = "".join(f"\n  {draft.table.label} holds {draft.shape}." for draft in others)
        found += "".join(f"\n  {error}" for error in unreadable.values())
        raise InputError(f"None of these files holds loans. Name their files or folder too.{found}")
    preset = preset or next(filter(None, (_preset_of(table, files) for table in loans)), None)
    plan = _with_preset(loans, files, interview, preset) if preset else _without_preset(loans, interview)
    plan.drafts += others
    placed = {name for names in plan.placed.values() for name in names}
    plan.warnings += [f"{name} was passed over. {error}" for name, error in unreadable.items()]
    plan.warnings += [
        f"{table.label} was passed over, as it does not fit in with the other files. Its columns are: "
        f"{listed(table.columns)}."
        for table in loans
        if not placed.issuperset(table.files)
    ]
    return plan


def _as_other_input(table: Survey, files: Mapping[str, Path], interview: Interview) -> Draft | None:
    """The draft of macro series, scores, statements or market values. None of them names a contract."""
    if not table.has_header or table.likely(("contract_id", "days_past_due", "event")):
        return None
    with suppress(ObligorError):
        found = inspect_file(files[table.files[0]])
        if found.kind in _OTHER_KINDS and not found.error and not found.would_be_refused:
            columns = {own["column"]: own["source"] for own in found.columns if own["is_proposed"]}
            return Draft(table, interview, found.kind, _OTHER_KINDS[found.kind], columns)
    return None


def _preset_of(table: Survey, files: Mapping[str, Path]) -> str | None:
    """A preset for files without a header goes by their width, which another file can have by chance."""
    preset = preset_of_file(files[table.files[0]])
    layouts = validate_settings(preset_values(preset), preset).contracts.layouts if preset else {}
    known = {name.casefold() for layout in layouts.values() for name in layout.positions}
    is_by_chance = table.has_header and known and known.isdisjoint(map(str.casefold, table.columns))
    return None if is_by_chance else preset


def _without_preset(loans: list[Survey], interview: Interview) -> Plan:
    if not len(loans[0].part) and loans[0].has_header:
        raise InputError(f"{loans[0].label} has no rows. Export it again.")
    if not loans[0].has_header:
        raise InputError(
            f"{loans[0].label} seems to have no header, and no preset knows it. Add a first line that names "
            "its columns. Or make an empty workspace, and set `header` under [contracts]."
        )
    plan = Plan(draft_book([table for table in loans if table.has_header], interview))
    main = plan.drafts[0]
    plan.sorting = sort_columns(main, main.further_columns)
    score = main.table.columns.get(main.columns.get("score", ""))
    is_chosen = "score" in interview.answers
    if score and main.outcomes and not is_chosen and (reason := leak_in_cells(score, main.outcomes)):
        main.columns["score"], plan.sorting.leaks[score.name] = "null", reason
    _note_outcome_columns(plan, main)
    plan.covariates = chosen(main, plan.sorting)
    _settle_date_order([draft for draft in plan.drafts if not draft.is_further])
    for draft in plan.drafts:
        if draft.is_further:
            _settle_date_order([draft])
        map_terms(draft)
    return plan


def _with_preset(loans: list[Survey], files: Mapping[str, Path], interview: Interview, preset: str) -> Plan:
    settings = validate_settings(preset_values(preset), preset)
    shape = f"loans, as the preset {preset} reads them"
    known = [
        table
        for table in loans
        if is_origination(table.files[0], settings.contracts) or _preset_of(table, files) == preset
    ]
    drafts = [Draft(table, interview, shape=shape) for table in known or loans]
    drafts[0].assumptions += settings.book.caveats
    plan = Plan(drafts, preset=preset)
    if drafts[0].table.has_header:
        # The preset says how the table is read. Our own look at it only serves to judge its columns.
        look = draft_book([drafts[0].table], Interview({}, None))[0]
        unused = inspect_file(files[look.table.files[0]], settings, "contracts").unused
        plan.sorting = sort_columns(look, (look[name] for name in unused if name in look.table.columns))
        _note_outcome_columns(plan, look)
        for column in look.unused:
            is_covariate = column.name in settings.contracts.covariates
            if not is_covariate and look.outcomes and (reason := leak_in_cells(column, look.outcomes)):
                plan.sorting.leaks.setdefault(column.name, reason)
        plan.covariates = chosen(drafts[0], plan.sorting)
    return plan


def _note_outcome_columns(plan: Plan, draft: Draft) -> None:
    """The columns from which the outcome is read are no covariates either. Our own names need no warning."""
    for name in (name for own in _OUTCOME_FIELDS for name in draft.sources.get(own, ())):
        if name not in _OUTCOME_FIELDS and name != draft.columns.get("days_past_due"):
            plan.sorting.leaks.setdefault(name, "it serves only to tell what became of a loan, or when")


def _settle_date_order(drafts: list[Draft]) -> None:
    """One column with a day beyond the 12th settles the order for all, and for later files too."""
    used = [own for draft in drafts for name, own in draft.table.columns.items() if name in draft.used]
    dated = [column for column in used if column.is_dated and column.date_orders]
    orders = set.intersection(*(column.date_orders for column in dated)) if dated else set()
    order = min(orders, default=None)
    if len(orders) > 1:
        column = dated[0]
        example = column.values[len(column.values) // 2]
        text = f"Do dates such as {example} in {column.name} have the day first (dmy) or the month (mdy)?"
        read = one_of({own: own for own in sorted(orders)})
        order = drafts[0].ask("date_order", "date_order", text, read, column.likelier_order)
    for draft in drafts if order else ():
        draft.source["date_order"] = order
