"""From PDs to decisions: the allowance, the watchlist, capital, and the model as a query."""

from obligor.decisions._allowance.formulas import expected_credit_loss, scheduled_balances
from obligor.decisions._allowance.published import Allowance
from obligor.decisions._allowance.step import write_allowance_tables
from obligor.decisions._query.export import scoring_query
from obligor.decisions._watchlist.step import watchlist, write_watchlist_tables

__all__ = ["Allowance", "expected_credit_loss", "scheduled_balances", "scoring_query", "watchlist"]
