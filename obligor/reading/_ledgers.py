"""What a ledger's statements in `sql/reading` need, and what its files leave open."""

from obligor._sql import identifier, literal
from obligor.reading._bench import Bench, rows_have
from obligor.reading._formats.grids import Grid
from obligor.reading._mapping.choosing import Match
from obligor.reading._mapping.ledger import ledger_layouts
from obligor.reading._values.codes import CLOSED, CLOSED_IF_BLANK


def ledger_fragments(bench: Bench, relation: str, match: Match, grid: Grid) -> dict[str, str]:
    """What is assumed on the way goes into the table's notes."""
    fragments = {"closed": literal(CLOSED), "closed_if_blank": literal(CLOSED_IF_BLANK)}
    if match.layout.name == "payments":
        return fragments
    [plain] = (layout for layout in ledger_layouts("schedules", {}) if layout.name == match.layout.name)
    covariates = [field.name for field in match.layout.fields if field not in plain.fields]
    has = {field.name for field in match.choices}
    if match.layout.name == "terms":
        grid.notes += _terms_notes(bench, relation, has, grid)
    is_percent = "interest_rate" in has and _are_rates_percentages(bench, relation, grid)
    return fragments | {
        "covariates": "".join(f", {identifier(name)}" for name in covariates),
        "rate_unit": "100" if is_percent else "1",
    }


def _are_rates_percentages(bench: Bench, relation: str, grid: Grid) -> bool:
    [(rates, high)] = bench.rows(
        f"select count(*), count(*) filter (interest_rate >= 1) from {relation} where interest_rate > 0"
    )
    is_percent = 2 * high > rates
    if is_percent:
        grid.notes.append(
            f"{grid.label}: most interest rates are 1 or more, so they are read as percentages a year."
        )
    elif high:
        grid.notes.append(
            f"{grid.label}: {rows_have(high)} an interest rate of 100% a year or more, as the rates are read "
            "as fractions. If they are percentages, map interest_rate to COLUMN / 100."
        )
    return is_percent


def _terms_notes(bench: Bench, relation: str, has: set[str], grid: Grid) -> list[str]:
    undated = bench.value(f"select count(*) from {relation} where first_due_date is null")
    often = "" if "instalments_per_year" in has else " monthly"
    note = f"{grid.label} holds loan terms. A contract without a schedule is given equal{often} instalments."
    if undated:
        note += f" {rows_have(undated)} no first_due_date, which is taken to be one period after the start."
    return [note]
