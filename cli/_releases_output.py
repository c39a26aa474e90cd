"""How `obligor releases` lays out a release, and a comparison of two, for a person."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

_SECTIONS = {
    "inputs": "Inputs",
    "settings": "Settings",
    "code": "Code",
    "covariates": "Covariates",
    "coefficients": "Coefficients",
    "pds": "PDs",
    "allowance": "Allowance",
    "tables": "Tables",
}
_MOST_SHOWN = {"inputs": 15, "covariates": 15, "coefficients": 10, "tables": 10}


def release_facts(details: dict[str, Any]) -> pd.DataFrame:
    """What a person wants to know of `release_details`, as `item` and `value`."""
    summary = details["summary"]
    facts = [
        ("release", details["release"] + (" (simulated data)" if details["is_simulated"] else "")),
        ("status", details["status"]),
        ("folder", details["folder"]),
        ("published", f"{details['published_at']} by {details['published_by']}"),
        *([("flow run", f"{details['flow_run_name']} ({run})")] if (run := details["flow_run_id"]) else []),
        *(("reason", reason) for reason in details["reasons"]),
        *(("missing lender", lender) for lender in details["missing_lenders"]),
        ("verdict", summary["verdict"]),
        ("relationships", summary["relationships"]),
        *(
            (f"gate {g['gate']}", f"{'Passed' if g['passed'] else 'Failed'}. {g['detail']}")
            for g in details["gates"]
        ),
        ("deliveries", len(details["inputs"]["deliveries"])),
        *((f"hash of {part}", digest) for part, digest in details["hashes"].items()),
        ("packages", ", ".join(f"{package} {version}" for package, version in details["packages"].items())),
        ("files", len(details["files"])),
        *(
            (e["action"].replace("_", " "), f"{e['time']} by {e['by']}: {e['reason']}")
            for e in details["log"][1:]
        ),
    ]
    return pd.DataFrame(facts, columns=["item", "value"])


def for_a_terminal(differences: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """A title and a short table for each section. Rates become percentages."""
    yield f"From {differences.old[0]} to {differences.new[0]}", differences[:0]
    for section, title in _SECTIONS.items():
        rows = differences[differences.section == section].drop(columns="section")
        limit = _MOST_SHOWN.get(section, len(rows))
        if section == "pds":
            rows = rows.map(lambda value: f"{value:.3%}" if isinstance(value, float) else value)
            rows = rows.replace("in both, largest move", "in both, the PD that moved most")
        elif section == "tables" and len(rows):
            title = "Tables whose values differ, and their numbers of rows"
        if rows.empty:
            title += ": the same."
        elif len(rows) > limit:
            title += f": {limit} of {len(rows):,} (--format csv has all)"
        yield title, rows[:limit].dropna(axis="columns", how="all")
