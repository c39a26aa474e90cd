"""How values read on the page. Every format shows a missing or infinite value as a dash."""

import math
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import pandas as pd
from markupsafe import Markup

DASH = "\N{EN DASH}"
TIMES = "\N{MULTIPLICATION SIGN}"
_MINUS = "\N{MINUS SIGN}"
_ACRONYMS = {"aic", "amse", "auc", "dpd", "edr", "gdp", "ks", "lgd", "mse", "pd", "pit", "psi", "svd", "ttc"}
_SPELLINGS = {word: word.upper() for word in _ACRONYMS} | {"pds": "PDs"}
_NUMBERS = (float, int, Real, Decimal)  # the plain types first: they are much quicker to test
_LIGHTS = {"green": "Green", "amber": "Amber", "red": "Red"}


def is_missing(value: Any) -> bool:
    """Whether there is nothing to show."""
    if isinstance(value, str):
        return False
    if isinstance(value, _NUMBERS):
        return not math.isfinite(value)
    return value is None or value is pd.NA or value is pd.NaT


def text(value: Any) -> str:
    """A value as it is."""
    return DASH if is_missing(value) else value if isinstance(value, str) else str(value)


def shorten(value: str, letters: int) -> str:
    """Text cut to a length."""
    return value if len(value) <= letters else value[: letters - 1] + "\N{HORIZONTAL ELLIPSIS}"


def sector_name(value: Any) -> str:
    """A sector as the user named it. The tables call the whole book `all`."""
    return "Whole book" if value == "all" else text(value)


def percent(value: Any, digits: int = 2) -> str:
    """A fraction as a percentage. A small positive rate never reads as zero."""
    if is_missing(value):
        return DASH
    least = 10.0**-digits
    if 0 < 100 * value < least / 2:
        return f"<{least:.{digits}f}%"
    return f"{number(100 * value, digits)}%"


def share(value: Any) -> str:
    """A part of a whole, as a percentage with one decimal."""
    return percent(value, 1)


def share_bar(value: Any) -> str:
    """A part of a whole, with a bar of that length."""
    if is_missing(value):
        return DASH
    width = round(100 * min(max(value, 0), 1))
    return Markup('<span class="bar"><i style="width:{}%"></i></span><span>{}</span>').format(
        width, share(value)
    )


def points(value: Any) -> str:
    """A difference of two rates, in percentage points."""
    return DASH if is_missing(value) else f"{signed(100 * value, 2)} pp"


def amse(value: Any) -> str:
    """An AMSE, times 10,000."""
    return DASH if is_missing(value) else number(1e4 * value)


def times(value: Any) -> str:
    """A ratio."""
    return DASH if is_missing(value) else number(value, 2) + TIMES


def number(value: Any, digits: int = 3) -> str:
    """A fixed number of decimals."""
    return DASH if is_missing(value) else f"{value:z,.{digits}f}".replace("-", _MINUS)


def signed(value: Any, digits: int = 3) -> str:
    """A change, with its sign."""
    return DASH if is_missing(value) else f"{value:+z,.{digits}f}".replace("-", _MINUS)


def significant(value: Any, digits: int = 3) -> str:
    """A number of unknown size, to a few significant digits."""
    if is_missing(value):
        return DASH
    if abs(value) >= 10**digits - 0.5 and abs(value) < 1e15:
        return count(value)
    shown = f"{value:z.{digits}g}"
    return (f"{Decimal(shown):f}" if 1e-7 <= abs(value) < 1 else shown).replace("-", _MINUS)


def count(value: Any) -> str:
    """A whole number, with thousands separated."""
    return number(value, 0)


def compact(value: Any) -> str:
    """An amount in thousands, millions or billions."""
    if is_missing(value):
        return DASH
    for unit, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= unit * 0.9995:
            return significant(float(value) / unit) + suffix
    return significant(value)


def p_value(value: Any) -> str:
    """A p-value to three decimals."""
    return "<0.001" if not is_missing(value) and value < 0.0005 else number(value)


def setting(value: float) -> str:
    """A fraction that the user chose, as a percentage without padding: `90%`, `99.9%`."""
    return f"{100 * value:.6g}%"


def yes_no(value: Any) -> str:
    """A flag."""
    return DASH if is_missing(value) else "Yes" if value else "No"


def words(value: Any) -> str:
    """One of our own snake_case names as a phrase. Users' names are shown by `text`, as they wrote them."""
    if is_missing(value):
        return DASH
    phrase = " ".join(_SPELLINGS.get(word, word) for word in str(value).split("_"))
    return phrase[:1].upper() + phrase[1:]


def plural(amount: int, noun: str) -> str:
    """`1 quarter`, `4 quarters`."""
    return f"{count(amount)} {noun}{'' if amount == 1 else 's'}"


def span(quarters: int) -> str:
    """A horizon as an adjective: `one-year`, `6-quarter`."""
    return {1: "one-quarter", 4: "one-year", 8: "two-year", 12: "three-year"}.get(
        quarters, f"{quarters}-quarter"
    )


def listing(items: Iterable[Any], most: int = 8) -> str:
    """The first few items, and how many follow."""
    names = [text(item) for item in items]
    rest = f" and {count(len(names) - most)} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def light_class(value: Any) -> str:
    """`green`, `amber`, `red` or `none`."""
    name = text(value).replace("yellow", "amber")
    return name if name in _LIGHTS else "none"


def light(value: Any, label: str | None = None) -> Markup:
    """A traffic light. Each has its own shape as well as its colour, and says its name unless labelled."""
    kind = light_class(value)
    name = _LIGHTS.get(kind, "Not evaluable")
    if label is None:
        return Markup('<span class="light {}">{}</span>').format(kind, name)
    return Markup('<span class="light {}" title="{}">{}</span>').format(kind, name, label)
