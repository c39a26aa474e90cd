"""A ledger: payments, with a schedule or the loans' terms, in tables of their own or all in one."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from obligor.errors import InputError
from obligor.onboarding._draft import Draft, named
from obligor.onboarding._leaks import Outcomes
from obligor.onboarding._shapes.histories import ATTRIBUTES, LATENESS, note_outcomes, order_rows
from obligor.onboarding._shapes.keys import contract_key, identifies_rows, require_contract
from obligor.onboarding._shapes.payments import draft_payments, map_rare_event, payment_columns
from obligor.onboarding._shapes.terms import Start, draft_terms
from obligor.onboarding._shapes.wide import is_wide, monthly, stack
from obligor.reading import CELLS, MONTH, Profile

_NAMED_AS_SCHEDULE = re.compile("sched|instal|amorti|plan", re.IGNORECASE)
# For a first look at who defaulted: no payment for this long, with this share of the instalments unpaid.
_SILENT_MONTHS, _UNPAID_SHARE = 3, 0.1
_NEARLY_ALL = 0.9


def draft_ledger(drafts: list[Draft]) -> list[Draft]:
    """The drafts of a ledger, first that which describes the loans. Empty if the tables are no ledger."""
    if wide := next((draft for draft in drafts if _has_monthly_payments(draft)), None):
        return _draft_wide_ledger(wide)
    if any(_is_history(draft) for draft in drafts):
        return []
    schedule = next((draft for draft in drafts if _schedule_columns(draft)), None)
    paying = [draft for draft in drafts if payment_columns(draft, is_schedule=bool(_schedule_columns(draft)))]
    terms = next((draft for draft in drafts if draft not in (schedule, *paying) and _has_terms(draft)), None)
    if not paying:
        if schedule and not terms:
            raise InputError(f"{schedule.table.label} is a schedule. Name the file of its payments too.")
        return []
    if not schedule and not terms:
        if any(draft not in paying for draft in drafts):
            return []
        raise InputError(
            f"{paying[0].table.label} holds payments, but nothing says what was due. Name a second file too: "
            "a schedule, or a list of the loans with their start, term, and instalment or amount and rate."
        )
    payments = [_copy(draft) if draft is schedule else draft for draft in paying]
    for draft in payments[1:]:
        draft.is_further = True
    is_payment = [draft_payments(draft, is_schedule=bool(_schedule_columns(draft))) for draft in payments]
    if terms and schedule and not set(terms.table.files).isdisjoint(schedule.table.files):
        terms = None  # one workbook cannot be delivered as both
    start = _start_of(payments)
    if terms:
        draft_terms(terms, start)
        terms.outcomes = terms.outcomes or _stopped_paying(terms, payments[0], is_payment[0])
    if schedule:
        schedule.is_further = terms is not None
        _draft_schedule(schedule, start)
    return [*filter(None, (terms, schedule)), *payments]


def _copy(draft: Draft) -> Draft:
    """A second draft of a table that goes into both inboxes, with the same ids."""
    ids = {name: text for name, text in draft.columns.items() if name != "obligor_id"}
    return Draft(draft.table, draft.interview, columns=ids, used=draft.used)


def _is_history(draft: Draft) -> bool:
    """Whether a table gives the lateness month by month. The due date of a schedule does not."""
    found = draft.table.likely(("balance", "report_date", *LATENESS))
    if (
        found.keys() & {"next_due_date", "paid_through_date"}
        and not {"balance", "report_date"} <= found.keys()
    ):
        return False
    is_late = bool(found.keys() & set(LATENESS)) and not _schedule_columns(draft)
    return is_late and not identifies_rows(contract_key(draft))


def _has_terms(draft: Draft) -> bool:
    found = draft.likely("first_due_date", "origination_date", "instalment", "amount")
    is_dated, is_sized = (
        found.keys() & {"first_due_date", "origination_date"},
        found.keys() & {"instalment", "amount"},
    )
    return bool(is_dated and is_sized) and identifies_rows(contract_key(draft), draft.table.part)


def _schedule_columns(draft: Draft) -> dict[str, str]:
    """A schedule's date and amount. A monthly table that says what fell due is a schedule too."""
    found = draft.likely("due_date", "amount_due", "amount_paid", "report_date", "amount")
    is_named_so = bool(_NAMED_AS_SCHEDULE.search(draft.table.label))
    day = found.get("due_date") or found.get("report_date")
    amount = found.get("amount_due")
    if "due_date" in found or is_named_so:
        amount = amount or found.get("amount") or (found.get("amount_paid") if is_named_so else None)
    is_late = "due_date" not in found and bool(draft.table.likely(LATENESS))
    if not day or not amount or is_late or identifies_rows(contract_key(draft), draft.table.part):
        return {}
    is_snapshot = day != found.get("report_date", day) and "balance" in draft.table.likely(["balance"])
    return {} if is_snapshot else {"due_date": day, "amount_due": amount}


