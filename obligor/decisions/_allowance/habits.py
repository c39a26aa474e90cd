"""How the book's contracts have been repaid over the last year."""

from dataclasses import dataclass

import numpy as np
from duckdb import DuckDBPyConnection

from obligor.decisions._allowance.book import Book, cents, places_of
from obligor.decisions._allowance.schedules import Terms, last_month
from obligor.quarters import YEAR
from obligor.walk import Origin
from obligor.warehouse import performing_balances

# Prepayment differs between borrowers and grows with age, so its cap leaves room above the book's mean.
PREPAYMENT_ROOM = 2
_FEWEST_CONTRACTS = 50
_SHORT_SHARE = 0.1


@dataclass(frozen=True)
class Habits:
    """The hazards know no maturities. The last two keep the ends of short contracts out of long ones."""

    run_off: float
    """The share of a balance that is repaid in a quarter."""
    most_prepayment: float
    """In a quarter, of contracts that have a maturity."""
    short_term: float
    """The months within which a tenth of the contracts mature. Hazards at greater ages are of late payers."""


def habits(con: DuckDBPyConnection, origin: Origin, book: Book, terms: Terms) -> Habits:
    """They are of the relationships that performed a year ago, and have not defaulted since."""
    quarters, now = min(YEAR, origin.quarter - origin.plan.first_quarter), book.open
    then = performing_balances(con, origin.quarter - quarters, origin.quarter)
    owed = then["balance"].to_numpy()
    left = np.append(now["balance"], 0)[places_of(now["key"], then["key"])].clip(0, owed)

    # The payoff hazard covers the relationships that closed. New contracts and further drawings do not count.
    has_stayed = then["relationship_key"].isin(now["relationship_key"][now["row"] >= 0]).to_numpy()
    kept = (
        cents(left[has_stayed]).sum() / cents(owed[has_stayed]).sum()
        if cents(owed[has_stayed]).any()
        else 1.0
    )

    is_far = (then["maturity_month"] > last_month(origin.quarter + 1)).to_numpy()
    most_prepayment = 1.0
    if is_far.sum() >= _FEWEST_CONTRACTS:
        most_prepayment = min(PREPAYMENT_ROOM * (1 - np.mean(left[is_far] > 0) ** (1 / quarters)), 1.0)

    known = terms.whole_term[np.isfinite(terms.whole_term)]
    short_term = np.quantile(known, _SHORT_SHARE, method="lower") if len(known) else np.inf
    return Habits(float(1 - kept ** (1 / quarters)), float(most_prepayment), float(short_term))
