"""A wide table: one row per contract, and a column per month."""

from contextlib import suppress
from dataclasses import replace

from obligor.onboarding._draft import UNKNOWN, Draft, read_day
from obligor.onboarding._interview import one_of
from obligor.onboarding._shapes.histories import LATENESS, map_standing
from obligor.onboarding._shapes.keys import contract_key, identifies_rows, require_contract
from obligor.reading import CELLS, MONTH

# A tape can have the balances of a few year ends too.
_FEWEST_BALANCES = 6
_TELLING = (*LATENESS, "event", "amount_paid")


def is_wide(draft: Draft) -> bool:
    """Whether a table's months tell how its contracts fared."""
    table = draft.table
    if not table.measures or not identifies_rows(contract_key(draft), table.part):
        return False
    most_months = max(map(len, table.measures.values()))
    has_no_outcome = not table.likely(("event", "event_date"))
    is_long = most_months >= _FEWEST_BALANCES and has_no_outcome
    return CELLS in table.measures or bool(monthly(draft, *_TELLING)) or is_long


def monthly(draft: Draft, *fields: str) -> dict[str, str]:
    """The measure that each field most likely is, by its name and its first month."""
    firsts = {name: draft[next(iter(own.values()))] for name, own in draft.table.measures.items()}
    return replace(draft.table, columns=firsts).likely(fields)


def draft_wide(draft: Draft) -> None:
    draft.shape = "a wide table, with one row per contract and a column per month"
    stack(draft)
    draft.take("origination_date")
    draft.map("report_date", MONTH)
    measures = draft.table.measures
    if CELLS in measures:
        _say_what_cells_hold(draft)
    # One value for all months would be the last month's.
    draft.ignored = list(draft.table.likely(LATENESS, measures).values())
    map_standing(draft, draft[MONTH])


def stack(draft: Draft) -> None:
    """Give the draft a row for each month, and say from when numbered months are counted."""
    require_contract(draft)
    columns = max(draft.table.measures.values(), key=len)
    first = min(columns)
    if isinstance(first, int):
        draft.source["months_from"] = _ask_start(draft, columns[first], first) or UNKNOWN
    draft.table = draft.table.stacked()


def _ask_start(draft: Draft, example: str, number: int) -> str | None:
    named = draft.table.likely(("report_date", "origination_date"), draft.used)
    dated = [column.name for column in draft.unused if column.is_dated and column.is_filled.all()]
    choices = list(dict.fromkeys([*named.values(), *dated]))

    def read(reply: str) -> str:
        with suppress(ValueError):
            return one_of({name: name for name in choices})(reply)
        return f"{read_day(reply):%Y-%m-%d}"

    text = (
        f"Columns such as {example} are numbered. Month 0 is that of which date, if {example} is month "
        f"{number} and higher numbers come later? Write it as 2024-12"
    )
    text += f", or name the column that holds it: {'; '.join(choices)}." if choices else "."
    start: str | None = draft.ask("months_from", "months_from", text, read, choices[0] if choices else None)
    if start in choices:
        draft.used.append(start)
    if start:
        draft.assumptions += [f"The numbered columns count months from {start}."]
    return start


def _say_what_cells_hold(draft: Draft) -> None:
    """Columns that are headed by a month alone do not say. Most loans are current, so their lateness is 0."""
    cells = draft[CELLS]
    is_mostly_zero = cells.numbers is not None and (cells.numbers == 0).sum() * 2 >= cells.filled
    if cells.numbers is None or (cells.is_whole and is_mostly_zero):
        draft.hints["days_past_due"] = CELLS
        draft.assumptions += ["The months' cells say how late a contract is."]
