"""What a ledger's statements in `sql/reading` need, and what its files leave open."""

from obligor._sql import identifier, literal
from obligor.errors import InputError
from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid
from obligor.reading._mapping.choosing import Match
from obligor.reading._mapping.ledger import ledger_layouts, only_describes
from obligor.reading._terms import are_percentages
from obligor.reading._values.codes import CLOSED, CLOSED_IF_BLANK


def ledger_fragments(bench: Bench, relation: str, match: Match, grid: Grid) -> dict[str, str]:
    """What is assumed on the way goes into the table's notes."""
    fragments = {"closed": literal(CLOSED), "closed_if_blank": literal(CLOSED_IF_BLANK)}
    if match.layout.name == "payments":
        return fragments
    has = {field.name for field in match.choices}
    if only_describes(match.layout):
        _refuse_if_a_schedule(bench, relation, grid)
    elif match.layout.name == "terms":
        grid.notes += _terms_notes(bench, relation, has, grid)
    is_percent = "interest_rate" in has and are_percentages(bench, relation, "interest_rate", grid)
    return fragments | {
        "covariates": "".join(f", {identifier(name)}" for name in ledger_covariates(match)),
        "has_terms": str(not only_describes(match.layout)),
        "rate_unit": "100" if is_percent else "1",
    }


def ledger_covariates(match: Match) -> dict[str, str]:
    """The user's further columns that the layout has, with their kinds."""
    plain = (*ledger_layouts("schedules", {}), *ledger_layouts("payments", {}))
    own = next(layout.fields for layout in plain if layout.name == match.layout.name)
    return {field.name: field.type for field in match.layout.fields if field not in own}


def _refuse_if_a_schedule(bench: Bench, relation: str, grid: Grid) -> None:
    [(rows, contracts)] = bench.rows(
        f"select count(*), count(distinct (lender_id, contract_id)) from {relation}"
    )
    if rows > 2 * contracts:
        raise InputError(
            f"{grid.label} has {rows:,} rows for {contracts:,} contracts, like a schedule, but no columns "
            "for due_date and amount_due. Map them under [schedules.columns] in obligor.toml."
        )


def _terms_notes(bench: Bench, relation: str, has: set[str], grid: Grid) -> list[str]:
    undated = bench.value(f"select count(*) from {relation} where first_due_date is null")
    often = "" if "instalments_per_year" in has else " monthly"
    note = f"{grid.label} holds loan terms. A contract without a schedule is given equal{often} instalments."
    if "interest_rate" in has:
        note += " Interest rates are taken to be nominal and yearly, and as fractions if most are below 1."
    if undated:
        note += f" {rows_have(undated)} no first_due_date, which is taken to be one period after the start."
    return [note]
