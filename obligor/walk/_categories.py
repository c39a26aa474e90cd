"""Gives each level of a category one spelling: the commonest in the first quarter that has it."""

import pyarrow as pa
import pyarrow.compute as pc

from obligor._progress import say
from obligor._spellings import levels_of
from obligor.quarters import format_quarter
from obligor.walk import _storage as storage
from obligor.walk._plan import Plan

_EXAMPLES = 3
# As in sql/model/payment_histories.sql.
_ORDER = [("_state", "descending"), ("sector", "ascending"), ("_key", "ascending")]


def respelled(plan: Plan, quarter: int, table: pa.Table) -> pa.Table:
    """A quarter's payment histories. The spellings are stored for the next quarter, so call it in order."""
    kinds = plan.workspace.settings.contracts.covariates
    names = ["sector", "region", *(name for name, kind in kinds.items() if kind == "category")]
    before = {}
    if quarter > plan.first_quarter:
        before = storage.read_json(plan.path("histories", quarter - 1, ".spellings.json"))
    spellings = {}
    for name in names:
        labels, known = _commonest_first(table[name]), before.get(name, {})
        levels = spellings[name] = levels_of(labels, known)
        if others := [label for label in labels if levels[label] != label]:
            places = pc.index_in(table[name], pa.array(labels, table[name].type))
            column = pa.array([levels[label] for label in labels], table[name].type).take(places)
            table = table.set_column(table.column_names.index(name), name, column)
            table = table.sort_by(_ORDER) if name == "sector" else table
        if news := [f"{label!r} as {levels[label]!r}" for label in others if label not in known]:
            more = f", and {len(news) - _EXAMPLES:,} more" if len(news) > _EXAMPLES else ""
            say(f"From {format_quarter(quarter)}, {name} reads {', '.join(news[:_EXAMPLES])}{more}.")
    storage.write_json(plan.path("histories", quarter, ".spellings.json"), spellings)
    return table


def _commonest_first(column: pa.ChunkedArray) -> list[str]:
    counted = pc.value_counts(column.drop_null())
    pairs = zip(counted.field("values").to_pylist(), counted.field("counts").to_pylist(), strict=True)
    return [label for label, _ in sorted(pairs, key=lambda pair: (-pair[1], pair[0]))]
