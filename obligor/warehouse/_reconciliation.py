"""Accounts for every default in the files, and stops an ingest that would lose too many of them."""

from collections.abc import Collection
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from obligor._sql import statement
from obligor.errors import CheckError
from obligor.quarters import quarter_end, quarter_of
from obligor.settings import Settings
from obligor.warehouse._loading import rejects_shown
from obligor.warehouse._register import Entry

STEPS = {
    "in_files": "contracts with a default event or beyond the threshold in the files",
    "after_tape_end": "after the tape's end",
    "already_in_default": "already in default, through another contract",
    "shared_default": "in the same new default as another contract",
    "not_seen_performing": "already in default when first seen, or after a gap or a closing",
    "outweighed": "outweighed in their relationship",
    "no_balance": "late with no balance to weigh",
    "quarantined": "quarantined",
    "filtered": "filtered out",
    "superseded": "corrected by a later delivery",
    "defaulted_again": "in default again after a cure",
    "other_lender": "in default through another lender",
    "new_defaults": "new defaults counted",
}

_FOR_EVER = 4 * 9999
# Fewer bad loans than this, or a share that chance gives more often, say nothing about a quarantine.
_FEWEST_LOST, _CHANCE = 3, 0.01
# However many events a tape has, more than this number and share after its end are no stray dates.
_STRAYS, _STRAY_SHARE = 10, 0.01


@dataclass(frozen=True)
class Reconciliation:
    """From the bad loans in the files to the new defaults: `contracts` plus all `differences` is that."""

    contracts: int
    """Those with a default event, or beyond the threshold, in any delivery in effect."""
    differences: dict[str, int]
    """By reason. Those that lessen the count are negative."""
    new_defaults: int

    def __str__(self) -> str:
        figures = {"in_files": f"{self.contracts:,}"}
        figures |= {reason: f"{count:+,}" for reason, count in self.differences.items()}
        figures |= {"new_defaults": f"{self.new_defaults:,}"}
        width = max(map(len, figures.values()))
        return "\n".join(f"  {figure:>{width}}  {STEPS[step]}" for step, figure in figures.items())


def reconcile(con: DuckDBPyConnection) -> Reconciliation:
    steps = dict(con.execute(statement("release/data_defaults"), {"as_of": _FOR_EVER}).fetchall())
    contracts, new_defaults = steps.pop("in_files"), steps.pop("new_defaults")
    return Reconciliation(contracts, steps, new_defaults)


def refuse_lost_defaults(con: DuckDBPyConnection, settings: Settings, loaded: Collection[Entry]) -> None:
    """Call it once the flags are built, with the deliveries that have come into effect."""
    entries = {entry.load_id: entry for entry in loaded}

    def among_loaded(rows: str) -> list[Entry]:
        return [
            entries[load]
            for (load,) in con.execute(f"select distinct load_id from {rows}").fetchall()
            if load in entries
        ]

    if among_loaded("store.loads where layout = 'tape'"):
        _refuse_short_tape(con, settings)
    if suspects := among_loaded("store.left_out where outcome = 'quarantined'"):
        _refuse_biased_quarantine(con, settings, suspects)


def _refuse_short_tape(con: DuckDBPyConnection, settings: Settings) -> None:
    """A tape is taken to end at its last opening. Its events can show that it runs on, but not how far."""
    [(end, events, after_end, late, last, paths)] = con.execute(
        statement("deliveries/late_events"), {"events": list(settings.defaults.events)}
    ).fetchall()
    limit = settings.checks.max_lost_default_share
    if late <= min(limit * events, max(_STRAYS, _STRAY_SHARE * events)):
        return
    raise CheckError(
        f"contracts/{', '.join(paths[:3])} does not say how far it is observed, and nothing has changed. "
        f"If it ended with its last opening, on {end}, then {after_end:,} of its {events:,} default events "
        f"would lie beyond its end and be lost. The last is on {last}.\n"
        "Give the day up to which its outcomes are known, as a column observed_until or under "
        f'[contracts.columns], such as observed_until = "{quarter_end(quarter_of(last))}".'
    )


def _refuse_biased_quarantine(con: DuckDBPyConnection, settings: Settings, suspects: list[Entry]) -> None:
    from scipy.special import bdtrc

    limit = settings.checks.max_lost_default_share
    for delivery_id, lost, bad, rejected, rows in con.execute(
        statement("deliveries/quarantined_defaults")
    ).fetchall():
        entries = sorted((e for e in suspects if delivery_id in (None, e.delivery_id)), key=lambda e: e.name)
        if not entries or lost < _FEWEST_LOST or lost <= limit * bad:
            continue
        if rejected < rows and bdtrc(lost - 1, bad, rejected / rows) > _CHANCE:
            continue
        entry, whose = entries[0], "the book's" if delivery_id is None else "its"
        others = f", with {len(entries) - 1:,} more like it" if len(entries) > 1 else ""
        rejects = rejects_shown(con, entry, only_bad_loans=True)
        raise CheckError(
            f"{entry.name} is refused whole{others}, and nothing has changed: the quarantine would hold "
            f"{rejected / rows:.1%} of {whose} rows, but {lost:,} of {whose} {bad:,} bad loans "
            f"({lost / bad:.0%}), so PDs would be too low. A bad loan is beyond the threshold, or has a "
            f"default event or an unknown one. Their rows were rejected: {rejects}\n"
            f"Mend those rows, set the file aside with `obligor deliveries withdraw {entry.name}`, or raise "
            f"max_lost_default_share (now {limit:g}) under [checks]."
        )
