"""How many of the next year's defaults past watchlists caught on the public books, beside simpler lists.

    python benchmarks/watchlist.py --data FOLDER [--books cards autos sba] [--scratch FOLDER]

The watchlist has its default settings, and is also chosen by money at stake alone. Every origin
from the book's first is judged.
docs/method/accuracy.md describes the folder of data.
"""

import argparse
import re
import shutil
import tempfile
import tomllib
from pathlib import Path

import pandas as pd
from accuracy_books import REAL_BOOKS, RealBook, Settings

from obligor import init_workspace
from obligor.decisions._watchlist.backtest import watchlist_backtest
from obligor.quarters import format_quarter, parse_quarter
from obligor.walk import History, walk_forward
from obligor.warehouse import ingest

LEDGER_PAGE = Path(__file__).parents[1] / "docs" / "reference" / "ledgers.md"
EVERY_ORIGIN = 1_000


def _autos(folder: Path, data: Path, settings: Settings) -> None:
    """With the settings that the manual prints for these files."""
    printed = re.findall(r"```toml\n(.*?)```", LEDGER_PAGE.read_text("utf-8"), re.DOTALL)[-1]
    workspace = init_workspace(folder, settings=tomllib.loads(printed) | settings)
    for path in (data / "autos").glob("*.csv"):
        for kind in ("schedules", "payments"):
            shutil.copyfile(path, workspace.inbox / kind / path.name)


BOOKS = {
    "cards": REAL_BOOKS["cards"],
    "autos": RealBook(
        _autos,
        parse_quarter("2018Q2"),
        parse_quarter("2023Q2"),
        "Days past due are worked out from the payments, and extensions count as arrears.",
    ),
    "sba": REAL_BOOKS["sba"],
}


def walked(name: str, folder: Path, data: Path) -> History:
    book = BOOKS[name]
    model = {"challengers": [], "first_origin": format_quarter(book.first)}
    settings = {"model": model, "watchlist": {"backtest_origins": EVERY_ORIGIN}, "compute": {"threads": 1}}
    workspace = book.workspace(folder / name, data, settings)
    ingest(workspace)
    return History(walk_forward(workspace, book.last), book.last)


def catches(history: History) -> pd.DataFrame:
    """Summed over origins, so a default counts at each origin in the year before it."""
    settings = history.settings.watchlist
    rows = watchlist_backtest(history, settings).to_pandas()
    by_money = watchlist_backtest(history, settings.model_copy(update={"highest_share": 1.0})).to_pandas()
    by_money = by_money[by_money["list"] == "watchlist"].assign(list="watchlist, highest_share = 1")
    rows = pd.concat([rows, by_money])
    first = rows[rows["list"] == "watchlist"]
    print(
        f"{first['origin'].min()} to {first['origin'].max()}: lists of {first['listed'].min()} to "
        f"{first['listed'].max()}, and {first['defaults'].sum():,} defaults in the years that followed"
    )
    sums = rows.groupby("list", sort=False).sum(numeric_only=True)
    return sums[["caught_defaults"]].assign(
        share_of_defaults=sums["caught_defaults"] / sums["defaults"],
        share_of_balance=sums["caught_balance"] / sums["default_balance"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--books", nargs="+", choices=BOOKS, default=list(BOOKS))
    parser.add_argument("--scratch", type=Path, help="a folder that keeps the workspaces (default: none)")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for name in given.books:
            history = walked(name, given.scratch or Path(temporary), given.data)
            print(f"\n{name}. {BOOKS[name].caveat}")
            print(catches(history).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
