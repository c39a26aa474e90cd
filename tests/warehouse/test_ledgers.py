"""A ledger's rules, each on a few rows."""

import shutil
from pathlib import Path

import pytest

from obligor.errors import CheckError, InputError
from obligor.reading import inspect_file
from obligor.warehouse import withdraw_delivery

CASE = Path(__file__).parents[1] / "input_cases" / "schedule_and_ledger"
SCHEDULE, PAYMENTS = "contract_id,due_date,amount_due", "contract_id,payment_date,amount_paid"


def monthly(contract, months=range(1, 7), amount=100, rest=""):
    return [f"{contract},2024-{month:02}-15,{amount}{rest}" for month in months]


def ledger(book, schedule, payments, schedule_header=SCHEDULE, payments_header=PAYMENTS):
    book.deliver("schedule.csv", schedule, schedule_header, "schedules")
    return book.load("payments.csv", payments, payments_header, "payments")


def months(book, contract):
    """The balance and days past due at each month's end."""
    query = f"select balance, days_past_due from contract_reports where contract_id = '{contract}'"
    return [(float(balance), days) for balance, days in book.rows(query + " order by report_date")]


def warned(book):
    return {name for (name,) in book.rows("select check_name from data_warnings")}


def test_the_example_needs_no_settings(book):
    shutil.copy(CASE / "schedule.csv", book.workspace.inbox / "schedules")
    shutil.copy(CASE / "ledger.csv", book.workspace.inbox / "payments")
    assert not book.ingest().warnings
    assert months(book, "A") == [(100, 0), (100, 14)]
    assert months(book, "B") == [(100, 0), (0, 0)]
    assert book.story("B") == {"2024Q1": "closed"}


def test_inspect_tells_schedules_from_payments():
    found = [inspect_file(CASE / name) for name in ("schedule.csv", "ledger.csv")]
    assert [(each.kind, each.counts["loaded"]) for each in found] == [("schedules", 4), ("payments", 3)]


def test_payments_settle_the_oldest_instalment(book):
    payments = [
        *monthly("part", amount=60),
        "ahead,2023-12-01,300",
        *monthly("bounced", [1, 2]),
        "bounced,2024-03-02,-100",
        *monthly("twice", [1, 1]),
        *monthly("cents", amount=99.9),
        "stranger,2024-08-15,100",
    ]
    names = ("part", "ahead", "bounced", "twice", "cents")
    ledger(book, [row for name in names for row in monthly(name)], payments)
    assert months(book, "part") == [(540, 16), (480, 14), (420, 45), (360, 46), (300, 46), (240, 76)]
    assert [days for _, days in months(book, "ahead")] == [0, 0, 0, 15, 46, 76]
    assert months(book, "bounced")[:3] == [(500, 0), (400, 0), (500, 45)]
    assert months(book, "twice")[:3] == [(400, 0), (400, 0), (400, 16)]
    assert months(book, "cents")[-1] == (0, 0)
    assert book.rows("select reason, line from quarantine") == [("unknown_contract", 20)]

    book.configure(ledger={"tolerance": 0})
    book.load("late.csv", ["stranger,2024-08-15,100"], SCHEDULE, "schedules")
    assert months(book, "cents")[5] == (0.6, 15)
    assert months(book, "stranger") == [(0, 0)]
    assert not book.rows("from quarantine")


def test_a_payment_that_is_delivered_again_counts_once(book):
    ledger(book, monthly("A") + monthly("B"), monthly("A", [1, 1, 2]) + monthly("B", [1, 2]))
    book.load("to_date.csv", monthly("A", [1, 1, 2, 3]) + monthly("B", [1, 2, 3]), PAYMENTS, "payments")
    assert months(book, "A") == [(400, 0), (300, 0), (200, 0)]
    assert book.rows("select sum(rows) from delivery_outcomes where outcome = 'superseded'") == [(5,)]

    book.load("to_date.csv", monthly("A", [1, 2, 3]) + monthly("B", [1, 3]), PAYMENTS, "payments")
    assert months(book, "A") == [(500, 0), (400, 0), (300, 0)]
    assert months(book, "B") == [(500, 0), (500, 14), (400, 16)]


def test_payment_ids_tell_a_copy_from_a_second_payment(book):
    header = f"{PAYMENTS},payment_id"
    ledger(book, monthly("A"), ["A,2024-01-15,100,1"] * 2, payments_header=header)
    book.load("more.csv", ["A,2024-01-15,100,2", "A,2024-01-31,100,3"], header, "payments")
    assert months(book, "A") == [(300, 0)]


