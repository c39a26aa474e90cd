"""Finds the columns of a history or a tape that the allowance can use: the terms, and a tape's losses."""

import re

from obligor.onboarding._draft import Draft, named
from obligor.onboarding._leaks import leak_in_cells
from obligor.reading import Profile, words_of

_TERMS = ("maturity_date", "term_months", "interest_rate", "instalment", "credit_limit")
_LOSSES = ("written_off_amount", "recovered_amount")
# A mere "payment" may be what was paid.
_IS_DUE = re.compile(r"instalment|scheduled|regular|contractual|monthly")
_SHORTEST_USUAL_TERM = 11  # months; a column of shorter terms may count years


def map_terms(draft: Draft) -> None:
    """Call it last: these columns stay on offer as covariates, and they raise no question."""
    if draft.inbox != "contracts":
        return
    taken = [name for name in draft.used if name not in draft.sources.get("closing_date", ())]
    for field, name in draft.table.likely([*_TERMS, *(_LOSSES if draft.is_tape else ())], taken).items():
        column = draft[name]
        is_revised = field in _TERMS and draft.outcomes and leak_in_cells(column, draft.outcomes)
        if is_revised:  # as a term is, that was cut short at a default
            draft.columns[field] = "null"
        elif column.filled and (source := _source(field, column, draft)):
            draft.columns[field] = source


def _source(field: str, column: Profile, draft: Draft) -> str | None:
    if field == "maturity_date":
        is_settled = len(column.date_orders) <= 1 or "date_order" in draft.source
        return column.name if column.is_dated and is_settled else None
    if field == "term_months" and column.values.str.fullmatch(r"(?i)\d+ *months?").all():
        return f"regexp_extract({named(column.name)}::text, '[0-9]+')"
    if column.numbers is None:
        return None
    words = words_of(column.name)
    if field == "term_months" and "months" not in words and column.numbers.median() < _SHORTEST_USUAL_TERM:
        return None
    return None if field == "instalment" and not _IS_DUE.search(" ".join(words)) else column.name
