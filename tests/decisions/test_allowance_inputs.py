"""Which contracts are open, and what their terms are, in histories, tapes and ledgers."""

from types import SimpleNamespace

import pyarrow as pa
import pytest

from obligor import init_workspace
from obligor.decisions._allowance.book import read_book, schedule_months
from obligor.decisions._allowance.schedules import Terms
from obligor.decisions._allowance.severity import past_defaults, realised_losses
from obligor.quarters import parse_quarter
from obligor.warehouse import connect, ingest

Q4 = parse_quarter("2024Q4")


def ingested(folder, files, **settings):
    book = init_workspace(folder, settings={"compute": {"threads": 1}} | settings)
    for name, text in files.items():
        (book.inbox / name).parent.mkdir(exist_ok=True)
        (book.inbox / name).write_text("\n".join(line.strip() for line in text.strip().splitlines()))
    return book, ingest(book)


def contracts_of(workspace, quarter=Q4):
    with connect(workspace, read_only=True) as con:
        query = "select lender_id, obligor_id, sector from relationship_states where quarter_index = $1"
        ids = pa.table(con.execute(f"{query} and status = 'performing'", [quarter]).df())
        plan = SimpleNamespace(workspace=workspace)
        book = read_book(con, SimpleNamespace(plan=plan, quarter=quarter, ids=lambda: ids))
    terms = Terms(book.open, schedule_months(book), workspace.settings.allowance)
    own = book.open.assign(exposure=terms.schedules(0.1).exposure, remaining=terms.remaining)
    return own.set_index("contract_id").sort_index(), book.others.set_index("contract_id")


def test_the_open_contracts_of_a_history_are_those_of_its_last_month(tmp_path):
    history = """
        contract_id,report_date,balance,days_past_due,event,credit_limit,interest_rate,maturity_date
        stays,2024-11-30,900,0,,,7.5,2026-12-15
        stays,2024-12-31,800.1234,0,,,7.5,2026-12-15
        gone,2024-11-30,500,0,,,7.5,
        unused,2024-12-31,0,0,,1000,9,
        cancelled,2024-12-31,0,0,closed,1000,9,
        overpaid,2024-12-31,-20,0,,,9,
    """
    book, _ = ingested(
        tmp_path, {"contracts/a.csv": history}, contracts={"covariates": {"interest_rate": "number"}}
    )
    own, others = contracts_of(book)
    assert own["balance"].to_dict() == {"overpaid": -20, "stays": 800.1234, "unused": 0}
    assert own["exposure"].tolist() == pytest.approx([0, 800.1234, 400])
    assert own.loc["stays", ["interest_rate", "remaining"]].tolist() == [0.075, 24]
    assert others["is_dropped"].to_dict() == {"gone": True, "cancelled": False}
    with connect(book, read_only=True) as con:  # the covariate keeps the file's own unit
        assert con.execute("select max(interest_rate) from contract_reports").fetchall() == [(9,)]


def test_terms_that_cannot_be_read_never_stop_a_file(tmp_path):
    history = "contract_id,report_date,balance,days_past_due,maturity_date\na,2024-12-31,5,0,01/02/2030"
    book, _ = ingested(tmp_path, {"contracts/a.csv": history})
    assert contracts_of(book)[0]["remaining"].isna().all()
    with connect(book, read_only=True) as con:
        [(notes,)] = con.execute("select notes from store.loads").fetchall()
    assert any("date_order" in note and "goes without this file's maturity_date" in note for note in notes)


def test_a_tape_is_amortised_and_its_losses_count_once_they_are_settled(tmp_path):
    tape = """
        contract_id,opening_date,amount,term_months,interest_rate,event,event_date,observed_until,written_off_amount,recovered_amount
        open,2023-12-10,1200,24,0,,,2024-12-31,,
        early,2023-01-10,1200,12,0,charge_off,2023-08-10,2024-12-31,600,120
        late,2023-01-10,2400,24,0,charge_off,2024-08-10,2024-12-31,700,700
    """
    book, _ = ingested(tmp_path, {"contracts/a.csv": tape}, allowance={"min_defaults": 1})
    own, others = contracts_of(book)
    assert own[["balance", "exposure"]].to_dict("index") == {"open": {"balance": 1200, "exposure": 600}}
    assert others["is_charged_off"].all()
    with connect(book, read_only=True) as con:
        assert past_defaults(con, book.settings, parse_quarter("2023Q2")) is None
        found = realised_losses(past_defaults(con, book.settings, Q4), book.settings).iloc[0]
    assert found[["settled", "unsettled", "exposure", "loss_given_default"]].tolist() == pytest.approx(
        [1, 1, 600, 0.8]
    )


def test_a_loss_without_an_amount_is_not_taken_for_none(tmp_path):
    def story(contract, event, amount="", lender="A", year=2023):
        rows = [f"{year}-03-31,100,0,,", f"{year}-06-30,100,120,,", f"{year}-09-30,0,0,{event},{amount}"]
        return [f"{lender},{contract},{row}" for row in (rows if event else rows[:2])]

    rows = [
        *story("told", "charge_off", 80),
        *story("blank", "charge_off"),
        *story("zero", "charge_off", 0),
        *story("vanished", ""),
        *story("repaid", "closed"),
        *story("before_any_amount", "closed", year=2022),
        *story("other_lender", "closed", 0, lender="B"),
    ]
    header = "lender_id,contract_id,report_date,balance,days_past_due,event,written_off_amount"
    book, _ = ingested(tmp_path, {"contracts/a.csv": "\n".join([header, *rows])})
    with connect(book, read_only=True) as con:
        found = realised_losses(past_defaults(con, book.settings, Q4), book.settings).iloc[0]
    assert found[["settled", "estimated", "unsettled"]].tolist() == [5, 3, 2]
    assert found["loss_given_default"] == pytest.approx(0.8 * 4 / 5)


def test_a_line_ends_with_its_term_and_a_tapes_schedule_knows_its_default(tmp_path):
    history = """
        contract_id,report_date,balance,days_past_due,credit_limit,origination_date,term_months
        expired,2024-12-31,0,0,1000,2023-06-01,12
        running,2024-12-31,0,0,1000,2023-06-01,24
    """
    assert contracts_of(ingested(tmp_path / "lines", {"contracts/a.csv": history})[0])[0].index.tolist() == [
        "running"
    ]
    tape = """
        contract_id,opening_date,amount,term_months,interest_rate,event,event_date,observed_until
        failed,2023-01-10,2400,24,0,bankruptcy,2024-02-10,2024-12-31
    """
    own = contracts_of(ingested(tmp_path / "tape", {"contracts/a.csv": tape})[0])[0]
    assert own.loc["failed", ["balance", "exposure"]].tolist() == [2400, 1200]


def test_a_ledger_gives_its_own_terms(tmp_path):
    header = "contract_id,first_due_date,amount,interest_rate,term_months"
    files = {
        "schedules/a.csv": f"{header}\na,2024-11-15,100000,0.12,24",
        "payments/a.csv": "contract_id,payment_date,amount_paid\na,2024-11-15,4707.35\na,2024-12-15,4707.35",
    }
    row = contracts_of(ingested(tmp_path, files)[0])[0].loc["a"]
    principal = (100_000 * 1.01 - 4_707.35) * 1.01 - 4_707.35
    assert row[["balance", "instalment", "remaining"]].tolist() == pytest.approx(
        [22 * 4_707.35, 4_707.35, 22]
    )
    assert row["exposure"] == pytest.approx(principal, abs=0.1)
