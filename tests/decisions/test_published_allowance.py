"""The allowance of a published book that has no terms, as its users meet it."""

import io
import json

import pandas as pd
import pytest
from books import copy_of_published_book, published_book, published_tiny_book
from click.testing import CliRunner

from obligor import load_release
from obligor.cli._main import main
from obligor.decisions import Allowance
from obligor.errors import InputError
from obligor.releases import diff_releases, restated_opening


def run(*arguments, book=None):
    return CliRunner().invoke(
        main, ["allowance", "--workspace", str((book or published_book()).root), *arguments]
    )


@pytest.mark.parametrize("standard", ["cecl", "ifrs9"])
def test_the_command_gives_every_contract_of_the_last_delivery(standard):
    result = run("--standard", standard, "--by", "contract", "--release", "2024Q4")
    rows = pd.read_csv(io.StringIO(result.stdout), dtype={"contract_id": str})
    file = pd.read_parquet(published_book().inbox / "contracts" / "2024Q4.parquet").query("balance > 0")
    assert list(rows)[:6] == ["lender_id", "obligor_id", "contract_id", "balance", "stage", "allowance"]
    assert dict(rows[["contract_id", "balance"]].values) == dict(file[["contract_id", "balance"]].values)
    total = Allowance(load_release(published_book().root, "2024Q4"), standard).total
    assert rows["allowance"].sum() == pytest.approx(total, abs=0.005) and f"{total:,.2f}" in result.stderr
    assert "100.0% of the allowance: Loss given default is the default value of 45%" in result.stderr
    assert "runs off as the book's did" in result.stderr and "simulated" in result.stderr
    assert "The roll-forward opens at" not in result.stderr


def test_the_pds_of_the_allowance_are_the_published_ones():
    release = load_release(published_book().root, "2024Q4")
    pds = release.table("covariates")[["lender_id", "obligor_id", "one_year_pd"]]
    both = Allowance(release).by("contract").merge(pds, on=["lender_id", "obligor_id"])
    assert both["one_year_pd_x"].tolist() == pytest.approx(both["one_year_pd_y"].tolist(), rel=0.03)
    graded = both.merge(release.table("grades"), on=["lender_id", "obligor_id"])
    assert (graded["grade_x"] == graded["grade_y"]).all()


def test_the_run_off_is_that_of_the_contracts_whose_borrowers_stayed():
    book, keys = published_book(), ["lender_id", "obligor_id"]
    then, now = (
        pd.read_parquet(book.inbox / "contracts" / f"{name}.parquet") for name in ("2023Q4", "2024Q4")
    )
    release = load_release(book.root, "2024Q4")
    then = then.query("balance > 0").merge(release.table("grades")[keys])
    left = (
        then["contract_id"].map(now.set_index("contract_id")["balance"]).fillna(0).clip(upper=then["balance"])
    )
    stated = 1 - (1 - Allowance(release).assumptions.set_index("assumption").at["book_run_off", "value"]) ** 4
    assert stated == pytest.approx(
        1 - left.sum() / then["balance"].sum(), abs=0.003
    )  # less the few that cured


def test_the_other_tables_and_mistakes_of_the_command():
    assert [row["stage"] for row in json.loads(run("--by", "stage", "--format", "json").stdout)] == [1, 2, 3]
    assert "model_refit" in run("--show", "roll-forward").stdout
    assert "needs past defaults with a written_off_amount" in run("--show", "backtest").stderr
    assert "These are the largest" in run("--by", "contract", "--format", "table").stderr
    assert run("--by", "stage", "--show", "scenarios").exit_code == 2
    assert "does not forecast the cycle" in run(book=published_tiny_book()).stderr
    with pytest.raises(InputError, match="Choose cecl or ifrs9"):
        Allowance(load_release(published_book().root), "gaap")


def test_a_diff_has_both_allowances():
    found = diff_releases(published_book().root, "2024Q3", "2024Q4").query("section == 'allowance'")
    moves = Allowance(load_release(published_book().root, "2024Q4"), "ifrs9").roll_forward["amount"]
    assert found.set_index("item").loc["IFRS 9", ["old", "new"]].tolist() == moves.iloc[[0, -1]].tolist()


def test_an_opening_that_is_not_what_was_published_is_pointed_out(tmp_path):
    releases = copy_of_published_book(tmp_path).root / "releases"
    path = releases / "2024Q3" / "r1" / "allowance_roll_forward.parquet"
    rows = pd.read_parquet(path)
    path.chmod(0o644)
    rows.assign(amount=rows["amount"] - 1_000).to_parquet(path)
    manifest = path.with_name("manifest.json")
    stored = json.loads(manifest.read_bytes())
    stored["files"][path.name]["bytes"] = path.stat().st_size
    manifest.chmod(0o644)
    manifest.write_text(json.dumps(stored))
    assert "The difference of +1,000.00" in restated_opening(releases / "2024Q4" / "r1", "cecl")
