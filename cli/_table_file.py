"""Reads the FILE of `validate`, `search` and `model-risk`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor.cli._output import note

if TYPE_CHECKING:
    import pandas as pd

_LINE = "line of the file"


def read_lines(file: Path, kinds: dict[str, str], **options: Any) -> "pd.DataFrame":
    """Indexed by the file's lines, which errors then name."""
    from obligor.reading import read_table

    return read_table(file, kinds, line_column=_LINE, **options).set_index(_LINE).rename_axis("line")


def read_obligors(file: Path, kinds: dict[str, str], obligor: str | None, **options: Any) -> "pd.DataFrame":
    """The same with the column of obligors: the one that was named, or else `obligor_id` if there is one."""
    named = {obligor: "id"} if obligor else {}
    optional = None if obligor or "obligor_id" in kinds else {"obligor_id": "id"}
    frame = read_lines(file, kinds | named, optional=optional, **options)
    for line in frame.attrs.get("notes", ()):
        note(line)
    return frame
