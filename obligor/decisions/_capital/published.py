"""The capital tables of a published release."""

from collections.abc import Callable

import pandas as pd

from obligor.decisions._capital.adjustments import sentence
from obligor.model import Release
from obligor.store import require_published


def published_capital(release: Release, name: str, note: Callable[[str], None]) -> pd.DataFrame:
    """One of the tables. `note` is told what the release assumed."""
    require_published(release.folder, "capital", "figures for capital")
    notes = release.table("capital_notes")
    for detail, exposures in zip(notes["detail"], notes["exposures"], strict=True):
        note(sentence(detail, exposures))
    return release.table(name)
