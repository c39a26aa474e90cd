"""Sorts a table's other columns into possible covariates, those that reveal the outcome, and the rest."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from obligor._columns import listed
from obligor.model import Definitions
from obligor.onboarding._draft import Draft
from obligor.onboarding._leaks import leak_in_cells, leak_in_name
from obligor.reading import Profile, words_of
from obligor.settings import ContractSource, Settings

_MOST_LEVELS = 60
_IDENTIFIER = re.compile(r"\b(id|key|ref|zip|postcode|postal|phone|ssn|email|index|unnamed)\b")
_CALENDAR = re.compile(
    r"\b(fiscal|approval|origination|issue|vintage) (year|quarter|month)$|^(year|vintage)$"
)
_CODE = re.compile(r"\b(code|type|class|category|branch|product)$")
# The law of many countries forbids a lender to go by these.
_PROTECTED = re.compile(r"\b(gender|sex|race|ethnic\w*|religio\w*|marital|nationality|disab\w*|birth|dob)\b")
# The reader would take a covariate with one of these names for a column of a ledger or a wide table.
_READERS_NAMES = ("month", "month_number", "next_due_date", "paid_through_date", "due_date", "amount_due")
_LEDGERS_NAMES = ("term_months", "instalment", "instalments_per_year", "first_due_date", "schedule_date")


@dataclass(frozen=True)
class Candidate:
    """A column that the models could use."""

    column: str
    name: str
    """Its name in the settings."""
    kind: str

    @property
    def needs_mapping(self) -> bool:
        return re.sub(r"[\s_.-]", "", self.column.casefold()) != self.name.replace("_", "")


@dataclass
class Sorting:
    """A table's other columns."""

    candidates: list[Candidate] = field(default_factory=list)
    leaks: dict[str, str] = field(default_factory=dict)
    """The columns that reveal the outcome, each with the reason to think so."""
    others: dict[str, list[str]] = field(default_factory=dict)
    """The remaining columns, by the reason that they are of no use."""


def sort_columns(draft: Draft, columns: Iterable[Profile]) -> Sorting:
    sorting = Sorting()
    for column in columns:
        if len(column.values) and (reason := _leak_of(draft, column)):
            sorting.leaks[column.name] = reason
        elif reason := _uselessness(column):
            sorting.others.setdefault(reason, []).append(column.name)
        else:
            name = _free_name(column.name, [candidate.name for candidate in sorting.candidates])
            sorting.candidates.append(Candidate(column.name, name, _kind(column)))
    return sorting


def _leak_of(draft: Draft, column: Profile) -> str | None:
    """Why a column seems to reveal the outcome, if it does."""
    in_cells = leak_in_cells(column, draft.outcomes) if draft.outcomes else None
    return in_cells or leak_in_name(column.name, is_later=not draft.changes(column))


def chosen(draft: Draft, sorting: Sorting) -> list[Candidate]:
    """The candidates that an answer names. Without one, there are none."""
    by_name = {text.casefold(): own for own in sorting.candidates for text in (own.column, own.name)}

    def read(reply: str) -> list[Candidate]:
        if reply.lower() in ("all", "none"):
            return sorting.candidates if reply.lower() == "all" else []
        names = [name.strip().casefold() for name in reply.split(",")]
        for column, reason in sorting.leaks.items():
            if column.casefold() in names:
                raise ValueError(
                    f"{column} seems to reveal the outcome: {reason}. If it was known when the loan opened, "
                    "add it under [contracts.covariates] yourself."
                )
        if not set(names) <= by_name.keys():
            offered = listed([candidate.column for candidate in sorting.candidates], 40)
            raise ValueError(f"Write all, none, or some of these with commas between: {offered}.")
        return list(dict.fromkeys(by_name[name] for name in names))

    return draft.overruled("covariates", read) or []


def _uselessness(column: Profile) -> str | None:
    words = " ".join(words_of(column.name))
    if len(column.values) < 2 and column.filled in (0, len(column.codes)):
        return "blank, or always the same"
    if _PROTECTED.search(words):
        return "traits that the law may forbid you to use"
    if column.is_dated or _CALENDAR.search(words):
        return "dates"
    is_serial = column.is_whole and column.is_unique and words.endswith("number")
    if (
        _IDENTIFIER.search(words)
        or is_serial
        or (column.numbers is None and len(column.values) > _MOST_LEVELS)
    ):
        return "ids, or text with too many values"
    return None


def _kind(column: Profile) -> str:
    is_code = bool(_CODE.search(" ".join(words_of(column.name)))) and len(column.values) <= _MOST_LEVELS
    return "category" if column.numbers is None or is_code or len(column.values) <= 2 else "number"


def _free_name(column: str, taken: Collection[str]) -> str:
    """`LoanToValue (%)` becomes `loan_to_value`."""
    plain = unicodedata.normalize("NFKD", column).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())) or "column"
    while name in taken or not _is_allowed(name):
        name = f"own_{name}"
    return name


def _is_allowed(name: str) -> bool:
    try:
        ContractSource(covariates={name: "number"})
    except ValueError:
        return False
    built_in = Definitions(Settings())
    return name not in (*built_in.covariates, *built_in.model.macro, *_READERS_NAMES, *_LEDGERS_NAMES)
