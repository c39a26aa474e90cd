"""From PDs to decisions: the allowance, the watchlist, capital, and the model as a query."""

from obligor.decisions._allowance.formulas import expected_credit_loss, scheduled_balances
from obligor.decisions._allowance.published import Allowance
from obligor.decisions._allowance.step import write_allowance_tables
from obligor.decisions._capital.inputs import read_exposures
from obligor.decisions._capital.losses import LossDistribution
from obligor.decisions._capital.own_table import (
    irb_risk_weight,
    loss_distribution,
    risk_weights,
    summed_weights,
)
from obligor.decisions._capital.published import published_capital
from obligor.decisions._capital.step import write_capital_tables
from obligor.decisions._query.export import scoring_query
from obligor.decisions._watchlist.step import watchlist, write_watchlist_tables

__all__ = [
    "Allowance",
    "LossDistribution",
    "expected_credit_loss",
    "irb_risk_weight",
    "loss_distribution",
    "read_exposures",
    "risk_weights",
    "scheduled_balances",
    "scoring_query",
    "watchlist",
]
