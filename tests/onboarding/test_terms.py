"""The columns that the allowance can use are mapped, unless they know too much."""

import numpy as np


def tape_of(book):
    loans, is_lost = book.loans, book.loans["fate"] == "lost"
    lost = (loans["amount"] - loans["paid"]).where(is_lost, 0)
    return loans[["amount"]].assign(
        LoanNo=loans["id"],
        Opened=loans["opened"],
        Status=loans["fate"].map({"lost": "Charged Off", "paid": "Paid Off", "open": "Current"}),
        ChargeOffDate=loans["lost_on"],
        PaidOffDate=loans["paid_on"],
        AsOf="2023-12-31",
        Term="24 months",
        IntRate=6 + loans.index % 9,
        MonthlyPayment=250,
        ChargeOffAmount=lost,
        Recoveries=lost / 10,
    )


def test_a_tapes_terms_and_losses_are_mapped_and_its_rate_is_still_a_covariate(book, files, set_up):
    tape_of(book).to_csv(files / "loans.csv", index=False)
    setup = set_up(covariates="IntRate")
    columns = setup.workspace.settings.contracts.columns
    assert setup.covariates == ("int_rate",) and "Term" in columns["term_months"]
    found = [
        columns[name] for name in ("interest_rate", "instalment", "written_off_amount", "recovered_amount")
    ]
    assert found == ["IntRate", "MonthlyPayment", "ChargeOffAmount", "Recoveries"]


def test_a_term_that_was_cut_short_at_a_default_is_not_used(book, files, set_up):
    rewritten = np.where(book.loans["fate"] == "lost", 1 + book.loans["paid"] / 250, 24)
    tape_of(book).drop(columns="Term").assign(term_months=rewritten).to_csv(files / "loans.csv", index=False)
    assert set_up().workspace.settings.contracts.columns["term_months"] == "null"
