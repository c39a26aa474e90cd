"""Every default in the files is counted, or has a named reason, or stops the ingest."""

import shutil

import pandas as pd
import pytest
from click.testing import CliRunner
from public_data import public_data

from obligor.cli._main import main
from obligor.errors import CheckError
from obligor.quarters import parse_quarter
from obligor.report._contents import ReleaseFiles
from obligor.report._sections.data import data_section
from obligor.warehouse import Reconciliation, write_data_tables

Q1, Q2, Q3, Q4 = "2020-03-31", "2020-06-30", "2020-09-30", "2020-12-31"
TAPE = "contract_id,opening_date,amount,event,closing_date"
STORIES = {
    "counted": [f"1,{Q1},100,0", f"1,{Q2},100,120", f"1,{Q3},100,210"],
    "shared_default": [f"1,{Q1},100,0", f"1,{Q2},100,120", f"2,{Q2},100,0,bankruptcy"],
    "already_in_default": [f"1,{Q1},100,0", f"1,{Q2},100,120", f"2,{Q3},100,120"],
    "not_seen_performing": [f"1,{Q2},100,120"],
    "outweighed": [f"1,{Q1},100,120", f"2,{Q1},900,0"],
    "no_balance": [f"1,{Q1},0,120"],
    "quarantined": [f"1,{Q1},100,0", f"1,{Q2},abc,120", f"1,{Q3},100,210"],
    "filtered": [f"test,{Q1},n/k,0", f"test,{Q2},n/k,0,charge_off"],
    "superseded": [f"1,{Q1},100,120"],
    "again": [f"1,{Q1},100,0", f"1,{Q2},100,120", f"1,{Q3},100,0", f"1,{Q4},100,0", "1,2021Q1,100,120"],
}


def test_each_bad_loan_has_its_reason_in_the_result_the_command_and_the_report(new_book, steady, tmp_path):
    book = new_book(contracts={"filter": "contract_id <> 'test'"})
    book.deliver(
        "1.csv", [f"A,{name},{row}" for name, rows in STORIES.items() for row in rows] + steady(Q1, 9)
    )
    account = book.load("2.csv", [f"A,superseded,1,{Q1},100,0"]).reconciliation
    reasons = sorted(STORIES.keys() - {"counted", "again"})
    assert account == Reconciliation(12, dict.fromkeys(reasons, -1) | {"defaulted_again": 1}, 5)
    outcomes = book.rows("select obligor_id, outcome from default_outcomes where outcome <> 'counted'")
    assert sorted(outcomes) == [(reason, reason) for reason in reasons]

    printed = CliRunner().invoke(main, ["ingest", "--workspace", str(book.workspace.root)]).stdout
    assert "-1  outweighed in their relationship" in printed
    assert printed.endswith("5  new defaults counted\n")

    write_data_tables(book.workspace, parse_quarter("2020Q1"), tmp_path)
    known = pd.read_parquet(tmp_path / "data_defaults.parquet").set_index("step")["count"].to_dict()
    assert known == {"in_files": 3, "no_balance": -1, "outweighed": -1, "superseded": -1, "new_defaults": 0}
    release = ReleaseFiles(tmp_path, _documents={"model": {"as_of": "2020Q1", "horizons": 4}})
    [table] = (
        block for block in data_section(release, {}).blocks if "bad loans" in getattr(block, "title", "")
    )
    assert ["Less contracts outweighed in their relationship", 1] in table.frame.to_numpy().tolist()


@pytest.mark.parametrize(
    "spoiled", ["n/k,120,", "100,0,Liquidated", "100,nonaccrual,", "1,200,120,", "1,200,0,Written off"]
)
def test_a_quarantine_full_of_bad_loans_stops_the_ingest_below_the_row_limit(book, steady, spoiled):
    book.load("1.csv", steady(Q1, 200))
    before = book.everything()
    bad = [f"A,o{n},A{n},{Q2},{spoiled}" for n in range(4)]
    book.deliver("2.csv", bad + steady(Q2, 6, days=120, start=4) + steady(Q2, 190, start=10))
    with pytest.raises(
        CheckError, match=r"(?s)2.csv is refused.*2.0% of its rows, but 4 of its 10 bad loans"
    ):
        book.ingest()
    assert book.everything() == before
    book.configure(checks={"max_lost_default_share": 0.5})
    assert book.ingest().reconciliation == Reconciliation(10, {"quarantined": -4}, 6)


