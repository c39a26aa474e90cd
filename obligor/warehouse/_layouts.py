"""The tables of stored input rows, as `sql/deliveries/layouts.sql` declares them."""

from dataclasses import dataclass
from functools import cache

import duckdb

from obligor._sql import statement


@dataclass(frozen=True)
class Layout:
    """The table `store.<name>`. The other fields name its columns, and its view."""

    name: str
    key: str
    date: str
    lender: str | None
    digested_view: str | None

    @property
    def holds_contracts(self) -> bool:
        return self.lender is not None

    @property
    def is_of_ledger(self) -> bool:
        return self.name in ("schedule", "terms", "payments")

    def statement(self, name: str, **fragments: str) -> str:
        """A statement of `sql/` that is written for any layout, filled in for this one."""
        lender = self.lender or "null::varchar"
        return statement(name, layout=self.name, key=self.key, date=self.date, lender=lender, **fragments)


@cache
def layouts() -> dict[str, Layout]:
    with duckdb.connect() as con:
        return {row[0]: Layout(*row) for row in con.execute(statement("deliveries/layouts")).fetchall()}
