from unittest import mock

import numpy as np
import pandas as pd
import pytest

from obligor.errors import CheckError, SettingsError
from obligor.expectations import check_pds, check_warehouse
from obligor.expectations._running import run_suite
from obligor.expectations._suites import read_suite
from obligor.quarters import parse_quarter
from obligor.settings import Settings
from obligor.warehouse import connect, write_data_tables

Q1, Q2, Q3 = "2020-03-31", "2020-06-30", "2020-09-30"


def test_a_steady_book_passes_and_is_not_checked_twice(book, steady):
    book.deliver("a.csv", steady(Q1) + steady(Q2))
    checks = mock.Mock(wraps=check_warehouse)
    assert book.ingest(checks).warnings == ()
    book.ingest(checks)
    assert checks.call_count == 1


def test_a_change_of_units_stops_the_ingest_and_shows_where(book, steady):
    book.load("1.csv", steady(Q1))
    before = book.everything()
    book.deliver("2.csv", steady(Q2, balance=100_000))
    with pytest.raises(
        CheckError, match=r"(?s)nothing has changed.*units_steady.*Lender A, 2020Q2.*100 times"
    ):
        book.ingest(check_warehouse)
    assert book.everything() == before
    book.configure(checks={"severity": {"units_steady": "warning"}})
    assert any("unit had changed" in warning for warning in book.ingest(check_warehouse).warnings)


def test_rows_loaded_without_checks_are_checked_later(book):
    book.load(
        "a.csv",
        [f"A,x,1,{Q1},10,0,all"],
        "lender_id,obligor_id,contract_id,report_date,balance,days_past_due,sector",
    )
    with pytest.raises(CheckError, match=r"(?s)sector_named.*A +x +2020Q1"):
        book.ingest(check_warehouse)


def test_each_warning_finds_its_lender_and_goes_into_later_releases_only(book, steady, tmp_path):
    def pair(lender, first=None, second=None):
        return (first or steady(Q1, lender=lender)) + (second or steady(Q2, lender=lender))

    rows = [
        *pair("fine"),
        *pair("grows", second=steady(Q2, 80, "grows", balance=500)),
        *pair("swells", second=steady(Q2, lender="swells", balance=2000)),
        *pair("hides", first=steady(Q1, lender="hides") + steady(Q1, 4, "hides", days=60, start=40)),
        *pair("fails", second=steady(Q2, 28, "fails") + steady(Q2, 12, "fails", days=120, start=28)),
        *pair("months", steady(Q1, lender="months", days=60), steady(Q2, lender="months", days=2)),
        *pair("skips", second=steady(Q3, lender="skips")),
        *pair("cut", second=steady(Q2, 10, "cut", balance=4000)),
        *pair("sells", first=[*steady(Q1, lender="sells"), f"sells,x,1,{Q1},10,0"]),
        f"buys,x,1,{Q2},10,0",
        f"fine,bad,1,{Q2},abc,0",
    ]
    book.deliver("a.csv", rows)
    book.deliver("b.csv", steady(Q2, 1, "fine", balance=1001))
    book.ingest(check_warehouse)
    assert set(book.rows("select check_name, lender_id from data_warnings")) == {
        ("rows_steady", "grows"),
        ("balance_steady", "swells"),
        ("delinquent_loans_stay", "hides"),
        ("default_rate_plausible", "fails"),
        ("delinquency_units_steady", "months"),
        ("no_gaps", "skips"),
        ("rows_steady", "cut"),
        ("relationships_stay", "cut"),
        ("contracts_stay_with_lender", "sells"),
        ("rows_readable", None),
        ("rows_not_restated", None),
    }
    for quarter, count in (("2020Q1", 0), ("2020Q2", 10)):
        write_data_tables(book.workspace, parse_quarter(quarter), tmp_path)
        assert len(pd.read_parquet(tmp_path / "data_warnings.parquet")) == count
        assert pd.read_parquet(tmp_path / "data_checks.parquet")["findings"].sum() == count
    assert set(pd.read_parquet(tmp_path / "missing_lenders.parquet")["lender_id"]) == {"skips", "cut"}


