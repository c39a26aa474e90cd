"""A release's tables, or a validation's, as one workbook."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from obligor._progress import track
from obligor.errors import InputError
from obligor.report._catalogue import DESCRIPTIONS
from obligor.report._contents import ReleaseFiles, damaged
from obligor.report._sections.card import provenance, settings_frame
from obligor.report._workbook import Sheet, frame_sheet, write_sheets

# A table with one of these columns identifies borrowers and grows with the book, or holds a whole matrix in a
# cell, so it is written only when named.
_ON_REQUEST = {"obligor_id", "obligor_key", "lower_triangle"}


def export_workbook(
    folder: str | Path, path: str | Path | None = None, *, tables: Sequence[str] = ()
) -> Path:
    """Write a release's tables to one xlsx workbook, by default `2024Q4-r1.xlsx` in the current folder.

    Without `tables` it takes all but those with a row a borrower, such as `pds`.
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
    found = {file.stem for file in folder.glob("*.parquet")} | {
        name.removesuffix(".parquet") for name in manifest.get("files", ()) if name.endswith(".parquet")
    }
    if unknown := sorted(set(tables) - found):
        raise InputError(f"{folder} has no table {unknown[0]!r}. It has: {', '.join(sorted(found))}.")
    order = [name for name in (*DESCRIPTIONS, *sorted(found - set(DESCRIPTIONS))) if name in found]
    files = {name: _open(folder / f"{name}.parquet") for name in tables or order}
    names = [name for name, file in files.items() if tables or not _ON_REQUEST & set(file.schema_arrow.names)]

    def sheets() -> Iterator[Sheet]:
        for name in track(names, "Writing tables"):
            yield _file_sheet(folder / f"{name}.parquet", files[name])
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
    sheets = [frame_sheet(name, frame, DESCRIPTIONS.get(name, "")) for name, frame in tables.items()]
    facts = {"Source": document.get("source"), **_verdict(document)}
    return write_sheets(path, sheets, facts, is_simulated=is_simulated)


def _verdict(document: Mapping[str, Any]) -> dict[str, str]:
    verdict = document.get("verdict")
    return {"Verdict of the tests": f"{verdict['headline']}. {verdict['detail']}"} if verdict else {}


def _open(path: Path) -> pq.ParquetFile:
    try:
        return pq.ParquetFile(path)
    except (pa.ArrowException, OSError) as error:
        raise damaged(path, error) from None


def _file_sheet(path: Path, file: pq.ParquetFile) -> Sheet:
    def rows() -> Iterator[tuple[Any, ...]]:
        try:
            for batch in file.iter_batches(10_000, use_threads=False):
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
        except (pa.ArrowException, OSError) as error:
            raise damaged(path, error) from None

    return Sheet(path.stem, file.schema_arrow.names, rows(), DESCRIPTIONS.get(path.stem, ""))
