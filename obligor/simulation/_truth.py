"""The true conditional PDs of a simulated book, given its state at a quarter's end.

Given the path of the risk index, the payment chain is followed exactly. The index's future is averaged
over: scores, statements, asset values, the drifts and the cycle are all drawn afresh from their own laws.
A stress that follows a given default-rate series has no law, and is taken as known.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from obligor._compounding import cumulative
from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter
from obligor.simulation import _risk as risk
from obligor.simulation._book import Book
from obligor.simulation._cycle import TREND_GROWTH
from obligor.simulation._labels import lender_ids, padded
from obligor.simulation._payments import PERFORMING, follow
from obligor.simulation._population import CYCLICALITY

_DRAWS = 16_384
_PATHS = 64
_BLOCK = 128  # rows at a time, so that their paths stay in the processor's cache


def read_truth(folder: str | Path, quarter: str | None = None) -> pd.DataFrame:
    """The true PDs that `simulate` wrote, for one quarter or all, keyed like a release's `pds.parquet`."""
    truth = Path(folder).expanduser() / "truth"
    name = "*" if quarter is None else format_quarter(parse_quarter(quarter))
    paths = sorted(truth.glob(f"{name}.parquet"))
    if not paths:
        raise InputError(
            f"{truth} holds no true PDs{'' if quarter is None else f' for {name}'}. They are written for "
            "each quarter of a book that is simulated with --truth-horizons (truth_horizons in Python)."
        )
    return pa.concat_tables(map(pq.read_table, paths)).to_pandas()


def truth_table(book: Book, rng: np.random.Generator) -> pa.Table:
    """One row a performing relationship and horizon."""
    relationships = book.relationships[book.relationships["state"] < PERFORMING]
    conditional = _conditional_pds(book, relationships, rng)
    horizons = conditional.shape[1]
    return pa.table(
        {
            "as_of": pa.repeat(format_quarter(book.quarter), conditional.size),
            "lender_id": lender_ids(np.repeat(relationships["lender"], horizons)),
            "obligor_id": padded(np.repeat(book.obligors["id"][relationships["obligor"]], horizons), 9),
            "horizon": np.tile(np.arange(1, horizons + 1, dtype="i4"), len(relationships)),
            "conditional_pd": conditional.ravel(),
            "cumulative_pd": cumulative(conditional).ravel(),
        }
    )


def _conditional_pds(book: Book, relationships: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """P(default at t+k) / P(performing up to t+k-1), shape [relationships, horizons]."""
    own = np.exp(_expected_index(book, relationships))
    obligors = book.obligors[relationships["obligor"]]
    pds = np.empty(own.T.shape)
    if book.plan.truth_horizons > 1:
        deviations, stress = _futures(book, rng)
        for sector, disclosure in np.unique(obligors[["sector", "disclosure"]]).tolist():
            shared = _representative_odds(deviations[disclosure] + CYCLICALITY[sector] * stress)
            group = np.flatnonzero((obligors["sector"] == sector) & (obligors["disclosure"] == disclosure))
            for rows in np.split(group, range(_BLOCK, len(group), _BLOCK)):
                odds = (own[:, rows, None].astype("f4") * shared[:, None, :]).reshape(len(own), -1)
                steps = follow(np.repeat(relationships["state"][rows], _PATHS), odds, book.typical_odds)
                for lane, chances in enumerate(steps):
                    at_risk, defaults = (chance.reshape(-1, _PATHS).sum(axis=1) for chance in chances)
                    pds[rows, lane] = defaults / at_risk
    # The first horizon needs no paths, and is kept in double precision.
    odds = own[0] * np.exp(CYCLICALITY[obligors["sector"]] * book.cycle.stress(book.quarter))
    _, pds[:, 0] = next(follow(relationships["state"], [odds], book.typical_odds))
    return pds


def _expected_index(book: Book, relationships: np.ndarray) -> np.ndarray:
    """Each row's index without the cycle and without shocks, shape [horizons, relationships]."""
    credit, calm = book.credit[:, relationships["obligor"]], np.zeros((3, 1))
    index = []
    for ahead in range(book.plan.truth_horizons):
        index.append(book.own_index(relationships, credit, ahead))
        credit = risk.next_credit(credit, calm, TREND_GROWTH, book.quarter + ahead + 1)
    return np.array(index)


def _futures(book: Book, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """What shocks add to the index, [disclosures, horizons, draws], and the stress, [horizons, draws]."""
    horizons = book.plan.truth_horizons
    cycle = book.cycle.futures(book.quarter, horizons - 1, _DRAWS, rng)
    credit = np.repeat(risk.CREDIT_MEAN, _DRAWS, axis=1)
    drifts = np.zeros((len(risk.DRIFTS), _DRAWS))
    scales = book.drift_scales()
    deviations = np.zeros((3, horizons, _DRAWS))
    for ahead in range(1, horizons):
        half = rng.standard_normal((3 + len(drifts), _DRAWS // 2))
        shocks, quarter = np.hstack([half, -half]), book.quarter + ahead
        credit = risk.next_credit(credit, shocks[:3], cycle.growth(quarter), quarter)
        for row, process in enumerate(risk.DRIFTS):
            drifts[row] = risk.next_drift(drifts[row], scales[row] * shocks[3 + row], process)
        for disclosure in (risk.PRIVATE, risk.FILES_STATEMENTS, risk.LISTED):
            deviations[disclosure, ahead] = risk.credit_term(credit, disclosure) + drifts.sum(axis=0)
    return deviations, np.array([cycle.stress(book.quarter + ahead) for ahead in range(horizons)])


def _representative_odds(index: np.ndarray) -> np.ndarray:
    """A few paths that stand for all the draws, as odds of shape [horizons, paths].

    They are taken evenly from the draws ranked by their total, and then given each quarter's variance
    and mean odds over all the draws.
    """
    step = _DRAWS // _PATHS
    chosen = index[:, np.argsort(index.sum(axis=0))[step // 2 :: step]]
    scale = index.std(axis=1) / np.maximum(chosen.std(axis=1), 1e-9)
    odds = np.exp(chosen * scale[:, None])
    return (odds * (np.exp(index).mean(axis=1) / odds.mean(axis=1))[:, None]).astype("f4")
