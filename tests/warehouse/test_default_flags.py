import csv
import shutil
from pathlib import Path

import pytest
from public_data import public_data

from obligor import init_workspace
from obligor.errors import SettingsError
from obligor.warehouse import connect, covariate_columns, ingest, query

CASE = Path(__file__).parent / "default_rules"
HEADER = "lender_id,obligor_id,contract_id,report_date,balance,days_past_due,event"


def test_the_worked_case_gives_its_expected_rows(book):
    shutil.copy(CASE / "contracts.csv", book.workspace.inbox / "contracts")
    book.ingest()
    found = book.rows(
        "select lender_id, obligor_id, quarter, status, is_new_default::varchar, "
        "coalesce(default_trigger, '') from relationship_quarters"
    )
    with (CASE / "expected.csv").open() as file:
        assert sorted(found) == sorted(map(tuple, list(csv.reader(file))[1:]))
    assert book.story("credit_balance", "(balance, weighted_dpd)")["2020Q2"] == (400, 60)
    assert book.story("late_mid_quarter", "(weighted_dpd, worst_dpd)")["2020Q2"] == (0, 95)


def test_the_sba_tape_gives_the_reference_counts(tmp_path):
    workspace = init_workspace(tmp_path, "sba-foia")
    for path in public_data("sba").glob("*.csv"):
        shutil.copy(path, workspace.inbox / "contracts")
    result = ingest(workspace)
    counts = query(
        workspace,
        "select count(distinct (lender_id, obligor_id)), count(*) filter (status = 'performing'), "
        "count(*) filter (is_new_default) from relationship_quarters",
    )
    by_year = query(
        workspace,
        "select count(*) as n from relationship_quarters where is_new_default and quarter between '2007' "
        "and '2012' group by quarter[:4] order by quarter[:4]",
    )
    [warning] = result.warnings
    assert result.rows_loaded == 38_387
    assert warning.endswith("most interest rates are 1 or more, so they are read as percentages a year.")
    assert (result.reconciliation.contracts, result.reconciliation.new_defaults) == (4_840, 4_710)
    assert list(counts.iloc[0]) == [36_653, 1_247_380, 4_710]
    assert list(by_year["n"]) == [166, 413, 546, 943, 573]


def test_a_mean_of_exactly_the_threshold_is_not_rounded_over_it(book):
    weights = (134.36, 847.43)
    assert (90 * weights[0] + 90 * weights[1]) / (weights[0] + weights[1]) > 90  # in binary floating point
    book.load("a.csv", [f"A,x,{n},2020-03-31,{weight},90" for n, weight in enumerate(weights)])
    assert book.story("x") == {"2020Q1": "performing"}


def test_attributes_are_those_of_the_largest_contract(new_book):
    book = new_book(
        contracts={"covariates": {"rate": "number", "group": "category"}},
        sectors={"naics": {"484": "trucking"}},
    )
    rows = [
        "A,x,1,2020-03-31,100,0,,722511,,TX,600,0.05,lease",
        "A,x,2,2020-03-31,900,0,,484121,,OH,,0.07,term",
        "A,tie,b,2020-03-31,5,0,,23,,TX,1,1,b",
        "A,tie,a,2020-03-31,5,0,,481111,,CA,2,2,a",
        "A,named,1,2020-03-31,5,0,,23,fishing",
        "A,no_code,1,2020-03-31,5,0",
        "A,odd_code,1,2020-03-31,5,0,,999999",
    ]
    book.load("a.csv", rows, f"{HEADER},naics,sector,region,score,rate,group")
    assert book.rows(
        'select obligor_id, sector, region, score, contracts, rate, "group" '
        "from relationship_states order by 1"
    ) == [
        ("named", "fishing", None, None, 1, None, None),
        ("no_code", "unclassified", None, None, 1, None, None),
        ("odd_code", "unclassified", None, None, 1, None, None),
        ("tie", "transportation", "CA", 2, 2, 2, "a"),
        ("x", "trucking", "OH", None, 2, 0.07, "term"),
    ]
    with connect(book.workspace) as con:
        assert covariate_columns(con) == {"group": "category", "rate": "number"}


def test_a_covariate_cannot_take_a_warehouse_column_s_name(new_book):
    with pytest.raises(SettingsError, match="own columns"):
        new_book(contracts={"covariates": {"largest": "category"}}).ingest()


def test_a_score_file_counts_from_its_date_and_yields_to_the_contract_s_own(book):
    days = ("2020-03-31", "2020-06-30", "2020-09-30", "2020-12-31")
    rows = [f"{lender},x,1,{day},10,0" for day in days for lender in "AB"]
    book.load("a.csv", [*rows, "A,own,1,2020-06-30,10,0,,555"], f"{HEADER},score")
    scores = [
        ",x,2020-04-01,600",
        ",x,2020-06-30,610",
        "A,x,2020-06-30,615",
        ",x,2020-10-01,620",
        ",own,2020-01-01,1",
    ]
    result = book.load("s.csv", scores, "lender_id,obligor_id,date,score", kind="scores")
    found = book.rows(
        "select lender_id, list(score order by quarter) from relationship_states "
        "where obligor_id = 'x' group by 1"
    )
    assert dict(found) == {"A": [None, 615, 615, 620], "B": [None, 610, 610, 620]}
    assert book.story("own", "score")["2020Q2"] == 555
    assert len(result.rebuilt_quarters) == 4


