"""Tells the shapes apart, and finds out how several tables belong together."""

import numpy as np

from obligor.onboarding._draft import Draft
from obligor.onboarding._interview import Interview
from obligor.onboarding._shapes.histories import LATENESS, draft_history
from obligor.onboarding._shapes.keys import (
    contract_key,
    find_ids,
    identifies_rows,
    period_column,
    require_contract,
)
from obligor.onboarding._shapes.ledgers import draft_ledger
from obligor.onboarding._shapes.tapes import draft_tape
from obligor.onboarding._shapes.wide import draft_wide, is_wide
from obligor.reading import Profile, Survey, stem


def draft_book(tables: list[Survey], interview: Interview) -> list[Draft]:
    """The drafts of the tables that make up a book. They come with the longest first."""
    drafts = [Draft(table, interview) for table in tables]
    drafts = [draft for draft in drafts if _is_about_loans(draft.table)] or drafts[:1]
    for draft in drafts:
        find_ids(draft)
    if ledger := draft_ledger(drafts):
        return ledger
    main, *others = drafts
    if origination := next((other for other in others if _describes(other, main)), None):
        _join(main, origination)
        others.remove(origination)
    _draft_contracts(main)
    others = [other for other in others if set(other.table.files).isdisjoint(main.table.files)]
    alike = [other for other in others if other.table.likely((*LATENESS, "event", "event_date"))]
    for other in alike:
        other.is_further = True
        _draft_contracts(other)
    return [main, *(other for other in alike if other.is_tape == main.is_tape)]


def _is_about_loans(table: Survey) -> bool:
    return len(table.part) > 0 and bool(table.likely(("contract_id", "opening_date", *LATENESS)))


def _draft_contracts(draft: Draft) -> None:
    if is_wide(draft):
        draft_wide(draft)
        return
    found = draft.likely("opening_date", "report_date", "event", "event_date", "closing_date", *LATENESS)
    has_fates = "opening_date" in found and bool(found.keys() & {"event", "event_date", "closing_date"})
    is_late = bool(found.keys() & set(LATENESS))
    if "contract_id" not in draft.columns and not has_fates and (is_late or "opening_date" not in found):
        require_contract(draft)
    contracts = contract_key(draft)
    if not identifies_rows(contracts, draft.table.part):
        draft_history(draft, _period(draft, contracts, found))
    elif identifies_rows(contracts) and (has_fates or not is_late):
        draft_tape(draft)
    elif not is_late and has_fates and not draft.likely("balance"):
        draft_tape(draft)
        draft.assumptions += ["The files are editions of one tape, and the later have the last word."]
    else:
        draft_history(draft, draft[found["report_date"]] if "report_date" in found else None)


def _period(draft: Draft, contracts: np.ndarray, found: dict[str, str]) -> Profile | None:
    """The column that dates the rows of a table in which contracts repeat."""
    if "report_date" in found:
        return draft[found["report_date"]]
    if column := period_column(draft, contracts):
        return column
    choices = [column for column in draft.unused if column.is_dated]
    name = draft.ask_column("report_date", "the date of a row, since contracts have several", choices)
    return draft[name] if name else None


def _describes(loans: Draft, history: Draft) -> bool:
    """Whether one file has a row for each of the contracts in a history, under the same column."""
    key = loans.columns.get("contract_id")
    is_apart = len(loans.table.files) == 1 and loans.table.files[0] not in history.table.files
    if not key or key != history.columns.get("contract_id") or not is_apart or loans.table.part.any():
        return False
    has_months = is_wide(history) or not identifies_rows(contract_key(history))
    is_known = history[key].values.isin(loans[key].values)
    is_snapshot = loans.table.likely(LATENESS) and not loans.table.likely(["opening_date"])
    return bool(
        has_months and len(loans[key].values) == loans[key].filled and is_known.any() and not is_snapshot
    )


def _join(history: Draft, loans: Draft) -> None:
    key, [name] = history.columns["contract_id"], loans.table.files
    history.table, history.companions = history.table.joined(loans.table, key, key), (name,)
    history.source["origination"] = {"key": key, "pairs": {"*": stem(name)}}
    history.assumptions += [
        f"{name} has one row per contract, and its columns are joined to the others by {key}."
    ]
    find_ids(history)
