"""Whatever the ledger's files, the defaults are those of the simulated book."""

import pandas as pd
import pytest

from obligor.errors import InputError


@pytest.fixture(scope="module")
def payments(book):
    rows = book.months[book.months["paid"] > 0]
    return pd.DataFrame(
        {"id": rows["id"], "day": rows["month"].map(lambda day: day.replace(day=15)), "paid": 250}
    )


@pytest.fixture(scope="module")
def terms(book):
    loans = book.loans.assign(term=24, rate=0.0, instalment=250)
    names = {
        "id": "Loan Ref",
        "opened": "Disbursed On",
        "amount": "Principal",
        "term": "Tenor",
        "rate": "APR",
    }
    return loans[[*names, "ltv", "fate"]].rename(columns=names)


def test_a_schedule_and_payments_under_our_names_need_no_answer(files, set_up, defaults_of):
    (files / "schedule.csv").write_text("loan_id,due_date,amount_due\nA,2024-01-15,90\nA,2024-02-15,90\n")
    (files / "ledger.csv").write_text("loan_id,payment_date,amount_paid\nA,2024-01-15,90\n")
    setup = set_up()
    inbox = setup.workspace.inbox
    placed = {path.relative_to(inbox).as_posix() for path in inbox.rglob("*.csv")}
    assert placed == {"schedules/schedule.csv", "payments/ledger.csv"}
    assert (setup.warnings, setup.leaks, defaults_of(setup)) == ((), {}, set())


def test_terms_and_transactions_in_one_workbook(book, terms, payments, files, set_up, defaults_of):
    advances = book.loans.assign(day=book.loans["opened"], paid=6000, kind="Disbursement")
    bounced = book.loans.dropna(subset="lost_on").assign(
        day=lambda rows: rows["last_paid"] + pd.Timedelta(days=40)
    )
    moves = [payments.assign(paid=-250, kind="RP"), advances, bounced.assign(paid=-250, kind="RP")]
    moves = pd.concat([*moves, bounced.assign(paid=250, kind="Reversal")])[["id", "day", "kind", "paid"]]
    with pd.ExcelWriter(files / "book.xlsx") as writer:
        terms.to_excel(writer, sheet_name="Loans", index=False)
        moves.to_excel(
            writer, sheet_name="Moves", index=False, header=["Loan", "Txn Date", "Txn Type", "Amount"]
        )
    setup = set_up(payment_types="RP=payment", covariates="ltv")
    assert (list(setup.leaks), setup.covariates, setup.warnings) == (["fate"], ("ltv",), ())
    assert defaults_of(setup) == book.defaults


def test_payments_that_begin_late_do_not_put_older_loans_in_arrears(
    book, terms, payments, files, set_up, defaults_of
):
    is_current = (book.loans["fate"] != "lost") | (book.loans["last_paid"] >= "2021-12-01")
    terms[is_current].to_csv(files / "loans.csv", index=False)
    later = payments[payments["day"] >= "2022-01-01"]
    later.to_csv(files / "cash.csv", index=False, header=["Loan Ref", "Date Received", "Amount Received"])
    setup = set_up()
    assert any("up to date" in caveat for caveat in setup.workspace.settings.book.caveats)
    kept = set(book.loans["id"][is_current])
    assert defaults_of(setup) == {(loan, quarter) for loan, quarter in book.defaults if loan in kept}


def test_instalments_with_their_payments_beside_them(book, payments, files, set_up, defaults_of):
    due = pd.concat(
        book.loans.assign(day=book.loans["opened"] + pd.DateOffset(months=n + 1)) for n in range(24)
    )
    rows = due[["id", "day"]].assign(due=250).merge(payments.assign(paid_on=payments["day"]), how="left")
    header = ["loan_no", "due_dt", "emi_amount", "paid_amt", "paid_dt"]
    rows.to_csv(files / "instalments.csv", index=False, header=header)
    assert defaults_of(set_up()) == book.defaults


def test_a_wide_table_of_payments(book, terms, files, set_up, defaults_of):
    paid = book.months.pivot(index="id", columns="month", values="paid").rename(
        columns="Paid {:%Y-%m}".format
    )
    terms.join(paid, on="Loan Ref").to_csv(files / "wide.csv", index=False)
    setup = set_up()
    assert list(setup.leaks) == ["fate"]
    assert defaults_of(setup) == book.defaults


def test_payments_alone_are_refused(payments, files, set_up):
    payments.to_csv(files / "a.csv", index=False, header=["loan_id", "payment_date", "amount"])
    with pytest.raises(InputError, match="nothing says what was due"):
        set_up()