def test_many_small_losses_add_up_to_a_stop(book, steady):
    for number, day in enumerate((Q1, Q2, Q3)):
        book.deliver(f"{number}.csv", [*steady(day, 100), f"A,x{number},1,{day},n/k,120"])
    with pytest.raises(CheckError, match="3 of the book's 3 bad loans"):
        book.ingest()


def test_a_quarantine_in_proportion_passes_and_a_correction_empties_it(new_book, steady):
    book = new_book(checks={"max_rejected_share": 0.3})
    rows = steady(Q2, 16, days=120) + steady(Q2, 4, balance="n/k", days=120, start=16)
    rows += steady(Q2, 64, start=20) + steady(Q2, 16, balance="n/k", start=84)
    assert book.load("1.csv", steady(Q1, 100) + rows).reconciliation.differences == {"quarantined": -4}
    assert book.load("2.csv", steady(Q2, 4, days=120, start=16)).reconciliation == Reconciliation(20, {}, 20)


def test_a_bad_covariate_costs_its_cell_and_no_default(case):
    book = case("infinite_covariate")
    result = book.ingest()
    assert (result.rows_quarantined, result.reconciliation.new_defaults) == (0, 3)
    assert book.rows("select count(*) from contract_reports where cover is null") == [(3,)]
    assert "column cover: 3 cells were left blank" in result.warnings[0]


def test_a_tape_whose_events_outlast_its_openings_must_say_how_far_it_runs(case):
    book = case("tape_events_after_last_opening")
    with pytest.raises(CheckError, match=r'(?s)1 of its 1 default events.*observed_until = "2021-06-30"'):
        book.ingest()
    book.configure(contracts={"columns": {"observed_until": "2021-06-30"}})
    assert book.ingest().reconciliation == Reconciliation(1, {}, 1)
    book.configure(contracts={"columns": {"observed_until": "2020-12-31"}})
    assert book.ingest().reconciliation == Reconciliation(1, {"after_tape_end": -1}, 0)


def test_stray_dates_do_not_stretch_a_tape(book, tmp_path):
    rows = [f"{n},2018-01-15,5,{'charge_off' * (n < 30)},2019-02-01" for n in range(60)]
    strays = ["late,2018-01-15,5,charge_off,2023-02-01", "typo,2024-01-15,5,,"]
    result = book.load("tape.csv", [*rows, "last,2019-06-30,5,,", *strays], TAPE)
    assert result.last_quarter == parse_quarter("2019Q2")
    assert result.reconciliation == Reconciliation(31, {"after_tape_end": -1}, 30)
    assert "taken to end on 2019-06-30" in result.warnings[0]
    write_data_tables(book.workspace, result.last_quarter, tmp_path)
    assert "after_tape_end" in set(pd.read_parquet(tmp_path / "data_defaults.parquet")["step"])


def test_a_later_part_of_a_tape_covers_the_events_of_an_earlier_one(book):
    book.deliver("2018.csv", ["1,2018-01-15,5,charge_off,2019-02-01"], TAPE)
    assert book.load("2019.csv", ["2,2019-12-31,5,,"], TAPE).reconciliation == Reconciliation(1, {}, 1)


def test_a_tape_on_which_nothing_closes_is_pointed_out(case):
    [warning] = case("tape_never_closes").ingest().warnings
    assert "no loan ever closes" in warning
    assert "PDs will be too low" in warning


def test_what_many_files_have_in_common_is_said_once(book):
    for day in (Q1, Q2, Q3):
        book.deliver(f"{day}.csv", [f"A,x,1,{day},,0"])
    [line] = book.ingest().warning_lines()
    assert line.endswith("no balance, which is not taken as a payoff. (2 more like it.)")


def test_lending_club_s_own_file_keeps_its_charge_offs_or_stops(new_book):
    columns = {"contract_id": "loan", "opening_date": "issue_d", "amount": "funded_amnt"}
    columns |= {"event": "regexp_replace(loan_status, '.*Status:', '')", "closing_date": "last_pymnt_d"}
    book = new_book(contracts={"columns": columns})
    shutil.copy(public_data("lending_club/loans_2007_2011.csv"), book.workspace.inbox / "contracts")
    with pytest.raises(CheckError, match="of its 6,348 default events would lie beyond its end"):
        book.ingest()
    book.configure(contracts={"columns": columns | {"observed_until": "2016-12-31"}})
    # 87 made their last payment in the quarter in which they opened, and 83 made none.
    lost = {"not_seen_performing": -87, "quarantined": -83}
    assert book.ingest().reconciliation == Reconciliation(6_431, lost, 6_261)
