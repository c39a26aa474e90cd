"""One reader for every input: any usual container, encoding and spelling, and never a silent guess."""

from obligor.reading._deliveries import Delivery, find_deliveries, staging_digest
from obligor.reading._inspection import Inspection, inspect_file
from obligor.reading._mapping.layouts import STATEMENT_ITEMS
from obligor.reading._staging import Staged, is_dated_apart, stage
from obligor.reading._tables import read_macro, read_table

__all__ = [
    "STATEMENT_ITEMS",
    "Delivery",
    "Inspection",
    "Staged",
    "find_deliveries",
    "inspect_file",
    "read_macro",
    "read_table",
    "stage",
    "staging_digest",
]
