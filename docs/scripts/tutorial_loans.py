"""Makes the tutorial's simulated loan file, under column names such as a bank's export might have.

    python docs/scripts/tutorial_loans.py

The file is committed, so that the tutorial's figures do not move with the simulator or with NumPy.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from obligor.simulation import simulate

TARGET = Path(__file__).parents[1] / "tutorial" / "simulated_loans.csv"
HEADERS = {
    "obligor_id": "Customer No",
    "contract_id": "Loan No",
    "report_date": "As Of",
    "balance": "Balance",
    "days_past_due": "DPD",
    "event": "Event",
    "naics": "NAICS",
    "score": "Score",
}


def loans() -> pd.DataFrame:
    with TemporaryDirectory() as folder:
        book = simulate(
            Path(folder) / "book",
            relationships=1200,
            quarters=16,
            sectors=2,
            lenders=1,
            default_rate=0.08,
            seed=1,
        )
        rows = pd.read_parquet(book.inbox / "contracts")
    rows = rows.astype({"obligor_id": int, "contract_id": int}).sort_values(["report_date", "contract_id"])
    rows = rows.assign(balance=rows["balance"].round().astype(int), naics=rows["naics"].str[:2])
    return rows[list(HEADERS)].rename(columns=HEADERS)


if __name__ == "__main__":
    loans().to_csv(TARGET, index=False, lineterminator="\n")
