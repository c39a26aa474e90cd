"""Guesses at what a file's own column names mean. They are only ever proposed, never used."""

import difflib
import re
from collections.abc import Iterable, Sequence

from obligor.reading._formats.grids import Grid
from obligor.reading._formats.headers import key

_ID = "(id|identifier|number|num|nbr|no|nr|code|key|ref|reference)"
_DATE = "(date|dt|on|d)"
_AMOUNT = "(amount|amt|amnt)"
_OPENED = "originat(ion|ed)|orig|open(ed|ing)?|start|book(ing|ed)|disburse(ment|d)|funding|issued?"
# For each of our columns, patterns for a name without case or spacing, likeliest first.
_PATTERNS = {
    "lender_id": (
        f"(lender|bank|institution|creditor|lessor|member){_ID}",
        "(lender|bank|institution|creditor|lessor)(name)?",
    ),
    "obligor_id": (
        f"(obligor|borrower|borr|customer|cust|client|debtor|counterparty|company|firm|cif|member){_ID}",
        "(obligor|borrower|borr|customer|cust|client|debtor|counterparty|company|firm|cif)(name)?",
    ),
    "contract_id": (f"(contract|loan|account|acct|facility|lease|note|agreement)(sequence)?{_ID}?", "id"),
    "report_date": (
        f"(monthly)?(report|reporting|asof|snapshot|statement|cutoff|extract|observation)({_DATE}|period|month)?",
        "(period|month|quarter)(end|ending)?(date)?|date",
    ),
    "balance": (
        "(current|curr|cur|outstanding|ending|unpaid)?(actual|principal|loan)?(balance|bal|upb)(amount|amt|usd|eur)?",
        "(amount|principal)?outstanding(amount|principal)?|exposure",
    ),
    "days_past_due": (
        "(current)?(dpd|days(pastdue|late|overdue|delinquent|inarrears))",
        "(dpd|delinquency|ag[e]?ing)(days|bucket)?|(arrears|pastdue)days",
    ),
    "months_past_due": ("mpd|months(pastdue|late|behind|overdue|delinquent|inarrears)",),
    "next_due_date": (f"(next|oldest|earliest)(unpaid)?(payment|pmt|instal+ment)?due{_DATE}?",),
    "paid_through_date": ("paid(through|thru|until|upto)(date|dt)?|ddlpi",),
    "event": (
        "(credit|default|loan)?event(type|code|name)?s?",
        "default(reason|type)|(loan|account)?status(code)?"
        "|(is)?(default(ed)?|charged?off|writeoff|bankrupt(cy)?)(flag|ind|indicator)?",
    ),
    "naics": (".*naics.*", "industrycode"),
    "sector": ("(industry|sector)(name|group)?",),
    "region": ("(borrower|customer|property)?(region|state|province|county)(code|name)?",),
    "score": ("(credit|risk|bureau|fico)?score|fico",),
    "origination_date": (f"({_OPENED}){_DATE}?",),
    "opening_date": (f"(first|loan|date)?({_OPENED}){_DATE}?",),
    "amount": (f"(original|orig|loan|approved|financed|funded)({_AMOUNT}|balance|principal)|principal",),
    "closing_date": (
        f"(close|closed|closure|payoff|paidoff|paidinfull|termination|end){_DATE}?",
        f"last(payment|pymnt|pmt){_DATE}",
    ),
    "event_date": (f"(event|default|chargeoff|writeoff|bankruptcy){_DATE}",),
    "observed_until": (f"(asof|cutoff|extract|observed|observedto|observedthrough|report){_DATE}?",),
    "date": (f".*{_DATE}|time",),
    "series": ("(series|indicator|variable)(name|code)?",),
    "available_on": (f"(release|released|publication|published|vintage){_DATE}?",),
    "period_end": (f"(period|fiscalyear|year|statement)(end|ending)?{_DATE}?|fye|date",),
    "filing_date": (f"(filed|filing|received){_DATE}?",),
    "revenue": ("(net|total)?(sales|revenues?|turnover)",),
    "share_price": ("(adj|adjusted)?(close|price)",),
    "shares_outstanding": ("shares",),
    "market_value": ("marketcap.*",),
}


def likely_columns(fields: Sequence[str], grid: Grid, used: Iterable[str]) -> dict[str, str]:
    """For as many fields as possible, the unused column that it most likely is."""
    taken = {key(name) for name in used}
    free = {
        key(re.sub(r"\(.*\)|\[.*\]", "", name)): name
        for name in grid.names
        if name and key(name) not in taken
    }
    found = {}
    for rank in (0, 1, None):
        for field in (field for field in fields if field not in found):
            if rank is None:
                matches = difflib.get_close_matches(key(field), free, n=1, cutoff=0.86)
            else:
                patterns = _PATTERNS.get(field, ())[rank : rank + 1]
                matches = [name for name in free for pattern in patterns if re.fullmatch(pattern, name)]
            matches = [name for name in matches if _could_be(field, free[name], grid)]
            if matches:
                found[field] = free.pop(matches[0])
    return {field: found[field] for field in fields if field in found}


def _could_be(field: str, name: str, grid: Grid) -> bool:
    """By the first rows. A blank column identifies nobody, and a lender has more than one loan."""
    if not field.endswith("_id") or not (cells := grid.first_cells(grid.names.index(name))):
        return True
    filled = [cell.strip() for cell in cells if cell.strip().lower() not in grid.dialect.blanks]
    return bool(filled) and not (field == "lender_id" and len(set(filled)) == len(filled) > 1)