def _draft_schedule(draft: Draft, start: Start | None) -> None:
    draft.inbox, draft.shape = "schedules", "a schedule, with one row per instalment"
    require_contract(draft)
    for name, column in _schedule_columns(draft).items():
        draft.map(name, column)
    draft.take("origination_date", *ATTRIBUTES)
    due = draft[draft.columns["due_date"]]
    order_rows(draft, due)
    # Only the first instalment's row describes a contract, and a status there is that of the instalment.
    draft.columns |= dict.fromkeys(draft.likely("event", "closing_date"), "null")
    if start and due.dates is not None and start.is_late_for(due.dates.groupby(contract_key(draft)).min()):
        draft.source["filter"] = f"date({named(due.name)}) >= {start.sql}"
        draft.caveats += [start.caveat]


def _start_of(payments: list[Draft]) -> Start | None:
    columns = [draft.table.columns.get(draft.columns["payment_date"]) for draft in payments]
    days = [column.dates.min() for column in columns if column and column.dates is not None]
    return Start.on(min(days)) if days else None


def _stopped_paying(terms: Draft, payments: Draft, is_payment: np.ndarray) -> Outcomes | None:
    """Takes the loans that fell silent well short of their amount for the defaults."""
    ids, days, amounts = (
        payments.table.columns.get(payments.sources.get(name, [""])[0])
        for name in ("contract_id", "payment_date", "amount_paid")
    )
    lent = terms.table.columns.get(terms.table.likely(["amount"]).get("amount", ""))
    if not (ids and days and amounts and lent):
        return None
    if days.dates is None or amounts.numbers is None or lent.numbers is None:
        return None
    rows = pd.DataFrame({"day": days.dates, "paid": amounts.numbers.abs()})[is_payment]
    by_loan = rows.groupby(ids.cells.astype(str)).agg(
        first=("day", "min"), last=("day", "max"), paid=("paid", "sum")
    )
    loans = by_loan.reindex(terms[terms.columns["contract_id"]].cells.astype(str)).reset_index(drop=True)
    is_silent = loans["last"] + pd.DateOffset(months=_SILENT_MONTHS) < days.dates.max()
    is_default = (is_silent & (loans["paid"] < (1 - _UNPAID_SHARE) * lent.numbers)).to_numpy()
    judged = np.flatnonzero(loans["last"].notna())
    lifetime = (loans["last"] - loans["first"]).dt.days.where(is_default).to_numpy(float)
    return Outcomes(judged, is_default[judged], lifetime[judged])


def _has_monthly_payments(draft: Draft) -> bool:
    if not is_wide(draft) or monthly(draft, *LATENESS):
        return False
    return "amount_paid" in monthly(draft, "amount_paid")


