"""The loops over rows. Everything else in the engine costs the same for any number of rows.

`table[k]` holds two vectors, `beta[k]` and `beta[k+1] - beta[k]`, so a covariate costs one multiply-add.
"""

from typing import Any

import numpy as np

from obligor.engine._compilation import kernel
from obligor.engine._lanes import LANES, accumulate, add, is_between, load, multiply, store
from obligor.engine._link_terms import cloglog_terms, exponential, logarithm, logit_terms, probit_terms

# Rows go through each stage in tiles: short loops of independent work keep the processor's pipelines full.
TILE = 32
AT_RISK, EVENTS, EXPECTED, LOG_LIKELIHOOD, SCORE = range(5)
_POWERS, _COUNTS, _SCORES, _INFORMATION, _WAITING = range(TILE, 6 * TILE, TILE)
_BATCH = 512
_CROSS = _WAITING + _BATCH
# A sampled Hessian takes about eight rows for each event, beside one row in `stride`.
_ROWS_AN_EVENT = 8.0
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def scratch_size(columns: int) -> int:
    """The vectors of working space that `sweep_rows` needs."""
    return _CROSS + columns + 1


@kernel
def sweep_rows(
    index: np.ndarray,
    weight: np.ndarray,
    shared: np.ndarray,
    followed: np.ndarray,
    is_event: np.ndarray,
    counts: np.ndarray,
    horizons: np.ndarray,
    active: np.ndarray,
    segments: np.ndarray,
    offsets: np.ndarray,
    table: np.ndarray,
    link: int,
    is_expected: bool,
    stride: int,
    scratch: np.ndarray,
    totals: np.ndarray,
    moments: np.ndarray,
    half: np.ndarray,
) -> None:
    """Add the segments' rows to three outputs.

    A segment is `(first row, end row, block, low, high)`, and counts the horizons in `(low, high]`.
    `shared` is [B, M, LANES]. Only the covariates in `active` are read.
    With `counts[n, LANES]`, all lanes share one outcome and weigh the rows differently.

    - `totals[segment, 5]`: the sums named above.
    - `moments[segment or 0, K, 2]`: the sums of the score, and of the score times the weight.
    - `half[M + K, M + K]`, unless `stride` is 0: the information is `half + half'`. Above 1, a row's chance
      of being counted is `1 / stride` and more as it carries more information, and it is weighted to match.
    """
    covariates, common, columns = active.shape[0], shared.shape[1], table.shape[0]
    width = common + columns
    horizon = load(horizons, 0)
    has_counts = counts.shape[0] > 0
    sampled, least_chance = np.empty(_BATCH, np.uintp), 1.0 / max(stride, 1)
    for segment in range(segments.shape[0]):
        first, end, block = segments[segment, 0], segments[segment, 1], segments[segment, 2]
        is_known = is_between(horizon, segments[segment, 3], segments[segment, 4])
        offset = load(offsets, block)
        slot = 2 * columns * segment if moments.shape[0] > 1 else 0
        zero = multiply(0.0, 0.0)
        at_risk = events = expected = log_likelihood = score_sum = information_sum = zero
        waiting: Any = np.intp(0)  # A literal 0 would compile `_add_information` twice.
        for top in range(first, end, TILE):
            size = min(TILE, end - top)
            for r in range(size):
                i = np.uintp(top + r)
                eta = offset
                for place in range(covariates):
                    j = active[place]
                    k = 2 * np.intp(index[i, j])
                    eta = add(eta, add(multiply(load(table, k + 1), weight[i, j]), load(table, k)))
                store(scratch, r, eta)

            for r in range(size):
                store(scratch, _POWERS + r, exponential(load(scratch, r), link))

            for r in range(size):
                i = np.uintp(top + r)
                if has_counts:
                    count = load(counts, top + r)
                    outcome = add(zero, is_event[i])
                else:
                    count = multiply(is_known, is_between(horizon, 0.0, followed[i]))
                    outcome = is_between(horizon, followed[i] - is_event[i], followed[i])
                eta, power = load(scratch, r), load(scratch, _POWERS + r)
                if link == 0:
                    terms = logit_terms(eta, power, outcome, is_expected)
                elif link == 1:
                    terms = probit_terms(eta, power, outcome, is_expected)
                else:
                    terms = cloglog_terms(eta, power, outcome, is_expected)
                score = multiply(count, terms[0])
                store(scratch, _SCORES + r, score)
                store(scratch, _INFORMATION + r, multiply(count, terms[1]))
                store(scratch, _POWERS + r, terms[3])
                store(scratch, _COUNTS + r, count)
                at_risk = add(at_risk, count)
                events = add(events, multiply(count, outcome))
                expected = add(expected, multiply(count, terms[2]))
                log_likelihood = add(log_likelihood, multiply(count, terms[4]))
                score_sum = add(score_sum, score)

            if link == 0 and not has_counts:
                # The logit's factors lie between a half and 1, so a tile needs only one logarithm.
                likelihood = add(zero, 1.0)
                for r in range(size):
                    factor = multiply(load(scratch, _COUNTS + r), add(load(scratch, _POWERS + r), -1.0))
                    likelihood = multiply(likelihood, add(factor, 1.0))
                log_likelihood = add(log_likelihood, logarithm(likelihood))
            else:
                for r in range(size):
                    logged = logarithm(load(scratch, _POWERS + r))
                    log_likelihood = add(log_likelihood, multiply(load(scratch, _COUNTS + r), logged))

            for r in range(size):
                i = np.uintp(top + r)
                score = load(scratch, _SCORES + r)
                for place in range(covariates):
                    j = active[place]
                    k, w = slot + 2 * np.intp(index[i, j]), weight[i, j]
                    accumulate(moments, k, score, 1.0)
                    accumulate(moments, k + 1, score, w)

            for r in range(size if stride > 0 else 0):
                peak = 0.0
                for lane in range(LANES):
                    value = scratch[_INFORMATION + r, lane]
                    peak = value if value > peak else peak
                chance = min(1.0, least_chance + _ROWS_AN_EVENT * peak)
                if np.int64(np.uint64(top + r) * _GOLDEN >> np.uint64(11)) * 2.0**-53 < chance:
                    information = multiply(load(scratch, _INFORMATION + r), 1.0 / chance)
                    store(scratch, _WAITING + waiting, information)
                    information_sum = add(information_sum, information)
                    sampled[waiting] = top + r
                    waiting += 1
            if waiting > _BATCH - TILE or (waiting > 0 and top + size == end):
                _add_information(index, weight, active, sampled, waiting, common, width, scratch, half)
                waiting = np.intp(0)

        store(totals, 5 * segment + AT_RISK, at_risk)
        store(totals, 5 * segment + EVENTS, events)
        store(totals, 5 * segment + EXPECTED, expected)
        store(totals, 5 * segment + LOG_LIKELIHOOD, log_likelihood)
        store(totals, 5 * segment + SCORE, score_sum)
        if stride > 0:
            for m in range(common):
                is_zero = True  # as are most, where each quarter has an indicator
                for lane in range(LANES):
                    is_zero &= shared[block, m, lane] == 0.0
                if is_zero:
                    continue
                own = load(shared, block * common + m)
                weighted = multiply(multiply(information_sum, own), 0.5)
                for other in range(common):
                    accumulate(half, m * width + other, weighted, load(shared, block * common + other))
                for c in range(columns):
                    accumulate(half, m * width + common + c, load(scratch, _CROSS + c), own)
            for c in range(columns):
                store(scratch, _CROSS + c, zero)


