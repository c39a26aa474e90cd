"""A release's allowance, opened for use."""

from pathlib import Path

import pandas as pd

from obligor.errors import InputError
from obligor.model import Release
from obligor.settings import STANDARDS
from obligor.store import read_table, require_published

GROUPINGS = ("book", "sector", "lender", "grade", "stage", "vintage", "contract")
_FIRST_COLUMNS = ["lender_id", "obligor_id", "contract_id", "balance", "stage", "allowance", "stage_reason"]


class Allowance:
    """A release's loss allowance under "cecl" or "ifrs9", or else under the standard of its settings.

    It supports an accounting judgement, and does not replace it.
    """

    def __init__(self, release: Release, standard: str | None = None) -> None:
        self._folder: Path = release.folder
        require_published(release.folder, "allowances", "allowance")
        self.standard: str = standard or release.manifest["settings"]["allowance"]["standard"]
        if self.standard not in STANDARDS:
            raise InputError(f"There is no standard {standard!r}. Choose {' or '.join(STANDARDS)}.")

    def __repr__(self) -> str:
        return f"<{STANDARDS[self.standard]} allowance of {self.total:,.2f} in {self._folder}>"

    @property
    def total(self) -> float:
        """The modelled allowance and the overlays."""
        return float(self.roll_forward["amount"].iloc[-1])

    def by(self, grouping: str = "book") -> pd.DataFrame:
        """By book, sector, lender, grade, stage, vintage or contract. Only `book` has the overlays."""
        if grouping not in GROUPINGS:
            raise InputError(f"There is no grouping {grouping!r}. Choose from: {', '.join(GROUPINGS)}.")
        if grouping == "contract":
            rows = self._table("contract_allowances")
            rows["allowance"] = rows[f"{self.standard}_allowance"]
            rest = rows.drop(columns=[*_FIRST_COLUMNS, *(f"{name}_allowance" for name in STANDARDS)])
            return rows[_FIRST_COLUMNS].join(rest)
        rows = self._table("allowances")
        rows = rows[rows["grouping"].isin(["book", "overlay"] if grouping == "book" else [grouping])]
        rows = rows.assign(coverage=rows["allowance"] / rows["exposure"].where(rows["exposure"] > 0))
        if grouping != "book":
            name = "lender_id" if grouping == "lender" else grouping
            rows = rows.drop(columns="grouping").rename(columns={"name": name})
        if grouping == "stage":
            rows = rows.astype({"stage": int})
        return rows.astype({"contracts": "Int64"}).reset_index(drop=True)

    @property
    def roll_forward(self) -> pd.DataFrame:
        """From last quarter's allowance to this one's: line, overlay, amount and reason."""
        return self._table("allowance_roll_forward")

    @property
    def scenarios(self) -> pd.DataFrame:
        """Each scenario's weight, and the allowance if it were certain."""
        return self._table("allowance_scenarios")

    @property
    def assumptions(self) -> pd.DataFrame:
        """What was assumed of how many contracts, and the allowance that they hold."""
        rows = self._table("allowance_assumptions").astype({"contracts": "Int64"})
        rows = rows[~rows.pop("is_of_ifrs9_alone") | (self.standard == "ifrs9")].reset_index(drop=True)
        others = [f"{name}_allowance" for name in STANDARDS if name != self.standard]
        return rows.drop(columns=others).rename(columns={f"{self.standard}_allowance": "allowance"})

    @property
    def realised_losses(self) -> pd.DataFrame:
        """What past defaults have cost. It has no rows unless the files give write-offs."""
        return self._table("realised_losses")

    @property
    def backtest(self) -> pd.DataFrame:
        """Past forecasts of lifetime losses, and what followed. It too needs write-offs."""
        return self._table("allowance_backtest")

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each fallback, with the share of the allowance that rests on it."""
        rows, modelled = self.assumptions, self.by()["allowance"].iloc[0]
        rows = rows[rows["is_fallback"]]
        return tuple(f"{_extent(row, modelled)}{row['detail']}" for row in rows.to_dict("records"))

    def _table(self, name: str) -> pd.DataFrame:
        rows = read_table(self._folder, name).to_pandas()
        if "standard" not in rows:
            return rows
        return rows[rows["standard"] == self.standard].drop(columns="standard").reset_index(drop=True)


def _extent(row: dict, modelled: float) -> str:
    if pd.isna(row["contracts"]):
        return ""
    contracts = f"{row['contracts']:,} contract{'s' * (row['contracts'] != 1)}"
    if row["topic"] == "left_out":
        return f"Left out, {contracts} with {row['balance']:,.2f} in balances: "
    return f"{contracts}, with {row['allowance'] / (modelled or 1):.1%} of the allowance: "