def test_a_changed_definition_rebuilds_the_flags_without_reading_again(book):
    book.load("a.csv", ["A,x,1,2020-03-31,10,0", "A,x,1,2020-06-30,10,90"])
    assert book.story("x")["2020Q2"] == "performing"
    book.configure(defaults={"past_due_inclusive": True})
    assert book.ingest().loaded == ()
    assert book.story("x", "default_trigger")["2020Q2"] == "past_due"


def test_a_tape_expands_to_a_history(new_book):
    book = new_book()
    header = (
        "lender_id,obligor_id,contract_id,opening_date,amount,closing_date,event,event_date,observed_until"
    )
    rows = [
        "A,paid,1,2020-01-15,100,2020-08-01,,,2021-02-15",
        "A,open,2,2020-06-30,200,2030-01-01,,,2021-02-15",
        "A,lost,3,2020-01-15,300,2020-05-01,charge_off,2020-05-01,2021-02-15",
        "A,bankrupt,4,2020-04-15,400,,bankruptcy,2020-07-01,2021-02-15",
        "A,brief,5,2020-04-01,500,2020-05-01,,,2021-02-15",
        "A,lost_later,6,2020-10-01,600,2021-01-10,charge_off,2021-01-10,2021-02-15",
        "A,unborn,7,2021-06-01,700,,,,2021-02-15",
    ]
    book.load("tape.csv", rows, header)
    stories = "select obligor_id, string_agg(quarter[3:] || status[1] || balance::int, ' ' order by quarter)"
    assert dict(book.rows(f"{stories} from relationship_states group by 1")) == {
        "paid": "20Q1p100 20Q2p100 20Q3c0",
        "open": "20Q2p200 20Q3p200 20Q4p200",
        "lost": "20Q1p300 20Q2d0",
        "bankrupt": "20Q2p400 20Q3d400 20Q4d400",
        "brief": "20Q2c0",
        "lost_later": "20Q4p600",
    }
    book.load("tape_2.csv", ["A,open,2,2020-06-30,200,2020-09-01,,,2021-02-15"], header)
    assert book.story("open") == {"2020Q2": "performing", "2020Q3": "closed"}
    assert len(book.story("paid")) == 3


def test_a_loan_that_goes_to_zero_beyond_the_threshold_is_written_off(case):
    result = case("written_off_to_zero").ingest()
    assert (result.reconciliation.new_defaults, result.warnings) == (10, ())


@pytest.mark.parametrize(
    ("column", "unit", "late", "beyond"),
    [
        ("months_past_due", "days", 2, 3),
        ("days_past_due", "months", 2, 5),
        ("days_past_due", "days", "61-90", "90+"),
    ],
)
def test_a_write_off_in_any_unit_weighs_the_last_balance_however_long_ago(
    new_book, column, unit, late, beyond
):
    book = new_book(contracts={"delinquency_unit": unit})
    header = f"obligor_id,contract_id,report_date,balance,{column}"
    small = [f"small,2,{day},9000,0" for day in ("2019Q1", "2019Q4", "2020Q1")]
    book.load("1.csv", [f"{name},1,2019Q1,1000,{late}" for name in ("gap", "small")], header)
    rows = [f"{name},1,2019Q4,1000,{late}" for name in ("lost", "paid")] + ["gap,2,2019Q4,1,0", *small]
    book.load("2.csv", rows, header)
    rows = [f"{name},1,2020Q1,0,{beyond}" for name in ("lost", "gap", "small", "new")]
    book.load("3.csv", [*rows, f"paid,1,2020Q1,0,{late}"], header)
    last = "select obligor_id, status from relationship_quarters where quarter = '2020Q1'"
    expected = {
        "lost": "defaulted",
        "gap": "defaulted",
        "small": "performing",
        "paid": "closed",
        "new": "closed",
    }
    assert dict(book.rows(last)) == expected
    book.load("4.csv", ["gap,1,2019Q1,0,0"], header)
    assert dict(book.rows(last)) == expected | {"gap": "closed"}


@pytest.mark.parametrize("settings", [{}, {"contracts": {}}])
def test_an_event_can_explain_a_blank_balance(case, settings):
    book = case("closed_with_blank_balance", **settings)
    assert book.ingest().warnings == ()
    assert book.story("A") == {"2020Q1": "performing", "2020Q2": "closed"}


def test_a_closing_event_outweighs_a_stale_balance_unless_it_is_mapped_to_none(new_book):
    book = new_book(contracts={"events": {"Settled": "closed", "Closed": "none"}})
    events = {"a": "Paid off", "b": "FULLY PAID", "c": "Settled", "d": "Closed"}
    result = book.load("a.csv", [f"A,{name},1,2020Q1,50,0,{event}" for name, event in events.items()])
    assert book.rows("select obligor_id from relationship_quarters where status = 'performing'") == [("d",)]
    assert '3 rows have a balance and an event that means "closed"' in result.warnings[0]


def test_a_sector_or_region_keeps_its_first_spelling(book):
    header = "contract_id,report_date,balance,days_past_due,sector,region"
    book.load("2.csv", ["x,2020Q2,5,0,Real Estate,CA"], header)
    book.load("3.csv", ["x,2020Q3,5,0,REAL  ESTATE,ca", "x,2020Q4,5,0,real estate,Ca"], header)
    spellings = "select distinct sector, region from relationship_states"
    assert book.rows(spellings) == [("Real Estate", "CA")]
    book.load("1.csv", ["x,2020Q1,5,0,real estate,ca"], header)
    assert book.rows(spellings) == [("real estate", "ca")]