def test_the_guards_on_the_warehouse_s_own_tables_can_fail(book, steady):
    book.deliver("m.csv", ["gdp,2020Q1,1,2020-04-30"], "series,date,value,available_on", kind="macro")
    book.load("a.csv", steady(Q1))
    with connect(book.workspace) as con:
        con.execute(
            "update store.history set obligor_id = '', days_past_due = -1 where line = 2;"
            "update store.macro set value = 'nan', available_on = '2019-01-01';"
            "update relationship_states set status = 'odd', is_new_default = true where obligor_id = 'o1'"
        )
        failed = {outcome.name: outcome.count for outcome in check_warehouse(con, book.workspace.settings, 0)}
    assert {name for name, count in failed.items() if count == 1} == {
        "contracts_identified",
        "days_past_due_possible",
        "macro_values_finite",
        "macro_not_forecast",
        "status_known",
        "flags_consistent",
    }


def test_a_check_that_cannot_run_is_an_error_and_not_a_pass(book):
    with connect(book.workspace) as con, pytest.raises(CheckError, match="could not be run"):
        run_suite(con, read_suite("flags", Settings()), "select 1 as other", {})


def test_a_severity_must_name_an_adjustable_check():
    with pytest.raises(SettingsError, match="units_steady"):
        read_suite("flags", Settings(checks={"severity": {"flags_consistent": "warning"}}))


def term_structures(conditional=0.01):
    frame = pd.DataFrame({"obligor_id": np.repeat(["x", "y"], 8), "horizon": np.tile(np.arange(1, 9), 2)})
    frame = frame.assign(lender_id="A", sector="retail", conditional_pd=conditional + frame["horizon"] / 1000)
    return frame.assign(
        cumulative_pd=1 - (1 - frame["conditional_pd"]).groupby(frame["obligor_id"]).cumprod()
    )


def test_sound_pds_pass_and_high_ones_warn(tmp_path):
    term_structures().astype({"cumulative_pd": "float32"}).to_parquet(tmp_path / "pds.parquet")
    assert check_pds(tmp_path, Settings()) == []
    term_structures(0.4).to_parquet(tmp_path / "pds.parquet")
    assert check_pds(tmp_path, Settings()) == ["The mean PD of retail for the next quarter is 40.1%."]
    assert pd.read_parquet(tmp_path / "pd_checks.parquet")["findings"].sum() == 1


@pytest.mark.parametrize(
    ("column", "value", "check"),
    [
        ("conditional_pd", np.nan, "pds_present"),
        ("conditional_pd", 1.0, "pds_are_probabilities"),
        ("cumulative_pd", 0.03, "term_structures_whole"),
        ("horizon", 5, "term_structures_whole"),
    ],
)
def test_unsound_pds_are_shown(tmp_path, column, value, check):
    frame = term_structures()
    frame.loc[11, column] = value
    frame.to_parquet(tmp_path / "pds.parquet")
    with pytest.raises(CheckError, match=rf"(?s)not published.*{check}.* y "):
        check_pds(tmp_path, Settings())


def test_a_performing_relationship_without_pds_stops_the_release(book, steady, tmp_path):
    book.load("a.csv", steady(Q1, 3))
    write_data_tables(book.workspace, parse_quarter("2020Q1"), tmp_path)
    term_structures().to_parquet(tmp_path / "pds.parquet")
    with pytest.raises(CheckError, match=r"(?s)pds_cover_the_book.*2 +3"):
        check_pds(tmp_path, Settings())


def test_vintages_mixed_with_a_revised_history_are_pointed_out(book):
    book.deliver("vintages.csv", ["2008Q2,11,12", "2008Q3,,13"], "DATE,GDP08Q3,GDP08Q4", kind="macro")
    book.deliver("other.csv", ["2008Q2,20", "2008Q3,21"], "DATE,HOUST", kind="macro")
    book.ingest(check_warehouse)
    assert book.rows("from data_warnings") == []
    book.deliver("latest.csv", ["2008Q2,20", "2008Q3,21"], "DATE,GDP", kind="macro")
    [warning] = book.ingest(check_warehouse).warnings
    assert "GDP has vintages in vintages.csv and one revised history in latest.csv" in warning
