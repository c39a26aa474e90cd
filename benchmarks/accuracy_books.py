"""The three public loan books on which accuracy is measured, each as a workspace on default settings.

The settings here say how a file is read, and nothing about the model.
"""

import shutil
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from obligor import Workspace, init_workspace, open_workspace
from obligor.quarters import parse_quarter

Settings = dict[str, Any]
VINTAGE_NAMES = {"macro": {"series": {"ROUTPUT": {"name": "GDPC1"}, "RUC": {"name": "UNRATE"}}}}


@dataclass(frozen=True)
class RealBook:
    """`make(folder, data, settings)` fills a new workspace. Origins are judged from `first` on."""

    make: Callable[[Path, Path, Settings], None]
    first: int
    last: int
    caveat: str

    def workspace(self, folder: Path, data: Path, settings: Settings | None = None) -> Workspace:
        """The book's workspace in `folder`, which is made unless it is there."""
        if not (folder / "obligor.toml").exists():
            self.make(folder, data, settings or {})
        return open_workspace(folder)


def add_macro(workspace: Workspace, data: Path) -> None:
    for name in ("macro", "macro_leading"):
        shutil.copytree(
            data / name, workspace.inbox / "macro", dirs_exist_ok=True, copy_function=shutil.copyfile
        )


def _sba(folder: Path, data: Path, settings: Settings) -> None:
    workspace = init_workspace(folder, "sba-foia", settings)
    for path in (data / "sba").glob("*.csv"):
        shutil.copyfile(path, workspace.inbox / "contracts" / path.name)
    add_macro(workspace, data)


def _lending_club(folder: Path, data: Path, settings: Settings) -> None:
    """The file has no charge-off date, so it is put four months after the last payment."""
    numbers = ["int_rate", "annual_inc", "dti", "inq_last_6mths", "revol_util"]
    covariates = dict.fromkeys(numbers, "number") | dict.fromkeys(["term", "purpose"], "category")
    given = {"book": {"name": "LendingClub loans"}, "contracts": {"covariates": covariates}}
    workspace = init_workspace(folder, settings=given | settings)
    loans = pd.read_csv(
        data / "lending_club" / "loans_2007_2011.csv", parse_dates=["issue_d", "last_pymnt_d"]
    )
    is_lost = loans["loan_status"].str.endswith("Charged Off")
    last_paid = loans["last_pymnt_d"].fillna(loans["issue_d"])
    closed = last_paid.where(~is_lost, last_paid + pd.DateOffset(months=4))
    tape = loans[list(covariates)].assign(
        contract_id=loans["loan"],
        opening_date=loans["issue_d"],
        amount=loans["funded_amnt"],
        region=loans["addr_state"],
        closing_date=closed,
        event=is_lost.map({True: "charge_off", False: None}),
        event_date=closed.where(is_lost),
        observed_until="2014-12-31",
    )
    tape.to_csv(workspace.inbox / "contracts" / "loans.csv", index=False)
    add_macro(workspace, data)


def _cards(folder: Path, data: Path, settings: Settings) -> None:
    """The dates are made up, with the last month as December 2019, so the book gets no macro series."""
    workspace = init_workspace(folder, settings={"book": {"name": "Credit cards"}} | settings)
    with zipfile.ZipFile(data / "cards" / "credit_record.csv.zip") as archive:
        months = pd.read_csv(archive.open("credit_record.csv"), dtype={"ID": str, "STATUS": str})
    days = {"C": 0, "X": 0, "0": 1, "1": 30, "2": 60, "3": 91, "4": 120, "5": 150}
    ends = pd.PeriodIndex.from_ordinals(pd.Period("2019-12").ordinal + months["MONTHS_BALANCE"], freq="M")
    history = {
        "contract_id": months["ID"],
        "report_date": ends.end_time.date,
        "balance": (months["STATUS"] != "C").astype(float),
        "days_past_due": months["STATUS"].map(days),
    }
    pd.DataFrame(history).to_parquet(workspace.inbox / "contracts" / "cards.parquet")


REAL_BOOKS = {
    "sba": RealBook(
        _sba,
        parse_quarter("2003Q4"),
        parse_quarter("2016Q3"),
        "PD levels are too low: prepaid loans stay in this book to the end of their terms.",
    ),
    "lending-club": RealBook(
        _lending_club,
        parse_quarter("2009Q2"),
        parse_quarter("2014Q4"),
        "A default is a charge-off, dated four months after the last payment.",
    ),
    "cards": RealBook(
        _cards,
        parse_quarter("2016Q4"),
        parse_quarter("2019Q4"),
        "The dates are made up, and every balance is 1.",
    ),
}


def keep_part(workspace: Workspace, share: float, seed: int) -> Workspace:
    """Cut a new workspace's tape down to a random share of its loans."""
    if not workspace.warehouse_path.exists():
        (path,) = (workspace.inbox / "contracts").glob("*.csv")
        loans = pd.read_csv(path, dtype=str, keep_default_na=False)
        # The last loan stays, since a tape may be observed up to it.
        kept = loans.sample(frac=share, random_state=seed).index.union(loans.index[-1:])
        loans.loc[kept].to_csv(path, index=False)
    return workspace


def use_vintages(workspace: Workspace, data: Path) -> Workspace:
    """Replace the revised GDP and unemployment with the Philadelphia Fed's vintages."""
    for series, name in (("GDPC1", "ROUTPUTQvQd.xlsx"), ("UNRATE", "rucQvMd.xlsx")):
        if (revised := workspace.inbox / "macro" / f"{series}.csv").exists():
            revised.unlink()
            shutil.copyfile(data / "macro_vintages" / name, revised.with_name(name))
    return workspace
