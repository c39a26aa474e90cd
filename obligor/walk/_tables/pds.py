"""A release's files that have a row for each relationship or obligor, written a chunk at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from obligor._rows import Rows, to_arrow
from obligor._threads import in_order
from obligor.model import Scorer
from obligor.store import write_table

_CHUNK_ROWS = 50_000


def write_pd_files(scorer: Scorer, rows: Rows, ids: pa.Table, folder: Path, threads: int) -> None:
    """`pds`, `covariates` and `obligor_pds`."""
    horizons, as_of = scorer.about["horizons"], scorer.about["as_of"]
    cumulative = np.empty((len(rows), horizons))

    def pds(part: slice) -> pa.Table:
        chunk = rows.take(np.arange(part.start, part.stop))
        found = scorer.term_structures(chunk)
        cumulative[part] = found["cumulative_pd"]
        names = {name: ids[name][part].combine_chunks() for name in ids.column_names}
        return _by_horizon(as_of, names | {"sector": to_arrow(chunk.labels("sector"))}, found)

    def covariates() -> Iterator[pa.Table]:
        for part in _chunks(len(rows)):
            own = {
                name: to_arrow(c[part], with_nulls=True) for name, c in rows.columns.items() if name[0] != "_"
            }
            first = {name: ids[name][part] for name in ids.column_names} | {
                n: own[n] for n in ("sector", "balance")
            }
            yield pa.table(first | {"one_year_pd": cumulative[part, min(4, horizons) - 1]} | own | first)

    write_table(folder, "pds", in_order(pds, _chunks(len(rows)), threads))
    write_table(folder, "covariates", covariates())
    write_table(
        folder, "obligor_pds", _obligor_pds(as_of, ids["obligor_id"], rows.numbers("balance"), cumulative)
    )


def _obligor_pds(
    as_of: str, ids: pa.ChunkedArray, balance: np.ndarray, cumulative: np.ndarray
) -> Iterator[pa.Table]:
    """Each obligor's mean PD by balance, and its highest: a floor for default with any lender."""
    coded = ids.combine_chunks().dictionary_encode()
    order = np.argsort(coded.indices.to_numpy(), kind="stable")
    counts = np.bincount(coded.indices.to_numpy())
    starts = np.concatenate([[0], counts.cumsum()])
    for part in _chunks(len(counts)):
        own, firsts = order[starts[part.start] : starts[part.stop]], starts[part] - starts[part.start]
        total = np.add.reduceat(balance[own], firsts)[:, None]
        columns = {
            "relationships": np.repeat(counts[part, None].astype(np.int32), cumulative.shape[1], axis=1),
            "balance": np.repeat(total, cumulative.shape[1], axis=1),
            "cumulative_pd": np.add.reduceat(balance[own, None] * cumulative[own], firsts) / total,
            "highest_cumulative_pd": np.maximum.reduceat(cumulative[own], firsts),
        }
        yield _by_horizon(as_of, {"obligor_id": pa.concat_arrays([coded.dictionary[part]])}, columns)


def _chunks(size: int) -> list[slice]:
    """At least one, so that an empty book still gets its files."""
    return [slice(start, min(start + _CHUNK_ROWS, size)) for start in range(0, max(size, 1), _CHUNK_ROWS)]


def _by_horizon(as_of: str, names: dict[str, pa.Array], values: dict[str, np.ndarray]) -> pa.Table:
    size, horizons = next(iter(values.values())).shape
    repeated = np.repeat(np.arange(size, dtype=np.int32), horizons)
    columns = {"as_of": pa.DictionaryArray.from_arrays(np.zeros(len(repeated), np.int8), [as_of])}
    columns |= {name: text.dictionary_encode().take(repeated) for name, text in names.items()}
    columns["horizon"] = np.tile(np.arange(1, horizons + 1, dtype=np.int32), size)
    return pa.table(columns | {name: matrix.ravel() for name, matrix in values.items()})
