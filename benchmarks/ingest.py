"""Times ingestion, with checks and flags, against DuckDB's bare `create table as select` from the same files.

    python benchmarks/ingest.py --relationships 4000000 --quarters 60 --memory-limit 12GB

The book is simulated. One more quarter is then delivered, and then nothing.

    python benchmarks/ingest.py --payments 10000000 --memory-limit 4GB

This times a simulated ledger instead, against a history with as many rows as it has payments, and against a
ledger of a tenth of its size. The last line is JSON.
"""

import argparse
import json
import math
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
import psutil
import pyarrow.parquet as pq

from obligor import init_workspace
from obligor._sql import literal
from obligor.expectations import check_warehouse
from obligor.simulation import simulate
from obligor.warehouse import ingest
from obligor.workspace import Workspace

TERM_MONTHS = 36
# Loans start over four years. One in 25 stops paying at some point, and one payment in ten is 20 days late.
INSTALMENTS = f"""
    select
        'L' || loan as contract_id,
        date '2015-01-01' + (hash(loan) % 1430)::integer + to_months(n::integer) as due,
        due::date as due_date,
        (100 + hash(loan, 'amount') % 90000 / 100)::decimal(12, 2) as amount,
        due_date + if(hash(loan, n) % 10 = 0, 20, 0) as payment_date,
        hash(loan, 'bad') % 25 > 0 or n < hash(loan, 'when') % {TERM_MONTHS} as is_paid,
        n
    from range($loans) as loans(loan), range({TERM_MONTHS}) as months(n)
"""
PAID_SHARE = 1 - 1 / 25 / 2
# For each inbox, its columns and the date by which its rows are split into quarterly files.
DELIVERIES = {
    "schedules": ("contract_id, due_date, amount as amount_due", "due_date - to_months(n::integer)"),
    "payments": ("contract_id, payment_date, amount as amount_paid", "payment_date"),
    "contracts": (
        f"contract_id, last_day(due_date) as report_date, amount * ({TERM_MONTHS - 1} - n) as balance, "
        "if(hash(contract_id, n) % 500 = 0, 120, 0) as days_past_due",
        "due_date",
    ),
}


def measure(work: Callable[[], object]) -> dict[str, float]:
    done, process, peaks = threading.Event(), psutil.Process(), []

    def watch() -> None:
        while not done.wait(0.02) or not peaks:
            peaks.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        work()
    finally:
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        done.set()
        watcher.join()
    return {"seconds": round(wall, 2), "cpu_seconds": round(cpu, 2), "peak_gb": round(max(peaks) / 1e9, 2)}


def bare_copy(workspace: Workspace, files: list[Path]) -> None:
    compute = workspace.settings.compute
    limits = {"threads": compute.thread_count, "memory_limit": f"{compute.memory_bytes}B"}
    reader = f"read_{files[0].suffix[1:]}"
    with duckdb.connect(workspace.root / "bare.duckdb", config=limits) as con:
        con.execute("set enable_progress_bar = false")
        con.execute(f"create table contracts as from {reader}([{', '.join(map(literal, files))}])")
    (workspace.root / "bare.duckdb").unlink()


def as_csv(path: Path) -> Path:
    copy = path.with_suffix(".csv")
    duckdb.execute(f"copy (from read_parquet({literal(path)})) to {literal(copy)}")
    path.unlink()
    return copy


def loan_book(folder: Path, kinds: list[str], payments: int, memory_limit: str) -> tuple[Workspace, int]:
    """A workspace with these inboxes filled, and the number of rows in the last of them."""
    workspace = init_workspace(folder, settings={"compute": {"memory_limit": memory_limit}})
    with duckdb.connect(folder / "loans.duckdb", config={"memory_limit": "1GB"}) as con:
        con.execute("set enable_progress_bar = false")
        loans = math.ceil(payments / TERM_MONTHS / PAID_SHARE * 1.002)
        con.execute(f"create table instalments as {INSTALMENTS}", {"loans": loans})
        for kind in kinds:
            columns, day = DELIVERIES[kind]
            [(rows,)] = con.execute(
                f"copy (select {columns}, year({day}) || 'Q' || quarter({day}) as delivery from instalments "
                f"where is_paid or {kind == 'schedules'}) "
                f"to {literal(workspace.inbox / kind)} (format parquet, partition_by delivery, overwrite)"
            ).fetchall()
    (folder / "loans.duckdb").unlink()
    return workspace, rows


def time_ledger(folder: Path, payments: int, memory_limit: str) -> None:
    books = {
        "warm_up": (["schedules", "payments"], 10_000),
        "tenth": (["schedules", "payments"], payments // 10),
        "history": (["contracts"], payments),
        "ledger": (["schedules", "payments"], payments),
    }
    steps = {}
    for name, (kinds, size) in books.items():
        workspace, rows = loan_book(folder / name, kinds, size, memory_limit)
        steps[name] = measure(partial(ingest, workspace, check_warehouse)) | {"rows": rows}
    del steps["warm_up"]  # it paid for the imports
    print_steps(steps)
    ratios = {
        f"{prefix}ledger_vs_{other}": round(steps["ledger"][unit] / steps[other][unit], 2)
        for other in ("history", "tenth")
        for prefix, unit in (("", "seconds"), ("cpu_", "cpu_seconds"))
    }
    print(json.dumps(ratios | steps))


def print_steps(steps: dict[str, dict[str, float]]) -> None:
    for name, figures in steps.items():
        print("{:12} {seconds:8.2f} s {cpu_seconds:8.2f} s of CPU {peak_gb:6.2f} GB".format(name, **figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--relationships", type=int, default=400_000)
    parser.add_argument("--quarters", type=int, default=20, help="in the first ingest; one more follows")
    parser.add_argument("--payments", type=int, help="time a ledger of about this many payments instead")
    parser.add_argument("--memory-limit", default="12GB")
    parser.add_argument("--csv", action="store_true", help="deliver CSV files instead of Parquet")
    parser.add_argument("--scratch", help="a folder with room for the book (default: the system's)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        if options.payments:
            time_ledger(Path(folder), options.payments, options.memory_limit)
            return
        workspace = simulate(
            Path(folder) / "book",
            relationships=options.relationships,
            quarters=options.quarters + 1,
            settings={"compute": {"memory_limit": options.memory_limit}},
        )
        *files, newest = sorted((workspace.inbox / "contracts").iterdir())
        rows = sum(pq.read_metadata(path).num_rows for path in files)
        if options.csv:
            *files, newest = map(as_csv, [*files, newest])
        withheld = newest.rename(workspace.root / newest.name)
        steps = {"ingest": measure(lambda: ingest(workspace, check_warehouse))}
        withheld.rename(newest)
        steps["new_quarter"] = measure(lambda: ingest(workspace, check_warehouse))
        steps["nothing_new"] = measure(lambda: ingest(workspace, check_warehouse))
        steps["bare_copy"] = measure(lambda: bare_copy(workspace, files))
    print(f"{rows:,} simulated contract rows in {len(files)} files")
    print_steps(steps)
    ratios = {
        name: round(steps["ingest"][unit] / steps["bare_copy"][unit], 2)
        for name, unit in (("ingest_vs_bare_copy", "seconds"), ("cpu_ingest_vs_bare_copy", "cpu_seconds"))
    }
    print(json.dumps({"contract_rows": rows, **ratios, **steps}))


if __name__ == "__main__":
    main()
