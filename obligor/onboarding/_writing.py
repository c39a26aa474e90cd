"""Turns the drafts into a settings file, and into a few lines for the user."""

import glob
from dataclasses import dataclass, field
from typing import Any

from obligor._columns import listed
from obligor.onboarding._covariates import Candidate, Sorting
from obligor.onboarding._draft import Draft
from obligor.onboarding._interview import Interview
from obligor.settings import FileOverride, Remarks, first_settings_file, merged, preset_values

_MOST_SHOWN = 84


@dataclass
class Plan:
    """All that has been decided about some files."""

    drafts: list[Draft]
    """The first is that of the loans, and holds the covariates."""
    warnings: list[str] = field(default_factory=list)
    preset: str | None = None
    sorting: Sorting = field(default_factory=Sorting)
    covariates: list[Candidate] = field(default_factory=list)

    @property
    def offered(self) -> list[Candidate]:
        return [candidate for candidate in self.sorting.candidates if candidate not in self.covariates]

    @property
    def placed(self) -> dict[str, list[str]]:
        """The files of each inbox."""
        files: dict[str, list[str]] = {}
        for draft in self.drafts:
            files.setdefault(draft.inbox, []).extend((*draft.table.files, *draft.companions))
        return files


def settings_file(plan: Plan, interview: Interview, name: str) -> str:
    inbox = plan.drafts[0].inbox
    own = merged(_sources(plan.drafts), _declared(plan.covariates, inbox))
    if not plan.preset:
        caveats = list(dict.fromkeys(line for draft in plan.drafts for line in draft.caveats))
        own["book"] = {"name": name} | ({"caveats": caveats} if caveats else {})
    offered = _declared(plan.offered, inbox)
    offers = {f"{kind}.{table}": lines for kind, tables in offered.items() for table, lines in tables.items()}
    for mapped in plan.drafts[0].columns:  # a term of the allowance may be on offer as a covariate too
        offers.get(f"{inbox}.columns", {}).pop(mapped, None)
    notes = {"contracts.covariates": list(_covariate_notes(plan))}
    if f"{inbox}.columns" in offers:
        notes[f"{inbox}.columns"] = ["A line with a # goes with the possible covariate of that name."]
    questions: dict[str, str] = {}
    for question_name, question in interview.open.items():
        place = interview.places[question_name]
        questions[place] = f"{questions.get(place, '')} {question.text}".strip()
    remarks = Remarks(questions, offers, {place: lines for place, lines in notes.items() if lines})
    return first_settings_file(preset_values(plan.preset) if plan.preset else {}, own, remarks)


def described(draft: Draft) -> str:
    """What a table was taken for, and the source of each of our columns."""
    lines = [f"{draft.table.label}: {draft.shape}. Copied to inbox/{draft.inbox}."]
    width = max(map(len, draft.columns), default=0)
    for name, text in draft.columns.items():
        if text != "null":
            lines += [f"  {name:{width}}  {text if len(text) <= _MOST_SHOWN else text[:_MOST_SHOWN] + '...'}"]
    return "\n".join(lines)


def _sources(drafts: list[Draft]) -> dict[str, Any]:
    """The first draft of an inbox gives its settings. Any others differ from those for their own files."""
    values: dict[str, Any] = {}
    firsts: dict[str, Draft] = {}
    for draft in drafts:
        first = firsts.setdefault(draft.inbox, draft)
        source = draft.source | ({"columns": draft.columns} if draft.columns else {})
        if draft is not first:
            own = {name: source.pop(name) for name in list(source) if name in FileOverride.model_fields}
            own["columns"] = dict.fromkeys(first.columns, "null") | draft.columns
            resets = {"filter": "true", "delinquency_unit": "days"}
            own = {name: usual for name, usual in resets.items() if name in first.source} | own
            source["files"] = {glob.escape(name): own for name in draft.table.files}
        events = {"contracts": {"events": draft.events}} if draft.events else {}
        values = merged(values, {draft.inbox: source} if source else {}, events)
    return values


def _declared(covariates: list[Candidate], inbox: str) -> dict[str, Any]:
    kinds = {own.name: own.kind for own in covariates}
    columns = {own.name: own.column for own in covariates if own.needs_mapping}
    return merged(
        {"contracts": {"covariates": kinds}} if kinds else {},
        {inbox: {"columns": columns}} if columns else {},
    )


def _covariate_notes(plan: Plan) -> list[str]:
    notes = ["Remove the # of a column only if its values were known at the time."] if plan.offered else []
    notes += [f"Left out, as {reason}: {name}." for name, reason in plan.sorting.leaks.items()]
    return notes + [
        f"Not offered ({why}): {listed(names, 30)}." for why, names in plan.sorting.others.items()
    ]
