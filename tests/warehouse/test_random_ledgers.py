"""Random ledgers against a plain loop, and the rule that nothing later changes an earlier quarter."""

import calendar
import random
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from walks import model_tables

from obligor.warehouse import connect, quarter_digests

SCHEDULE = "contract_id,obligor_id,due_date,amount_due,schedule_date"
PAYMENTS = "contract_id,payment_date,amount_paid"
START = date(2021, 1, 1)


def draw(seed, contracts, days):
    """Rows of schedules and payments. Two contracts share an obligor, and one in five is rescheduled."""
    chance, schedule, payments = random.Random(seed), [], []
    for n in range(contracts):
        contract, obligor, size = f"c{n}", f"o{n // 2}", Decimal(chance.randrange(2_000, 50_000)) / 100
        first, step = START + timedelta(chance.randrange(days // 2)), chance.choice([14, 30, 30, 91])
        dues = [first + timedelta(step * k) for k in range(chance.randint(1, days // step))]
        schedule += [(contract, obligor, due, size, None) for due in dues]
        if chance.random() < 0.2:
            day = first + timedelta(chance.randrange(31, days // 2))
            schedule += [(contract, obligor, day + timedelta(30 * k), size * 2, day) for k in range(1, 7)]
        care = chance.choice([0.5, 0.9, 1, 1])
        for due in (due for due in dues if chance.random() < care):
            day = due + timedelta(chance.choice([-40, 0, 0, 0, 0, 3, 20, 100]))
            amounts = chance.choice([[size]] * 6 + [[size // 2] * 2, [size - Decimal("0.4")], [2 * size]])
            payments += [(contract, day, amount) for amount in amounts]
            if chance.random() < 0.03:
                payments += [(contract, day + timedelta(chance.randrange(60)), -amounts[0])]
    return schedule, [row for row in payments if row[1] < START + timedelta(days)]


def month_ends(first, last):
    year, month = first.year, first.month
    while (year, month) <= (last.year, last.month):
        yield date(year, month, calendar.monthrange(year, month)[1])
        year, month = year + month // 12, month % 12 + 1


def history_by_loop(schedule, payments, tolerance):
    rows, last = [], max(day for _, day, _ in payments)
    for contract, obligor in sorted({row[:2] for row in schedule}):
        own = [row[2:] for row in schedule if row[0] == contract]
        paid = [row[1:] for row in payments if row[0] == contract]
        was_closed = False
        for end in month_ends(min(due for due, _, _ in own), last):
            since = max((day for *_, day in own if day and day <= end), default=None)
            instalments = sorted((due, amount) for due, amount, day in own if day == since)
            cash = sum(amount for day, amount in paid if (since or date.min) <= day <= end)
            balance = sum(amount for _, amount in instalments) - cash
            days = 0
            for due, amount in instalments:
                cash -= amount
                if cash < -tolerance:
                    days = max(0, (end - due).days)
                    break
            is_closed = balance <= tolerance
            if not (is_closed and was_closed):
                rows.append((obligor, contract, end, 0 if is_closed else balance, days))
            was_closed = is_closed
    return rows


def flags_by_loop(history):
    """The status of each obligor and quarter in which it has a report."""
    months, balances, triggered = defaultdict(list), defaultdict(dict), set()
    for obligor, contract, day, balance, days in history:
        quarter = 4 * day.year + (day.month - 1) // 3
        months[obligor, quarter, day].append((balance, days))
        balances[obligor, quarter][contract] = balance
    for (obligor, quarter, _), reports in months.items():
        if sum(balance * days for balance, days in reports) > 90 * sum(balance for balance, _ in reports):
            triggered |= {(obligor, quarter), (obligor, quarter + 1)}
    return {
        key: "defaulted" if key in triggered else "performing" if sum(last.values()) > 0 else "closed"
        for key, last in balances.items()
    }


def deliver(book, schedule, payments, after, until):
    """What became known in a span of days. The first schedules were all known from the start."""
    known = [row for row in schedule if after < (row[4] or START) <= until]
    book.deliver(f"{until}.csv", known, SCHEDULE, "schedules")
    book.deliver(f"{until}.csv", [row for row in payments if after < row[1] <= until], PAYMENTS, "payments")


@settings(max_examples=3)
@given(seed=st.integers(1, 10**6), tolerance=st.sampled_from([1, 0]))
def test_random_ledgers_give_a_plain_loops_flags(new_book, seed, tolerance):
    book, cut = new_book(ledger={"tolerance": tolerance}), date(2021, 12, 31)
    schedule, payments = draw(seed, contracts=120, days=730)
    digests = []
    for span in ((date.min, cut), (cut, date.max)):
        deliver(book, schedule, payments, *span)
        book.ingest()
        with connect(book.workspace, read_only=True) as con:
            digests.append(quarter_digests(con)["contracts"])
    assert digests[0].items() < digests[1].items()

    history = history_by_loop(schedule, payments, tolerance)
    columns = "obligor_id, contract_id, report_date, balance, days_past_due"
    assert book.rows(f"select {columns} from contract_reports order by all") == sorted(history)
    flags = flags_by_loop(history)
    states = book.rows("select obligor_id, quarter_index, status, is_new_default from relationship_states")
    assert {row[:2]: row[2] for row in states if row[:2] in flags} == flags
    assert {row[:2] for row in states if row[3]} == {
        (obligor, quarter)
        for (obligor, quarter), status in flags.items()
        if status == "defaulted" and flags.get((obligor, quarter - 1)) == "performing"
    }
    assert set(flags.values()) == {"performing", "defaulted", "closed"}


def test_later_payments_reversals_and_schedules_leave_the_pds_alone(new_book):
    schedule, payments = draw(seed=1, contracts=800, days=1095)
    model = {"horizons": 2, "first_origin": "2022Q1", "challengers": []}
    pds = []
    for until in (date(2022, 3, 31), date.max):
        book = new_book(model=model)
        deliver(book, schedule, payments, date.min, until)
        pds.append(model_tables(book.workspace, "2022Q1")("pds"))
    assert pds[0]["conditional_pd"].nunique() > 100
    pd.testing.assert_frame_equal(*pds, rtol=1e-6)
