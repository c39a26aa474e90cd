"""The simulator's true PDs against the defaults that the warehouse flags in its files.

Within one book all relationships share the cycle and the drifts, so the errors are taken across books.

    python benchmarks/simulator_truth.py [--books 24] [--hard] [--default-rates FILE]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from obligor.simulation import read_truth, simulate
from obligor.warehouse import connect, ingest

# A relationship is at risk in each quarter up to and including the first in which it is not performing.
TALLY = """
with exits as (
    select
        lender_id, obligor_id, quarter, quarter_index,
        min(quarter_index) filter (status != 'performing') over (
            partition by lender_id, obligor_id order by quarter_index
            rows between 1 following and unbounded following
        ) as exit_index
    from relationship_states
)
select truth.horizon, sum(later.is_new_default::int)::int as realised, sum(truth.conditional_pd) as expected
from truth
inner join exits
    on (exits.lender_id, exits.obligor_id, exits.quarter) = (truth.lender_id, truth.obligor_id, truth.as_of)
inner join relationship_states as later
    on later.lender_id = truth.lender_id and later.obligor_id = truth.obligor_id
    and later.quarter_index = exits.quarter_index + truth.horizon
where exits.exit_index is null or later.quarter_index <= exits.exit_index
group by truth.horizon
order by truth.horizon
"""


def tally(seed: int, hard: bool, default_rates: Path | None) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        options = {"statements": 0.3, "share_prices": 0.05, "truth_horizons": 8}
        mode = {"hard": hard, "default_rates": default_rates}
        workspace = simulate(folder, relationships=5000, quarters=20, seed=seed, **options, **mode)
        for kind in ("financials", "equity"):  # the flags do not need them
            shutil.rmtree(workspace.inbox / kind)
        ingest(workspace)
        with connect(workspace, read_only=True) as con:
            con.register("truth", read_truth(folder))
            return con.sql(TALLY).df().set_index("horizon")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--books", type=int, default=24)
    parser.add_argument("--hard", action="store_true")
    parser.add_argument("--default-rates", type=Path)
    given = parser.parse_args()
    books = [tally(seed, given.hard, given.default_rates) for seed in range(given.books)]
    total = sum(books[1:], books[0])
    total["ratio"] = total.realised / total.expected
    misses = [book.realised - total.ratio * book.expected for book in books]
    total["standard_error"] = np.std(misses, axis=0, ddof=1) * np.sqrt(len(books)) / total.expected
    print("Simulated books. Realised defaults over those that the true PDs expect:")
    print(total.round(3).to_string())


if __name__ == "__main__":
    main()
