import json

import pytest
from click.testing import CliRunner

from obligor import init_workspace, open_workspace
from obligor.cli._main import main
from obligor.reading import inspect_file
from obligor.warehouse import ingest, query

OWN = """Portfolio extract
Customer No;Loan Number;As Of Date;Outstanding Balance;DPD;Status;NaicsCode;Branch
00123;L-1;31.03.2020;60.000,00;0;Active;236115;North
456;L-2;31.03.2020;950,75;90+;Chapter 11;4451;South
Total;;;60.950,75;;;;
"""


def inspect(*arguments):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)], catch_exceptions=False)


def test_following_the_proposal_gets_a_file_in(tmp_path):
    workspace = init_workspace(tmp_path)
    path = workspace.inbox / "contracts" / "q1.csv"
    path.write_text(OWN)
    before = sorted(tmp_path.rglob("*"))
    result = inspect(path)
    assert sorted(tmp_path.rglob("*")) == before
    assert result.exit_code == 1
    assert "would be refused whole" in result.stderr
    shown = " ".join(result.stdout.split())
    for part in (
        "semicolon, header: line 2",
        "naics NaicsCode",
        "Not used Branch",
        'line 4 Status: "Chapter 11"',
    ):
        assert part in shown

    proposal = result.stdout[result.stdout.index("[contracts.columns]") :]
    proposal = proposal.replace('"?"', '"none"', 1).replace('"?"', '"bankruptcy"')
    workspace.settings_path.write_text(workspace.settings_path.read_text() + proposal)
    again = inspect(path, "--format", "json")
    assert (again.exit_code, json.loads(again.stdout)["proposal"]) == (0, "")
    ingest(workspace := open_workspace(tmp_path))
    found = query(workspace, "select obligor_id, balance, status from relationship_quarters order by 1")
    assert found.values.tolist() == [["00123", 60_000, "performing"], ["456", 950.75, "defaulted"]]


def test_the_counts_are_those_of_an_ingest(tmp_path, clean):
    workspace = init_workspace(tmp_path, settings={"checks": {"max_rejected_share": 0.5}})
    header, first, *rows = clean.cells()
    repeats = [first, first, first, [*first[:4], "1", *first[5:]], [*first[:4], "lots", *first[5:]]]
    path = workspace.inbox / "contracts" / "q1.csv"
    path.write_text(clean.text([header, *repeats, *rows]), encoding="utf-8")
    found, result = inspect_file(path, workspace.settings), ingest(workspace)
    assert found.counts == {
        "received": 9,
        "loaded": 5,
        "rejected": 1,
        "duplicate": 2,
        "conflicting_duplicate": 1,
    }
    assert (result.rows_loaded, result.rows_duplicate, result.rows_quarantined) == (5, 2, 2)
    assert not found.would_be_refused
    assert inspect_file(path).would_be_refused


def test_an_option_settles_an_ambiguity_and_is_shown_as_a_setting(tmp_path):
    path = tmp_path / "q1.csv"
    path.write_text("contract_id,report_date,balance,days_past_due\n1,01/02/2020,5,0\n")
    assert 'date_order = "dmy" under [contracts]' in inspect(path).stderr
    settled = inspect(path, "--date-order", "dmy")
    assert settled.exit_code == 0
    assert "2020-02-01" in settled.stdout
    assert 'set under [contracts]\n  date_order = "dmy"' in settled.stdout


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("Loan ID,Start Date,Loan Amount,Payoff Date,Event\n1,2020-01-15,5,,\n", "tape"),
        ("obligor_id,date,score\n1,2020-01-15,700\n", "scores"),
        ("obligor_id,period_end,total_assets\n1,2020-12-31,5\n", "financials"),
        ("obligor_id,date,market_value\n1,2020-12-31,5\n", "equity"),
        ("observation_date,GDP\n2020Q1,5\n", "macro"),
    ],
)
def test_the_kind_of_file_is_recognised(tmp_path, text, layout):
    (tmp_path / "file.csv").write_text(text)
    found = inspect_file(tmp_path / "file.csv")
    assert (found.layout, found.counts["loaded"]) == (layout, 1)


def test_a_loan_file_that_lacks_a_column_is_not_taken_for_macro_series(tmp_path):
    (tmp_path / "file.csv").write_text("Loan,Date,Balance\n1,2020-03-31,5\n")
    result = inspect(tmp_path / "file.csv")
    assert result.exit_code == 1
    assert "days_past_due or months_past_due  NEEDED" in result.stdout


@pytest.mark.parametrize("members", [("901", "902"), ("", "")])
def test_an_unfamiliar_tape_gets_its_opening_and_amount_and_no_lender(tmp_path, cases, members):
    text = (cases / "unfamiliar_tape" / "tape.csv").read_text()
    (tmp_path / "tape.csv").write_text(text.replace("901", members[0]).replace("902", members[1]))
    found = inspect_file(tmp_path / "tape.csv")
    sources = {row["column"]: row["source"] for row in found.columns}
    assert (sources["opening_date"], sources["amount"]) == ("issue_d", "loan_amnt")
    assert "lender_id" not in sources
    assert (found.counts["loaded"], found.contents["events_after_that"]) == (2, 1)
