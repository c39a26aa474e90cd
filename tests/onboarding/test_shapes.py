"""Whatever the export, the defaults are those of the simulated book."""

import pandas as pd
import pytest


def export(frame, path, names, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame[list(names)].rename(columns=names).to_csv(path, index=False, **options)


def asked(setup):
    return {question.name: question.suggestion for question in setup.questions}


def test_a_history_in_a_core_system_s_abbreviations(book, files, set_up, defaults_of):
    names = {
        "id": "ACCT_NBR",
        "month": "RPT_DT",
        "balance": "CUR_PRIN_BAL",
        "dpd": "DAYS_DLQ",
        "ltv": "LTV (%)",
    }
    export(
        book.months.merge(book.loans[["id", "ltv"]]), files / "x.txt", names, sep="|", date_format="%d/%m/%Y"
    )
    setup = set_up(covariates="all")
    assert setup.covariates == ("ltv",)
    assert setup.workspace.settings.contracts.date_order == "dmy"
    assert not setup.warnings
    assert not setup.leaks
    assert defaults_of(setup) == book.defaults


def test_names_in_another_language_are_asked_about(book, files, set_up, defaults_of):
    names = {"id": "Vertrag", "month": "Stichtag", "balance": "Restschuld", "dpd": "Verzugstage"}
    export(book.months, files / "kredite.csv", names, sep=";", decimal=",", date_format="%d.%m.%Y")
    assert asked(set_up()) == {"days_past_due": "Verzugstage", "balance": "Restschuld"}
    assert defaults_of(set_up(days_past_due="yes", balance="yes")) == book.defaults


def test_numbered_months_and_bare_codes_take_two_answers(book, files, set_up, defaults_of):
    months = book.months.assign(ago=lambda rows: 12 * (rows.month.dt.year - 2023) + rows.month.dt.month - 12)
    months["code"] = (months["behind"] - 1).clip(lower=0).astype(str).mask(months["balance"] == 0, "P")
    export(months, files / "cards.csv", {"id": "card", "ago": "month_offset", "code": "pay_status"})
    assert asked(set_up()).keys() == {"last_month", "lateness_codes"}
    assert defaults_of(set_up(last_month="2023-12", lateness_codes="P=closed")) == book.defaults


def test_a_file_of_loans_is_joined_to_their_history(book, files, set_up, defaults_of):
    export(
        book.months, files / "monthly.csv", {"id": "loan", "month": "as_of", "balance": "upb", "dpd": "dpd"}
    )
    export(book.loans, files / "master.csv", {"id": "loan", "ltv": "ltv", "score": "fico", "fate": "result"})
    setup = set_up(covariates="all")
    assert (setup.covariates, list(setup.leaks), setup.warnings) == (("ltv",), ["result"], ())
    assert setup.workspace.settings.contracts.columns["score"] == "fico"
    assert defaults_of(setup) == book.defaults


def test_a_change_of_system_gives_the_later_files_their_own_mapping(book, files, set_up, defaults_of):
    old, new = (book.months[(book.months["month"].dt.year < 2023) == is_old] for is_old in (True, False))
    export(old, files / "old.csv", {"id": "LoanNo", "month": "AsOf", "balance": "Balance", "dpd": "DPD"})
    names = {"id": "account_id", "month": "period", "balance": "outstanding", "dpd": "days_overdue"}
    export(new, files / "new [1].csv", names)
    assert defaults_of(set_up()) == book.defaults


def test_snapshots_in_dated_folders_with_a_due_date(book, files, set_up, defaults_of):
    names = {
        "id": "Loan #",
        "opened": "Note Date",
        "balance": "Principal Balance",
        "next_due": "Next Pmt Due",
    }
    months = book.months.merge(book.loans[["id", "opened"]]).query("month >= '2023-03-01'")
    for month, rows in months[months["month"].dt.is_quarter_end].groupby("month"):
        export(rows, files / f"{month:%b %Y}" / "trial balance.csv", names, date_format="%m/%d/%Y")
    late = months.query("dpd > 90 and month > '2023-03-31' and month.dt.is_quarter_end")
    assert len(late) > 3
    assert {loan for loan, _ in defaults_of(set_up())} == set(late["id"])


def test_a_final_status_on_every_row_is_no_event(book, files, set_up, defaults_of):
    months = book.months.merge(book.loans[["id", "fate"]]).replace({"lost": "Charged Off"})
    names = {"id": "loan_id", "month": "date", "balance": "balance", "dpd": "dpd", "fate": "status"}
    export(months, files / "loans.csv", names)
    setup = set_up()
    assert "status" in setup.leaks
    assert defaults_of(setup) == book.defaults


def test_a_tape_with_a_status_in_words(book, files, set_up, defaults_of):
    loans = book.loans.replace({"lost": "Written Off", "paid": "Settled", "open": "Active"})
    loans["ended"] = loans["lost_on"].fillna(loans["paid_on"])
    names = {"id": "Agreement Ref", "opened": "Start Date", "amount": "Advance", "fate": "Account Status"}
    loans[[*names, "ended"]].rename(columns=names | {"ended": "Date Closed"}).to_excel(
        files / "a.xlsx", index=False
    )
    assert defaults_of(set_up()) == book.defaults


def test_a_tape_with_bare_codes_suggests_their_meanings_by_their_dates(book, files, set_up, defaults_of):
    loans = book.loans.replace({"lost": "Z9", "paid": "Z1", "open": "A1"})
    names = {"id": "LnNum", "opened": "OrigDt", "amount": "OrigAmt", "fate": "StatCd"}
    export(loans, files / "tape.csv", names | {"lost_on": "ChgOffDt", "paid_on": "PayoffDt"})
    assert asked(set_up()) == {"status_codes": "A1=none, Z1=closed, Z9=charge_off"}
    assert defaults_of(set_up(status_codes="yes")) == book.defaults


def test_a_tape_without_a_date_of_default_counts_from_the_last_payment(book, files, set_up, defaults_of):
    loans = book.loans.assign(bad=lambda rows: (rows["fate"] == "lost").astype(int), term=24)
    names = {"id": "id", "opened": "funded_on", "amount": "principal", "bad": "is_default", "term": "term"}
    export(loans, files / "tape.csv", names | {"last_paid": "last_payment_date"})
    assert asked(set_up()) == {"months_to_default": "4"}
    assert defaults_of(set_up(months_to_default="yes")) == book.defaults


def test_dates_that_could_be_in_either_order_are_asked_about(book, files, set_up, defaults_of):
    months = book.months.assign(month=book.months["month"].dt.strftime("01/%m/%Y"))
    export(months, files / "a.csv", {"id": "loan", "month": "month", "balance": "balance", "dpd": "dpd"})
    assert asked(set_up()) == {"date_order": "dmy"}
    assert defaults_of(set_up(date_order="dmy")) == book.defaults


def widened(book, by, measures):
    table = book.months.pivot(index="id", columns=by, values=list(measures))
    table.columns = [measures[measure].format(month) for measure, month in table.columns]
    return book.loans[["id", "opened", "ltv", "fate"]].merge(table.reset_index())


def test_a_wide_table_with_months_in_its_headers(book, files, set_up, defaults_of):
    table = widened(book, "month", {"balance": "Bal {:%b-%y}", "dpd": "Arrears days {:%b-%y}"})
    table.to_csv(files / "wide.csv", index=False)
    setup = set_up()
    assert (list(setup.leaks), setup.possible_covariates) == (["fate"], ("ltv",))
    assert defaults_of(setup) == book.defaults


def test_a_wide_table_with_numbered_months(book, files, set_up, defaults_of):
    widened(book, "age", {"balance": "bal_m{}", "dpd": "dpd_m{}"}).to_parquet(files / "wide.parquet")
    assert asked(set_up()) == {"months_from": "opened"}
    assert defaults_of(set_up(months_from="yes")) == book.defaults


@pytest.mark.parametrize(
    "case", ["a_column_a_month", "due_date", "date_in_the_name/*.csv", "date_in_the_name/*.xlsx"]
)
def test_the_examples_need_no_answer(case, cases, set_up, defaults_of):
    assert defaults_of(set_up(cases / case)) == {("A", "2024Q2")}


def test_each_kind_of_file_goes_to_its_inbox(book, files, set_up):
    export(book.months, files / "loans.csv", {"id": "loan", "month": "month", "balance": "bal", "dpd": "dpd"})
    export(book.loans, files / "bureau.csv", {"id": "customer_id", "opened": "date", "score": "score"})
    months = pd.date_range("2020-01-01", periods=48, freq="MS")
    pd.DataFrame({"observation_date": months, "UNRATE": 4.5}).to_csv(files / "UNRATE.csv", index=False)
    (files / "fields.csv").write_text("field,meaning\nbal,The balance\n")
    (files / "empty.csv").touch()
    setup = set_up()
    inbox = setup.workspace.inbox
    placed = {path.relative_to(inbox).as_posix() for path in inbox.rglob("*.*")}
    assert placed == {"contracts/loans.csv", "macro/UNRATE.csv", "scores/bureau.csv"}
    assert [warning.split()[0] for warning in setup.warnings] == ["empty.csv", "fields.csv"]
