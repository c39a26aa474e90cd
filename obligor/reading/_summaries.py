"""What a staged delivery holds, for a person to look over."""

from typing import Any

from obligor.reading._bench import Bench
from obligor.reading._mapping.ledger import LEDGER_LAYOUTS
from obligor.reading._staging import Staged

_SHOWN = 5
# Each layout's date, and the columns that identify one of its rows.
_KEYS = {
    "history": ("report_date", "lender_id, obligor_id, contract_id, report_date"),
    "tape": ("opening_date", "lender_id, obligor_id, contract_id"),
    "schedule": ("due_date", "lender_id, contract_id, schedule_date, due_date, amount_due"),
    "terms": ("first_due_date", "lender_id, contract_id, schedule_date"),
    "payments": ("payment_date", "lender_id, contract_id, payment_id, payment_date, amount_paid"),
    "macro": ("period_end", "series, region, period_start, period_end, available_on"),
    "scores": ("date", "lender_id, obligor_id, date"),
    "financials": ("period_end", "obligor_id, period_end, filing_date"),
    "equity": ("date", "obligor_id, date"),
}


def contents(bench: Bench, staged: Staged) -> dict[str, Any]:
    date, _ = _KEYS[staged.layout]
    figures = {"first_date": f"min({date})", "last_date": f"max({date})"}
    if staged.layout == "macro":
        figures["series"] = "array_to_string(list(distinct series order by series), ', ')"
    elif staged.layout in LEDGER_LAYOUTS:
        figures["contracts"] = "count(distinct contract_id)"
    else:
        figures["obligors"] = "count(distinct obligor_id)"
    if staged.layout in ("history", "tape"):
        figures |= {"lenders": "count(distinct lender_id)", "events": "count(event)"}
    if staged.layout == "tape":
        figures["observed_until"] = "max(observed_until)"
        figures["events_after_that"] = "count(*) filter (event_date > rows.observed_until)"
    columns = ", ".join(f"{sql} as {name}" for name, sql in figures.items())
    return _records(bench, f"select {columns} from {staged.rows} as rows")[0]


def repeats(bench: Bench, staged: Staged) -> tuple[int, int]:
    """The exact duplicates, and the rows that the warehouse would quarantine for contradicting another."""
    _, key = _KEYS[staged.layout]
    kept = int(staged.layout in ("history", "tape", *LEDGER_LAYOUTS))
    # Two equal payments on one day are both real, unless they have the same id.
    which = "where payment_id is not null" if staged.layout == "payments" else ""
    query = f"""
        select coalesce(sum(rows - versions), 0), coalesce(sum(versions - {kept}) filter (versions > 1), 0)
        from (
            select count(*) as rows, count(distinct hash(content)) as versions
            from (select * exclude (part, line) from {staged.rows} {which}) as content
            group by {key}
        )
    """
    duplicates, conflicts = bench.rows(query)[0]
    return duplicates, conflicts


def first_rows(bench: Bench, staged: Staged) -> list[dict[str, Any]]:
    return _records(bench, f"select * from {staged.rows} order by part, line limit {_SHOWN}")


def first_rejects(bench: Bench, staged: Staged) -> list[dict[str, Any]]:
    """The first rows of each reason, with that reason's number of `rows`."""
    query = f"""
        select reason, count(*) over (partition by reason) as rows, part, line, detail from {staged.rejects}
        qualify row_number() over (partition by reason order by part, line) <= {_SHOWN}
        order by reason, part, line
    """
    return _records(bench, query)


def unknown_events(bench: Bench, staged: Staged) -> list[str]:
    query = f"""
        select distinct regexp_extract(detail, '(?s): "(.*)" is not', 1) from {staged.rejects}
        where reason = 'unknown_event' order by all limit 50
    """
    return [name.strip() for (name,) in bench.rows(query)]


def _records(bench: Bench, query: str) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = bench.con.sql(query).to_arrow_table().to_pylist()
    return records
