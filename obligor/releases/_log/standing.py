"""What the log's entries have decided: which release is current, and which are rolled back."""

from typing import Any

Entry = dict[str, Any]

SHORTENED = "shortened"
"""The action that stands in for lines that were lost. It names no release."""


def current_name(entries: list[Entry]) -> str | None:
    return entries[-1]["current"] if entries else None


def logged_names(entries: list[Entry]) -> set[str]:
    return {entry["release"] for entry in entries if entry["action"] != SHORTENED}


def rolled_back(entries: list[Entry]) -> set[str]:
    """The releases that were withdrawn, and that nobody has approved since."""
    names: set[str] = set()
    for entry in entries:
        if entry["action"] == SHORTENED:
            names = set(entry["rolled_back"])
        elif entry["action"] == "rolled_back":
            names.add(entry["release"])
        elif entry["action"] == "approved":
            names.discard(entry["release"])
    return names


def succession(entries: list[Entry]) -> list[str]:
    """The releases that became current and were not rolled back, the current one last."""
    names: list[str] = []
    for entry in entries:
        if entry["action"] == "rolled_back":
            names = [name for name in names if name != entry["release"]]
        elif entry["action"] == SHORTENED:
            names = [name for name in names if name not in (*entry["rolled_back"], entry["current"])]
            names += filter(None, [entry["current"]])
        elif entry["action"] == "approved" and entry["current"] == entry["release"]:
            names = [*(name for name in names if name != entry["release"]), entry["release"]]
    return names


def unanswered_loss(entries: list[Entry]) -> str | None:
    """What the log has lost, unless a person has approved or rolled back a release since."""
    for entry in reversed(entries):
        if entry["action"] == SHORTENED:
            return entry["reason"]
        if entry["action"] in ("approved", "rolled_back") and "gates" not in entry:
            break
    return None
