"""One reader for every input: any usual container, encoding and spelling, and never a silent guess."""

from obligor.reading._deliveries import Delivery, find_deliveries, is_origination, staging_digest
from obligor.reading._formats.containers import stem
from obligor.reading._inspection import Inspection, inspect_file, preset_of_file
from obligor.reading._mapping.layouts import STATEMENT_ITEMS
from obligor.reading._mapping.vocabulary import words_of
from obligor.reading._shapes.month_columns import CELLS
from obligor.reading._shapes.wide import MONTH
from obligor.reading._staging import Staged, is_dated_apart, stage
from obligor.reading._surveys import Survey, survey_files
from obligor.reading._tables import read_macro, read_table
from obligor.reading._values.codes import EVENTS, days_past_due, flag
from obligor.reading._values.profiles import Profile, day_of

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
