"""Deliveries that were pulled from a database. Each holds all of its period, so it ends the one before it.

They are named `<source>/pull-<number>/<period>.parquet`. A period whose rows have all gone is delivered as
`<period>.removed`, which is recorded and never read.
"""

import re
from dataclasses import replace

from obligor.warehouse._register import Entry

_PULLED = re.compile(r"(?P<source>[^/]+)/pull-\d+/(?P<period>[^/]+)\.(?P<form>parquet|removed)")


def without_replaced(stored: list[Entry], register: list[Entry]) -> list[Entry]:
    """The register, in which every pulled delivery that has arrived since withdraws those of its period."""
    periods = {
        entry.key: (entry.kind, match["source"], match["period"])
        for entry in register
        if (match := _PULLED.fullmatch(entry.path))
    }
    newest = {periods[entry.key]: entry for entry in register[len(stored) :] if entry.key in periods}

    def is_ended(entry: Entry) -> bool:
        successor = newest.get(periods[entry.key]) if entry.key in periods else None
        return successor is not None and (successor is not entry or entry.path.endswith(".removed"))

    return [replace(entry, is_withdrawn=True) if is_ended(entry) else entry for entry in register]
