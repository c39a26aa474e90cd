"""Makes a workspace and streams a simulated book into it, a quarter at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from obligor._files import written_whole
from obligor._progress import track
from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter
from obligor.simulation._book import Book
from obligor.simulation._contracts import Contracts
from obligor.simulation._cycle import macro_table
from obligor.simulation._default_rates import rates_between, read_default_rates
from obligor.simulation._disclosures import Disclosures
from obligor.simulation._hard_cycles import make_cycle
from obligor.simulation._plan import US_HISTORY, Plan
from obligor.simulation._truth import truth_table
from obligor.workspace import Workspace, init_workspace

_UNIQUE_COLUMNS = ("obligor_id", "contract_id", "balance", "conditional_pd", "cumulative_pd", "share_price")


def simulate(
    folder: str | Path,
    *,
    relationships: int = 20_000,
    quarters: int = 40,
    seed: int = 0,
    sectors: int = 6,
    lenders: int = 8,
    default_rate: float = 0.035,
    macro: str = "synthetic",
    last_quarter: str | None = None,
    score: bool = True,
    statements: float = 0.0,
    share_prices: float = 0.0,
    truth_horizons: int = 0,
    hard: bool = False,
    default_rates: str | Path | pd.Series | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Workspace:
    """Make a workspace that holds a simulated book. The same arguments give the same book.

    Args:
        folder: Where the workspace goes.
        relationships: How many are ever seen. Fewer are open at any one time.
        quarters: The length of the book.
        seed: Of all the random draws.
        sectors: From 1 to 12.
        lenders: From 1 to 999.
        default_rate: The yearly rate in an average economy. A book's own differs with its cycle and drifts.
        macro: `synthetic` for a seeded cycle, or `us` for the real one up to 2009Q3.
        last_quarter: By default 2024Q4, or the end of the US cycle (2009Q3) or of `default_rates`.
        score: Whether the files show the score. The book is the same either way.
        statements: The share of obligors that file financial statements.
        share_prices: The share that is listed. These always file statements too.
        truth_horizons: Write the true PDs of this many horizons, up to 8, for `read_truth`.
        hard: Make the book harder to forecast: a cycle that the macro file explains only in part, a late
            first recession, seasons, drifting vintages, and good borrowers who prepay more.
        default_rates: A series whose shape the book's default rate follows, around a mean of `default_rate`:
            a file that `read_macro` reads, or a Series indexed by dates or quarters. It implies `hard`. The
            synthetic economy is then in recession where the series rises fastest.
        settings: For `obligor.toml`, nested as in the file.
    """
    rates = None if default_rates is None else read_default_rates(default_rates)
    plan = Plan(
        relationships=relationships,
        quarters=quarters,
        seed=seed,
        sectors=sectors,
        lenders=lenders,
        default_rate=default_rate,
        macro=macro,
        last=parse_quarter(last_quarter) if last_quarter else _usual_last_quarter(macro, rates),
        score=score,
        statements=statements,
        share_prices=share_prices,
        truth_horizons=truth_horizons,
        is_hard=hard or rates is not None,
    )
    if rates is not None:
        plan = replace(plan, default_rates=rates_between(rates, plan.first, plan.last))
    files = _files(plan)
    macro_file = next(files)  # the cycle may refuse the plan, and must do so before anything is written
    _refuse_to_mix(Path(folder).expanduser())
    given = dict(settings or {})
    given["book"] = {"name": "Simulated loan book", **given.get("book", {}), "is_simulated": True}
    workspace = init_workspace(folder, settings=given)
    for name, table in chain([macro_file], files):
        with written_whole(workspace.root / name) as partial:
            if name.endswith(".csv"):
                table.to_pandas().to_csv(partial, index=False, lineterminator="\n")
            else:
                repeated = [column for column in table.column_names if column not in _UNIQUE_COLUMNS]
                labelled = table.replace_schema_metadata({"is_simulated": "true"})
                pq.write_table(labelled, partial, use_dictionary=repeated, row_group_size=250_000)
    return workspace


def contract_rows(workspace: Workspace) -> dict[str, int]:
    """The number of contract rows of a simulated book in each quarter, such as `2024Q4`."""
    files = sorted((workspace.inbox / "contracts").glob("*.parquet"))
    return {path.stem: pq.read_metadata(path).num_rows for path in files}


def make_demo_workspace(folder: str | Path) -> Workspace:
    """A simulated book driven by the real US economy, through the recessions of 2001 and 2008."""
    caveat = (
        "The loans, statements and share prices are simulated. GDP and unemployment are the real US ones."
    )
    return simulate(
        folder,
        relationships=25_000,
        quarters=59,
        macro="us",
        statements=0.3,
        share_prices=0.05,
        settings={"book": {"name": "Demo: a simulated small-business book", "caveats": [caveat]}},
    )


def _usual_last_quarter(macro: str, rates: pd.Series | None) -> int:
    ends = [US_HISTORY[1]] if macro == "us" else []
    if rates is not None:
        ends.append(int(rates.index.max()))
    return min(ends, default=parse_quarter("2024Q4"))


def _refuse_to_mix(folder: Path) -> None:
    for path in (*folder.glob("inbox/*/*"), *folder.glob("truth/*"), *folder.glob("obligor.toml")):
        raise InputError(f"{path} already exists. Choose a new folder for the simulated book.")


def _files(plan: Plan) -> Iterator[tuple[str, pa.Table]]:
    # A stream for each part, so that asking for the truth, say, does not change the book.
    for_cycle, for_book, for_contracts, for_firms, for_truth = np.random.default_rng(plan.seed).spawn(5)
    economy, cycle = make_cycle(plan, for_cycle)
    yield (
        f"inbox/macro/{plan.macro}_economy.csv",
        pa.Table.from_pandas(macro_table(economy, plan.first, plan.last)),
    )
    book = Book(plan, cycle, for_book)
    contracts = Contracts(book, for_contracts)
    disclosures = Disclosures(book, for_firms) if plan.statements or plan.share_prices else None
    for quarter in track(range(plan.first, plan.last + 1), "Simulating quarters"):
        if quarter > plan.first:
            book.advance()
        tables = {"inbox/contracts": contracts.report()}
        if disclosures:
            tables |= {f"inbox/{kind}": table for kind, table in disclosures.report().items()}
        if plan.truth_horizons:
            tables["truth"] = truth_table(book, for_truth)
        for place, table in tables.items():
            if table.num_rows:
                yield f"{place}/{format_quarter(quarter)}.parquet", table
        is_borrowing, is_open = book.drop_closed()
        contracts.keep(is_open)
        if disclosures:
            disclosures.keep(is_borrowing)
