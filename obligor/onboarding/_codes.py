"""What the codes of a status column mean. Words explain themselves, and bare codes are asked about."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obligor.onboarding._draft import Draft, is_among, named
from obligor.reading import EVENTS, Profile, days_past_due, flag, words_of
from obligor.settings import ContractSource, Settings

Meanings = dict[str, str]
"""For each code an event, one of the four words below, or a number of days past due."""

CLOSED, NONE, UNFUNDED, NOT_KNOWN = "closed", "none", "unfunded", "unknown"
DEFAULTS = Settings().defaults.events
# The first pattern that is found in a status's words gives its meaning. None: it has to be asked.
_WORDS = (
    (r"\b(non|not|no|never) ?(default|charge|bad)", NONE),
    (r"\bnot (funded|disbursed|taken)|cancel|cancld|reject|declin|withdrawn|\bvoid", UNFUNDED),
    (r"\b(non|not|un) ?(perform|accru|paid)|partial|\b(pre|pending|cured?|dismissed|former)\b", None),
    (r"charged? ?off|writ(e|ten) ?off|^[cw] ?o$|\bloss\b|\bbad\b|default", "charge_off"),
    (r"bankrupt|\bchapter \d|insolven", "bankruptcy"),
    (r"\brepo\b|repossess|foreclos|\breo\b", "repossession"),
    (r"litigat|\blegal\b|judge?ment", "litigation"),
    (r"\blate\b|past due|overdue|arrear|delinquent|\bdpd\b", "distress"),
    (r"paid (ahead|up to|to date)", NONE),
    (r"paid|\bclosed?\b|settled|matured|redeemed|refinanced|complete|finished|^p ?i ?f$|pay ?off", CLOSED),
    (
        r"current|\bactive|\bopen|performing|\bgood|^ok$|normal|\blive\b|\bregular|grace|issued|disbursed",
        NONE,
    ),
    (r"repaying|^in payment$|up to date|on time|^standard$|accruing|ongoing|running|^no event$", NONE),
)
_DAYS = re.compile(r"\d+ ?(?:-|\u2013|to) ?\d+|(?:>=?|over |<) ?\d+|\d+ ?\+|\d{2,}", re.IGNORECASE)
_BAD_IN_NAME = re.compile("default|charge|writ|bad|loss|bankrupt|repo")
# Whole numbers that are all this small could be months, buckets or grades as well as days.
_MOST_BUCKETS = 24
_MONTH_DAYS = 30
_MOST_SHOWN = 16


@dataclass(frozen=True)
class Topic:
    """A kind of code, and the question about it."""

    name: str
    setting: str
    words: tuple[str, ...]
    """What a code can mean."""
    choices: str
    """Those meanings, as the question puts them."""
    takes_days: bool = False


_STATUSES = Topic(
    "status_codes",
    "events",
    (*EVENTS, CLOSED, NONE, UNFUNDED),
    "charge_off, bankruptcy, repossession or litigation (defaults), closed, none (open) or unfunded",
)
_LATENESS = Topic(
    "lateness_codes",
    "delinquency_codes",
    (*_STATUSES.words, NOT_KNOWN),
    "its days past due (over 90 is a default), closed, charge_off or unknown",
    takes_days=True,
)


def status_meaning(code: str) -> str | None:
    """What a status says in words, if it does."""
    words = " ".join(words_of(code))
    own = next((event for event in EVENTS if words == event.replace("_", " ")), None)
    return own or next((meaning for pattern, meaning in _WORDS if re.search(pattern, words)), None)


def plain_meanings(column: Profile) -> dict[str, str | None]:
    """The meaning of each code that needs no question: words, and the values of a flag such as `default`."""
    if _BAD_IN_NAME.search(" ".join(words_of(column.name))):
        with suppress(ValueError):
            event = status_meaning(column.name.replace("_", " "))
            bad = event if event in DEFAULTS else "charge_off"
            return {code: bad if flag(code) else NONE for code in column.values}
    return {code: status_meaning(code) for code in column.values}


def rows_meaning(column: Profile, meanings: Mapping[str, str | None], *wanted: str) -> np.ndarray:
    """Whether each row's code has one of some meanings."""
    return np.append([meanings[code] in wanted for code in column.values], False).astype(bool)[column.codes]


def read_status(draft: Draft, column: Profile, suggest: Callable[[str], str]) -> Meanings:
    """Map a column as the event, and give each of its codes a meaning."""
    meanings = settled(draft, column, _STATUSES, plain_meanings(column), suggest)
    draft.map("event", column.name)
    _note_events(draft, column, meanings)
    draft.is_default |= rows_meaning(column, meanings, *DEFAULTS)
    return meanings


def is_in_days(column: Profile) -> bool:
    """Whether a column's numbers can only be days past due."""
    says_days = bool({"days", "day", "dpd"} & set(words_of(column.name)))
    return column.numbers is not None and (says_days or column.numbers.max() > _MOST_BUCKETS)


def tells_lateness(column: Profile) -> bool:
    """Whether a status has degrees of lateness, and not only events."""
    unexplained = [code for code, meaning in plain_meanings(column).items() if meaning in (None, "distress")]
    return sum(any(map(str.isdigit, code)) for code in unexplained) >= 2 and len(column.values) > 2


