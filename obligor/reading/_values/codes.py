"""Reads single cells that hold codes: delinquency, events, industries and flags.

Each function returns the value, None for "no value", or raises ValueError.
"""

import re
from collections.abc import Collection, Mapping

from obligor.errors import SettingsError

MAX_DAYS = 20_000
DISTRESS = "distress"
EVENTS = ("bankruptcy", "litigation", "repossession", "charge_off", "fee_waiver", DISTRESS)
# A closing is no event in the warehouse: sql/reading turns it into a balance of 0, or a closing date.
CLOSED = "(closed)"
# A word for a closing that the settings map to "none" is no default, but still explains a blank balance.
CLOSED_IF_BLANK = "(closed if blank)"
_CLOSINGS = ("closed", "paidoff", "payoff", "paidout", "fullypaid", "paidinfull", "pif", "repaid", "prepaid")
_EVENT_NAMES = {
    "bankrupt": "bankruptcy",
    "repossessed": "repossession",
    "repo": "repossession",
    "chargedoff": "charge_off",
    "chgoff": "charge_off",
    "writeoff": "charge_off",
    "writtenoff": "charge_off",
    "feewaived": "fee_waiver",
    "noevent": "none",
    "none": "none",
}
_CURRENT = ("current", "cur", "uptodate", "notpastdue")
_UNIT = re.compile(
    r"\s*(?:(days?|dpd|d)|(months?|mos?|m))(?![a-z])(?:\s*(?:past due|behind|late|delinquent))?\s*"
)
_FLAGS = dict.fromkeys(("true", "t", "yes", "y"), 1) | dict.fromkeys(("false", "f", "no", "n"), 0)


def word(text: str) -> str:
    """A code without its case and spacing."""
    return re.sub(r"[\s_-]+", "", text.casefold())


def event_code(text: str) -> str:
    """The spelling under which an event's name is looked up."""
    return word(_whole(text))


def event_names(own: Mapping[str, str], default_events: Collection[str]) -> dict[str, str | None]:
    """The canonical event of each known name, by `event_code`."""
    known = {"closed": CLOSED} | {word(name): name for name in (*EVENTS, *default_events, "none")}
    names = _EVENT_NAMES | dict.fromkeys(_CLOSINGS, CLOSED) | known
    for name, event in own.items():
        if word(event) not in known:
            choices = ", ".join(known.values()).replace(CLOSED, "closed")
            raise SettingsError(
                f"[contracts.events] maps {name!r} to {event!r}, which is no event. "
                f"Choose from {choices}, or add it to `events` under [defaults]."
            )
        code, meaning = event_code(name), known[word(event)]
        names[code] = CLOSED_IF_BLANK if meaning == "none" and code in _CLOSINGS else meaning
    return {name: None if event == "none" else event for name, event in names.items()}


def event(text: str, names: Mapping[str, str | None]) -> str | None:
    if (name := event_code(text)) not in names:
        raise ValueError(text)
    return names[name]


def days_past_due(text: str, in_months: bool, codes: Mapping[str, int | None], mark: str) -> int | None:
    """Days, months or a bucket, as days. A bucket counts as its first day, and 90+ or 3 months as 91."""
    text = _whole(text.lower())
    if text in codes:
        return codes[text]
    if word(text) in _CURRENT:
        return 0
    if unit := _UNIT.search(text):
        in_months, text = bool(unit[2]), _UNIT.sub(" ", text).strip()
    if re.fullmatch(r"[1-9]\d?[.,' \xa0\u202f]\d{3}([.,]0+)?", text):
        text = _whole(re.sub(rf"[^\d{mark}]", "", text), any_zeros=True)
    text = re.sub(r"^(0|\d{3})[.,]000$", r"\1", text)  # too small or too large to be thousands
    if re.fullmatch(r"-0*[1-9]\d*", text):
        return None
    is_bucket = True
    if match := re.fullmatch(r"[-+]?(\d+)", text, re.ASCII):
        low, is_bucket = int(match[1]), False
    elif match := re.fullmatch(r"(\d+) ?(?:\+|plus|or more|and over)|(?:>=|≥) ?(\d+)", text):
        low = int(match[1] or match[2])
    elif match := re.fullmatch(r"(?:>|over|more than) ?(\d+)", text):
        low = int(match[1]) + 1
    elif re.fullmatch(r"(?:<=?|≤|under|less than) ?" + ("1" if in_months else "(?:[12]?\\d|3[01])"), text):
        low = 0
    elif (match := re.fullmatch(r"(\d+) ?(?:[-\u2013\u2014]|to) ?(\d+)", text)) and int(match[1]) < int(
        match[2]
    ):
        low = int(match[1])
    else:
        raise ValueError(text)
    days = 30 * low if in_months else low
    if days > MAX_DAYS:
        raise ValueError(text)
    return days + ((in_months or is_bucket) and days > 0 and days % 30 == 0)


def naics(text: str) -> str | None:
    """A code of 2 to 6 digits. A range gives its first code, and a title after the code is dropped."""
    text = re.sub(r"^([1-9]\d{0,2})[,\xa0\u202f](?=\d{3}$)", r"\1", _whole(text))  # formatted as a number
    if not text.strip("0"):
        return None
    match = re.fullmatch(
        r"(\d\d)(?: ?[-\u2013] ?\d\d){1,2}(?:\W+[^\W\d].*)?|([1-9]\d{1,5})(?:\W+[^\W\d].*)?", text
    )
    if match is None:
        raise ValueError(text)
    return match[1] or match[2]


def flag(text: str) -> int:
    text = _whole(text.lower(), any_zeros=True)
    if text not in ("0", "1", *_FLAGS):
        raise ValueError(text)
    return _FLAGS[text] if text in _FLAGS else int(text)


def _whole(text: str, any_zeros: bool = False) -> str:
    """30.0 as 30. Three zeros are left alone: they could be thousands."""
    return re.sub(r"^(-?\d+)[.,]0+$" if any_zeros else r"^(-?\d+)[.,]0(?:0|000+)?$", r"\1", text)
