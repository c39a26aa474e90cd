"""The capital tables of a published release."""

from collections.abc import Callable

import pandas as pd

from obligor.decisions._capital.adjustments import sentence
from obligor.errors import InputError
from obligor.model import Release
from obligor.store import table_names


def published_capital(release: Release, name: str, note: Callable[[str], None]) -> pd.DataFrame:
    """One of the tables. `note` is told what the release assumed."""
    if "capital" not in table_names(release.folder):
        raise InputError(
            f"{release.folder} was published by a version that worked out no capital. Publish the quarter "
            f"again, with `obligor run --as-of {release.as_of}`, and use the new revision."
        )
    notes = release.table("capital_notes")
    for detail, exposures in zip(notes["detail"], notes["exposures"], strict=True):
        note(sentence(detail, exposures))
    return release.table(name)
