"""A ledger's payments, which may stand among other transactions."""

import re

import numpy as np

from obligor.onboarding import _codes as codes
from obligor.onboarding._draft import Draft, is_among, named
from obligor.onboarding._shapes.keys import contract_key, identifies_rows, require_contract
from obligor.reading import Profile, words_of

_NAMED_AS_PAYMENTS = re.compile("pay|pmt|trans|txn|ledger|receipt|collect", re.IGNORECASE)
_PAYMENT, _REVERSAL, _OTHER, _LOSS = "payment", "reversal", "other", "charge_off"
# The first pattern that is found in the words of a row's type or status gives its meaning.
_TYPES = (
    (r"charged? ?off|writ(e|ten) ?off", _LOSS),
    (
        r"\bfees?\b|disburs|drawdown|advance|accru|penalt|charge\b|waive|fail|declin|pending|cancel|\bvoid",
        _OTHER,
    ),
    (r"\brev(ers\w*)?\b|\bnsf\b|refund|chargeback|return|bounce", _REVERSAL),
    (r"pay|paid|instalment|receipt|collect|settle|success|complete|posted|clear|direct debit", _PAYMENT),
)
_MOST_TYPES = 40
_RARE_SHARE = 0.02


def payment_columns(draft: Draft, *, is_schedule: bool) -> dict[str, str]:
    """The date and amount of a table of payments. Empty if the table is none."""
    found = draft.likely("due_date", "amount_due", "payment_date", "amount_paid", "report_date", "amount")
    day, amount = found.get("payment_date"), found.get("amount_paid")
    is_named_so = bool(_NAMED_AS_PAYMENTS.search(draft.table.label)) and not is_schedule
    if amount and (not is_schedule or "amount_due" in found):
        day = day or found.get("report_date") or found.get("due_date")
    elif day or is_named_so:
        day, amount = day or found.get("report_date"), None if is_schedule else found.get("amount")
    is_one_each = identifies_rows(contract_key(draft), draft.table.part) and "contract_id" in draft.columns
    is_of_loans = bool(draft.table.likely(("opening_date", "first_due_date"), [day or ""]))
    if not day or not amount or (is_of_loans and (is_one_each or "contract_id" not in draft.columns)):
        return {}
    return {"payment_date": day, "amount_paid": amount}


def draft_payments(draft: Draft, *, is_schedule: bool) -> np.ndarray:
    """Map the table, and tell which of its rows are payments."""
    draft.inbox, draft.shape = "payments", "payments, with one row each"
    require_contract(draft)
    draft.columns.pop("obligor_id", None)
    found = payment_columns(draft, is_schedule=is_schedule)
    for name, column in found.items():
        draft.map(name, column)
    draft.take("payment_id")
    day, amount = draft[found["payment_date"]], draft[found["amount_paid"]]
    if is_schedule:
        # Its balance would be the planned one, and an instalment that is not paid is no payment.
        draft.columns |= dict.fromkeys(draft.likely("balance", "event"), "null")
        draft.source["filter"] = f"{named(day.name)} is not null and number({named(amount.name)}) <> 0"
        return day.is_filled
    draft.take("balance")
    kinds = draft.likely("transaction_type", "event", "lateness_code")
    draft.columns |= {"event": "null"} if "event" in kinds else {}
    return _select_payments(draft, amount, [draft[name] for name in kinds.values()])


def _select_payments(draft: Draft, amount: Profile, kinds: list[Profile]) -> np.ndarray:
    """Count the rows that are payments, with the sign that makes them positive."""
    numbers, value = amount.numbers, f"number({named(amount.name)})"
    if numbers is None:
        return amount.is_filled
    cases, is_payment = [], amount.is_filled
    for column in (column for column in kinds if 1 < len(column.values) <= _MOST_TYPES):
        meanings = _meanings(draft, column)
        is_payment = is_payment & codes.rows_meaning(column, meanings, _PAYMENT)
        among = {
            meaning: is_among(column, [code for code in meanings if meanings[code] == meaning])
            for meaning in set(meanings.values())
        }
        cases += [f"when {among[meaning]} then 0" for meaning in (_OTHER, _LOSS) if meaning in among]
        if _REVERSAL in among:
            # A type is a row of its own that undoes a payment. A status marks the payment that was undone.
            is_status = "status" in words_of(column.name)
            cases += [f"when {among[_REVERSAL]} then {'0' if is_status else f'-abs({value})'}"]
        if _LOSS in among:
            draft.map("event", f"case when {among[_LOSS]} then '{_LOSS}' end", column.name)
        draft.used.append(column.name)
    if (numbers[is_payment] < 0).sum() > (numbers[is_payment] > 0).sum():
        value = f"0 - {value}"
        draft.assumptions += [f"Most amounts in {amount.name} are negative, so those are the payments."]
        if not cases:
            cases, is_payment = [f"when {value} < 0 then 0"], (numbers < 0).to_numpy()
            draft.assumptions += ["The positive ones are taken for advances and charges, and do not count."]
    if cases:
        draft.map("amount_paid", f"case {' '.join(cases)} else {value} end", amount.name)
    return is_payment


def _meanings(draft: Draft, column: Profile) -> codes.Meanings:
    plain = {
        code: next((meaning for words, meaning in _TYPES if re.search(words, " ".join(words_of(code)))), None)
        for code in column.values
    }
    commonest = column.cells.mode()[0]
    topic = codes.Topic(
        "payment_statuses" if "status" in words_of(column.name) else "payment_types",
        "columns.amount_paid",
        (_PAYMENT, _REVERSAL, _LOSS, _OTHER),
        "payment, reversal, charge_off or other (it does not count)",
    )
    return codes.settled(draft, column, topic, plain, lambda code: _PAYMENT if code == commonest else _OTHER)


def map_rare_event(draft: Draft, measures: list[Profile]) -> None:
    """A monthly column that is nearly always 0 may mark a loss, which would otherwise pass for a payoff."""
    shares = {own.name: (own.numbers > 0).mean() for own in measures if own.numbers is not None}
    rare = sorted(
        (name for name, share in shares.items() if 0 < share < _RARE_SHARE), key=lambda name: -shares[name]
    )
    meaning = "a mark of default, such as the amount that was charged off or repossessed in a month"
    if rare and (name := draft.ask_column("event", meaning, [draft[name] for name in rare], "if none does")):
        event = codes.status_meaning(name)
        event = event if event in codes.DEFAULTS else _LOSS
        draft.map("event", f"case when number({named(name)}) > 0 then '{event}' end", name)
        draft.assumptions += [f"A month in which {name} is above 0 counts as a default, by {event}."]
