"""Labels of years, quarters or months as periods on a calendar."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from obligor.errors import InputError
from obligor.quarters import QUARTER_PATTERN

MONTHS = {"Y": 12, "Q": 3, "M": 1}
NAMES = {"Y": "year", "Q": "quarter", "M": "month"}
_FORMS = (
    (r"([12]\d{3})()(?:\.0)?", 12),
    (QUARTER_PATTERN, 3),
    (r"([12]\d{3})(?:[-/M]|(?=\d\d$))(0?[1-9]|1[0-2])(?:[-/]\d\d?(?:[ T].*)?)?", 1),
)


def parse_periods(labels: Iterable[Any]) -> pd.PeriodIndex:
    """Periods from `2024`, `2024Q4`, `2024-12` or dates. The spacing of dates gives their frequency."""
    parsed = [_first_month(str(label).strip()) for label in labels]
    months, lengths = np.array(parsed).T
    if len(set(lengths)) > 1:
        raise InputError("The periods mix years, quarters and months. Write them all in one way.")
    spacing = int(np.gcd.reduce(months - months[0])) or int(lengths[0])
    code = next(code for code, length in MONTHS.items() if spacing % length == 0)
    return periods_of(months, code)


def periods_of(months: np.ndarray, code: str) -> pd.PeriodIndex:
    """The periods that hold months, which count from January 1970."""
    return pd.PeriodIndex.from_ordinals(months // MONTHS[code], freq=code)


def frequency_code(periods: pd.PeriodIndex) -> str:
    """`Y`, `Q` or `M`."""
    return periods.freqstr[0]


def _first_month(label: str) -> tuple[int, int]:
    for pattern, length in _FORMS:
        if match := re.fullmatch(pattern, label):
            return 12 * (int(match[1]) - 1970) + length * (int(match[2] or 1) - 1), length
    raise InputError(f"{label!r} is not a period. Write 2024, 2024Q4, 2024-12 or 2024-12-31.")