def read_lateness(draft: Draft, column: Profile, is_lasting: Callable[[str], bool]) -> None:
    """Map a column as the days past due. If some of its codes are events, it is the event too."""
    in_days = is_in_days(column)
    codes = [code for code in column.values if not (in_days and re.fullmatch(r"[-+]?[\d.,]+", code))]
    small = sorted(int(code) for code in codes if code.isdecimal() and int(code) <= _MOST_BUCKETS)

    def suggest(code: str) -> str:
        if code.isdecimal() and int(code) in small:
            months = int(code) - min(small[0], 1)
            return str(months and _MONTH_DAYS * months + 1)
        if code.lower() in map(str.lower, ContractSource().unknown_delinquency):
            return NOT_KNOWN
        return CLOSED if is_lasting(code) else "0" if code.lower() == "c" else NOT_KNOWN

    plain = {code: _lateness_meaning(code) for code in codes}
    meanings = settled(draft, column, _LATENESS, plain, suggest)
    draft.map("days_past_due", column.name)
    days = {code: _days_of(meaning) for code, meaning in meanings.items()}
    if known := {code: count for code, count in days.items() if count is not None}:
        draft.source["delinquency_codes"] = known
    note_lateness(draft, column.cells.map(days).astype(float), column.numbers if in_days else None)
    if small[:1] == [0] and all(meanings.get(str(n)) == suggest(str(n)) for n in small):
        draft.source["delinquency_unit"] = "months"  # for the higher codes that later files may have
    usual = ContractSource().unknown_delinquency
    if unknown := [code for code in days if code not in known and code not in usual]:
        draft.source["unknown_delinquency"] = [*usual, *unknown]
    events = {code: meaning for code, meaning in meanings.items() if meaning in (*DEFAULTS, CLOSED, UNFUNDED)}
    if events and "event" not in draft.columns:
        draft.map("event", f"case when {is_among(column, events)} then {named(column.name)} end", column.name)
        _note_events(draft, column, events)


def note_lateness(draft: Draft, *days: pd.Series | None) -> None:
    """Mark the rows that are in default by some days past due."""
    for own in days:
        if own is not None:
            draft.is_default |= (own > Settings().defaults.past_due_days).to_numpy()


def _lateness_meaning(code: str) -> str | None:
    meaning = status_meaning(code)
    if meaning in (*DEFAULTS, CLOSED, UNFUNDED):
        return meaning
    if code.isdecimal() and int(code) <= _MOST_BUCKETS:
        return None
    for text in (code, *_DAYS.findall(code)):
        with suppress(ValueError):
            days = days_past_due(text, False, {}, ".")
            return NOT_KNOWN if days is None else str(days)
    return "0" if meaning == NONE else None


def _days_of(meaning: str) -> int | None:
    if meaning in DEFAULTS:
        return Settings().defaults.past_due_days + 1
    return int(meaning) if meaning.isdecimal() else 0 if meaning in (CLOSED, NONE, UNFUNDED) else None


def settled(
    draft: Draft,
    column: Profile,
    topic: Topic,
    plain: Mapping[str, str | None],
    suggest: Callable[[str], str],
) -> Meanings:
    """One question covers all of a column's bare codes. An answer need name only those that it corrects."""
    meanings = {code: meaning or suggest(code) for code, meaning in plain.items()}

    def read(reply: str) -> Meanings:
        pairs = re.findall(r"\s*(.+?)\s*=\s*(\w+)\s*(?:[,;]|$)", reply)
        given = {code.casefold(): meaning.lower() for code, meaning in pairs}
        is_meant = all(
            word in topic.words or (topic.takes_days and word.isdecimal()) for word in given.values()
        )
        if not given or not is_meant or not given.keys() <= set(map(str.casefold, meanings)):
            raise ValueError(
                f"Write CODE=MEANING, with commas between, as in {_spelled(meanings)}. "
                f"A meaning is {topic.choices}."
            )
        return {code: given.get(code.casefold(), meaning) for code, meaning in meanings.items()}

    if bare := [code for code, meaning in plain.items() if meaning is None]:
        counts = column.cells.value_counts()
        rows = ", ".join(f"{code} ({counts[code]:,})" for code in bare[:_MOST_SHOWN])
        text = f"What do the codes of {column.name} mean? With their rows, they are {rows}."
        suggestion = _spelled({code: meanings[code] for code in bare})
        meanings = draft.ask(
            topic.name, topic.setting, f"{text} For each give {topic.choices}.", read, suggestion
        )
    elif meanings:
        meanings = draft.overruled(topic.name, read) or meanings
    if told := {code: meaning for code, meaning in meanings.items() if code != meaning or code in bare}:
        draft.assumptions += [f"In {column.name}, {_spelled(told)}."]
    return meanings


def _spelled(meanings: Meanings) -> str:
    return ", ".join(f"{code}={meaning}" for code, meaning in meanings.items())


def _note_events(draft: Draft, column: Profile, meanings: Meanings) -> None:
    draft.events |= {code: NONE if meaning == UNFUNDED else meaning for code, meaning in meanings.items()}
    if unfunded := [code for code, meaning in meanings.items() if meaning == UNFUNDED]:
        draft.source["filter"] = f"not coalesce({is_among(column, unfunded)}, false)"
