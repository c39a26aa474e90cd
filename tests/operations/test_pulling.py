"""The flows with a database as the source."""

import json
import shutil

import pandas as pd
import pytest
from changes import release_names
from lending_systems import PASSWORD, execute, postgresql, pulled, with_database

from obligor.flows._unchanged import releases_if_unchanged, remembering_inbox
from obligor.quarters import parse_quarter
from obligor.releases import reproduce_release


def last_quarter(book):
    return pd.read_parquet(book.inbox / "contracts" / "2024Q4.parquet")


def test_a_run_pulls_with_a_secret_and_its_release_outlives_the_database(
    book, api, obligor_command, tmp_path
):
    from prefect.blocks.system import Secret

    from obligor.flows._server import Address
    from obligor.flows._session import connected

    with postgresql(tmp_path) as postgres:
        late = last_quarter(book).query("days_past_due == 0 and balance > 0").tail(1)
        ids = late[["lender_id", "obligor_id", "contract_id", "report_date"]].astype(str).iloc[0].tolist()
        postgres.execute("create table loans (lender_id text, obligor_id text, contract_id text, day date)")
        postgres.execute("insert into loans values (%s, %s, %s, %s)", ids)
        text = "select *, day as report_date, 500.25 as balance, 45 as days_past_due from loans"
        url = f"postgresql://reader@127.0.0.1:{postgres.info.port}/bank"
        book = with_database(book, url=url, password_secret="bank", sources={"contracts": {"query": text}})

        missing = obligor_command(book, "pull")
        assert "no Secret block named bank" in missing.output
        with connected(Address(api.url)):
            Secret(value=PASSWORD).save("bank")
        first = obligor_command(book, "run")
        assert "Pulled contracts: 1 row in all. New: 2024Q4." in first.output
        assert "2024Q4/r2" in release_names(book)

        book = with_database(book, url=f"{url}?application_name=quarterly", lookback_quarters=9)
        again = obligor_command(book, "backfill", "--from", "2024Q4")
        assert "Nothing new: up to date through 2024Q4/r2" in again.output

    shutil.rmtree(book.pulls)
    assert reproduce_release(book, "2024Q4/r2").is_reproduced

    runs = api.flow_runs(book)
    logs = api.post("/logs/filter", logs={"flow_run_id": {"any_": [run["id"] for run in runs]}})
    recorded = [runs, logs, *(api.find("artifacts", run["id"]) for run in runs)]
    assert "Pulled contracts" in json.dumps(recorded)
    shown = json.dumps(recorded) + first.output + obligor_command(book, "settings").output
    files = b"".join(path.read_bytes() for path in book.root.rglob("*") if path.is_file())
    assert "s3same" not in shown and b"s3same" not in files


@pytest.mark.parametrize("edit", ["update rates set value = 5", "drop table rates"])
def test_the_shortcut_asks_the_database(book, edit):
    path, chosen = book.root / "rates.db", [parse_quarter("2024Q4")]
    execute(path, "create table rates (date, value)")
    execute(path, "insert into rates values (?, 4.5)", [(f"2025-0{month}-01",) for month in (1, 2, 3)])
    source = {"inbox": "macro", "query": "select * from rates"}
    book = with_database(book, url="sqlite:///rates.db", sources={"RATE": source})
    with remembering_inbox(book):
        pulled(book)
    assert releases_if_unchanged(book, lambda: chosen) == [book.releases / "2024Q4" / "r1"]
    execute(path, edit)
    assert releases_if_unchanged(book, lambda: chosen) is None
