"""The warehouse: a workspace's deliveries, and the default flags that follow from them.

Functions that take a workspace open their own connection. Quarters are indexes (see `obligor.quarters`).
"""

from obligor._moved import moved_from
from obligor.warehouse._checks import Outcome, stop_on_critical
from obligor.warehouse._connection import connect, kept_open
from obligor.warehouse._contents import TERMS_KIND, covariate_columns, quarter_digests
from obligor.warehouse._contracts import defaulted_contracts, performing_balances, quarter_contracts
from obligor.warehouse._coverage import MissingLender, last_complete_quarter, missing_lenders
from obligor.warehouse._data_tables import data_tables
from obligor.warehouse._deliveries import (
    list_deliveries,
    rebuild,
    recorded_deliveries,
    restore_delivery,
    withdraw_delivery,
)
from obligor.warehouse._ingest import IngestResult, ingest
from obligor.warehouse._query import answer, query
from obligor.warehouse._reconciliation import Reconciliation

__all__ = [
    "IngestResult",
    "MissingLender",
    "Reconciliation",
    "connect",
    "covariate_columns",
    "ingest",
    "last_complete_quarter",
    "list_deliveries",
    "missing_lenders",
    "quarter_digests",
    "query",
    "rebuild",
    "recorded_deliveries",
    "restore_delivery",
    "withdraw_delivery",
    "write_data_tables",
]

__getattr__ = moved_from(__name__)
