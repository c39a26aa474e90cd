import io
import json

import pandas as pd
import pytest
from click.testing import CliRunner

from obligor.cli import main
from obligor.errors import InputError
from obligor.firms import firm_covariates, firm_measures, read_firms
from obligor.quarters import parse_quarter
from obligor.simulation import simulate
from obligor.warehouse import connect, ingest
from obligor.workspace import init_workspace


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    options = {"statements": 0.6, "share_prices": 0.3, "settings": {"firms": {"risk_free_rate": 0.05}}}
    workspace = simulate(tmp_path_factory.mktemp("firms"), relationships=200, quarters=8, **options)
    ingest(workspace)
    return workspace


def from_files(workspace, as_of):
    """The measures from only the files that had been delivered by then."""
    tables = [
        pd.concat(pd.read_parquet(path) for path in (workspace.inbox / kind).iterdir() if path.stem <= as_of)
        for kind in ("financials", "equity")
    ]
    return firm_measures(*tables, as_of=as_of, risk_free_rate=0.05)


@pytest.mark.parametrize("as_of", ["2023Q4", "2024Q1"])
def test_the_warehouse_gives_what_was_known_then(workspace, as_of):
    with connect(workspace, read_only=True) as con:
        found = firm_covariates(con, workspace.settings, parse_quarter(as_of)).to_pandas()
    assert found.distance_to_default.count() > 20
    pd.testing.assert_frame_equal(found, from_files(workspace, as_of).drop(columns="period_end"), rtol=1e-9)


def test_nothing_before_the_first_statement(workspace):
    with connect(workspace, read_only=True) as con:
        assert firm_covariates(con, workspace.settings, parse_quarter("2022Q4")) is None


def test_the_command(workspace):
    def run(*arguments):
        return CliRunner().invoke(main, ["firms", "--workspace", str(workspace.root), *arguments])

    expected = from_files(workspace, "2024Q4")
    printed = pd.read_csv(io.StringIO(run().stdout), dtype={"obligor_id": str}, parse_dates=["period_end"])
    pd.testing.assert_frame_equal(printed, expected, check_dtype=False)
    assert len(json.loads(run("--format", "json").stdout)) == len(expected)
    summary = run("--format", "table")
    assert "Percentiles" in summary.stdout
    assert f"{expected.distance_to_default.count()} converged" in summary.stderr
    assert "Choose another quarter" in run("--as-of", "2001Q1").stderr


def test_a_lenders_own_file_with_a_lag_an_interim_period_and_a_restatement(tmp_path):
    workspace = init_workspace(tmp_path, settings={"firms": {"filing_lag_days": 100}})
    (workspace.inbox / "contracts" / "loans.csv").write_text(
        "obligor_id,contract_id,report_date,balance,days_past_due\n007,1,2024-03-31,100,0\n"
    )
    (workspace.inbox / "financials" / "accounts.csv").write_text(
        "obligor_id,period_end,filing_date,period_months,receivables,revenue\n"
        "007,2023-12-31,,6,100,1825\n"
        "007,2023-12-31,2024-08-15,6,200,1825\n"
    )
    ingest(workspace)
    with connect(workspace, read_only=True) as con:
        first, second, third = (
            firm_covariates(con, workspace.settings, parse_quarter(f"2024Q{n}")) for n in (1, 2, 3)
        )
    assert first is None
    assert second["obligor_id"].to_pylist() == ["007"]
    assert second["distance_to_default"].to_pylist() == [None]
    assert [table["receivable_days"][0].as_py() for table in (second, third)] == pytest.approx([10, 20])


def test_a_workspaces_firms_are_read_at_its_last_quarter_or_an_earlier_one(workspace):
    assert read_firms(workspace.root).as_of == "2024Q4"
    found = read_firms(str(workspace.root), "2024Q1")
    pd.testing.assert_frame_equal(found.measures, from_files(workspace, "2024Q1"), rtol=1e-9)
    with pytest.raises(InputError, match="at the end of 2001Q1"):
        read_firms(workspace.root, "2001Q1")
