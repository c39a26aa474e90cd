"""Numbers that stand for "none", such as a score of 9999: blanks the declared ones, and points out others."""

from collections.abc import Mapping, Sequence

from obligor._sql import identifier
from obligor.reading._bench import Bench

_NINES = [10**digits - less for digits in range(2, 11) for less in (1, 2, 3)]
_LARGE = frozenset(
    sign * code
    for sign in (1, -1)
    for code in (*_NINES, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 99999.99)
) - {97, 98}
_SMALL = frozenset(range(-9, 0))
_MOST_SMALL_CODES = 3  # more negative whole numbers than this are a scale
_NEAR = 0.1  # a value's neighbours lie within this share of it
# Among real values, a code is this much commoner than any neighbour, and fills this many rows or more.
_SPIKE_RATIO, _SPIKE_ROWS, _SPIKE_SHARE = 10, 20, 0.005


def without_codes(bench: Bench, relation: str, codes: Mapping[str, Sequence[float]]) -> str:
    """The rows with each column's codes blanked."""
    blanked = [
        f"if({name} in ({_listed(values)}), null, {name}) as {name}"
        for name, values in ((identifier(name), values) for name, values in codes.items())
        if values
    ]
    return bench.view(f"select * replace ({', '.join(blanked)}) from {relation}") if blanked else relation


def code_notes(
    bench: Bench, rows: str, columns: Sequence[str], declared: Mapping[str, Sequence[float]], label: str
) -> list[str]:
    """A warning for each column that has values like codes, unless the settings say that it has none."""
    columns = [name for name in columns if declared.get(name) != ()]
    if not columns:
        return []
    probes = ", ".join(f"bool_or({_may_be_code(name)})" for name in columns)
    notes = []
    for name, may_have in zip(columns, bench.rows(f"select {probes} from {rows}")[0], strict=True):
        if may_have and (found := _codes(bench, rows, name)):
            values = " and ".join(f"{code:.12g} ({count:,} of its rows)" for code, count in found.items())
            setting = ", ".join(f"{code:.12g}" for code in (*declared.get(name, ()), *found))
            notes.append(
                f'{label}: {name} has {values}, far from its other values. If that means "none", blank it '
                f"with {name} = [{setting}] under [contracts.special_codes]; if not, set {name} = [] there."
            )
    return notes


def _may_be_code(name: str) -> str:
    column = identifier(name)
    # As one constant: to plan a list of some seventy takes longer than to search a quarter's file.
    is_nines = f"abs({column}) >= 97 and {column} in (select unnest('{sorted(_LARGE)}'::double[]))"
    is_small = f"{column} between -9 and {0 if name == 'score' else -1} and {column} = trunc({column})"
    return f"(({is_nines}) or ({is_small}))"


def _codes(bench: Bench, rows: str, name: str) -> dict[float, int]:
    column = identifier(name)
    tally = bench.table(
        f"select {column} as value, {_may_be_code(name)} as may_be_code, count(*) as rows from {rows} "
        f"where {column} is not null group by all"
    )
    suspects = dict(bench.rows(f"select value, rows from {tally} where may_be_code order by value"))
    [(low, high, total)] = bench.rows(
        f"select min(value), max(value), sum(rows) from {tally} where not may_be_code"
    )
    if total is None:  # a column of nothing else
        return {value: count for value, count in suspects.items() if abs(value) >= 997}
    is_scale = low < 0 or len(_SMALL & suspects.keys()) > _MOST_SMALL_CODES or {low, high} <= {0, 1}

    def is_code(value: float, count: int) -> bool:
        if value == 0:  # a score, on a scale that starts far above it
            return bool(low >= 100 and low > high / 4)
        if value in _SMALL:
            return not is_scale
        if abs(value) < 100:
            return bool(value > 2 * high if value > 0 else value < 2 * low)
        query = f"select coalesce(max(rows), 0) from {tally} where not may_be_code and abs(value - ?) <= ?"
        neighbour = bench.value(query, value, _NEAR * abs(value))
        is_apart = not neighbour and not low < value < high
        return is_apart or count >= max(_SPIKE_RATIO * neighbour, _SPIKE_ROWS, _SPIKE_SHARE * total)

    return {value: count for value, count in suspects.items() if is_code(value, count)}


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{float(value)!r}::double" for value in values)