@kernel
def predict_rows(
    index: np.ndarray,
    weight: np.ndarray,
    segments: np.ndarray,
    offsets: np.ndarray,
    table: np.ndarray,
    first_lane: int,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the linear predictor of the segments' rows to `out[:, first_lane : first_lane + LANES]`."""
    lanes = min(LANES, out.shape[1] - first_lane)
    for segment in range(segments.shape[0]):
        offset = load(offsets, segments[segment, 2])
        for row in range(segments[segment, 0], segments[segment, 1]):
            i = np.uintp(row)
            eta = offset
            for j in range(index.shape[1]):
                k = 2 * np.intp(index[i, j])
                eta = add(eta, add(multiply(load(table, k + 1), weight[i, j]), load(table, k)))
            store(scratch, 0, eta)
            for lane in range(lanes):
                out[i, first_lane + lane] = scratch[0, lane]


@kernel
def survey_rows(
    index: np.ndarray,
    weight: np.ndarray,
    starts: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    is_read: np.ndarray,
) -> int:
    """Widen `lowest[B, K]` and `highest[B, K]` to the weights in use, and flag columns in `is_read[J, K]`.

    Gives the first bad row, or -1.
    """
    for block in range(starts.shape[0] - 1):
        for row in range(starts[block], starts[block + 1]):
            i = np.uintp(row)
            for j in range(index.shape[1]):
                k, w = index[i, j], weight[i, j]
                if k + 1 >= lowest.shape[1] or w - w != 0.0:
                    return row
                is_read[j, k] = True
                is_read[j, k + (w != 0.0)] = True
                if w < lowest[block, k]:
                    lowest[block, k] = w
                if w > highest[block, k]:
                    highest[block, k] = w
    return -1


@kernel
def _add_information(
    index: np.ndarray,
    weight: np.ndarray,
    active: np.ndarray,
    sampled: np.ndarray,
    rows: int,
    common: int,
    width: int,
    scratch: np.ndarray,
    half: np.ndarray,
) -> None:
    """Add a batch of rows, one covariate at a time, so that the cells in use stay in the nearest cache."""
    for place in range(active.shape[0]):
        j = active[place]
        for r in range(rows):
            i = sampled[r]
            information = load(scratch, _WAITING + r)
            k, w = np.intp(index[i, j]), np.float64(weight[i, j])
            left, right = multiply(information, 1.0 - w), multiply(information, w)
            accumulate(scratch, _CROSS + k, left, 1.0)
            accumulate(scratch, _CROSS + k + 1, right, 1.0)
            row = (common + k) * width + common
            accumulate(half, row + k, left, 0.5 - 0.5 * w)
            accumulate(half, row + k + 1, left, w)
            accumulate(half, row + width + k + 1, right, 0.5 * w)
            for earlier in range(place):
                other = active[earlier]
                cell, u = row + np.intp(index[i, other]), np.float64(weight[i, other])
                accumulate(half, cell, left, 1.0 - u)
                accumulate(half, cell + 1, left, u)
                if w != 0.0:
                    accumulate(half, cell + width, right, 1.0 - u)
                    accumulate(half, cell + width + 1, right, u)
