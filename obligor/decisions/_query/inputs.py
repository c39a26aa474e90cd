"""The query's first steps: from the table `covariates` to `prepared`, which holds what the models read.

A blank that `Release.score` would work out from other columns is worked out here in the same way.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

from obligor._rows import Rows
from obligor._sql import identifier
from obligor.decisions._query.hazards import UNROUNDED, ModelInSql
from obligor.decisions._query.values import by_label, first_of, number, single, text
from obligor.model import Lookup, Scorer

_IDS = ("lender_id", "obligor_id")
_PAST_LATENESS = ("recent_days_past_due", "worst_days_past_due")
_SOURCES = {"log_balance": "balance"} | dict.fromkeys(_PAST_LATENESS, "days_past_due")


def preparing_steps(
    scorer: Scorer, quarter: Rows, categories: Collection[str], stored: Collection[str]
) -> str:
    """`stored` names the columns of the release's `covariates`. Any other that a model reads is blank."""
    names = _columns_read(scorer)
    numbers = [name for name in names if name not in categories and name not in _IDS]
    kept = {name: identifier(name) for name in names}
    typed = {name: _typed(name, name in numbers, name in stored) for name in names}
    typed["sector"] = f"coalesce({typed['sector']}, {text(scorer.about['sectors']['unclassified'])})"
    completed = {
        name: f"coalesce({kept[name]}, {found})" for name in names if (found := _otherwise(name, scorer))
    }
    rounded = {name: single(kept[name]) for name in numbers if name != UNROUNDED}
    steps = {
        "typed": typed,
        "completed": kept | completed,
        "rounded": kept | rounded,
    }
    if "payment_score" in names:
        payment = ModelInSql("payment", scorer.payment_score, quarter, categories)
        predictor = " + ".join(payment.contributions().values())
        score = f"{number(scorer.payment_score.theta[0, 0, 0])} - ({predictor})"
        steps["payment_placed"] = kept | payment.placements()
        steps["payment_scored"] = kept | {"payment_score": f"coalesce(payment_score, {score})"}
        steps["payment_rounded"] = kept | {"payment_score": single("payment_score")}
    return _chained(steps)


def select_list(columns: Mapping[str, str]) -> str:
    return ", ".join(
        value if value == identifier(name) else f"{value} as {identifier(name)}"
        for name, value in columns.items()
    )


def _chained(steps: Mapping[str, Mapping[str, str]]) -> str:
    """Each step selects from the one before, and the last is named `prepared`."""
    names = [*list(steps)[:-1], "prepared"]
    return ", ".join(
        f"{name} as materialized (select {select_list(columns)} from {source})"
        for name, source, columns in zip(names, ["covariates", *names], steps.values(), strict=False)
    )


def _columns_read(scorer: Scorer) -> list[str]:
    names = scorer.default.basis.columns | scorer.payoff.basis.columns
    if "payment_score" in names:
        names |= scorer.payment_score.basis.columns
    names |= {source for name, source in _SOURCES.items() if name in names}
    for name in names & scorer.context.lookups.keys():
        names |= {column for lookup in _ladder(scorer.context.lookups[name])[0] for column in lookup.by}
    return list(dict.fromkeys([*_IDS, "sector", *sorted(names)]))


def _typed(name: str, is_number: bool, is_stored: bool) -> str:
    column = identifier(name) if is_stored else "null"
    if name == "obligor_id":
        return column
    if not is_number:
        return f"cast({column} as text)"
    # Numbers are held to single precision's range. NaN and infinity pass no test, and so become blank.
    value = f"cast({column} as double)"
    ranges = {"< 1e-38": "0e0", "< 1e38": value, "<= 1.797e308": f"sign({value}) * 1e38"}
    return first_of([(f"abs({value}) {test}", result) for test, result in ranges.items()])


def _otherwise(name: str, scorer: Scorer) -> str | None:
    """What takes a blank's place, if anything does."""
    if name == "log_balance":
        return first_of([("balance > 0", "ln(balance)")])
    if name in _PAST_LATENESS:
        return first_of([("days_past_due < 0", "0e0")], "days_past_due")
    if name not in scorer.context.lookups:
        return None
    lookups, last = _ladder(scorer.context.lookups[name])
    choices = [_looked_up(lookup.by, lookup.values) for lookup in lookups if lookup.values]
    return ", ".join(choices if last is None else [*choices, number(last)])


def _ladder(lookup: Lookup | float | None) -> tuple[list[Lookup], float | None]:
    """A lookup and those that it falls back on, and the value for a row that none of them has."""
    lookups = []
    while isinstance(lookup, Lookup):
        lookups.append(lookup)
        lookup = lookup.otherwise
    return lookups, lookup


def _looked_up(columns: tuple[str, ...], values: Mapping[tuple[str, ...], float]) -> str:
    if not columns:
        return number(values[()])
    by_first: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
    for levels, value in values.items():
        by_first[levels[0]][levels[1:]] = value
    results = {level: _looked_up(columns[1:], rest) for level, rest in by_first.items()}
    return by_label(identifier(columns[0]), results)