def test_a_rescheduling_leaves_earlier_months_alone_and_can_be_withdrawn(book):
    ledger(book, monthly("A") + monthly("B"), monthly("A", [1]) + monthly("A", [5, 6], 50) + monthly("B"))
    before = months(book, "A")
    book.load(
        "new.csv", monthly("A", range(5, 13), 50, ",2024-04-20"), f"{SCHEDULE},schedule_date", "schedules"
    )
    assert months(book, "A") == [*before[:3], (400, 0), (350, 0), (300, 0)]
    withdraw_delivery(book.workspace, "schedules/new.csv")
    assert months(book, "A") == before


@pytest.mark.parametrize("rate", [0.12, 12])
def test_terms_stand_in_for_a_schedule(book, rate):
    """10,000 at 12% over 12 months costs 888.49 a month, as any annuity table has it."""
    terms = [f"A,2023-12-15,10000,{rate},12", f"early,2023-12-15,10000,{rate},12"]
    payments = [*monthly("A", [1, 3], 888.49), "early,2024-01-15,10100"]
    result = ledger(book, terms, payments, "contract_id,origination_date,amount,interest_rate,term_months")
    assert months(book, "A") == [(9773.39, 0), (9773.39, 14), (8884.9, 16)]
    assert months(book, "early") == [(0, 0)]
    assert ("read as percentages" in " ".join(result.warnings)) == (rate == 12)


def test_a_stated_balance_stands_and_a_late_closing_is_doubted(book):
    payments = ["A,2024-01-15,100,450", "A,2024-03-20,0,0", "B,2024-01-15,100,450", "B,2024-06-20,0,0"]
    ledger(book, monthly("A") + monthly("B"), payments, payments_header=f"{PAYMENTS},balance")
    assert months(book, "A") == [(450, 0), (450, 14), (0, 45)]
    assert book.story("B") == {"2024Q1": "performing", "2024Q2": "defaulted"}
    assert "ledger_closed_unpaid" in warned(book)


def test_a_table_of_contracts_describes_them(new_book):
    book = new_book(
        contracts={"covariates": {"ltv": "number"}, "special_codes": {"ltv": [999]}},
        payments={"columns": {"contract_id": "Account", "amount_paid": "Principal + Interest"}},
    )
    payments = monthly("A", amount="80,20") + monthly("B", amount="80,20") + ["C,2024-01-15,1,1"]
    ledger(
        book, monthly("A") + monthly("B"), payments, payments_header="Account,payment_date,Principal,Interest"
    )
    header = "contract_id,lender_id,obligor_id,sector,ltv,event,event_date"
    table = ["A,North,ann,Retail,0.8,bankruptcy,2024-05-02", "B,North,bob,Farms,999", "C,North,cy,Farms,0.5"]
    book.load("contracts.csv", table, header, "schedules")
    assert book.rows(
        "select lender_id, obligor_id, sector, ltv from relationship_states "
        "where quarter = '2024Q1' order by obligor_id"
    ) == [("North", "ann", "Retail", pytest.approx(0.8)), ("North", "bob", "Farms", None)]
    assert book.story("ann") == {"2024Q1": "performing", "2024Q2": "defaulted"}
    assert book.rows("select reason from quarantine") == [("unknown_contract",)]
    assert "ledger_no_schedule" in warned(book)

    book.load("contracts.csv", ["A,North,ann,Retail,0.9", *table[1:]], header, "schedules")
    assert book.story("ann") == {"2024Q1": "performing", "2024Q2": "closed"}
    assert "ledger_attributes_restated" in warned(book)


@pytest.mark.parametrize(
    "header", ["contract_id,Faellig,Betrag,sector", "contract_id,due_date,Betrag,sector"]
)
def test_an_unmapped_schedule_is_no_table_of_contracts(book, header):
    with pytest.raises(InputError, match=r"amount_due.*\[schedules.columns\]"):
        book.load("schedule.csv", monthly("A", rest=",Retail"), header, "schedules")


def test_ids_that_do_not_match_are_refused(book):
    with pytest.raises(CheckError, match="do not fit the schedules"):
        ledger(book, [f"L{n},2024-01-15,9" for n in range(9)], [f"{n},2024-01-15,9" for n in range(9)])


def test_a_file_that_ends_before_the_others_is_named(book):
    book.deliver("short.csv", [row for n in range(10) for row in monthly(n, [1, 2])], PAYMENTS, "payments")
    result = ledger(book, [row for n in range(11) for row in monthly(n)], monthly(10))
    assert any('10 contracts pay until "short.csv" ends in 2024-02' in text for text in result.warnings)
