"""A release's tables, or a validation's, as one workbook."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from obligor._progress import track
from obligor.errors import InputError
from obligor.report._contents import ReleaseFiles
from obligor.report._sections.card import provenance, settings_frame
from obligor.report._workbook import Sheet, frame_sheet, write_sheets
from obligor.store import catalogue, data_dictionary, open_table, table_names, table_path

_BATCH_ROWS = 10_000


def export_workbook(
    folder: str | Path, path: str | Path | None = None, *, tables: Sequence[str] = ()
) -> Path:
    """Write a release's tables to one xlsx workbook, by default `2024Q4-r1.xlsx` in the current folder.

    Without `tables` it takes all but those with a row for every borrower, such as `pds`. The sheet
    `columns` says what each column means.
    """
    folder = Path(folder)
    release = ReleaseFiles(folder)
    if not (manifest := release.document("manifest")):
        raise InputError(
            f"{folder} is not a release: it has no manifest.json. Name one such as releases/2024Q4/r1."
        )
    path = Path(path or f"{manifest['as_of']}-r{manifest['revision']}.xlsx")
    if path.resolve().is_relative_to(folder.resolve()) or (path.parent / "model.json").is_file():
        raise InputError(
            f"{path} would be inside a release, which must never change. Write it somewhere else."
        )
    usual = {name for name, table in catalogue().items() if not table.is_bulky}
    names = list(dict.fromkeys(tables)) or [name for name in table_names(folder) if name in usual]
    for name in names:
        table_path(folder, name)  # a wrong name is refused before the long work begins

    def sheets() -> Iterator[Sheet]:
        for name in track(names, "Writing tables"):
            with open_table(folder, name) as file:
                columns = file.schema_arrow.names
            yield Sheet(name, columns, _rows(folder, name), _holds(name))
        yield _columns_sheet(names)
        if not tables:
            yield frame_sheet("gates", pd.DataFrame(manifest.get("gates", [])), "The gates, at publication")
            yield frame_sheet("settings", settings_frame(manifest.get("settings", {})), "Every setting")

    book = release.document("model").get("book", {})
    facts = {"Book": book.get("name"), **_verdict(release.document("validation"))}
    facts |= {f"Caveat {place}": caveat for place, caveat in enumerate(book.get("caveats", ()), 1)}
    facts = {term: value for term, value in (facts | provenance(manifest)).items() if value}
    return write_sheets(path, sheets(), facts, is_simulated=bool(manifest.get("is_simulated")))


def export_validation(
    tables: Mapping[str, pd.DataFrame], document: Mapping[str, Any], path: Path, *, is_simulated: bool
) -> Path:
    sheets = [frame_sheet(name, frame, _holds(name)) for name, frame in tables.items()]
    facts = {"Source": document.get("source"), **_verdict(document)}
    return write_sheets(path, sheets, facts, is_simulated=is_simulated)


def _verdict(document: Mapping[str, Any]) -> dict[str, str]:
    verdict = document.get("verdict")
    return {"Verdict of the tests": f"{verdict['headline']}. {verdict['detail']}"} if verdict else {}


def _holds(name: str) -> str:
    """A later version may have published a table that this one does not know."""
    return catalogue()[name].holds if name in catalogue() else ""


def _columns_sheet(names: Sequence[str]) -> Sheet:
    columns = data_dictionary().columns
    return frame_sheet("columns", columns[columns["table"].isin(names)], "What each sheet's columns mean")


def _rows(folder: Path, name: str) -> Iterator[tuple[Any, ...]]:
    with open_table(folder, name) as file:
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
