import re
import tomllib
from datetime import date
from pathlib import Path

import pytest

from obligor.errors import InputError, SettingsError
from obligor.settings import validate_settings

OWN = """Loan No,As Of,Principal,Interest,DPD,Status
1,03/31/2020,"$1,000.00",$20.50,0,OPEN
2,12/31/2019,900,1,0,OPEN
3,03/31/2020,9,0,0,CANCELLED
"""
COLUMNS = {"contract_id": "Loan No", "report_date": "As Of", "balance": "Principal", "days_past_due": "DPD"}


def test_an_expression_reads_its_columns_by_the_usual_rules(read):
    found = read(OWN, columns=COLUMNS | {"balance": "Principal + Interest", "lender_id": "'North'"})
    assert found.column("balance") == [1020.5, 901, 9]
    assert set(found.column("lender_id")) == {"North"}


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("Status <> 'CANCELLED'", ["1", "2"]),
        ("\"As Of\" >= '2020-01-01'", ["1", "3"]),
        ("Principal > 950", ["1"]),
    ],
)
def test_a_filter_compares_dates_and_numbers_as_such_and_counts_what_it_leaves_out(read, condition, kept):
    found = read(OWN, columns=COLUMNS, filter=condition)
    assert found.column("contract_id") == kept
    assert found.passed_over == {"filtered": 3 - len(kept)}


def test_a_value_that_a_filter_cannot_read_is_rejected_and_not_filtered(read):
    found = read(OWN.replace("900", "lots"), columns=COLUMNS, filter="Principal > 950")
    assert [line for line, _, _ in found.rejects] == [3]


def test_settings_for_some_files_only(read_column):
    source = {"date_order": "mdy", "files": {"north/*": {"date_order": "dmy"}}}
    assert read_column("report_date", ["01/02/2020"], **source).column("report_date") == [date(2020, 1, 2)]
    source["files"] = {"LOANS.*": {"date_order": "dmy"}}
    assert read_column("report_date", ["01/02/2020"], **source).column("report_date") == [date(2020, 2, 1)]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"columns": {}}, r"no column for contract_id.*such as contract_id = \"Loan No\".*obligor inspect"),
        ({"columns": COLUMNS | {"balanse": "Principal"}}, "Did you mean balance"),
        ({"columns": COLUMNS | {"balance": "Principal +"}}, "neither a column nor an expression"),
        ({"columns": COLUMNS | {"balance": "(select 1)"}}, "only the row's own columns"),
        ({"columns": COLUMNS | {"balance": "greatest(Principal, Interest)"}}, "alphabetical order"),
        ({"columns": COLUMNS | {"balance": "no_such(Principal)"}}, "expression for balance"),
        ({"columns": COLUMNS, "filter": 'Status = "OPEN"'}, "takes single quotes"),
    ],
)
def test_a_wrong_mapping_is_explained(read, source, message):
    with pytest.raises((InputError, SettingsError), match=message):
        read(OWN, **source)


def test_a_tape_must_date_its_events(read):
    found = read(
        "contract_id,opening_date,amount,closing_date,event,event_date\n"
        "1,2019-01-15,100,2020-05-01,charge_off,\n"
        "2,2019-01-15,100,,charge_off,\n"
        "3,2019-01-15,100,,,2020-05-01\n"
    )
    assert found.column("event_date") == [date(2020, 5, 1)]
    assert [reason for _, reason, _ in found.rejects] == ["missing_event_date", "missing_event"]


def test_the_manual_s_examples_work(read):
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "inputs.md").read_text(encoding="utf-8")
    [history] = re.findall(r"```csv\n(.*?)```", manual, re.DOTALL)
    assert read(history).column("days_past_due") == [0, 120]
    values = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)))
    found = read(
        "contract_id,Customer No,Period,Principal,Interest,days_past_due,Status,Loan to value,Product\n"
        "1,007,01/02/2020,100,5,0,chapter 11,80%,Lease\n"
        "2,008,01/02/2020,100,5,0,CANCELLED,,\n",
        "north/q1.csv",
        settings=validate_settings(values, "the manual"),
    )
    assert found.table == [("North", "007", "1", date(2020, 2, 1), 105, 0, "bankruptcy", None)]
    assert (found.column("loan_to_value"), found.column("product")) == ([0.8], ["Lease"])


def test_settings_for_some_files_mean_the_same_when_read_back_from_a_record():
    source = {
        "date_order": "mdy",
        "delinquency_unit": "months",
        "files": {"a*": {"delinquency_unit": "days"}},
    }
    recorded = validate_settings({"contracts": source}, "the test").model_dump(mode="json")
    found = validate_settings(recorded, "the record").contracts.for_file("a.csv")
    assert (found.date_order, found.delinquency_unit) == ("mdy", "days")