def _draft_wide_ledger(terms: Draft) -> list[Draft]:
    """The one table gives the loans' terms as it stands, and their payments when it is stacked."""
    require_contract(terms)
    measures = terms.table.measures
    found = monthly(terms, "amount_paid", "balance")
    payments = _copy(terms)
    payments.inbox, payments.shape = "payments", "payments, with a column per month"
    stack(payments)
    terms.used += [name for own in measures.values() for name in own.values()]
    for name, measure in found.items():
        payments.map(name, measure)
    paid, contracts = payments[found["amount_paid"]], order_rows(payments, payments[MONTH])
    map_rare_event(payments, [payments[name] for name in measures if name not in found.values()])
    if unused := [name for name in measures if name not in (*payments.used, CELLS)]:
        payments.assumptions += [f"The monthly columns {', '.join(unused)} are not needed."]
    first = min(measures[paid.name])
    origin = terms.table.columns.get(payments.source.get("months_from", ""))
    draft_terms(terms, Start.of_columns(first, origin, payments.source.get("months_from")))
    _leave_out_unobserved(terms, terms[measures[paid.name][first]], len(np.unique(contracts)))
    if origin and "balance" in found:
        _part_by_last_month(terms, payments, origin)
    payments.is_default |= _has_missed_payments(
        paid, payments.table.columns.get(found.get("balance", "")), contracts
    )
    note_outcomes(payments, contracts)
    assert payments.outcomes is not None
    terms.outcomes = replace(payments.outcomes, rows=payments.table.lines[payments.outcomes.rows])
    return [terms, payments]


def _leave_out_unobserved(terms: Draft, first_month: Profile, observed: int) -> None:
    """A loan without a cell in any month ended before them, and has not failed to pay."""
    if first_month.filled == observed < len(first_month.codes):
        condition = f"{named(first_month.name)} is not null"
        terms.source["filter"] = " and ".join(filter(None, (terms.source.get("filter"), condition)))
        terms.assumptions += [
            f"{len(first_month.codes) - observed:,} loans have no months, and are left out."
        ]


def _part_by_last_month(terms: Draft, payments: Draft, origin: Profile) -> None:
    """A ledger runs to its lender's last payment. Loans whose columns end sooner would seem to stop."""
    months, balances = payments[MONTH].numbers, payments[payments.columns["balance"]].numbers
    starts = payments[origin.name].dates
    if months is None or balances is None or starts is None:
        return
    rows = pd.DataFrame({"start": starts, "month": 12 * starts.dt.year + starts.dt.month + months})
    ends = rows[balances > 0].groupby(rows["start"].dt.to_period("M"))["month"].max()
    is_open = rows["month"].eq(rows["start"].dt.to_period("M").map(ends)) & (balances > 0)
    is_cut_off = is_open & (months >= _NEARLY_ALL * months.max()) & (rows["month"] < ends.max())
    if is_cut_off.sum() < (1 - _NEARLY_ALL) * is_open.sum() or not is_cut_off.any():
        return
    lender = terms.columns.get("lender_id", "null")
    prefix = "'Loans from '" if lender == "null" else f"{named(lender)} || ', from '"
    for draft in (terms, payments):
        draft.columns["lender_id"] = f"{prefix} || strftime(date({named(origin.name)}), '%Y-%m')"
    terms.caveats += [
        f"The loans are followed to different months, so each month of {origin.name} counts as a lender."
    ]


def _has_missed_payments(paid: Profile, balance: Profile | None, contracts: pd.Series) -> np.ndarray:
    """Whether each row is at least the third in a row without a payment, of a balance never repaid."""
    if paid.numbers is None:
        return np.zeros(len(contracts), bool)
    is_missed = paid.numbers.fillna(0).le(0)
    if balance and balance.numbers is not None:
        still_to_come = paid.numbers[contracts.index[::-1]].fillna(0).groupby(contracts).cumsum()
        is_missed &= balance.numbers.gt(still_to_come.sort_index())
    so_far = is_missed[contracts.index].groupby(contracts).cumsum()
    recent = so_far - so_far.groupby(contracts).shift(_SILENT_MONTHS, fill_value=0)
    return recent.eq(_SILENT_MONTHS).sort_index().to_numpy()
